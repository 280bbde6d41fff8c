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

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.channels import Channel, PointType, Raw
from refeed_adapters.field.connection import silence
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.opcua.addresses import node_address
from refeed_adapters.field.opcua.data import VARIANT_TYPES, node_id, trusted_value
from refeed_adapters.simulation.terminals import Terminals
from refeed_optimizer.errors import InputError

_FOLDERS = "urn:refeed:simulation"


class OpcUaDevice:
    """Serves the links that share one port."""

    def __init__(self, links: Mapping[str, LinkSettings], terminals: Terminals) -> None:
        silence("asyncua")
        self._link = next(iter(links.values()))
        self._terminals = terminals
        self._points = terminals.shown | terminals.written
        self._server = Server()
        self._nodes: dict[Channel, ua.NodeId] = {}
        self._writable: dict[ua.NodeId, Channel] = {}

    async def build(self) -> None:
        server = self._server
        await server.init()
        server.set_server_name("Refeed simulated field")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        server.disable_clock()  # Stopping it takes up to a second.
        await self._add_nodes(await self._register_namespaces())
        server.subscribe_server_callback(CallbackType.PreWrite, self._refuse_nonsense)
        # A subscription would miss a write that repeats the last value.
        server.subscribe_server_callback(CallbackType.PostWrite, self._written)

    async def start(self, host: str, port: int) -> int:
        self._server.set_endpoint(url_of(replace(self._link, host=host, port=port)))
        await self._server.start()
        assert self._server.bserver is not None
        return self._server.bserver.port

    async def show(self, channel: Channel, raw: Raw | None) -> None:
        status = ua.StatusCode(ua.UInt32(StatusCodes.BadSensorFailure if raw is None else StatusCodes.Good))
        now = ua.DateTime.now(UTC)
        data = ua.DataValue(_variant(channel, raw), status, SourceTimestamp=now, ServerTimestamp=now)
        await self._server.write_attribute_value(self._nodes[channel], data)

    async def stop(self) -> None:
        await self._server.stop()
        # asyncua keeps a cut client's session, and its tasks, even once the server has stopped.
        for session in list(self._server.iserver._external_sessions.values()):
            await session.close_session()

    async def _register_namespaces(self) -> list[str]:
        """Those that points give by number come first, so that no URI lands on one of them."""
        named = [node_address(channel.address).namespace for channel in self._points]
        namespaces = await self._server.get_namespace_array()
        highest = max((index for index in named if isinstance(index, int)), default=0)
        namespaces += [f"{_FOLDERS}:{index}" for index in range(len(namespaces), highest + 1)]
        namespaces = list(dict.fromkeys([*namespaces, *(uri for uri in named if isinstance(uri, str)), _FOLDERS]))
        await self._server.nodes.namespace_array.write_value(namespaces, ua.VariantType.String)
        return namespaces

    async def _add_nodes(self, namespaces: Sequence[str]) -> None:
        own = namespaces.index(_FOLDERS)
        folders: dict[str, Node] = {}
        for channel, point in self._points.items():
            if point.element not in folders:
                folders[point.element] = await self._server.nodes.objects.add_folder(
                    ua.NodeId(ua.String(point.element), ua.Int16(own)), ua.QualifiedName(point.element, own)
                )
                await asyncio.sleep(0)  # Adding nodes never yields by itself.
            node = self._nodes[channel] = node_id(node_address(channel.address), namespaces)
            blank = _variant(channel, None)
            try:
                variable = await folders[point.element].add_variable(
                    node, ua.QualifiedName(channel.address, own), blank
                )
            except UaStatusCodeError as error:
                raise InputError(
                    f'Link "{point.link}" cannot serve "{channel.address}" ({ua.StatusCode(error.code).name}). '
                    'Give the point a node of its own, such as "nsu=urn:field;s=CB0.Pos".'
                ) from None
            if channel in self._terminals.written:
                self._writable[node] = channel
                await variable.set_writable()

    def _refuse_nonsense(self, event: Any, _dispatcher: object) -> None:
        for write in event.request_params.NodesToWrite:
            channel = self._writable.get(write.NodeId) if write.AttributeId == AttributeIds.Value else None
            is_typed = channel and write.Value.Value and write.Value.Value.VariantType is VARIANT_TYPES[channel.type]
            if channel and is_typed and not self._terminals.accepts(channel, trusted_value(write.Value)):
                ua.StatusCode(ua.UInt32(StatusCodes.BadOutOfRange)).check()  # Raises, which refuses the request.

    def _written(self, event: Any, _dispatcher: object) -> None:
        for write, status in zip(event.request_params.NodesToWrite, event.response_params, strict=True):
            channel = self._writable.get(write.NodeId)
            if channel and write.AttributeId == AttributeIds.Value and status.is_good():
                self._terminals.write(channel, trusted_value(write.Value))


def _variant(channel: Channel, raw: Raw | None) -> ua.Variant:
    blank = {PointType.BOOL: False, PointType.FLOAT32: 0.0, PointType.FLOAT64: 0.0}.get(channel.type, 0)
    return ua.Variant(blank if raw is None else raw, VARIANT_TYPES[channel.type])
