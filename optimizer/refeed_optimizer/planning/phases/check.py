"""Replays a plan on the three-phase model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from refeed_optimizer.network.elements import USUAL_LOADING_PCT, USUAL_V_MAX_PU, USUAL_V_MIN_PU, Branch, Bus
from refeed_optimizer.network.network import Network, id_order
from refeed_optimizer.network.phases import Moment, PhaseFlow, PhaseModel
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.phases.moments import Stage, after_trip, before_fault, live_at, stages_of
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.powerflow.limits import Breach, Limit
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import wiring_of

# Two solutions of one state differ by this much. It applies only to what was outside its limit already.
_SOLVED_TO_PU, _SOLVED_TO_PCT = 5e-4, 0.1


@dataclass(frozen=True, slots=True)
class Objection:
    stage: Stage
    harm: str  # To follow "would".
    element: str | None = None
    breaches: tuple[Breach, ...] = ()  # The worst first. None of them if it is not a matter of limits.
    flow: PhaseFlow | None = None  # With the breaches.
    is_late: bool = False  # Nothing is known against this stage, but there was no time to solve it.


class PhaseCheck:
    def __init__(self, network: Network, model: PhaseModel, outage: Outage, options: Options) -> None:
        self.model = model
        self._network, self._outage, self._options = network, outage, options
        self._solved: list[tuple[Moment, PhaseFlow | None]] = []

    def objection_to(self, plan: Plan, clock: Clock | None = None) -> Objection | None:
        """With a clock, no state is solved once it has run out."""
        for stage in stages_of(self._network, self._outage, plan) if plan.steps else ():
            if clock and all(stage.moment != solved for solved, _ in self._solved) and clock.expired:
                return Objection(stage, "go unchecked", is_late=True)
            if objection := self._objection_at(stage):
                return objection
        return None

    def objection_to_the_end(self, plan: Plan) -> Objection | None:
        """To the state after the last step."""
        after_steps = [stage for stage in stages_of(self._network, self._outage, plan) if not stage.when]
        return self._objection_at(after_steps[-1]) if after_steps else None

    def _objection_at(self, stage: Stage) -> Objection | None:
        flow, label = self._flow(stage.moment), self._network.label
        if flow is None:
            return Objection(stage, "leave the power flow without a solution")
        if self.normal is None:
            return Objection(stage, "rest on a model that has no solution even in its normal state")
        for element, harm in self._wrongly_fed(stage.moment, flow, self.normal):
            return Objection(stage, harm, element)
        if not (breaches := sorted(self._breaches(flow), key=lambda breach: -breach.excess)):
            return None
        worst = breaches[0]
        harm = (
            f"load a phase of {label(worst.element)} to {worst.value:.1f}%; its limit is {worst.allowed:.1f}%"
            if worst.limit is Limit.OVERLOAD
            else f"bring a phase of {label(worst.element)} to {worst.value:.4f} pu; its limit is {worst.allowed:.4f} pu"
        )
        return Objection(stage, harm, worst.element, tuple(breaches), flow)

    def _wrongly_fed(self, moment: Moment, flow: PhaseFlow, normal: PhaseFlow) -> Iterator[tuple[str, str]]:
        live, label = live_at(self._network, moment), self._network.label
        for bus in sorted((bus for bus, count in flow.live_phases.items() if count and bus not in live), key=id_order):
            yield bus, f"energise {label(bus)}, which should stay dead"
        for bus in live:
            count, due = flow.live_phases.get(bus, 0), normal.live_phases.get(bus, 0)
            if count < due and count < self._phases_before.get(bus, due):
                yield bus, f"feed {label(bus)} on {count} of its {due} phases"
        for load in wiring_of(self._network).loads_in(live):
            if load.id in flow.whole_loads or load.id in moment.demand.shed:
                continue
            # A load that has never been seen with voltage is due all its phases too.
            fed = [each for each in (normal, self._before) if each and each.live_phases.get(load.bus)]
            if all(load.id in each.whole_loads for each in fed):
                yield load.id, f"leave a phase of {label(load.id)} dead"

    def _breaches(self, flow: PhaseFlow) -> Iterator[Breach]:
        """What was outside its limit before the fault, or just after the trip, may stay there and get no worse."""
        options, elements = self._options, self._network.elements
        for bus, lowest_pu in flow.lowest_pu.items():
            own = elements[bus]
            assert isinstance(own, Bus)
            if lowest_pu < (v_min_pu := options.v_min_pu or own.v_min_pu or USUAL_V_MIN_PU):
                stood_pu = min((each.lowest_pu.get(bus, math.inf) for each in self._earlier), default=math.inf)
                if stood_pu >= v_min_pu or lowest_pu < stood_pu - _SOLVED_TO_PU:
                    yield Breach(Limit.LOW_VOLTAGE, bus, lowest_pu, min(v_min_pu, stood_pu))
            if (highest_pu := flow.highest_pu[bus]) > (v_max_pu := options.v_max_pu or own.v_max_pu or USUAL_V_MAX_PU):
                stood_pu = max((each.highest_pu.get(bus, 0.0) for each in self._earlier), default=0.0)
                if stood_pu <= v_max_pu or highest_pu > stood_pu + _SOLVED_TO_PU:
                    yield Breach(Limit.HIGH_VOLTAGE, bus, highest_pu, max(v_max_pu, stood_pu))
        for branch, loading_pct in flow.loading_pct.items():
            own = elements[branch]
            assert isinstance(own, Branch)
            if loading_pct > (most_pct := options.max_loading_pct or own.max_loading_pct or USUAL_LOADING_PCT):
                stood_pct = max((each.loading_pct.get(branch, 0.0) for each in self._earlier), default=0.0)
                if stood_pct <= most_pct or loading_pct > stood_pct + _SOLVED_TO_PCT:
                    yield Breach(Limit.OVERLOAD, branch, loading_pct, max(most_pct, stood_pct))

    @cached_property
    def _earlier(self) -> list[PhaseFlow]:
        moments = before_fault(self._outage), after_trip(self._network, self._outage)
        return [flow for flow in map(self._flow, moments) if flow]

    @cached_property
    def _phases_before(self) -> dict[str, int]:
        """Of the buses that lacked a phase before the fault."""
        before, normal = self._before, self.normal
        counts = before.live_phases.items() if before and normal else ()
        return {bus: count for bus, count in counts if normal and 0 < count < normal.live_phases.get(bus, 0)}

    @cached_property
    def _before(self) -> PhaseFlow | None:
        return self._flow(before_fault(self._outage))

    @cached_property
    def normal(self) -> PhaseFlow | None:
        return self._flow(Moment(closed=wiring_of(self._network).normally_closed))

    def _flow(self, moment: Moment) -> PhaseFlow | None:
        """Plans for one outage share most of their states."""
        for earlier, flow in self._solved:
            if earlier == moment:
                return flow
        self._solved.append((moment, flow := self.model.solve(moment)))
        return flow
