"""Carries out a command's writes: the select, the one that operates, and the end of a pulse."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import structlog

from refeed_adapters.field.channels import Channel
from refeed_adapters.field.connection import Connection, honour_cancellation
from refeed_adapters.field.link import Delivery, LinkSettings
from refeed_adapters.field.recipes import Recipe, Write

_LOOK_AGAIN_S = 0.02
_RELEASE_AGAIN_S = 0.5

_log = structlog.get_logger()


class Commands:
    """For one link. A pulse outlives its connection, as a close coil that is left on is a standing command."""

    def __init__(self, settings: LinkSettings) -> None:
        self._settings = settings
        self._turn = asyncio.Lock()
        self._due_s: dict[Write, float] = {}  # The releases that are owed.
        self._owed = asyncio.Event()
        self._told: set[Write] = set()
        self._abandoned: dict[Write, Write] = {}  # By operate: a select for it that was never followed up.

    @property
    def owes_releases(self) -> bool:
        return bool(self._due_s)

    async def give(
        self, connection: Connection, recipe: Recipe, siblings: Sequence[Channel], wanted: Callable[[], bool]
    ) -> tuple[Delivery, str]:
        """`siblings` are all the channels that the same device is commanded on."""
        while await self._has_rested(siblings):
            async with self._turn:
                if self._owed_s(siblings):
                    continue  # The command that had the turn has begun a pulse.
                if obstacle := await self._obstacle(connection, recipe, siblings):
                    return Delivery.REFUSED, f"not sent: {obstacle}"
                left: list[Write] = []
                try:
                    return await self._select_and_operate(connection, recipe, wanted, left)
                finally:
                    self._remember(recipe, left)
        return Delivery.REFUSED, "not sent: the pulse of the last command could not be ended"

    async def settle(self) -> None:
        """What a command in hand leaves standing is known only once it has ended."""
        async with self._turn:
            pass

    async def keep_releasing(self, connection: Connection) -> None:
        """Until cancelled. Unlike a command, a release moves nothing, and is repeated until the device takes it."""
        while True:
            self._owed.clear()
            if not self._due_s:
                await self._owed.wait()
            with suppress(TimeoutError):
                self._owed.clear()
                async with asyncio.timeout(min(self._due_s.values()) - time.monotonic()):
                    await self._owed.wait()
            await self._release(connection, until_s=time.monotonic())

    async def release_all(self, connection: Connection) -> None:
        """Due or not, until the device has taken them all."""
        await self._release(connection, until_s=math.inf)
        while self._due_s:
            await asyncio.sleep(_RELEASE_AGAIN_S)
            await self._release(connection, until_s=math.inf)

    def tell_of_pulses(self, reason: str, writes: Iterable[Write] | None = None) -> None:
        for write in self._due_s if writes is None else writes:
            if write not in self._told:
                self._told.add(write)
                _log.error("pulse_not_ended", link=self._settings.name, address=write.channel.address, reason=reason)

    def give_up(self) -> None:
        for write in self._due_s:
            _log.error("pulse_left_on", link=self._settings.name, address=write.channel.address)

    def _remember(self, recipe: Recipe, left: Sequence[Write]) -> None:
        if recipe.pulse_s and left:
            due_s = time.monotonic() + recipe.pulse_s
            self._due_s |= {write.taken_back: due_s for write in reversed(left)}
            self._owed.set()
        elif recipe.operate in left:
            self._abandoned.pop(recipe.operate, None)
        elif left:
            self._abandoned[recipe.operate] = left[0]

    async def _release(self, connection: Connection, *, until_s: float) -> None:
        for write in [write for write, due_s in self._due_s.items() if due_s <= until_s]:
            delivery, detail = await connection.write(write.channel, write.raw, lambda: True)
            honour_cancellation()  # Or a dead connection would go on taking the next one's turns.
            if delivery is Delivery.ACCEPTED:
                del self._due_s[write]
                self._told.discard(write)
                continue
            self._due_s[write] = time.monotonic() + _RELEASE_AGAIN_S
            self.tell_of_pulses(detail, [write])

    def _owed_s(self, siblings: Sequence[Channel]) -> list[float]:
        addresses = {channel.address for channel in siblings}  # Those that share a select may differ in its type.
        return [due_s for write, due_s in self._due_s.items() if write.channel.address in addresses]

    async def _has_rested(self, siblings: Sequence[Channel]) -> bool:
        deadline_s = max(self._owed_s(siblings), default=0.0) + self._settings.timeout_s
        while self._owed_s(siblings) and time.monotonic() < deadline_s:  # noqa: ASYNC110
            await asyncio.sleep(_LOOK_AGAIN_S)
        return not self._owed_s(siblings)

    async def _obstacle(self, connection: Connection, recipe: Recipe, siblings: Sequence[Channel]) -> str | None:
        """What stands there already is not Refeed's to take back: somebody may be holding the switch open with it."""
        for channel in siblings if recipe.pulse_s else ():
            if (await connection.read(channel)).raw:
                return f"{channel.address} is set already, by another master or by a pulse that was never ended"
        # Where only the select tells the direction, the operate would carry out the abandoned command.
        earlier = self._abandoned.get(recipe.operate)
        is_opposite = earlier and recipe.select and earlier.channel != recipe.select.channel
        if earlier and is_opposite and (await connection.read(earlier.channel)).raw:
            return f"{earlier.channel.address} still selects the other direction"
        if recipe.selected:
            before = await connection.read(recipe.selected)
            if before.raw not in (0, 1):
                return f"{recipe.selected.address} cannot be read ({before.quality})"
            if before.raw:
                return "the device stands selected already"
        return None

    async def _select_and_operate(
        self, connection: Connection, recipe: Recipe, wanted: Callable[[], bool], left: list[Write]
    ) -> tuple[Delivery, str]:
        async def send(write: Write) -> tuple[Delivery, str]:
            left.append(write)  # First, as the wait may be cancelled.
            delivery, detail = await connection.write(write.channel, write.raw, wanted)
            if delivery in (Delivery.REFUSED, Delivery.WITHDRAWN):
                left.pop()
            return delivery, detail

        if recipe.select:
            delivery, detail = await send(recipe.select)
            if delivery is Delivery.WITHDRAWN:
                return delivery, detail
            if delivery is not Delivery.ACCEPTED:
                return Delivery.REFUSED, f"not sent, as the select failed: {detail}"
        if recipe.selected and not await self._becomes_true(connection, recipe.selected):
            return Delivery.REFUSED, "not sent: the device did not show that it was selected"
        return await send(recipe.operate)

    async def _becomes_true(self, connection: Connection, channel: Channel) -> bool:
        deadline_s = time.monotonic() + self._settings.timeout_s
        while (raw := (await connection.read(channel)).raw) == 0 and time.monotonic() < deadline_s:  # noqa: ASYNC110
            await asyncio.sleep(_LOOK_AGAIN_S)
        return raw == 1
