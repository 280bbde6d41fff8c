"""What a display may say of supply. A person may act on "dark", so any doubt makes it unknown."""

from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

from refeed_adapters.field.points import Signal
from refeed_daemon.control.live.switching import Switching
from refeed_daemon.control.room import ControlRoom


class Seen:
    def __init__(self, read: Switching, with_crews: frozenset[str]) -> None:
        """`with_crews` are the switches that a crew may have moved, with no point to show it."""
        self.read, self.with_crews = read, with_crews
        self.now = replace(read, unknown=read.unknown | with_crews) if with_crews else read

    @cached_property
    def doubted(self) -> frozenset[str]:
        """Where the measurements are not what the positions say."""
        now = self.now
        silent = (*(now.contradicted & now.live), *now.flowless)
        return now.back_fed.union(*(now.feeder_of(element, now.closed) for element in silent))

    @cached_property
    def unsure(self) -> frozenset[str]:
        return (self.now.maybe_live - self.now.surely_live) | self.doubted

    def has_supply(self, node: str) -> bool | None:
        return None if node in self.unsure else node in self.now.live


_LATEST: WeakKeyDictionary[ControlRoom, Seen] = WeakKeyDictionary()


def seen_in(room: ControlRoom) -> Seen:
    read, reporting = room.field.switching, room.field.having(Signal.POSITION)
    moving = (command.switch for incident in room.incidents.values() for command in incident.under_way)
    with_crews = frozenset(switch for switch in moving if switch not in reporting)
    latest = _LATEST.get(room)
    if latest is None or latest.read is not read or latest.with_crews != with_crews:
        latest = _LATEST[room] = Seen(read, with_crews)
    return latest
