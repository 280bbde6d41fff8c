"""A session with one server: keeps its channel renewed, watches its state, and respects its limits."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from contextlib import suppress
from typing import TypeVar, cast

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors import UaStatusCodeError

from refeed_adapters.field.connection import LinkError, describe, honour_cancellation
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.opcua.addresses import NodeAddress
from refeed_adapters.field.opcua.data import node_id, standard, trusted_value
from refeed_adapters.field.opcua.handshake import UaClient
from refeed_adapters.field.opcua.identity import Identity

_LOOK_S = 1.0
_GOODBYE_S = 0.5
_MOST_A_CALL = 250  # Encoding more would hold up the event loop.
_BEST_LEVEL = 255
_READS = ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead
_ITEMS = ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall
_PATHS = ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerTranslateBrowsePathsToNodeIds
_ABSENT = ("BadNoMatch", "BadNodeIdUnknown", "BadNodeIdInvalid")
_TOO_MUCH = ("BadTooManyOperations", "BadRequestTooLarge", "BadResponseTooLarge", "BadEncodingLimitsExceeded")

_Asked = TypeVar("_Asked")
_Answer = TypeVar("_Answer")


class Session:
    def __init__(self, link: LinkSettings) -> None:
        self.link = link
        self.client = UaClient(link)
        self.services = self.client.uaclient
        self.end_reason = ""
        self.on_end: Callable[[], None] = lambda: None
        self.namespaces: list[str] = []
        self.service_level = _BEST_LEVEL
        self._limits = dict.fromkeys((_READS, _ITEMS, _PATHS), 1)
        self._tasks: list[asyncio.Task[None]] = []

    async def open(self, identity: Identity | None) -> None:
        await self.client.sign_in(identity)
        if protocol := self.services.protocol:
            protocol.on_connection_lost = lambda _: self.cut("the server closed the connection")
        self.keep(self._keep_renewing())
        for limit in self._limits:
            most = await self.value(standard(limit))
            self._limits[limit] = min(most, _MOST_A_CALL) if isinstance(most, int) and most > 0 else _MOST_A_CALL
        await self.look()
        self.keep(self._keep_looking())

    def keep(self, work: Coroutine[None, None, None]) -> None:
        """Runs while the session lasts. Its failure ends the session."""

        def ended(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                self.cut(describe(error))

        self._tasks.append(asyncio.create_task(work))
        self._tasks[-1].add_done_callback(ended)

    def cut(self, reason: str) -> None:
        self.end_reason = self.end_reason or reason
        for task in self._tasks:
            task.cancel()
        if transport := self.client.transport:
            transport.abort()
        self.on_end()

    async def close(self) -> None:
        self.end_reason = self.end_reason or "the link was closed"
        # Servers allow few sessions, so say goodbye. Cutting the socket ends the wait for one that is silent.
        patience = asyncio.get_running_loop().call_later(_GOODBYE_S, self.cut, self.end_reason)
        try:
            with suppress(Exception):
                await self.client.disconnect()
        finally:
            patience.cancel()
            self.cut(self.end_reason)

    def node(self, address: NodeAddress) -> ua.NodeId:
        """Raises LinkError if the server lacks its namespace."""
        return node_id(address, self.namespaces)

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: AttributeIds = AttributeIds.Value
    ) -> list[ua.DataValue]:
        def send(part: list[ua.ReadValueId]) -> Awaitable[list[ua.DataValue]]:
            return self.services.read(ua.ReadParameters(0, ua.TimestampsToReturn.Both, part))

        return await self._in_parts(_READS, [ua.ReadValueId(node, attribute) for node in nodes], send)

    async def value(self, node: ua.NodeId) -> object:
        return trusted_value((await self.read([node]))[0])

    async def monitor(
        self, subscription: int, items: list[ua.MonitoredItemCreateRequest]
    ) -> list[ua.MonitoredItemCreateResult]:
        def send(part: list[ua.MonitoredItemCreateRequest]) -> Awaitable[list[ua.MonitoredItemCreateResult]]:
            request = ua.CreateMonitoredItemsParameters(subscription, ua.TimestampsToReturn.Both, part)
            return self.services.create_monitored_items(request)

        return await self._in_parts(_ITEMS, items, send)

    async def children(self, paths: Sequence[tuple[ua.NodeId, str]]) -> list[ua.NodeId | ua.StatusCode | None]:
        """Each path is standard names, such as "ActiveState/Id". Gives the child, why it is hidden, or None."""

        def steps(path: str) -> ua.RelativePath:
            downward = standard(ObjectIds.HierarchicalReferences)
            names = map(ua.QualifiedName, path.split("/"))
            no, yes = cast(ua.Boolean, False), cast(ua.Boolean, True)
            return ua.RelativePath([ua.RelativePathElement(downward, no, yes, name) for name in names])

        asked = [ua.BrowsePath(node, steps(path)) for node, path in paths]
        found = await self._in_parts(_PATHS, asked, self.services.translate_browsepaths_to_nodeids)
        return list(map(_child, found))

    async def related(self, node: ua.NodeId, reference: int, direction: ua.BrowseDirection) -> list[ua.NodeId]:
        asked = ua.BrowseDescription(node, direction, standard(reference), True, ua.NodeClass.Unspecified)
        (page,) = await self.services.browse(ua.BrowseParameters(NodesToBrowse=[asked]))
        found = list(page.References or ())
        while page.ContinuationPoint:
            (page,) = await self.services.browse_next(ua.BrowseNextParameters(False, [page.ContinuationPoint]))
            found += page.References or ()
        return [_local(each.NodeId) for each in found]

    async def _in_parts(
        self, limit: int, asked: list[_Asked], send: Callable[[list[_Asked]], Awaitable[list[_Answer]]]
    ) -> list[_Answer]:
        answers: list[_Answer] = []
        while part := asked[len(answers) : len(answers) + self._limits[limit]]:
            try:
                answered = await send(part)
            except UaStatusCodeError as error:
                if len(part) == 1 or ua.StatusCode(error.code).name not in _TOO_MUCH:
                    raise
                self._limits[limit] = len(part) // 2  # It takes less than it says.
                continue
            honour_cancellation()
            if len(answered or ()) != len(part):
                raise LinkError("the server answered only a part of a request")
            answers += answered
        return answers

    async def look(self) -> None:
        """Raises LinkError if the server is no longer the one that the session began with, or not running."""
        watched = (ObjectIds.Server_ServerStatus_State, ObjectIds.Server_ServiceLevel, ObjectIds.Server_NamespaceArray)
        state, level, namespaces = map(trusted_value, await self.read([standard(each) for each in watched]))
        if state != ua.ServerState.Running:
            named = next((each.name for each in ua.ServerState if each == state), "unknown")
            raise LinkError(f"the server is not running: its state is {named}")
        if not isinstance(namespaces, list):
            raise LinkError("the server does not list its namespaces")
        if namespaces[: len(self.namespaces)] != self.namespaces:
            raise LinkError("the server has renumbered its namespaces")
        self.namespaces = namespaces
        self.service_level = level if isinstance(level, int) else _BEST_LEVEL

    async def _keep_looking(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_S)
            await self.look()

    async def _keep_renewing(self) -> None:
        while True:
            # Early, as a request that is waiting gets its answer under the old key, which asyncua gives no grace.
            await asyncio.sleep(0.5 * self.client.channel_lifetime_s)
            await self.client.open_secure_channel(renew=True)
            honour_cancellation()
            self.services.revolve_security_token()


def _child(found: ua.BrowsePathResult) -> ua.NodeId | ua.StatusCode | None:
    if found.StatusCode.is_good():
        return _local(found.Targets[0].TargetId) if found.Targets else None
    return None if found.StatusCode.name in _ABSENT else found.StatusCode


def _local(node: ua.NodeId) -> ua.NodeId:
    return ua.NodeId(node.Identifier, node.NamespaceIndex)
