"""From the present state to one target: the area, the graph and the rules."""

import copy
from collections.abc import Sequence
from dataclasses import replace

from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.gate import Failure, Gate
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.scope.sections import Sections
from refeed_optimizer.planning.scope.under_way import AreaUnderWay
from refeed_optimizer.planning.sequence.rules import Rules, State
from refeed_optimizer.topology.outage import Outage


class _ReturnArea(AreaUnderWay):
    """The outage, and the feeders at the switches that must move. Any usable switch within it may help."""

    def __init__(self, network: Network, outage: Outage, switches: Sequence[str]) -> None:
        super().__init__(network, outage, switches)
        ends = self.wiring.ends
        near = self.wiring.switches_at(node for node in self.nodes if node not in self.sources)
        self.switches = [
            s for s in (*switches, *near) if all(end in self.nodes and end not in self.out for end in ends[s])
        ]
        self.movable = {switch: None for switch in self.switches if switch not in outage.locked}


class Course(Rules):
    """The usual rules, except that one plan may both parallel and drop, and may start in a parallel."""

    def __init__(self, network: Network, outage: Outage, options: Options, switches: Sequence[str]) -> None:
        area = _ReturnArea(network, outage, switches)
        self.target = frozenset(switches)
        self.disconnectors = frozenset(s for s in area.movable if network.switch[s].kind is SwitchKind.DISCONNECTOR)
        # Only a disconnector needs other switches to move for its sake.
        needs_help = not self.disconnectors.isdisjoint(switches)
        helpers = [switch for switch in area.movable if needs_help and switch in outage.closed]
        # A loop shows only if one of its switches is in the graph.
        ties = [switch for switch in area.switches if switch in outage.closed and switch not in outage.closed_before]
        super().__init__(
            Sections(area, [*switches, *helpers, *ties]), Gate(area, replace(options, meshed=False)), may_drop=True
        )
        self.final = self.sections.live(self.target)
        if self.is_looped(self.start):
            self.gate.options = options  # Where loops may stay, there may be several to open.
            self.start = self.start._replace(looped=not options.meshed)
        running = copy.copy(self.gate)
        running.tripped = self.gate.generators_at(area.dark)
        self._running = Rules(self.sections, running)

    def after(self, state: State, switch: str) -> State | None:
        return super().after(state, switch) if switch in self.sections.area.movable else None

    def failure(self, state: State, *, at_end: bool) -> Failure | None:
        """Generators that have had supply again since the fault may still be off, or be back."""
        return super().failure(state, at_end=at_end) or self._running.failure(state, at_end=at_end)

    def is_looped(self, state: State) -> bool:
        return self.has_new_loop(state.moves, state.live)

    def pending(self, state: State) -> list[str]:
        """The switches that do not stand as the target has them."""
        left = state.moves ^ self.target
        return [switch for switch in self.sections.switches if switch in left]

    def interrupted(self, before: State, after: State) -> list[int]:
        return [section for section in sorted(before.live - after.live) if self.sections.all[section].serves]
