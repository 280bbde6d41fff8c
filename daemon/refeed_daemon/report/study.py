"""What a report needs to know beyond its plan: who has supply after each step, and the limits that held."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from refeed_optimizer import Network, Options, Plan
from refeed_optimizer.network.elements import Load
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.powerflow.circuit import Circuit
from refeed_optimizer.powerflow.limits import Limits
from refeed_optimizer.topology.outage import Outage, outage_after
from refeed_optimizer.topology.wiring import wiring_of


@dataclass(frozen=True, slots=True)
class State:
    closed: frozenset[str]
    live: frozenset[str]


@dataclass(frozen=True)
class Study:
    network: Network
    plan: Plan
    options: Options

    @cached_property
    def states(self) -> list[State]:
        """Just after the trip, and after each step."""
        wiring, outage = wiring_of(self.network), self._outage
        sources = wiring.source_at.keys() - outage.lost_sources - set(outage.out)
        return [State(closed, frozenset(wiring.walk(sources, closed, outage.out))) for closed in self._positions()]

    @cached_property
    def limits(self) -> Limits:
        """As stated, over the part of the network that the steps' figures cover."""
        circuit = Circuit(self.network, Area(self.network, self._outage, self.plan.level).nodes)
        return Limits.of(circuit, self.options.v_min_pu, self.options.v_max_pu, self.options.max_loading_pct)

    @property
    def lost_sources(self) -> list[str]:
        return [bus for bus in wiring_of(self.network).source_at if bus in self._outage.lost_sources]

    @property
    def restored(self) -> list[Load]:
        return self._loads_in(self.states[-1].live.intersection(self._outage.interrupted))

    def dropped_by(self, step_number: int) -> list[Load]:
        return self._loads_in(self.states[step_number - 1].live - self.states[step_number].live)

    @cached_property
    def _outage(self) -> Outage:
        return outage_after(self.network, self.plan.faults, self.plan.out)

    def _positions(self) -> Iterator[frozenset[str]]:
        yield (closed := self._outage.closed)
        for step in self.plan.steps:
            yield (closed := closed ^ {step.device})

    def _loads_in(self, nodes: frozenset[str]) -> list[Load]:
        return [load for load in self.network.loads if load.in_service and load.bus in nodes]
