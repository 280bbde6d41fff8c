"""The state of the network that a plan, and an approval of it, rest on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from refeed_daemon.control.field import Switching
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.network.network import id_order, table_of
from refeed_optimizer.topology.wiring import Where, wiring_of


@dataclass(frozen=True, slots=True, kw_only=True)
class Basis:
    expected: Switching  # As planned on, with the confirmed steps applied.
    failed: frozenset[str]
    area: frozenset[str]  # The switches that matter.

    def including(self, switches: Iterable[str]) -> "Basis":
        """Also watch the feeders on both sides of these switches."""
        ends = wiring_of(self.expected.network).ends
        moved = frozenset(switches)
        feeders = _feeders_of(self.expected, [end for switch in moved for end in ends[switch]])
        return replace(self, area=self.area | moved | feeders)

    def after(self, switch: str, *, close: bool) -> "Basis":
        closed = self.expected.closed | {switch} if close else self.expected.closed - {switch}
        return replace(self, expected=replace(self.expected, closed=closed))

    def change(self, now: Switching, failed: frozenset[str], moving: str | None = None) -> str | None:
        """A sentence on what is no longer as expected, or None. `moving` is a switch under our own command."""
        then = self.expected
        for changed, what in (
            (now.closed - then.closed, "has closed"),
            (then.closed - now.closed, "has opened"),
            (now.unknown - then.unknown, "no longer shows its position"),
            (then.unknown - now.unknown, "shows its position again"),
            ((now.inoperable - then.inoperable) | (failed - self.failed), "can no longer be operated"),
            ((then.inoperable - now.inoperable) | (self.failed - failed), "can be operated again"),
        ):
            if switches := (changed & self.area) - {moving}:
                others = f", like {len(switches) - 1} more" if len(switches) > 1 else ""
                return f"{now.network.label(min(switches, key=id_order))} {what}{others}."
        # Load that comes back elsewhere may take the capacity that this plan counts on.
        if elsewhere := now.closed - then.closed - self.area:
            sources = {source for switch in self.area for source in then.sources_at(switch)}
            if rivals := [switch for switch in elsewhere if now.sources_at(switch) & sources]:
                return f"{now.network.label(min(rivals, key=id_order))} has closed, and draws on the same source."
        return None


def basis_for(dark: Iterable[str], now: Switching, failed: frozenset[str]) -> Basis:
    """The switches in and around the dark nodes, and those of the feeders that could help."""
    wiring = wiring_of(now.network)
    dead = wiring.reach(dark, now.closed, avoid=now.live)
    return Basis(expected=now, failed=failed, area=frozenset()).including(wiring.switches_at(dead))


def _feeders_of(now: Switching, nodes: Iterable[str]) -> set[str]:
    """The switches of each node's zone between breakers, and of the zones on its way to the source."""
    network, wiring = now.network, wiring_of(now.network)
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
    return switches
