"""The state of the network that a plan, and an approval of it, rest on."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from refeed_daemon.control.forecast import Forecast
from refeed_daemon.control.live.switching import Switching
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.network.network import id_order, table_of
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import Where


@dataclass(frozen=True, slots=True, kw_only=True)
class Basis:
    expected: Switching  # As planned on, with the confirmed steps applied.
    off_limits: frozenset[str]
    area: frozenset[str] = frozenset()  # The switches that matter,
    nodes: frozenset[str] = frozenset()  # and what lies between them.
    outage: Outage | None = None  # What the planner was told.
    forecast: Forecast | None = None  # What its periods were made from.
    load_doubts: tuple[str, ...] = ()
    forecast_only: frozenset[str] = frozenset()  # The loads that no meter has shown.
    notes: tuple[str, ...] = ()  # For the plan, on what the planner was not told.
    rivals: frozenset[str] = frozenset()  # The other plans that it leaves room for.

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> dict[str, object]:
        """The journal never stores one, so it needs no form for the network inside."""
        return {"type": "is-instance", "cls": cls}

    def including(self, switches: Iterable[str]) -> "Basis":
        """Also watch the feeders on both sides of these switches, or at these other devices."""
        moved = frozenset(switches)
        nodes, feeders = _feeders_of(self.expected, [end for switch in moved for end in self.expected.ends_of(switch)])
        return replace(self, area=self.area | moved | feeders, nodes=self.nodes | nodes)

    def after(self, switch: str, *, close: bool) -> "Basis":
        if table_of(switch) == "sgen":
            forming = self.expected.forming | {switch} if close else self.expected.forming - {switch}
            return replace(self, expected=replace(self.expected, forming=forming))
        if switch not in self.expected.network.switch:
            off = self.expected.off - {switch} if close else self.expected.off | {switch}
            return replace(self, expected=replace(self.expected, off=off))
        closed = self.expected.closed | {switch} if close else self.expected.closed - {switch}
        return replace(self, expected=replace(self.expected, closed=closed))

    def change(self, now: Switching, off_limits: Mapping[str, str], moving: Collection[str]) -> str | None:
        """A sentence on what is no longer as expected, or None. `moving` are the switches under command."""
        return self._switch_change(now, off_limits, moving) or self._node_change(now) or self._rival_load(now, moving)

    def voltage_change(self, now: Switching) -> str | None:
        """Apart, as voltage lags the plan's own steps."""
        nodes = (now.contradicted ^ self.expected.contradicted) & self.nodes
        return _told(now, nodes, "shows another voltage") if nodes else None

    def _switch_change(self, now: Switching, off_limits: Mapping[str, str], moving: Collection[str]) -> str | None:
        then = self.expected
        for changed, what in (
            (now.closed - then.closed, "has closed"),
            (then.closed - now.closed, "has opened"),
            (now.forming - then.forming, "has been started"),
            (now.off - then.off, "shows its breaker open"),
            (then.off - now.off, "no longer shows its breaker open"),
            (now.unknown - then.unknown, "no longer shows its position"),
            (then.unknown - now.unknown, "shows its position again"),
            (now.maybe_tripped - then.maybe_tripped, "may have tripped"),
            (now.flowless - then.flowless, "has stopped carrying load"),
            (then.flowless - now.flowless, "carries load again"),
        ):
            if switches := (changed & self.area).difference(moving):
                return _told(now, switches, what)
        held, was_held = {**now.held, **off_limits}, self.off_limits.union(then.held)
        if switches := self.area.intersection(held).difference(was_held, moving):
            return _told(now, switches, f"is now {held[min(switches, key=id_order)]}")
        if switches := (was_held & self.area).difference(held, moving):
            return _told(now, switches, "can be operated again")
        return None

    def _node_change(self, now: Switching) -> str | None:
        then = self.expected
        if sources := now.lost ^ then.lost:
            for bus in sorted(sources, key=id_order):
                if not self.nodes.isdisjoint(now.wiring.walk([bus], now.closed | then.closed)):
                    return _told(now, [bus], "has lost its source" if bus in now.lost else "has its source back")
        for new, old, what in (
            (now.worked_on, then.worked_on, "earthed or under a permit"),
            (now.maybe_earthed, then.maybe_earthed, "possibly earthed"),
            (now.hot, then.hot, "under a hot-line tag"),
        ):
            for element in sorted(set(new).symmetric_difference(old), key=id_order):
                # Work on a dead section concerns that alone, and live work its whole feeder.
                is_live_work = new is now.hot or element in now.live
                if not self.nodes.isdisjoint(now.hot_feeder(element) if is_live_work else [element]):
                    return _told(now, [element], f"is {'now' if element in new else 'no longer'} {what}")
        return None

    def _rival_load(self, now: Switching, moving: Collection[str]) -> str | None:
        """Load that comes back elsewhere may take the capacity that this plan counts on."""
        then = self.expected
        if elsewhere := (now.closed - then.closed - self.area).difference(moving):
            sources = {source for switch in self.area for source in then.sources_at(switch)}
            if rivals := [switch for switch in elsewhere if now.sources_at(switch) & sources]:
                return _told(now, rivals, "has closed, and draws on the same source")
        return None


def basis_for(dark: Iterable[str], now: Switching, off_limits: Iterable[str]) -> Basis:
    """The switches in and around the dark nodes, and those of the feeders that could help."""
    dead = now.wiring.reach(dark, now.closed, avoid=now.live)
    # Through a spare tie line, the helping feeder lies one switch further.
    spare = (far for node in dead for far, _ in now.wiring.joints[node] if far not in now.wiring.normally_live)
    return Basis(expected=now, off_limits=frozenset(off_limits)).including(now.wiring.switches_at([*dead, *spare]))


def _told(now: Switching, elements: Collection[str], what: str) -> str:
    others = f", like {len(elements) - 1} more" if len(elements) > 1 else ""
    return f"{now.network.label(min(elements, key=id_order))} {what}{others}."


def _feeders_of(now: Switching, nodes: Iterable[str]) -> tuple[set[str], set[str]]:
    """Each node's zone between breakers, and the zones on its way to the source: their nodes and their switches."""
    network, wiring = now.network, now.wiring
    plain = Where(lambda switch: network.switch[switch].kind is not SwitchKind.BREAKER)
    within_zone = Where(lambda switch: switch in now.closed and switch in plain)
    switches: set[str] = set()
    seen: set[str] = set()
    queue = list(nodes)
    for node in queue:
        if node in seen:
            continue
        zone = wiring.reach([node], within_zone)
        seen.update(zone)
        # The breakers at a busbar belong to other feeders, whose troubles need not stop this one's restoration.
        is_busbar = not any(table_of(member) == "line" for member in zone)
        switches.update(switch for switch in wiring.switches_at(zone) if switch in plain or not is_busbar)
        for breaker in {feed.breaker for member in zone if (feed := now.feeds.get(member)) and feed.breaker}:
            switches.add(breaker)
            queue.extend(wiring.ends[breaker])
    return seen, switches
