"""The flow MILP: live sections, closed switches and a linear power flow. It allows loops, and proves nothing."""

from typing import Any

import pyomo.core as pyo

from refeed_optimizer.planning.configuration.linear_flow import LinearFlow
from refeed_optimizer.planning.configuration.model import Model, linear
from refeed_optimizer.planning.configuration.switching import Switching
from refeed_optimizer.planning.gate import Failure, Gate, Stopped
from refeed_optimizer.planning.scope.sections import Moves, Sections


class FlowModel(Model):
    def __init__(self, sections: Sections, gate: Gate) -> None:
        super().__init__(sections, gate)
        model = self.pyomo
        self._switching = Switching(model, sections, meshed=gate.options.meshed)
        dark = sorted(sections.reachable - sections.live_at_start)
        self.gain = linear((sections.all[section].weight, model.live[section]) for section in dark)
        self._flows: dict[Stopped, LinearFlow] = {}
        self._add_flow(gate.tripped)

    def learn(self, moves: Moves, failure: Failure, *, may_guess: bool) -> None:
        if failure.stopped in self._flows:
            self._flows[failure.stopped].tighten(failure.breaches)
        else:
            self._add_flow(failure.stopped)  # The generators' return is modelled only once it has broken a limit.
        self.forbid(moves, certain=True)

    def _add_flow(self, stopped: Stopped) -> None:
        block = pyo.Block(concrete=True)
        self.pyomo.add_component(f"power_flow_{len(self._flows)}", block)
        self._flows[stopped] = LinearFlow(block, self.sections, self.gate, stopped, self.pyomo.live, self.pyomo.carries)

    def _solution(self) -> Moves:
        return self._switching.solution()

    def _differs_from(self, moves: Moves) -> Any:
        return self._switching.changes_from(moves, self.sections.live(moves)) >= 1
