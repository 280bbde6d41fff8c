"""A simulated device's side of the point list: what its channels show, and what it makes of a write."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from refeed_adapters.field.channels import Channel, Raw
from refeed_adapters.field.points import WRITTEN_NUMBERS, Point, Position, Signal, Value
from refeed_adapters.field.recipes import Write, recipes_of, written_channels
from refeed_adapters.field.values import decode, encode, encode_pair

_SELECTED_S = 10.0

Order = Position | float
"""Open or closed for a command, kW or kvar for a set point, or a tap position."""


class Terminals:
    def __init__(self, points: Sequence[Point], obey: Callable[[Point, Order], None]) -> None:
        self._obey = obey
        self.shown: dict[Channel, Point] = {}
        self.written: dict[Channel, Point] = {}
        self._commands: dict[Channel, list[Point]] = {}  # Several may share a select.
        self._selections: dict[tuple[Point, Position], float] = {}  # Until when.
        self._selected: dict[Channel, list[Point]] = {}
        for point in points:
            if point.signal is Signal.COMMAND:
                for channel in written_channels(point):
                    self.written[channel] = point
                    self._commands.setdefault(channel, []).append(point)
                if selected := recipes_of(point)[Position.OPEN].selected:
                    self.shown[selected] = point
                    self._selected.setdefault(selected, []).append(point)
            else:
                (self.written if point.signal in WRITTEN_NUMBERS else self.shown).update(
                    dict.fromkeys(point.channels, point)
                )

    def accepts(self, channel: Channel, raw: object) -> bool:
        """False for what asks for nothing, such as a NaN or a double command of 3, and for an operate unselected."""
        return any(True for _ in self._effects(channel, raw))

    def write(self, channel: Channel, raw: object) -> None:
        for effect in list(self._effects(channel, raw)):
            effect()

    def selections(self) -> dict[Channel, Raw | None]:
        standing = {point for point, direction in self._selections if self._is_selected(point, direction)}
        return {channel: not standing.isdisjoint(points) for channel, points in self._selected.items()}

    def _effects(self, channel: Channel, raw: object) -> Iterator[Callable[[], object]]:
        if channel in self._commands:
            if isinstance(raw, int):
                for point in self._commands[channel]:
                    yield from self._command_effects(point, Write(channel, raw))
        elif setting := self.written.get(channel):
            number = decode(setting, raw)
            if isinstance(number, float) and (not setting.tap_range or number in setting.tap_range):
                yield partial(self._obey, setting, number)

    def _command_effects(self, point: Point, write: Write) -> Iterator[Callable[[], object]]:
        recipes = recipes_of(point)
        for direction, recipe in recipes.items():
            if write == recipe.select:
                yield partial(self._select, point, [d for d, each in recipes.items() if each.select == write])
            elif write == recipe.operate and (not recipe.select or self._is_selected(point, direction)):
                yield partial(self._operate, point, direction)
            elif recipe.pulse_s and write == write.taken_back:
                yield partial(self._select, point, [])

    def _select(self, point: Point, directions: Sequence[Position]) -> None:
        self._selections = {key: until_s for key, until_s in self._selections.items() if key[0] != point}
        self._selections |= {(point, direction): time.monotonic() + _SELECTED_S for direction in directions}

    def _operate(self, point: Point, direction: Position) -> None:
        self._selections.clear()
        self._obey(point, direction)

    def _is_selected(self, point: Point, direction: Position) -> bool:
        return time.monotonic() < self._selections.get((point, direction), 0.0)


def shown_as(point: Point, value: Value) -> dict[Channel, Raw | None]:
    """Unknown is None, unless the device has a code for it."""
    if point.open_address:
        return dict(zip(point.channels, encode_pair(point, value), strict=True))
    return {point.channels[0]: None if value is None and not point.no_reading else encode(point, value)}
