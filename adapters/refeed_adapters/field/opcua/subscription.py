"""A subscription's messages: none is lost unnoticed, and silence is a failure."""

import asyncio
from typing import Any

import structlog
from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from refeed_adapters.field.connection import LinkError
from refeed_adapters.field.opcua.data import standard
from refeed_adapters.field.opcua.handshake import SESSION_S
from refeed_adapters.field.opcua.session import Session

_KEEP_ALIVE_S = 1.0
_CLOCK_HANDLE = 0xFFFF_FFFE
_MOST_A_MESSAGE = 500  # A message is decoded in one go, on the event loop.
_MOST_TOGETHER = 20
_MOST_WAITING = 100  # Beyond this the server is asked for no more, and its own queues fill.
_LAST_SEQUENCE = 0xFFFF_FFFF

_log = structlog.get_logger()


class Subscription:
    """Uses the services directly: asyncua's own wrapper drops changes, and recreates itself unannounced."""

    def __init__(self, session: Session) -> None:
        self.id = 0
        self.interval_s = session.link.poll_s
        self.longest_silence_s = session.link.timeout_s
        self._session = session
        self._published: asyncio.Queue[ua.PublishResult | None] = asyncio.Queue(_MOST_WAITING)
        self._next_sequence = 1
        session.on_end = self._wake

    @property
    def is_idle(self) -> bool:
        return self._published.empty()

    async def create(self) -> None:
        keep_alive_count = max(1, round(_KEEP_ALIVE_S / self.interval_s))
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=self.interval_s * 1000,
            RequestedMaxKeepAliveCount=keep_alive_count,
            RequestedLifetimeCount=max(3 * keep_alive_count, round(SESSION_S / self.interval_s)),
            MaxNotificationsPerPublish=_MOST_A_MESSAGE,
            PublishingEnabled=True,
        )
        granted = await self._session.services.create_subscription(wanted, self._published.put)
        self.id, self.interval_s = granted.SubscriptionId, granted.RevisedPublishingInterval / 1000
        quiet_s = self.interval_s * granted.RevisedMaxKeepAliveCount
        if quiet_s > 3 * max(_KEEP_ALIVE_S, self.interval_s):
            quiet_s = min(quiet_s, await self._follow_clock() or quiet_s)
        if quiet_s > 5 * max(_KEEP_ALIVE_S, self._session.link.poll_s):
            _log.warning("silence_noticed_late", link=self._session.link.name, after_s=quiet_s)
        self.longest_silence_s += quiet_s

    async def next(self) -> tuple[list[Any], str | None]:
        """The changes and events of the next interval, and perhaps why there will be no more."""
        notes: list[Any] = []
        try:
            for _ in range(_MOST_TOGETHER):
                result = await self._next_message()
                for notification in result.NotificationMessage.NotificationData or ():
                    if isinstance(notification, ua.StatusChangeNotification):
                        raise LinkError(f"the server ended the subscription ({notification.Status.name})")
                    if isinstance(notification, ua.DataChangeNotification):
                        notes += (n for n in notification.MonitoredItems or () if n.ClientHandle != _CLOCK_HANDLE)
                    elif isinstance(notification, ua.EventNotificationList):
                        notes += notification.Events or ()
                if not result.MoreNotifications:
                    break
        except LinkError as error:
            return notes, str(error)
        return notes, None

    async def _follow_clock(self) -> float | None:
        """The server's clock ticks where its keep-alives are too rare. Returns the seconds between two ticks."""
        item = ua.MonitoredItemCreateRequest(
            ua.ReadValueId(standard(ObjectIds.Server_ServerStatus_CurrentTime), AttributeIds.Value),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(_CLOCK_HANDLE, SamplingInterval=_KEEP_ALIVE_S * 1000, QueueSize=1),
        )
        (result,) = await self._session.monitor(self.id, [item])
        tick_s = max(_KEEP_ALIVE_S, result.RevisedSamplingInterval / 1000)
        return 2 * tick_s + self.interval_s if result.StatusCode.is_good() else None

    async def _next_message(self) -> ua.PublishResult:
        if self._session.end_reason and self._published.empty():
            raise LinkError(self._session.end_reason)
        try:
            async with asyncio.timeout(self.longest_silence_s):
                result = await self._published.get()
        except TimeoutError:
            raise LinkError("the subscription is silent: no answer in time") from None
        if result is None:
            raise LinkError(self._session.end_reason)
        number, expected = result.NotificationMessage.SequenceNumber, self._next_sequence
        if result.NotificationMessage.NotificationData:
            is_gap = number != expected and (number, expected) != (0, 1)  # Some servers count from 0.
            self._next_sequence = number % _LAST_SEQUENCE + 1
        else:
            is_gap = expected < number < expected + _LAST_SEQUENCE // 2
        if is_gap:
            raise LinkError("a message with changes was lost")
        return result

    def _wake(self) -> None:
        if self._published.empty():
            self._published.put_nowait(None)
