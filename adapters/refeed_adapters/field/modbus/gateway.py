"""The units at one address, and how long a dead one must rest so that the others keep their time on the line."""

import asyncio
import math
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from weakref import WeakValueDictionary

from refeed_adapters.field.addresses import endpoint_of
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.modbus.pool import Pool

_REST_PER_HOLD_UP = 8  # So all dead units together take about a ninth of the line's time.
_BLOCKING_SHARE, _BLOCKING_S = 0.25, 0.05  # Of a try, and at least. A longer wait was a wait for that try.
_LONGEST_REST_S = 30.0  # For each dead unit.
_CLEAR_AFTER_COMMAND_S = 2.0  # For the rest of a select, a pulse and the feedback.
_LONGEST_YIELD_S = 10.0  # To a stream of commands.
LOOK_AGAIN_S = 0.05

_gateways: WeakValueDictionary[Hashable, "Gateway"] = WeakValueDictionary()


@dataclass(slots=True, eq=False)
class Errand:
    """One request, from its wait for a turn to its reply."""

    unit: int
    began_s: float
    sent_s: float = math.inf
    held_up_s: float = 0.0  # The longest that a live unit has waited since this was sent.
    excused_s: float = -math.inf  # When another unit's request, which had gone before this, ended unanswered.


@dataclass(slots=True)
class _Outage:
    failures: int = 0
    held_up_s: float = 0.0
    blocks_the_line: bool = False


class Gateway:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._queue = asyncio.Lock()
        self._pools: dict[int, Pool] = {}
        self._errands: set[Errand] = set()
        self._outages: dict[int, _Outage] = {}
        self._live: set[int] = set()
        self._commanded_s = -math.inf

    def pool(self, size: int) -> Pool:
        return self._pools.setdefault(size, Pool(size))

    def serves_others_than(self, unit: int) -> bool:
        return bool(self._live - {unit})

    def note_command(self) -> None:
        self._commanded_s = self._clock()

    async def wait_to_try(self, unit: int) -> None:
        if self._holds_up(unit):
            async with self._queue:
                began_s = self._clock()
                while not self.may_try(unit, waited_s=self._clock() - began_s):  # noqa: ASYNC110
                    await asyncio.sleep(LOOK_AGAIN_S)

    def may_try(self, unit: int, *, waited_s: float = 0.0) -> bool:
        """Units that hold the others up are tried one at a time, and not around a command."""
        if not self._holds_up(unit):
            return True
        is_commanded = self.serves_others_than(unit) and self._clock() - self._commanded_s < _CLEAR_AFTER_COMMAND_S
        is_tried = any(self._holds_up(errand.unit) for errand in self._errands)
        return not is_tried and (not is_commanded or waited_s > _LONGEST_YIELD_S)

    def is_blocked_for(self, unit: int) -> bool:
        """What is sent now would wait in the gateway, where it cannot be recalled."""
        return any(each.unit != unit and each.sent_s < math.inf and self._holds_up(each.unit) for each in self._errands)

    def leave(self, unit: int) -> None:
        self._live.discard(unit)

    def begin(self, unit: int) -> Errand:
        self._errands.add(errand := Errand(unit, self._clock()))
        return errand

    def sent(self, errand: Errand) -> None:
        errand.sent_s = self._clock()

    def end(self, errand: Errand) -> None:
        self._errands.discard(errand)
        for other in self._errands:
            self._charge(other, errand)

    def answered(self, errand: Errand) -> None:
        self._live.add(errand.unit)
        self._outages.pop(errand.unit, None)

    def unanswered(self, errand: Errand) -> float:
        """The seconds that its unit must rest: none after one lost reply, or where nobody had to wait."""
        for other in self._errands:
            self._charge(errand, other)
            if other.unit != errand.unit and errand.sent_s <= other.sent_s < math.inf:
                other.excused_s = self._clock()
        self._live.discard(errand.unit)
        outage = self._outages.setdefault(errand.unit, _Outage())
        outage.failures += 1
        outage.held_up_s = max(outage.held_up_s, errand.held_up_s) if self._live else 0.0
        blocking_s = max(_BLOCKING_SHARE * (self._clock() - errand.sent_s), _BLOCKING_S)
        # With no live unit to tell, assume so: tried all at once, the dead would keep the others from ever answering.
        outage.blocks_the_line = not self._live or outage.held_up_s > blocking_s
        share = min(4 * (outage.failures - 1), _REST_PER_HOLD_UP)
        return min(share * outage.held_up_s, _LONGEST_REST_S) * len(self._outages)

    def _holds_up(self, unit: int) -> bool:
        return unit in self._outages and self._outages[unit].blocks_the_line

    def _charge(self, ahead: Errand, waiting: Errand) -> None:
        if waiting.unit != ahead.unit and waiting.unit in self._live:
            ahead.held_up_s = max(ahead.held_up_s, self._clock() - max(ahead.sent_s, waiting.began_s))


def gateway_of(link: LinkSettings) -> Gateway:
    """The same for all links to one address, for as long as any of them keeps it."""
    return _gateways.setdefault((asyncio.get_running_loop(), endpoint_of(link)), Gateway())
