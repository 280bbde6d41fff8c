"""Plans again, within narrower bounds, until the three-phase model passes the plan."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from refeed_optimizer.network.elements import Load
from refeed_optimizer.network.network import Network, abridged, id_order
from refeed_optimizer.network.phases import PhaseModel
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.explanation.dark import NOT_FOUND, Cause, grouped
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.phases.check import Objection, PhaseCheck
from refeed_optimizer.planning.phases.narrowing import Narrowing, thin_ties
from refeed_optimizer.planning.plan import Plan, Schedule
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import wiring_of

Planner = Callable[[Network, Outage, Options, Clock], Plan]

_WORK_SHARE = 0.85  # Of the time limit. The rest is for saving the first steps of a plan that has failed.
_LAST_SHARE = 0.97  # Likewise. The rest is for a state that is still being solved.
_ROUND_SHARE = 0.25  # Of the time left. The rest is for the check, and for a repair.
_LONGER_SHARE = 0.6  # For a search that has passed, but was cut short.
_MOST_ROUNDS = 8
_LEAST_ROUND_S = 2.0  # With less, a search of a large outage finds little.
_LEAST_S = 1.0  # For a plan with next to nothing to choose from.
_DEAD_FOR_GOOD = ("faulted", "out", "lost_source", "kept_dead")
_LATE = "The time limit came before a plan that restores more had been checked in three phases."


def passed_plans(
    network: Network, model: PhaseModel, outage: Outage, options: Options, clock: Clock, plan_with: Planner
) -> Iterator[Plan]:
    """One with no tie at once, then each better one. All have passed."""
    return _Repair(network, model, outage, options, clock, plan_with).plans()


def passed_or_withheld(network: Network, model: PhaseModel, outage: Outage, options: Options, plan: Plan) -> Plan | str:
    """For a plan whose end is given, so that there is nothing to repair it with. Or why it fails."""
    check = PhaseCheck(network, model, outage, options)
    objection = check.objection_to(plan)
    return f"In three phases, {_words(network, plan, objection)}." if objection else _passed(plan, check)


class _Repair:
    def __init__(
        self, network: Network, model: PhaseModel, outage: Outage, options: Options, clock: Clock, plan_with: Planner
    ) -> None:
        self._network, self._options, self._plan_with = network, options, plan_with
        self._clock, self._last_clock = clock.share(_WORK_SHARE), clock.share(_LAST_SHARE)
        self._check = PhaseCheck(network, model, outage, options)
        self._thin = [] if options.meshed else sorted(thin_ties(network, outage, self._check), key=id_order)
        self._outage = replace(outage, locked=outage.locked.union(self._thin))
        self._withheld: tuple[Plan, Objection] | None = None  # The first.

    def plans(self) -> Iterator[Plan]:
        clock, narrowing = self._clock, Narrowing(self._network, self._outage, self._options)
        best = self._without_ties()
        yield (shown := self._second_best(best))
        share, is_free = _ROUND_SHARE, False
        for number in range(_MOST_ROUNDS):
            if number and clock.expired:
                break
            own = Clock(max(clock.left_s * share, min(clock.left_s * _LONGER_SHARE, _LEAST_ROUND_S), 0.0), clock)
            plan = self._plan_with(*narrowing.task(), own)
            if objection := self._check.objection_to(plan, clock):
                if not objection.is_late:
                    self._withheld = self._withheld or (plan, objection)
                share = _ROUND_SHARE
                if (part := self._as_far_as_passed(plan, objection)) and self._dark(part) < self._dark(best):
                    best, is_free = part, False
                    yield self._second_best(best)
                if objection.is_late or clock.expired:
                    break
                narrowing.rule_out(plan, objection, self._check.objection_to_the_end(plan))
                continue
            if self._dark(plan) <= self._dark(best) or not (own.has_cut_work_short or self._withheld):
                best, is_free = plan, not self._withheld
                yield (shown := self._as_planned(best) if is_free else self._second_best(best))
            if not own.has_cut_work_short or clock.left_s * _LONGER_SHARE < 1.5 * plan.solve_s:
                break
            share = _LONGER_SHARE
        yield shown if is_free else self._second_best(best)

    def _without_ties(self) -> Plan:
        """With no tie and no generator, a plan only brings back what stood before the fault. Failing that, no step."""
        outage = self._outage
        plan = self._using(outage.closed_before | outage.closed | {load.id for load in self._network.loads})
        if self._check.objection_to(plan):
            plan = self._using(())
            assert not plan.steps
        return plan

    def _as_far_as_passed(self, plan: Plan, objection: Objection) -> Plan | None:
        """The steps before the one that failed often restore load by themselves."""
        steps = plan.steps[: max(objection.stage.done - 1, 0)]
        if not any(step.restored_kw for step in steps):
            return None
        part = self._using(step.device for step in steps)
        return None if self._check.objection_to(part, self._last_clock) else part

    def _using(self, devices: Iterable[str]) -> Plan:
        held = frozenset(self._network.elements).difference(devices)
        outage = replace(self._outage, locked=self._outage.locked | held)
        clock = Clock(max(self._clock.left_s * _ROUND_SHARE, _LEAST_S))
        return self._plan_with(self._network, outage, replace(self._options, alternatives=False), clock)

    def _dark(self, plan: Plan) -> float:
        """The weight of what it leaves wholly without supply."""
        return round(sum(load.weight for load in self._dark_loads(plan)), 6)

    def _dark_loads(self, plan: Plan) -> list[Load]:
        names = (load for area in plan.dark if area.reason != "curtailed" for load in area.loads)
        return [load for load in map(self._network.elements.get, names) if isinstance(load, Load)]

    def _as_planned(self, plan: Plan) -> Plan:
        check = self._check
        others = (_passed(other, check) for other in plan.alternatives if not check.objection_to(other, self._clock))
        return replace(_passed(plan, check, *self._thin_note(plan)), alternatives=tuple(others))

    def _second_best(self, plan: Plan) -> Plan:
        """Its own explanations would quote bounds and locks that nobody has set."""
        if self._withheld:
            first, objection = self._withheld
            why = f"In three phases, {_words(self._network, first, objection)}."
            areas, cause = first.dark, Cause("three_phase", objection.element, why)
            notes = [f"A plan for {first.restored_kw:,.0f} kW was withheld. {why}"]
        else:
            areas = tuple(area for area in plan.dark if area.reason in _DEAD_FOR_GOOD)
            cause, notes = NOT_FOUND._replace(explanation=_LATE), [_LATE] * (areas != plan.dark)
        causes = {load: Cause(area.reason, area.element, area.explanation) for area in areas for load in area.loads}
        dark = grouped(self._dark_loads(plan), lambda load: causes.get(load.id, cause), self._outage.demand)
        return replace(
            _passed(plan, self._check, *self._thin_note(plan), *notes),
            status="feasible",
            gap=None,
            schedule=plan.schedule and replace(plan.schedule, weighted_kwh_bound=self._bound_kwh(plan.schedule)),
            dark=(*dark, *(area for area in plan.dark if area.reason == "curtailed")),
            alternatives=(),
        )

    def _bound_kwh(self, schedule: Schedule) -> float:
        """Only the first search was free to find any plan."""
        first = self._withheld[0].schedule if self._withheld else None
        return min(first.weighted_kwh_bound, schedule.weighted_kwh_lost) if first else 0.0

    def _thin_note(self, plan: Plan) -> list[str]:
        dark, network = set(self._outage.interrupted), self._network
        near = [network.label(tie) for tie in self._thin if not dark.isdisjoint(wiring_of(network).ends[tie])]
        note = f"Ties with too few phases for either side are not used: {abridged(near, 4)}."
        return [note] * (bool(near) and any(area.reason not in _DEAD_FOR_GOOD for area in plan.dark))


def _words(network: Network, plan: Plan, objection: Objection) -> str:
    stage = objection.stage
    if stage.when:
        return f"{stage.when}, the plan would {objection.harm}"
    step = plan.steps[stage.done - 1]
    return f"to {step.action} {network.label(step.device)} would {objection.harm}"


def _passed(plan: Plan, check: PhaseCheck, *notes: str) -> Plan:
    when = ", in the period for which it was planned" * bool(plan.schedule)  # The daemon may bring a set point forward.
    checked = [f"{check.model.name} has checked each step in three phases{when}."] * bool(plan.steps)
    return replace(plan, notes=(*plan.notes, *notes, *checked))
