"""Which steps of a plan for many periods are asked for now, and which go into the timetable."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.outputs import Power, generator_of, is_near
from refeed_daemon.control.plans.commands import points_of_supply
from refeed_daemon.control.schedule.outlook import power_kva, strains_after
from refeed_daemon.control.schedule.periods import MOST_PERIODS, shortfall
from refeed_daemon.control.schedule.timetable import Due, Postponed, Timetable
from refeed_daemon.control.schedule.usable import unusable, why_not
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import id_order, table_of
from refeed_optimizer.planning.operations import Operation, SetPoint
from refeed_optimizer.planning.plan import Plan, Step
from refeed_optimizer.planning.recheck import objection_to
from refeed_optimizer.topology.outage import Outage

_RETRY_S = 300.0  # For what has been postponed.


class Sorting:
    """One answer of the planner. `plan` holds only the steps that an approval will cover."""

    def __init__(self, plan_id: str, plan: Plan, incident: Incident, situation: Situation) -> None:
        assert incident.basis
        assert incident.basis.outage
        assert situation.field.forecast
        self._incident, self._situation, self._forecast = incident, situation, situation.field.forecast
        self._outage: Outage = incident.basis.outage
        self._whole = plan
        self._begins_s = [period.begins.timestamp() for period in self._outage.periods]
        self._first = [step for step in plan.steps if not step.period]
        self._switches = any(table_of(step.device) == "switch" for step in self._first)
        # What a period needs is asked for from here on. A plan that switches is followed by a review for that.
        self._notice_s = self._begins_s[1] - situation.policy.notice_s if len(self._begins_s) > 1 else None
        self._notes: list[str] = []
        self._steps = self._first if self._switches else self._with_early(self._worth_asking())
        self.timetable = self._timetable(plan_id)
        notes = (*plan.notes, *self._notes, *self.timetable.warnings)
        self.plan = replace(plan, steps=tuple(self._steps), schedule=None, notes=notes)

    def _worth_asking(self) -> list[Step]:
        """Set points that only lower the losses wait for their period, and those too small to measure are left."""
        first = self._first
        if not first or any(step.action != "set" for step in first) or self._strains([], 0):
            return first
        promised = {due.device for due in self._was_due}
        wanted = any(step.device in promised and self._is_a_change(step, []) for step in first)
        return first if wanted else []

    def _with_early(self, steps: list[Step]) -> list[Step]:
        if self._notice_s is None or self._begins_s[0] < self._notice_s or not (strained := self._strains(steps, 1)):
            return steps
        needed = [step for step in self._set_by(1) if self._is_a_change(step, steps, exactly=True)]
        for early in (needed, *([step] for step in needed)):
            is_sets_only = all(step.action == "set" for step in steps)
            kept = [step for step in steps if not is_sets_only or all(step.device != e.device for e in early)]
            # Their figures are for the next period, and would pass for those just after the step.
            both = [*kept, *(replace(step, period=1, min_voltage_pu=None, max_loading_pct=None) for step in early)]
            if early and not self._objection(both) and self._strains(both, 1) != strained:
                when, units = self._forecast.told(self._begins_s[1]), {step.device for step in early}
                self._notes.append(f"{self._situation.listed(units)} must be set before {when}, or {strained[0]}.")
                return both
        return steps

    def _set_by(self, period: int) -> list[Step]:
        """Each generator's last set point up to that period."""
        steps = (step for step in self._whole.steps if step.action == "set" and step.period <= period)
        return list({step.device: step for step in steps}.values())

    def _is_a_change(self, step: Step, after: Sequence[Step], *, exactly: bool = False) -> bool:
        given = [power_kva(each) for each in after if each.device == step.device]
        in_force = given[-1] if given else self._outage.demand.set_kva.get(step.device)
        if in_force is None or exactly:
            return in_force != power_kva(step)
        unit = generator_of(self._situation.field.network, step.device)
        return not is_near(unit, in_force, power_kva(step), self._situation.policy.tolerance_pct)

    def _strains(self, steps: Sequence[Step], period: int, *, with_margin: bool = True) -> list[str]:
        demand = self._outage.periods[period].demand
        demand = demand if with_margin else replace(demand, margin=1.0)
        return strains_after(steps, demand, self._outage, self._incident, self._situation)

    def _objection(self, steps: Sequence[Step], *more: Operation) -> str | None:
        operations = [SetPoint(s.device, power_kva(s)) if s.action == "set" else s.device for s in steps]
        outage, situation = replace(self._outage, periods=()), self._situation
        return objection_to(situation.field.network, outage, situation.policy.options, [*operations, *more])

    @property
    def _was_due(self) -> list[Due]:
        return [due for due in self._incident.later if due.at_s <= self._begins_s[0]]

    def _timetable(self, plan_id: str) -> Timetable:
        later, postponed = tuple(self._later()), tuple(self._postponed())
        return Timetable(
            plan_id=plan_id,
            made_s=self._begins_s[0],
            review_s=self._review_s(is_retried=any(each.was_due_s <= self._begins_s[0] for each in postponed)),
            figures=self._whole.schedule,
            later=later,
            asked=() if self._switches else tuple(step.device for step in self._steps if step.action == "close"),
            postponed=postponed,
            warnings=tuple(self._warnings()),
        )

    def _later(self) -> Iterator[Due]:
        if len(self._begins_s) == 1:
            return
        left = [replace(step, period=1) for step in self._set_by(1) if self._is_a_change(step, self._steps)]
        steps = [*left, *(s for s in self._whole.steps if s.period > (1 if s.action == "set" else 0))]
        loads = [step.device for step in steps if step.action == "close"]
        bus_of = points_of_supply(loads, self._steps, self._situation.switching)
        for step in steps:
            power = Power(power_kva(step).real, power_kva(step).imag) if step.action == "set" else None
            at_s, bus = self._begins_s[step.period], bus_of.get(step.device, "")
            yield Due(device=step.device, at_s=at_s, period=step.period, power=power, bus=bus)

    def _postponed(self) -> Iterator[Postponed]:
        """A pickup is postponed as soon as it loses its time, and a set point once it is due and cannot be given."""
        incident, situation = self._incident, self._situation
        pickups = (due for due in incident.later if not due.power and due.at_s < self._ends_s(-1))
        waiting = {due.device: due.at_s for due in (*pickups, *reversed(self._was_due))}
        if before := incident.timetable:
            waiting |= dict.fromkeys(before.asked, before.made_s)
            waiting |= {each.device: each.was_due_s for each in before.postponed}
        reasons = unusable(incident, situation) if waiting else {}
        for device in sorted(waiting.keys() - {step.device for step in self._steps}, key=id_order):
            back = next((s.period for s in self._whole.steps if s.device == device and s.action == "close"), None)
            is_on_time = back is not None and self._begins_s[back] <= waiting[device]
            if situation.is_load(device) and (is_on_time or device not in incident.opened):
                continue
            if held := why_not(device, incident, situation, reasons):
                yield Postponed(device=device, was_due_s=waiting[device], why=f"it is {held}")
            elif situation.is_load(device):
                why = self._why_no_pickup(device, max(bisect_right(self._begins_s, waiting[device]) - 1, 0), back)
                yield Postponed(device=device, was_due_s=waiting[device], why=why)

    def _why_no_pickup(self, load: str, due: int, back: int | None) -> str:
        if not due and not self._switches and (why := self._objection(self._first, load)):
            return why
        for period in self._tightest(due, back):
            if strained := self._strains([*self._until(period), Step(action="close", device=load)], period):
                return f"with it, at {self._forecast.told(self._begins_s[period])} {strained[0]}"
        return "the room is needed for other loads"

    def _warnings(self) -> Iterator[str]:
        repair_s, told = self._incident.repair_at_s or self._begins_s[0], self._forecast.told
        if short := shortfall(self._forecast, self._begins_s[0], repair_s):
            yield short
        elif len(self._begins_s) == MOST_PERIODS and self._ends_s(-1) < repair_s:
            yield f"It looks ahead only until {told(self._ends_s(-1))}, and further as time goes on."
        for period in self._tightest():
            if strained := self._strains(self._until(period), period, with_margin=False):
                yield f"Even with every step done, at {told(self._begins_s[period])} {strained[0]}."
                return

    def _until(self, period: int) -> list[Step]:
        return [step for step in self._whole.steps if step.period <= period]

    def _tightest(self, first: int = 0, before: int | None = None) -> list[int]:
        """The periods nearest to each kind of limit. A power flow for every one would hold up the links."""
        ends = self._whole.schedule.periods[first:before] if self._whole.schedule else ()
        kinds = ([end.loading_margin_pct for end in ends], [end.voltage_margin_pu for end in ends])
        # A period with no figure may be one with no solution.
        margins = ([-math.inf if margin is None else margin for margin in kind] for kind in kinds if kind)
        return sorted({first + kind.index(min(kind)) for kind in margins})

    def _ends_s(self, period: int) -> float:
        return round(self._begins_s[period] + self._outage.periods[period].hours * 3600, 3)

    def _review_s(self, *, is_retried: bool) -> float:
        asked_s, policy = self._begins_s[0], self._situation.policy
        times_s = [self._ends_s(0), self._incident.repair_at_s or self._ends_s(0)]
        if self._notice_s is not None and (self._switches or asked_s < self._notice_s):
            times_s.append(self._notice_s)
        elif len(self._begins_s) == 1 and asked_s < self._ends_s(0) - policy.notice_s:
            times_s.append(self._ends_s(0) - policy.notice_s)
        if is_retried:
            times_s.append(asked_s + _RETRY_S)
        if self._forecast.row_at(asked_s) is None:
            times_s.append(asked_s + policy.notice_s)
        return min(times_s)
