"""What a report needs to know beyond its plan: who has supply after each step, and the limits that held."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

from refeed_daemon.cli.timetable import Fields, Slot, timetable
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
    live: frozenset[str]  # From the grid or an island.
    islanded: frozenset[str]
    forming: frozenset[str]  # The generators that hold an island.
    shed: frozenset[str]  # Loads whose own breaker is open.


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
        live = cache(lambda closed: frozenset(wiring.walk(sources, closed, outage.out)))
        bus_of = {unit.id: unit.bus for unit in self.network.generators}
        states = []
        for closed, shed, forming in self._positions():
            islanded = frozenset(wiring.walk((bus_of[unit] for unit in forming), closed, outage.out))
            states.append(State(closed, live(closed) | islanded, islanded, forming, shed))
        return states

    @cached_property
    def fields(self) -> Fields:
        return self.plan.to_dict()

    @cached_property
    def slots(self) -> list[Slot]:
        return timetable(self.fields)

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
        interrupted = set(self._outage.interrupted)
        return [load for load in self._supplied(self.states[-1]) if load.bus in interrupted]

    def dropped_by(self, step_number: int) -> list[Load]:
        before, after = self.states[step_number - 1 : step_number + 1]
        return [load for load in self._supplied(before) if load.bus not in after.live or load.id in after.shed]

    @cached_property
    def _outage(self) -> Outage:
        return outage_after(self.network, self.plan.faults, self.plan.out)

    def _positions(self) -> Iterator[tuple[frozenset[str], frozenset[str], frozenset[str]]]:
        closed, shed, forming = self._outage.closed, frozenset[str](), frozenset[str]()
        yield closed, shed, forming
        for step in self.plan.steps:
            if step.device in self.network.switch:
                closed ^= {step.device}
            elif step.action == "start":
                forming |= {step.device}
            elif step.action in ("open", "close"):
                shed ^= {step.device}
            yield closed, shed, forming

    def _supplied(self, state: State) -> list[Load]:
        loads = (load for load in self.network.loads if load.in_service)
        return [load for load in loads if load.bus in state.live and load.id not in state.shed]
