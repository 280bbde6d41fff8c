"""The channels that are variables: has each one monitored, and reads its changes."""

import asyncio
import math
import time
from collections.abc import Sequence

import structlog
from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from refeed_adapters.field.channels import Channel, PointType, Sample
from refeed_adapters.field.connection import LinkError
from refeed_adapters.field.opcua.addresses import node_address
from refeed_adapters.field.opcua.data import Change, has_overflowed, sample_of, seconds_of
from refeed_adapters.field.opcua.session import Session

_QUEUED_CHANGES = 32  # For each point, so that trip, close and trip within one interval all arrive.
_FEWEST_QUEUED = 3
_SLOWEST_SAMPLING_MS = 50  # A breaker that closes onto a fault is open again about this soon.
_AT_ONCE = 500
_TELL_AGAIN_S = 60.0
_STATES = (PointType.BOOL, PointType.DPI)

_log = structlog.get_logger()


class Variables:
    def __init__(self, session: Session, channels: Sequence[Channel]) -> None:
        self._session = session
        self._channels = channels  # A channel's place here is its client handle.
        self._handles = {channel: handle for handle, channel in enumerate(channels)}
        self.missing: dict[Channel, str] = dict.fromkeys(channels, "")  # Why the server does not monitor them.
        self._overflow_told_s = -math.inf

    async def follow(self, subscription: int) -> None:
        """Those that are missing. Each reports its present value, which a separate read could overtake."""
        coarse: list[tuple[Channel, ua.MonitoredItemCreateResult]] = []
        wanted = list(self.missing)
        for start in range(0, len(wanted), _AT_ONCE):
            items = {channel: item for channel in wanted[start : start + _AT_ONCE] if (item := self._item(channel))}
            results = await self._session.monitor(subscription, list(items.values()))
            for channel, result in zip(items, results, strict=True):
                if not result.StatusCode.is_good():
                    self.missing[channel] = result.StatusCode.name
                    continue
                del self.missing[channel]
                if channel.type in _STATES and (
                    result.RevisedQueueSize < _FEWEST_QUEUED or result.RevisedSamplingInterval > _SLOWEST_SAMPLING_MS
                ):
                    coarse.append((channel, result))
            await asyncio.sleep(0)
        if coarse:
            _log.warning(
                "quick_changes_may_be_lost",
                link=self._session.link.name,
                points=len(coarse),
                address=coarse[0][0].address,
                queue_size=coarse[0][1].RevisedQueueSize,
                sampling_ms=coarse[0][1].RevisedSamplingInterval,
            )

    def take(self, note: ua.MonitoredItemNotification) -> list[Change]:
        channel, data = self._channels[note.ClientHandle], note.Value
        sample = sample_of(channel, data)
        change = Change(sample, sample.source_s or seconds_of(data.ServerTimestamp))
        if not has_overflowed(data):
            return [change]
        if time.monotonic() - self._overflow_told_s > _TELL_AGAIN_S:
            self._overflow_told_s = time.monotonic()
            _log.warning("changes_lost", link=self._session.link.name, address=channel.address)
        if channel.type not in _STATES:
            return [change]
        return [Change(Sample(channel, None, "changes were lost"), change.at_s), change]

    def _item(self, channel: Channel) -> ua.MonitoredItemCreateRequest | None:
        try:
            node = self._session.node(node_address(channel.address))
        except LinkError as error:
            self.missing[channel] = str(error)
            return None
        return ua.MonitoredItemCreateRequest(
            ua.ReadValueId(node, AttributeIds.Value),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(self._handles[channel], 0, QueueSize=_QUEUED_CHANGES, DiscardOldest=True),
        )
