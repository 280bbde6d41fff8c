"""Reads a unit's blocks, finds the holes in its map, and decodes only what has changed."""

from collections.abc import Awaitable, Callable, Iterable, Sequence

import structlog
from pymodbus.constants import ExcCodes

from refeed_adapters.field.channels import Channel, Sample
from refeed_adapters.field.connection import LinkError
from refeed_adapters.field.modbus import modicon
from refeed_adapters.field.modbus.blocks import Block, UnitMap
from refeed_adapters.field.modbus.registers import from_cells
from refeed_adapters.field.modbus.requests import Refusal, Request, cells_in
from refeed_adapters.field.modbus.spans import Span

# Devices differ in which of these they give for an address that they lack, or for too many at once.
_ASKED_TOO_MUCH = (ExcCodes.ILLEGAL_ADDRESS, ExcCodes.ILLEGAL_VALUE, ExcCodes.DEVICE_FAILURE)

_log = structlog.get_logger()


class Poller:
    """For one connection."""

    def __init__(
        self,
        link: str,
        unit_map: UnitMap,
        channels: Sequence[Channel],
        ask: Callable[[Request], Awaitable[bytes | Refusal]],
    ) -> None:
        self._link = link
        self._map = unit_map
        self._ask = ask
        self._pieces = {piece.span: piece for piece in unit_map.pieces(channels)}
        self._blocks: list[Block] | None = None
        self._last_answer: dict[Block, bytes | Refusal] = {}
        self._known: dict[Channel, Sample] = {}
        self._fresh: dict[Channel, Sample] = {}
        self._answered = False
        self._refusal = ""

    async def poll(self) -> list[Sample]:
        """What differs from the last poll. Raises LinkError."""
        self._fresh, self._answered = {}, False
        await self._try_absent()
        if self._blocks is None:
            self._blocks = self._map.blocks(list(self._pieces.values()))
            self._last_answer.clear()
        steady: list[Block] = []
        overtaken = 0
        for block in self._blocks:
            held = len(self._fresh)
            await self._read(block)
            if len(self._fresh) > held and not block.states.isdisjoint(self._fresh):
                overtaken = len(steady)
            elif block.states:
                steady.append(block)
        # A trip between two requests must not show as a lockout with no opening, or an opening with no trip.
        for block in steady[:overtaken]:
            await self._read(block)
        if self._pieces and not self._answered:
            raise LinkError(f"the device refuses every read ({self._refusal})")
        self._known |= self._fresh
        return list(self._fresh.values())

    async def _try_absent(self) -> None:
        """All of them on a new connection. Later one a poll, and the next for as long as they are back."""
        absent = self._map.absent
        for span in [span for span in absent if span in self._pieces]:
            block = Block([self._pieces[span]])
            answer = await self._ask(block.request)
            del absent[span]
            if not isinstance(answer, Refusal):
                self._blocks = None
                continue
            absent[span] = None
            self._take(block, answer)
            if self._known:
                return

    async def _read(self, block: Block) -> bool:
        """True if the one request was answered. If it asked too much, its halves are read."""
        answer = await self._ask(block.request)
        if isinstance(answer, Refusal) and answer.code in _ASKED_TOO_MUCH:
            self._blocks = None
            if len(block.pieces) > 1:
                low, high = block.halves()
                if all([await self._read(low), await self._read(high)]) and await self._is_lasting(block, answer):
                    self._map.cuts.add(high.pieces[0].span)  # Nothing else can have been the cause.
                self._last_answer.pop(block, None)
                return False
            self._map.absent[block.span] = None
        before, self._last_answer[block] = self._last_answer.get(block), answer
        if answer != before:
            self._take(block, answer, before)
        self._answered |= isinstance(answer, bytes)
        return isinstance(answer, bytes)

    async def _is_lasting(self, block: Block, refusal: Refusal) -> bool:
        """A device's failure may have passed meanwhile. Over months, such cuts would part every block and pair."""
        if refusal.code != ExcCodes.DEVICE_FAILURE:
            return True
        answer = await self._ask(block.request)
        if isinstance(answer, bytes):
            self._take(block, answer)
        return answer == refusal

    def _take(self, block: Block, answer: bytes | Refusal, before: bytes | Refusal | None = None) -> None:
        is_news = False
        for sample in samples_in(block, answer, before):
            if self._known.get(sample.channel) == sample:
                self._fresh.pop(sample.channel, None)
            else:
                self._fresh[sample.channel], is_news = sample, True
        if isinstance(answer, Refusal):
            self._refusal = f"{block.span}: {_quality(block.span, answer)}"
            if is_news and self._known:
                _log.warning("point_unreadable", link=self._link, reason=self._refusal)


def samples_in(block: Block, answer: bytes | Refusal, before: bytes | Refusal | None = None) -> Iterable[Sample]:
    """Of the pieces whose cells are not as in the answer before."""
    if isinstance(answer, Refusal):
        quality = _quality(block.span, answer)
        yield from (Sample(channel, None, quality) for channel in block.channels)
        return
    cells, first = cells_in(answer, block.span), block.span.start
    old = cells_in(before, block.span) if isinstance(before, bytes) else ()
    for piece in block.pieces:
        start = piece.span.start - first
        stop = start + piece.span.count
        if (own := cells[start:stop]) != old[start:stop]:
            yield from (Sample(channel, from_cells(channel, slot, own)) for channel, slot in piece.members)


def _quality(span: Span, refusal: Refusal) -> str:
    meant = modicon.lookalike(span.table, span.start)
    if refusal.code == ExcCodes.ILLEGAL_ADDRESS and meant is not None:
        return f"{refusal}; a manual's {span.start} is usually {span.table}:{meant}"
    return str(refusal)
