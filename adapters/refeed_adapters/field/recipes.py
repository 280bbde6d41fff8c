"""The writes that make up one command."""

from dataclasses import dataclass, replace

from refeed_adapters.field.channels import Channel, PointType, Raw
from refeed_adapters.field.points import Point, Position, Signal
from refeed_adapters.field.values import encode


@dataclass(frozen=True, slots=True)
class Write:
    channel: Channel
    raw: Raw

    @property
    def taken_back(self) -> "Write":
        return Write(self.channel, False if self.channel.type is PointType.BOOL else 0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Recipe:
    operate: Write  # The one write that moves something.
    select: Write | None = None
    selected: Channel | None = None  # True while the device stands selected.
    pulse_s: float = 0.0

    @property
    def writes(self) -> tuple[Write, ...]:
        return (self.select, self.operate) if self.select else (self.operate,)


def recipe_of(point: Point, *, close: bool) -> Recipe:
    control = point.control
    channel = point.channels[0 if close else -1]
    raw: Raw | None = control.close_value if close else control.open_value
    if raw is None:
        # Each address of a pair stands for a direction, and is set to ask for it.
        raw = encode(point, Position.CLOSED if close or point.open_address else Position.OPEN)
    select = None
    if address := control.select if close else control.open_select or control.select:
        value = raw if control.select_value is None else control.select_value
        select = Write(replace(channel, address=address, type=select_type(point.type, control.select_value)), value)
    selected = replace(channel, address=control.selected, type=PointType.BOOL) if control.selected else None
    return Recipe(operate=Write(channel, raw), select=select, selected=selected, pulse_s=control.pulse_s)


def recipes_of(point: Point) -> dict[Position, Recipe]:
    return {Position.CLOSED: recipe_of(point, close=True), Position.OPEN: recipe_of(point, close=False)}


def written_channels(point: Point) -> list[Channel]:
    if point.signal is not Signal.COMMAND:
        return list(point.channels)
    return list(dict.fromkeys(write.channel for recipe in recipes_of(point).values() for write in recipe.writes))


def select_type(command_type: PointType, select_value: bool | int | None) -> PointType:
    if isinstance(select_value, bool):
        return PointType.BOOL
    return command_type if select_value is None or command_type.is_integer else PointType.UINT16
