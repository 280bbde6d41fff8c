"""The server's stream of events, sorted out to the channels that are events or alarms."""

from collections.abc import Sequence

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from refeed_adapters.field.channels import GOOD, Channel, Sample
from refeed_adapters.field.connection import LinkError, describe
from refeed_adapters.field.opcua.addresses import address_of
from refeed_adapters.field.opcua.alarms import Alarms
from refeed_adapters.field.opcua.data import Change, is_trusted, seconds_of, standard
from refeed_adapters.field.opcua.session import Session

_HANDLE = 0xFFFF_FFFD
_QUEUED_EVENTS = 10_000
_DEEPEST_TYPE = 32
_FIELDS = (
    (ObjectIds.BaseEventType, "EventType"),
    (ObjectIds.BaseEventType, "SourceNode"),
    (ObjectIds.BaseEventType, "Time"),
    (ObjectIds.ConditionType, ""),  # The condition's own node.
    (ObjectIds.ConditionType, "BranchId"),
    (ObjectIds.AlarmConditionType, "ActiveState/Id"),
    (ObjectIds.ConditionType, "EnabledState/Id"),
    (ObjectIds.ConditionType, "Quality"),
)
_ANY_EVENT = standard(ObjectIds.BaseEventType)
_CONDITION = standard(ObjectIds.ConditionType)
# What a server says about itself, such as the audit of a command to the breaker, is no trip.
_HOUSEKEEPING = frozenset(
    map(
        standard,
        (
            ObjectIds.AuditEventType,
            ObjectIds.SystemEventType,
            ObjectIds.BaseModelChangeEventType,
            ObjectIds.SemanticChangeEventType,
            ObjectIds.ProgressEventType,
            ObjectIds.TransitionEventType,
        ),
    )
)


class Events:
    def __init__(self, session: Session, events: Sequence[Channel], alarms: Sequence[Channel]) -> None:
        self.alarms = Alarms(session, alarms)
        self.loss: str | None = None
        self._session = session
        self._missing: dict[Channel, str] = dict.fromkeys(events, "")
        self._from: dict[ua.NodeId, list[tuple[Channel, ua.NodeId | None]]] = {}  # By source, each with its type.
        self._lineages: dict[ua.NodeId, list[ua.NodeId]] = {}
        self._is_subscribed = False

    @property
    def missing(self) -> dict[Channel, str]:
        return self._missing | self.alarms.missing

    async def follow(self, subscription: int, patience_s: float) -> list[Change]:
        """Those that are missing."""
        if not self._is_subscribed and self.missing:
            (result,) = await self._session.monitor(subscription, [_item()])
            if not result.StatusCode.is_good():
                reason = f"the server reports no events ({result.StatusCode.name})"
                self._missing = dict.fromkeys(self._missing, reason)
                self.alarms.missing = dict.fromkeys(self.alarms.missing, reason)
                return []
            self._is_subscribed = True
        changes = await self._find_sources()
        if await self.alarms.could_find_more():
            changes += await self.alarms.refresh(subscription, patience_s)
        return changes

    async def take(self, note: ua.EventFieldList) -> list[Change]:
        fields = [each.Value for each in note.EventFields or ()]
        kind, source, time, condition, branch, *state = fields + [None] * (len(_FIELDS) - len(fields))
        if not isinstance(kind, ua.NodeId):
            self.loss = "the server sent an event that cannot be read"
            return []
        match kind.Identifier if kind.NamespaceIndex == 0 else None:
            case ObjectIds.EventQueueOverflowEventType:
                self.loss = "the server has dropped events"
            case ObjectIds.RefreshRequiredEventType:
                self.alarms.is_refresh_due = True
            case ObjectIds.RefreshStartEventType:
                self.alarms.started()
            case ObjectIds.RefreshEndEventType:
                return self.alarms.ended()
            case _ if _is_node(condition) and state[1] is not None:
                # A branch is an earlier state that still awaits its acknowledgement.
                return [] if _is_node(branch) else self.alarms.take(condition, state, seconds_of(time))
            case _ if _is_node(source) and source in self._from:
                return await self._happened(kind, source, seconds_of(time))
        return []

    async def _happened(self, kind: ua.NodeId, source: ua.NodeId, source_s: float | None) -> list[Change]:
        try:
            lineage = await self._lineage(kind)
        except (OSError, ua.uaerrors.UaError) as error:  # The changes that came with it must still be passed on.
            self.loss = f"an event's type could not be looked up: {describe(error)}"
            return []
        samples = []
        for channel, wanted in () if _CONDITION in lineage else self._from[source]:
            if wanted in lineage if wanted else _HOUSEKEEPING.isdisjoint(lineage):
                samples.append(Sample(channel, True, GOOD, source_s))
            elif wanted and _ANY_EVENT not in lineage:
                samples.append(Sample(channel, None, "an event's type cannot be traced", source_s))
        return [Change(sample, source_s) for sample in samples]

    async def _find_sources(self) -> list[Change]:
        found: dict[Channel, tuple[ua.NodeId, ua.NodeId | None]] = {}
        for channel in self._missing:
            address = address_of(channel.address)
            try:
                kind = self._session.node(address.event_type) if address.event_type else None
                found[channel] = self._session.node(address.node), kind
            except LinkError as error:
                self._missing[channel] = str(error)
        classes = await self._session.read([source for source, _ in found.values()], AttributeIds.NodeClass)
        changes = []
        for (channel, (source, kind)), node_class in zip(found.items(), classes, strict=True):
            lineage = await self._lineage(kind or _ANY_EVENT)
            if not is_trusted(node_class.StatusCode):
                self._missing[channel] = "the server has no such source of events"
            elif _ANY_EVENT not in lineage:
                self._missing[channel] = "the server has no such type of event"
            elif _CONDITION in lineage:
                self._missing[channel] = 'the type is that of an alarm: give the condition after "alarm:"'
            else:
                del self._missing[channel]
                self._from.setdefault(source, []).append((channel, kind))
                changes.append(Change(Sample(channel, False), None))
        return changes

    async def _lineage(self, kind: ua.NodeId) -> list[ua.NodeId]:
        """The type, and those that it derives from."""
        if kind in self._lineages:
            return self._lineages[kind]
        lineage = [kind]
        while lineage[-1] != _ANY_EVENT and len(lineage) < _DEEPEST_TYPE:
            if not (
                above := await self._session.related(lineage[-1], ObjectIds.HasSubtype, ua.BrowseDirection.Inverse)
            ):
                return lineage
            lineage.append(above[0])
        self._lineages[kind] = lineage
        return lineage


def _is_node(value: object) -> bool:
    return isinstance(value, ua.NodeId) and not value.is_null()


def _item() -> ua.MonitoredItemCreateRequest:
    """The Server object passes on every event. Servers differ too much in their filters to be given one."""
    selected = [
        ua.SimpleAttributeOperand(
            standard(kind),
            [ua.QualifiedName(name) for name in path.split("/") if name],
            AttributeIds.Value if path else AttributeIds.NodeId,
        )
        for kind, path in _FIELDS
    ]
    return ua.MonitoredItemCreateRequest(
        ua.ReadValueId(standard(ObjectIds.Server), AttributeIds.EventNotifier),
        ua.MonitoringMode.Reporting,
        ua.MonitoringParameters(_HANDLE, 0, ua.EventFilter(selected), _QUEUED_EVENTS, DiscardOldest=True),
    )
