"""One OPC UA session, unencrypted: subscribes to its points, and writes commands."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import structlog
from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaStatusCodeError

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.channels import Channel, PointType, Raw, Sample
from refeed_adapters.field.connection import (
    WITHDRAWAL,
    Connector,
    LinkError,
    describe,
    discard_unsent_on_close,
    silence,
)
from refeed_adapters.field.link import Delivery, LinkSettings
from refeed_adapters.field.opcua.addresses import node_address
from refeed_adapters.field.opcua.data import NOT_CARRIED_OUT, VARIANT_TYPES, node_id, oldest_first, sample_of

_QUEUED_CHANGES = 32  # For each point, so that trip, close and trip within one interval all arrive.
_ITEMS_A_CALL = 500
_KEEP_ALIVE_S = 1.0
_SESSION_S = 30  # How long a server keeps a session and its subscription after a cut.
_RETRY_MISSING_S = 5.0
_GOODBYE_S = 0.5

_log = structlog.get_logger()


def connector(settings: LinkSettings) -> Connector:
    return lambda: OpcUaConnection(settings)


class OpcUaConnection:
    """Uses the subscription services directly: asyncua's own wrapper recreates a silent subscription unannounced."""

    def __init__(self, settings: LinkSettings) -> None:
        silence("asyncua")
        self._settings = settings
        self._channels: Sequence[Channel] = ()  # A point's place here is its client handle.
        self._client = Client(url_of(settings), timeout=settings.timeout_s, watchdog_intervall=settings.timeout_s)
        self._client.name = self._client.description = "Refeed"
        self._client.session_timeout = _SESSION_S * 1000
        self._client.connection_lost_callback = self._lost
        self._published: asyncio.Queue[ua.PublishResult | None] = asyncio.Queue()
        self._end_reason = ""
        self._namespaces: list[str] = []
        self._subscription_id = 0
        self._longest_silence_s = settings.timeout_s
        self._next_sequence: int | None = None
        self._missing: dict[int, str] = {}  # Why the server does not monitor them.
        self._subscribed_at = 0.0

    @property
    def url(self) -> str:
        return url_of(self._settings)

    async def open(self, channels: Sequence[Channel]) -> Sequence[Sample]:
        self._channels, self._missing = channels, dict.fromkeys(range(len(channels)), "")
        await self._client.connect()
        if transport := self._transport:
            discard_unsent_on_close(transport)
        await self._create_subscription()
        await self._subscribe_missing()
        if self._channels and len(self._missing) == len(self._channels):
            raise LinkError(f"the server has none of the points ({self._missing[0]})")
        for reason in self._missing.values():
            _log.warning("point_unreadable", link=self._settings.name, reason=reason)
        # Each new item reports its present value. A separate read could overtake, or fall behind, those reports.
        first: dict[int, Sample] = {}
        deadline = time.monotonic() + self._longest_silence_s
        while len(first) + len(self._missing) < len(self._channels) and time.monotonic() < deadline:
            first.update(await self._next_published())
        return [
            first.get(handle) or Sample(channel, None, self._missing.get(handle, "no first value"))
            for handle, channel in enumerate(self._channels)
        ]

    async def changes(self) -> Sequence[Sample]:
        # A server that has just started may still be building its nodes.
        if self._missing and time.monotonic() - self._subscribed_at > _RETRY_MISSING_S:
            await self._subscribe_missing()
        return [changed for _, changed in await self._next_published()]

    async def read(self, channel: Channel) -> Sample:
        try:
            node = self._client.get_node(node_id(node_address(channel.address), self._namespaces))
            return sample_of(channel, await node.read_data_value(raise_on_bad_status=False))
        except Exception as error:
            return Sample(channel, None, describe(error))

    async def write(self, channel: Channel, raw: Raw, wanted: Callable[[], bool]) -> tuple[Delivery, str]:
        try:
            request = await self._write_request(channel, raw)
        except Exception as error:
            return Delivery.REFUSED, f"not sent: {describe(error)}"
        if self._end_reason or self._transport is None:
            return Delivery.REFUSED, f"not sent: {self._end_reason or 'the connection was lost'}"
        if not wanted():  # Nothing waits between here and the socket.
            return WITHDRAWAL
        try:
            (status,) = await self._client.uaclient.write(request)
        except asyncio.CancelledError:
            self._cut("a command was abandoned")
            raise
        except UaStatusCodeError as error:
            status = ua.StatusCode(error.code)
        except Exception as error:
            self._cut(describe(error))
            return Delivery.UNKNOWN, describe(error)
        if status.is_good():
            return Delivery.ACCEPTED, "the server accepted the command"
        delivery = Delivery.REFUSED if status.name in NOT_CARRIED_OUT else Delivery.UNKNOWN
        remedy = f": {channel.address} is no {channel.type}" if status.name == "BadTypeMismatch" else ""
        return delivery, f"the server answered {status.name}{remedy}"

    async def close(self) -> None:
        self._end_reason = self._end_reason or "the link was closed"
        # Servers allow few sessions, so say goodbye. Cutting the socket ends the wait for one that is silent.
        patience = asyncio.get_running_loop().call_later(_GOODBYE_S, self._cut, self._end_reason)
        try:
            with suppress(Exception):
                await self._client.disconnect()
        finally:
            patience.cancel()
            self._cut(self._end_reason)

    @property
    def _transport(self) -> asyncio.Transport | None:
        protocol = self._client.uaclient.protocol
        return protocol.transport if protocol else None

    async def _create_subscription(self) -> None:
        interval_s = self._settings.poll_s
        keep_alive_count = max(1, round(_KEEP_ALIVE_S / interval_s))
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=interval_s * 1000,
            RequestedMaxKeepAliveCount=keep_alive_count,
            RequestedLifetimeCount=max(3 * keep_alive_count, round(_SESSION_S / interval_s)),
            PublishingEnabled=True,
        )
        granted = await self._client.uaclient.create_subscription(wanted, self._published.put)
        self._subscription_id = granted.SubscriptionId
        self._longest_silence_s += granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000

    async def _subscribe_missing(self) -> None:
        # A server may number its namespaces anew each time it starts.
        self._namespaces = await self._client.get_namespace_array()
        items = list(self._missing_items())
        size = _ITEMS_A_CALL
        while items:
            request = ua.CreateMonitoredItemsParameters(self._subscription_id, ua.TimestampsToReturn.Both, items[:size])
            try:
                results = await self._client.uaclient.create_monitored_items(request)
            except ua.uaerrors.BadTooManyOperations:
                if size == 1:
                    raise
                size //= 2
                continue
            for item, result in zip(items[:size], results, strict=True):
                handle = item.RequestedParameters.ClientHandle
                if result.StatusCode.is_good():
                    del self._missing[handle]
                else:
                    self._missing[handle] = f"{self._channels[handle].address}: {result.StatusCode.name}"
            del items[:size]
        self._subscribed_at = time.monotonic()

    def _missing_items(self) -> Iterator[ua.MonitoredItemCreateRequest]:
        for handle in self._missing:
            try:
                node = node_id(node_address(self._channels[handle].address), self._namespaces)
            except LinkError as error:
                self._missing[handle] = str(error)
                continue
            yield ua.MonitoredItemCreateRequest(
                ua.ReadValueId(node, AttributeIds.Value),
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(handle, SamplingInterval=0, QueueSize=_QUEUED_CHANGES, DiscardOldest=True),
            )

    async def _next_published(self) -> list[tuple[int, Sample]]:
        """The changes in the server's next message, by handle. A keep-alive has none."""
        async with asyncio.timeout(self._longest_silence_s):
            result = await self._published.get()
        if result is None:
            raise LinkError(self._end_reason)
        message = result.NotificationMessage
        items: list[Any] = []
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                raise LinkError(f"the server ended the subscription ({notification.Status.name})")
            if isinstance(notification, ua.DataChangeNotification):
                items += notification.MonitoredItems or ()
        if message.NotificationData:
            if self._next_sequence not in (None, message.SequenceNumber):
                raise LinkError("a message with changes was lost")
            self._next_sequence = message.SequenceNumber % 0xFFFFFFFF + 1
        return [
            (item.ClientHandle, sample_of(self._channels[item.ClientHandle], item.Value))
            for item in oldest_first(items)
        ]

    async def _write_request(self, channel: Channel, raw: Raw) -> ua.WriteParameters:
        node = node_id(node_address(channel.address), self._namespaces)
        variant_type = VARIANT_TYPES[channel.type]
        if channel.type is PointType.DPI:
            # Servers keep a double point in an integer of any width, and take no other.
            variant_type = await self._client.get_node(node).read_data_type_as_variant_type()
            if not ua.VariantType.SByte.value <= variant_type.value <= ua.VariantType.UInt64.value:
                raise LinkError(f"{channel.address} is listed as dpi, but the server has a {variant_type.name}")
        # Many servers refuse a write that carries a status or a time.
        value = ua.DataValue(ua.Variant(raw, variant_type), StatusCode=None)
        return ua.WriteParameters([ua.WriteValue(node, AttributeIds.Value, Value=value)])

    async def _lost(self, error: Exception) -> None:
        self._cut("the server closed the connection" if isinstance(error, ConnectionError) else describe(error))

    def _cut(self, reason: str) -> None:
        self._end_reason = self._end_reason or reason
        self._published.put_nowait(None)
        if transport := self._transport:
            transport.abort()
