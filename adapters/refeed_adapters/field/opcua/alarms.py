"""The channels that are alarms: each is its condition's active state."""

import time
from collections.abc import Sequence

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from refeed_adapters.field.channels import GOOD, Channel, Sample
from refeed_adapters.field.connection import LinkError
from refeed_adapters.field.opcua.addresses import address_of
from refeed_adapters.field.opcua.data import Change, is_trusted, name_of, standard, trusted_value
from refeed_adapters.field.opcua.session import Session

STATE = ("ActiveState/Id", "EnabledState/Id", "Quality")
FIRST_HANDLE = 0x8000_0000  # Of their active states, above those of the variables.
_EVENT_DUE_S = 1.0  # After a change of the active state.
_SAMPLING_MS = 250
_NO_ALARM = "the server has no such alarm"


def alarm_sample(channel: Channel, state: Sequence[object], source_s: float | None = None) -> Sample:
    active, enabled, quality = state
    if enabled is False:
        return Sample(channel, None, "the alarm is disabled", source_s)
    for status in (quality, active, enabled):
        if isinstance(status, ua.StatusCode) and not is_trusted(status):
            return Sample(channel, None, name_of(status), source_s)
    if not isinstance(active, bool):
        return Sample(channel, None, _NO_ALARM, source_s)
    return Sample(channel, active, GOOD, source_s)


async def read_alarms(session: Session, alarms: dict[ua.NodeId, Channel]) -> list[Sample]:
    """From the conditions' own nodes."""
    nodes = await session.children([(condition, path) for condition in alarms for path in STATE])
    values = iter(await session.read([node for node in nodes if isinstance(node, ua.NodeId)]))
    states = [trusted_value(next(values)) if isinstance(node, ua.NodeId) else node for node in nodes]
    size = len(STATE)
    return [alarm_sample(channel, states[at * size : (at + 1) * size]) for at, channel in enumerate(alarms.values())]


class Alarms:
    """A server tells of a standing alarm only in a refresh, and of an inactive one not at all."""

    def __init__(self, session: Session, channels: Sequence[Channel]) -> None:
        self.missing: dict[Channel, str] = dict.fromkeys(channels, "")
        self.is_refresh_due = False
        self._session = session
        self._on: dict[ua.NodeId, Channel] = {}
        self._told: dict[Channel, tuple[object, str]] = {}
        self._unmentioned: dict[Channel, Sample] | None = None  # During a refresh: what their nodes showed.
        self._has_started = False
        self._deadline_s = 0.0
        self._watched: list[Channel] = []  # By handle.
        self._awaited: dict[Channel, tuple[bool, float]] = {}  # What an event should tell, and by when.

    @property
    def is_refreshing(self) -> bool:
        return self._unmentioned is not None

    async def could_find_more(self) -> bool:
        """A refresh is hard work for a server, and a mistyped address is no reason to keep asking for one."""
        if self.is_refreshing:
            return False
        sought = {}
        for channel in self.missing:
            try:
                sought[self._session.node(address_of(channel.address).node)] = channel
            except LinkError as error:
                self.missing[channel] = str(error)
        self._on |= sought
        if any(self.missing[channel] != _NO_ALARM for channel in sought.values()):
            return True
        return any(sample.quality != _NO_ALARM for sample in await read_alarms(self._session, sought))

    async def refresh(self, subscription: int, patience_s: float) -> list[Change]:
        self.is_refresh_due = self._has_started = False
        await self._watch(subscription)
        shown = await read_alarms(self._session, self._on)
        self._unmentioned = {sample.channel: sample for sample in shown}
        request = ua.CallMethodRequest(
            standard(ObjectIds.ConditionType),
            standard(ObjectIds.ConditionType_ConditionRefresh),
            [ua.Variant(subscription, ua.VariantType.UInt32)],
        )
        try:
            (result,) = await self._session.services.call([request])
            result.StatusCode.check()
        except ua.uaerrors.UaStatusCodeError as error:
            return self._fail(f"the server refused ConditionRefresh ({ua.StatusCode(error.code).name})")
        self._deadline_s = time.monotonic() + patience_s
        for sample in shown:
            if sample.quality == _NO_ALARM and self._told.get(sample.channel, (None, ""))[1] != GOOD:
                self.missing[sample.channel] = _NO_ALARM
            else:
                self.missing.pop(sample.channel, None)
        return []

    def take_state(self, note: ua.MonitoredItemNotification) -> None:
        if isinstance(active := trusted_value(note.Value), bool):
            self._awaited[self._watched[note.ClientHandle - FIRST_HANDLE]] = active, time.monotonic() + _EVENT_DUE_S

    def overdue(self) -> list[Change]:
        now_s = time.monotonic()
        for channel, (active, due_s) in list(self._awaited.items()):
            if now_s >= due_s and not self.is_refreshing:
                del self._awaited[channel]
                self.is_refresh_due |= self._told.get(channel) == (not active, GOOD)
        is_late = self.is_refreshing and now_s > self._deadline_s
        return self._fail("the server did not end its ConditionRefresh") if is_late else []

    def started(self) -> None:
        self._has_started = True

    def ended(self) -> list[Change]:
        if self._unmentioned is None or not self._has_started:
            return []  # Some servers tell every client of another's refresh.
        unmentioned, self._unmentioned = self._unmentioned, None
        changes = []
        for sample in unmentioned.values():
            if sample.raw:
                # Its events do not reach this client, so its end would never be heard of.
                self.missing[sample.channel] = reason = "the alarm is active, and the server does not report it"
                sample = Sample(sample.channel, None, reason)
            changes += self._if_new(sample)
        return changes

    def take(self, condition: ua.NodeId, state: Sequence[object], source_s: float | None) -> list[Change]:
        if (channel := self._on.get(condition)) is None:
            return []
        if self._unmentioned:
            self._unmentioned.pop(channel, None)
        self.missing.pop(channel, None)
        return self._if_new(alarm_sample(channel, state, source_s))

    async def _watch(self, subscription: int) -> None:
        """An alarm whose events do not reach this client would look quiet for ever. Its own node gives it away."""
        watched = set(self._watched)
        new = {condition: channel for condition, channel in self._on.items() if channel not in watched}
        nodes = await self._session.children([(condition, STATE[0]) for condition in new])
        items = []
        for channel, node in zip(new.values(), nodes, strict=True):
            if isinstance(node, ua.NodeId):
                how = ua.MonitoringParameters(FIRST_HANDLE + len(self._watched), _SAMPLING_MS, QueueSize=1)
                what = ua.ReadValueId(node, AttributeIds.Value)
                items.append(ua.MonitoredItemCreateRequest(what, ua.MonitoringMode.Reporting, how))
                self._watched.append(channel)
        await self._session.monitor(subscription, items)

    def _fail(self, reason: str) -> list[Change]:
        unmentioned, self._unmentioned = self._unmentioned or {}, None
        self.missing |= dict.fromkeys(unmentioned, reason)
        return [change for channel in unmentioned for change in self._if_new(Sample(channel, None, reason))]

    def _if_new(self, sample: Sample) -> list[Change]:
        """An acknowledgement or a comment is an event too."""
        was, self._told[sample.channel] = self._told.get(sample.channel), (sample.raw, sample.quality)
        return [] if was == (sample.raw, sample.quality) else [Change(sample, sample.source_s)]
