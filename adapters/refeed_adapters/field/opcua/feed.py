"""All that a session reports of its channels, as one stream of samples in order of time."""

import asyncio
import time
from collections.abc import Awaitable, Sequence

import structlog
from asyncua import ua

from refeed_adapters.field.channels import Channel, Sample
from refeed_adapters.field.connection import LinkError, describe
from refeed_adapters.field.opcua.addresses import Kind
from refeed_adapters.field.opcua.alarms import FIRST_HANDLE
from refeed_adapters.field.opcua.data import Change, oldest_first
from refeed_adapters.field.opcua.events import Events
from refeed_adapters.field.opcua.session import Session
from refeed_adapters.field.opcua.subscription import Subscription
from refeed_adapters.field.opcua.variables import Variables

_RETRY_MISSING_S = 5.0
_AT_ONCE = 1000

_log = structlog.get_logger()


class Feed:
    def __init__(self, session: Session, channels: Sequence[Channel]) -> None:
        self._session = session
        self._channels = channels
        events, alarms = ([c for c in channels if c.address.startswith(f"{k}:")] for k in (Kind.EVENT, Kind.ALARM))
        others = {*events, *alarms}
        self._subscription = Subscription(session)
        self._variables = Variables(session, [channel for channel in channels if channel not in others])
        self._events = Events(session, events, alarms)
        self._followed_s = 0.0
        self._end_reason: str | None = None

    async def first(self) -> list[Sample]:
        """Every channel as it was found, and each change since."""
        await self._subscription.create()
        samples = oldest_first(await self._follow_missing())
        unheard = set(self._channels) - self._missing.keys() - {sample.channel for sample in samples}
        deadline_s = time.monotonic() + self._subscription.longest_silence_s
        while (unheard or self._events.alarms.is_refreshing) and time.monotonic() < deadline_s:
            heard, before = oldest_first(await self._next()), len(unheard)
            samples += heard
            unheard.difference_update(sample.channel for sample in heard)
            if len(unheard) < before:
                deadline_s = time.monotonic() + self._subscription.longest_silence_s
        missing = self._missing
        if self._channels and len(missing) == len(self._channels):
            channel = self._channels[0]
            raise LinkError(f"the server has none of the points ({channel.address}: {missing[channel]})")
        for channel, reason in missing.items():
            _log.warning("point_unreadable", link=self._session.link.name, reason=f"{channel.address}: {reason}")
        sampled = {sample.channel for sample in samples}
        absent = [Sample(c, None, missing.get(c, "no first value")) for c in self._channels if c not in sampled]
        return absent + samples

    async def changes(self) -> list[Sample]:
        # A server that has just started may still be building its nodes.
        is_due = time.monotonic() - self._followed_s > _RETRY_MISSING_S and not self._has_ended
        if is_due and self._missing and (found := await self._or_end(self._follow_missing())):
            return oldest_first(found)
        return oldest_first(await self._next())

    @property
    def _missing(self) -> dict[Channel, str]:
        return self._variables.missing | self._events.missing

    @property
    def _has_ended(self) -> bool:
        return bool(self._end_reason or self._session.end_reason)

    async def _follow_missing(self) -> list[Change]:
        await self._variables.follow(self._subscription.id)
        changes = await self._events.follow(self._subscription.id, self._subscription.longest_silence_s)
        self._followed_s = time.monotonic()
        return changes

    async def _or_end(self, work: Awaitable[list[Change]]) -> list[Change]:
        """A failure ends the session, but not before the changes that are waiting have been passed on."""
        try:
            return await work
        except Exception as error:
            self._session.cut(describe(error))
            return []

    async def _next(self) -> list[Change]:
        """What arrived before a failure is passed on first."""
        if self._end_reason:
            raise LinkError(self._end_reason)
        alarms, subscription = self._events.alarms, self._subscription
        is_due = alarms.is_refresh_due and not alarms.is_refreshing and not self._has_ended
        if is_due and (failed := await self._or_end(alarms.refresh(subscription.id, subscription.longest_silence_s))):
            return failed
        notes, end_reason = await subscription.next()
        changes: list[Change] = []
        for count, note in enumerate(notes, 1):
            if isinstance(note, ua.EventFieldList):
                changes += await self._events.take(note)
            elif note.ClientHandle >= FIRST_HANDLE:
                alarms.take_state(note)
            else:
                changes += self._variables.take(note)
            if count % _AT_ONCE == 0:
                await asyncio.sleep(0)
        self._end_reason = end_reason or self._events.loss
        if self._end_reason:
            self._session.end_reason = self._session.end_reason or self._end_reason  # No more commands.
        return changes + (alarms.overdue() if subscription.is_idle else [])
