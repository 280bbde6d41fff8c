"""An OPC UA server for simulated points: anonymous and unencrypted."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC
from typing import Any

from asyncua import ua
from asyncua.common.callback import CallbackType
from asyncua.common.node import Node
from asyncua.server.server import Server
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

from refeed_adapters.field.addresses import node_address, url_of
from refeed_adapters.field.connection import silence
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.opcua_data import VARIANT_TYPES, node_id, trusted_value
from refeed_adapters.field.points import WRITTEN, Point, PointType, Value
from refeed_adapters.field.values import encode
from refeed_adapters.simulation.orders import Obey, order_in
from refeed_optimizer.errors import InputError

_FOLDERS = "urn:refeed:simulation"


class OpcUaDevice:
    """Serves the links that share one port."""

    def __init__(self, links: Mapping[str, LinkSettings], points: Sequence[Point], obey: Obey) -> None:
        silence("asyncua")
        self._link = next(iter(links.values()))
        self._points = points
        self._obey = obey
        self._server = Server()
        self._nodes: dict[Point, ua.NodeId] = {}
        self._writable: dict[ua.NodeId, Point] = {}

    async def build(self) -> None:
        server = self._server
        await server.init()
        server.set_server_name("Refeed simulated field")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        server.disable_clock()  # Stopping it takes up to a second.
        await self._add_nodes(await self._register_namespaces())
        server.subscribe_server_callback(CallbackType.PreWrite, self._refuse_missing_taps)
        # A subscription would miss a write that repeats the last value.
        server.subscribe_server_callback(CallbackType.PostWrite, self._written)

    async def start(self, host: str, port: int) -> int:
        self._server.set_endpoint(url_of(replace(self._link, host=host, port=port)))
        await self._server.start()
        assert self._server.bserver is not None
        return self._server.bserver.port

    async def show(self, point: Point, value: Value) -> None:
        status = ua.StatusCode(ua.UInt32(StatusCodes.BadSensorFailure if value is None else StatusCodes.Good))
        now = ua.DateTime.now(UTC)
        data = ua.DataValue(_variant(point, value), status, SourceTimestamp=now, ServerTimestamp=now)
        await self._server.write_attribute_value(self._nodes[point], data)

    async def stop(self) -> None:
        await self._server.stop()
        # asyncua keeps a cut client's session, and its tasks, even once the server has stopped.
        for session in list(self._server.iserver._external_sessions.values()):
            await session.close_session()

    async def _register_namespaces(self) -> list[str]:
        """Those that points give by number come first, so that no URI lands on one of them."""
        named = [node_address(point.address).namespace for point in self._points]
        namespaces = await self._server.get_namespace_array()
        highest = max((index for index in named if isinstance(index, int)), default=0)
        namespaces += [f"{_FOLDERS}:{index}" for index in range(len(namespaces), highest + 1)]
        namespaces = list(dict.fromkeys([*namespaces, *(uri for uri in named if isinstance(uri, str)), _FOLDERS]))
        await self._server.nodes.namespace_array.write_value(namespaces, ua.VariantType.String)
        return namespaces

    async def _add_nodes(self, namespaces: Sequence[str]) -> None:
        own = namespaces.index(_FOLDERS)
        folders: dict[str, Node] = {}
        for point in self._points:
            if point.element not in folders:
                folders[point.element] = await self._server.nodes.objects.add_folder(
                    ua.NodeId(ua.String(point.element), ua.Int16(own)), ua.QualifiedName(point.element, own)
                )
                await asyncio.sleep(0)  # Adding nodes never yields by itself.
            node = self._nodes[point] = node_id(node_address(point.address), namespaces)
            blank = _variant(point, False if point.type is PointType.BOOL else None)
            try:
                variable = await folders[point.element].add_variable(
                    node, ua.QualifiedName(point.signal.value, own), blank
                )
            except UaStatusCodeError as error:
                raise InputError(
                    f'Link "{point.link}" cannot serve "{point.address}" ({ua.StatusCode(error.code).name}). '
                    'Give the point a node of its own, such as "nsu=urn:field;s=CB0.Pos".'
                ) from None
            if point.signal in WRITTEN:
                self._writable[node] = point
                await variable.set_writable()

    def _refuse_missing_taps(self, event: Any, _dispatcher: object) -> None:
        for write in event.request_params.NodesToWrite:
            point = self._writable.get(write.NodeId)
            is_tap = point and point.tap_range and write.AttributeId == AttributeIds.Value
            if point and is_tap and order_in(point, trusted_value(write.Value)) is None:
                ua.StatusCode(ua.UInt32(StatusCodes.BadOutOfRange)).check()  # Raises, which refuses the request.

    def _written(self, event: Any, _dispatcher: object) -> None:
        for write, status in zip(event.request_params.NodesToWrite, event.response_params, strict=True):
            point = self._writable.get(write.NodeId)
            if point and write.AttributeId == AttributeIds.Value and status.is_good():
                order = order_in(point, trusted_value(write.Value))
                if order is not None:
                    self._obey(point, order)


def _variant(point: Point, value: Value) -> ua.Variant:
    return ua.Variant(encode(point, value), VARIANT_TYPES[point.type])
