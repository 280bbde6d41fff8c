"""Which addresses one request reads, and what has been learnt about the holes between them."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from refeed_adapters.field.channels import Channel, PointType
from refeed_adapters.field.modbus.addresses import slot_of
from refeed_adapters.field.modbus.options import ModbusOptions
from refeed_adapters.field.modbus.requests import read_request
from refeed_adapters.field.modbus.spans import Slot, Span

_NEAR = 8  # Addresses between the contacts of a pair that still come from one request.


@dataclass(frozen=True, slots=True)
class Piece:
    """What no two requests may share: a wide value, or a register with all its listed bits."""

    span: Span
    members: tuple[tuple[Channel, Slot], ...]
    tied: bool = False  # To the piece before it, as both lie within one pair.


class Block:
    def __init__(self, pieces: Sequence[Piece]) -> None:
        first = pieces[0].span
        self.pieces = pieces
        self.span = Span(first.table, first.start, max(piece.span.stop for piece in pieces) - first.start)
        self.request = read_request(self.span)
        self.channels = [channel for piece in pieces for channel, _ in piece.members]
        self.states = {channel for channel in self.channels if channel.type in (PointType.BOOL, PointType.DPI)}

    def halves(self) -> tuple["Block", "Block"]:
        """Parted where a hole is likeliest, and within a pair only as a last resort."""
        pieces = self.pieces

        def reluctance(index: int) -> tuple[bool, bool, float]:
            adjoins = pieces[index].span.start <= pieces[index - 1].span.stop
            return pieces[index].tied, adjoins, abs(index - len(pieces) / 2)

        cut = min(range(1, len(pieces)), key=reluctance)
        return Block(pieces[:cut]), Block(pieces[cut:])


class UnitMap:
    """One link's addresses. It outlives the link's connections."""

    def __init__(
        self, options: ModbusOptions, pairs: Iterable[tuple[Channel, Channel]], written: Iterable[Channel]
    ) -> None:
        self.absent: dict[Span, None] = {}  # Listed, and refused even alone. The next to be tried again is first.
        self.cuts: set[Span] = set()  # Pieces that cannot be read together with the one before.
        self._options = options
        self._pairs = [sorted(slot_of(contact).span for contact in pair) for pair in pairs]
        spans = (slot_of(channel).span for channel in written)
        self._written = sorted((span.table, address) for span in spans for address in range(span.start, span.stop))

    def pieces(self, channels: Iterable[Channel]) -> list[Piece]:
        members: dict[Span, list[tuple[Channel, Slot]]] = {}
        for channel in channels:
            slot = slot_of(channel)
            members.setdefault(slot.span, []).append((channel, slot))
        within_pairs = {
            (low.table, address)
            for low, high in self._pairs
            if low.table is high.table and high.start - low.stop <= _NEAR
            for address in range(low.stop, high.stop)
        }
        return [Piece(span, tuple(members[span]), (span.table, span.start) in within_pairs) for span in sorted(members)]

    def blocks(self, pieces: Sequence[Piece]) -> list[Block]:
        """States come last, so that no current is newer than the position that explains it."""
        runs: list[list[Piece]] = []
        for index, piece in enumerate(pieces):
            if piece.span in self.absent:
                continue
            if index and self._joins(pieces[index - 1], piece):
                runs[-1].append(piece)
            else:
                runs.append([piece])
        blocks = [Block(part) for run in runs for part in self._short_enough(run)]
        return sorted(blocks, key=lambda block: bool(block.states))

    def _joins(self, before: Piece, piece: Piece) -> bool:
        table, gap_start, gap_stop = piece.span.table, before.span.stop, piece.span.start
        if before.span.table is not table or before.span in self.absent or piece.span in self.cuts:
            return False
        if bisect_left(self._written, (table, gap_start)) < bisect_left(self._written, (table, gap_stop)):
            return False
        # Reading an unlisted address may clear it, and rob another master of an event.
        widest = self._options.max_gap
        return gap_stop - gap_start <= (widest or 0) or (piece.tied and widest != 0)

    def _short_enough(self, run: Sequence[Piece]) -> Iterator[Sequence[Piece]]:
        most = self._options.max_bits if run[0].span.table.holds_bits else self._options.max_registers
        first = 0
        for index, piece in enumerate(run):
            while index > first and piece.span.stop - run[first].span.start > most:
                cut = next((each for each in range(index, first, -1) if not run[each].tied), index)
                yield run[first:cut]
                first = cut
        yield run[first:]
