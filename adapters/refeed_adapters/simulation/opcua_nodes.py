"""A simulated OPC UA server's variables, methods, events and alarms."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC
from functools import partial
from uuid import uuid4

from asyncua import ua
from asyncua.common.events import Event
from asyncua.common.node import Node
from asyncua.server.server import Server
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

from refeed_adapters.field.channels import Channel, PointType, Raw
from refeed_adapters.field.opcua.addresses import Address, Kind, NodeAddress, address_of
from refeed_adapters.field.opcua.data import VARIANT_TYPES, node_id, standard
from refeed_adapters.field.recipes import recipes_of
from refeed_adapters.simulation.terminals import Terminals
from refeed_optimizer.errors import InputError

_FOLDERS = "urn:refeed:simulation"


class OpcUaNodes:
    def __init__(self, server: Server, terminals: Terminals) -> None:
        self.shows: dict[Channel, Callable[[Raw | None], Awaitable[None]]] = {}
        self.writable: dict[ua.NodeId, Channel] = {}
        self._server = server
        self._terminals = terminals
        self._points = terminals.shown | terminals.written
        self._namespaces: list[str] = []
        self._calls: dict[ua.NodeId, dict[ua.NodeId, Channel]] = {}  # By method, and then by object.
        self._standing: set[Channel] = set()

    async def add(self) -> None:
        addresses = {channel: address_of(channel.address) for channel in self._points}
        await self._register_namespaces(list(addresses.values()))
        adders = {
            Kind.VARIABLE: self._add_variable,
            Kind.ALARM: self._add_alarm,
            Kind.CALL: self._add_method,
            Kind.EVENT: self._add_event,
        }
        folders: dict[str, Node] = {}
        # Events come last, as any other node may be their source.
        for channel, address in sorted(addresses.items(), key=lambda each: each[1].kind is Kind.EVENT):
            element = self._points[channel].element
            if element not in folders:
                folders[element] = await self._server.nodes.objects.add_folder(self._own(element), self._name(element))
                await asyncio.sleep(0)  # Adding nodes never yields by itself.
            try:
                await adders[address.kind](folders[element], channel, address)
            except UaStatusCodeError as error:
                raise InputError(
                    f'Link "{channel.link}" cannot serve "{channel.address}" ({ua.StatusCode(error.code).name}). '
                    'Give the point a node of its own, such as "nsu=urn:field;s=CB0.Pos".'
                ) from None

    async def _register_namespaces(self, addresses: Sequence[Address]) -> None:
        """Those that points give by number come first, so that no URI lands on one of them."""
        named = [node.namespace for each in addresses for node in (each.node, each.event_type, each.owner) if node]
        namespaces = await self._server.get_namespace_array()
        highest = max((index for index in named if isinstance(index, int)), default=0)
        namespaces += [f"{_FOLDERS}:{index}" for index in range(len(namespaces), highest + 1)]
        self._namespaces = list(dict.fromkeys([*namespaces, *(uri for uri in named if isinstance(uri, str)), _FOLDERS]))
        await self._server.nodes.namespace_array.write_value(self._namespaces, ua.VariantType.String)

    async def _add_variable(self, folder: Node, channel: Channel, address: Address) -> None:
        variable = await folder.add_variable(self._id(address.node), self._name(address.text), _variant(channel, None))
        self.shows[channel] = lambda raw: self._set(variable.nodeid, _variant(channel, raw), _quality(raw))
        if channel in self._terminals.written:
            self.writable[variable.nodeid] = channel
            await variable.set_writable()

    async def _add_method(self, folder: Node, channel: Channel, address: Address) -> None:
        owner = await self._object(folder, address.owner) if address.owner else folder
        method = self._id(address.node)
        if method not in self._calls:

            async def called(on: ua.NodeId, *arguments: ua.Variant) -> object:
                return self._called(self._calls[method].get(on), arguments)

            inputs = [] if address.valueless else [VARIANT_TYPES[channel.type]]
            outputs = [each.VariantType for each in _outputs(address)]
            await owner.add_method(method, self._name(address.text), called, inputs, outputs)
        self._calls.setdefault(method, {})[owner.nodeid] = channel

    def _called(self, channel: Channel | None, arguments: Sequence[ua.Variant]) -> object:
        if channel is None:
            return _status(StatusCodes.BadMethodInvalid)
        address = address_of(channel.address)
        if [each.VariantType for each in arguments] != ([] if address.valueless else [VARIANT_TYPES[channel.type]]):
            return _status(StatusCodes.BadInvalidArgument)
        raws = [each.Value for each in arguments]
        if address.valueless:
            recipes = recipes_of(self._terminals.written[channel]).values()
            raws = [write.raw for recipe in recipes for write in recipe.writes if write.channel == channel]
        if not self._terminals.accepts(channel, raws[0]):
            return _status(StatusCodes.BadInvalidState)
        self._terminals.write(channel, raws[0])
        return _outputs(address)

    async def _add_event(self, folder: Node, channel: Channel, address: Address) -> None:
        source, kind = await self._object(folder, address.node), standard(ObjectIds.BaseEventType)
        if address.event_type and (kind := self._id(address.event_type)) not in self._server.iserver.aspace:
            await self._server.nodes.base_event_type.add_object_type(kind, self._name(kind.to_string()))

        async def show(raw: Raw | None) -> None:
            if raw and channel not in self._standing:
                await self._raise(kind, source.nodeid, {})
            (self._standing.add if raw else self._standing.discard)(channel)

        self.shows[channel] = show

    async def _add_alarm(self, folder: Node, channel: Channel, address: Address) -> None:
        alarm = await folder.add_object(self._id(address.node), self._name(address.text))
        nodes: dict[str, ua.NodeId] = {}
        for path, value in _alarm_state(None).items():
            node = alarm
            for name in path.split("/"):
                own = self._own(f"{address.text}/{path}/{name}")
                node = await node.add_variable(own, ua.QualifiedName(name), value)
            nodes[path] = node.nodeid
        self.shows[channel] = partial(self._show_alarm, alarm.nodeid, folder.nodeid, nodes)

    async def _show_alarm(
        self, alarm: ua.NodeId, source: ua.NodeId, nodes: dict[str, ua.NodeId], raw: Raw | None
    ) -> None:
        state = _alarm_state(raw)
        for path, value in state.items():
            await self._set(nodes[path], value, _status(StatusCodes.Good))
        fields = {**state, "NodeId": ua.Variant(alarm), "Retain": ua.Variant(bool(raw))}
        await self._raise(standard(ObjectIds.AlarmConditionType), source, fields)

    async def _raise(self, kind: ua.NodeId, source: ua.NodeId, fields: dict[str, ua.Variant]) -> None:
        common = {"EventId": uuid4().bytes, "EventType": kind, "SourceNode": source, "Time": ua.DateTime.now(UTC)}
        event = Event.from_field_dict({name: ua.Variant(value) for name, value in common.items()} | fields)
        await self._server.iserver.subscription_service.trigger_event(event)

    async def _set(self, node: ua.NodeId, value: ua.Variant, status: ua.StatusCode) -> None:
        now = ua.DateTime.now(UTC)
        data = ua.DataValue(value, status, SourceTimestamp=now, ServerTimestamp=now)
        await self._server.write_attribute_value(node, data)

    async def _object(self, folder: Node, address: NodeAddress) -> Node:
        if (node := self._id(address)) in self._server.iserver.aspace:
            return self._server.get_node(node)
        return await folder.add_object(node, self._name(node.to_string()))

    def _id(self, address: NodeAddress) -> ua.NodeId:
        return node_id(address, self._namespaces)

    def _own(self, name: str) -> ua.NodeId:
        return self._id(NodeAddress(_FOLDERS, name))

    def _name(self, name: str) -> ua.QualifiedName:
        return ua.QualifiedName(name, self._namespaces.index(_FOLDERS))


def _status(code: int) -> ua.StatusCode:
    return ua.StatusCode(ua.UInt32(code))


def _quality(raw: Raw | None) -> ua.StatusCode:
    return _status(StatusCodes.BadSensorFailure if raw is None else StatusCodes.Good)


def _alarm_state(raw: Raw | None) -> dict[str, ua.Variant]:
    state = {"ActiveState/Id": bool(raw), "EnabledState/Id": True, "Quality": _quality(raw)}
    return {path: ua.Variant(value) for path, value in state.items()}


def _outputs(address: Address) -> list[ua.Variant]:
    return [] if address.ok is None else [ua.Variant(address.ok)]


def _variant(channel: Channel, raw: Raw | None) -> ua.Variant:
    blank = {PointType.BOOL: False, PointType.FLOAT32: 0.0, PointType.FLOAT64: 0.0}.get(channel.type, 0)
    return ua.Variant(blank if raw is None else raw, VARIANT_TYPES[channel.type])
