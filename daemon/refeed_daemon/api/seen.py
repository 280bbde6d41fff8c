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
        return unsure_in(self.now) | self.doubted

    def has_supply(self, node: str) -> bool | None:
        return None if node in self.unsure else node in self.now.energised


def unsure_in(now: Switching) -> frozenset[str]:
    """What may have supply, and may not. An island in which a point shows no voltage is in doubt as a whole."""
    silent = {unit for node, unit in now.islands.items() if now.voltage.get(node) is False}
    buses = map(now.bus_of, set(now.islands.values()) - now.unsure_units - silent)
    surely_islanded = now.wiring.reach(buses, now.closed - now.unknown)
    return (now.maybe_live | now.maybe_islanded).difference(now.surely_live, surely_islanded)


_LATEST: WeakKeyDictionary[ControlRoom, Seen] = WeakKeyDictionary()


def seen_in(room: ControlRoom) -> Seen:
    read, reporting = room.field.switching, room.field.having(Signal.POSITION)
    moving = (command.switch for incident in room.incidents.values() for command in incident.under_way)
    with_crews = frozenset(switch for switch in moving if switch not in reporting)
    latest = _LATEST.get(room)
    if latest is None or latest.read is not read or latest.with_crews != with_crews:
        latest = _LATEST[room] = Seen(read, with_crews)
    return latest
