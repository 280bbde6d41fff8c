"""All that can be said of a network without its point list."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from refeed_daemon.check.base_case import BaseCase, unfed_loads
from refeed_daemon.check.findings import Finding, warning
from refeed_daemon.check.levels import levels_of
from refeed_daemon.check.loops import loops
from refeed_daemon.check.units import PLACEHOLDER_A, implausible_units
from refeed_optimizer.network.elements import Line, kw_of
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.options import Options
from refeed_optimizer.topology.supply import supply
from refeed_optimizer.topology.wiring import wiring_of


class NetworkCheck:
    def __init__(self, path: Path, network: Network, net: Any) -> None:
        self.network, self._path, self._net = network, path, net
        self._levels, self._base_case = levels_of(network), BaseCase(network)
        self._feeds = supply(network, wiring_of(network).normally_closed)
        self.switch_currents_a = self._base_case.switch_currents_a()

    def findings(self, options: Options) -> list[Finding]:
        """Causes come before their effects."""
        network = self.network
        found = (
            *implausible_units(network, self._net),
            *loops(network, self._levels, self.switch_currents_a),
            *unfed_loads(network),
            *self._base_case.findings(options),
            *self._unprotected(),
            *self._omissions(),
            *(warning(note, note) for note in dict.fromkeys(network.notes)),
        )
        return [replace(finding, text=f"{self._path}: {finding.text}") for finding in found]

    def feeder_breakers(self) -> list[str]:
        """Those that a fault on a feeder's line would trip."""
        feeds = (feed for node, feed in self._feeds.items() if node in self._levels.feeder_lines)
        return list(dict.fromkeys(feed.breaker for feed in feeds if feed.breaker))

    def _unprotected(self) -> Iterator[Finding]:
        network, wiring = self.network, wiring_of(self.network)
        if not network.switches:
            yield warning("no switch", "it has no switch, so no fault can be isolated and nothing restored. Add them.")
            return
        bare = (n for n, feed in self._feeds.items() if n in self._levels.feeder_lines and feed.breaker is None)
        elsewhere = {*self._levels.upstream, *(node for node, feed in self._feeds.items() if feed.breaker)}
        seen: set[str] = set()
        for head in bare:
            if head in seen:
                continue
            seen.update(part := wiring.reach([head], wiring.normally_closed, elsewhere))
            # Without load it is no feeder, but the way from a source to the breakers.
            if loads := wiring.loads_in(part):
                yield warning(
                    "no breaker",
                    f"{network.place(network.elements[head])}: this feeder of {kw_of(loads):,.0f} kW has no breaker, "
                    'so a fault on it shows only as the loss of its source. Give the switch at its head the type "CB".',
                )

    def _omissions(self) -> Iterator[Finding]:
        network = self.network
        if not any(load.in_service and load.p_kw > 0 for load in network.loads):
            yield warning("no load", "no load takes any power, so a plan has nothing to restore. Give the loads' peak.")
        if network.switches and all(switch.closed for switch in network.switches):
            yield warning(
                "no tie",
                "no switch is normally open, so load beyond a fault has no other way in. "
                "If there are ties, put them in service, each with an open switch.",
            )
        lines = (branch for branch in network.branches if isinstance(branch, Line) and branch.in_service)
        if count := sum((line.rated_to_a or 0) >= PLACEHOLDER_A for line in lines):
            yield warning(
                "placeholder",
                f"{count:,} of the lines have a rating that only stands for none, so no plan is held back by their "
                "loading. Give the true ratings, in the network or in a side table.",
            )
