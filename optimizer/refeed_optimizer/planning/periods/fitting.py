"""Which loads fit, and at which set points, under AC constraints: solve, run the power flows, cut, and solve again."""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from refeed_optimizer.network.elements import Capability
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.periods.cases import Case, all_hold, excesses
from refeed_optimizer.planning.periods.horizon import Unit
from refeed_optimizer.planning.periods.program import Program, Solution
from refeed_optimizer.powerflow.tables import Flags, Phasors, Reals

_FIRST_TANGENTS_RAD = np.radians([-75, -45, -15, 15, 30, 45, 60, 75]).tolist()
_NEAR = 2e-3  # A relaxed solution that breaks no limit by more than this share has no more to teach.
_LESSONS = 2  # Cases learnt from in one round. A cut from one serves the others.
_DISPATCH_ROUNDS, _WHOLE_ROUNDS = 15, 25


class Fit(NamedTuple):
    """It holds by AC in every case."""

    on: Flags  # By period and load.
    power_kva: Phasors  # By period and unit.


class Found(NamedTuple):
    fit: Fit | None
    bound: float  # Nothing that holds costs less.
    finished: bool  # More nodes would find nothing better.


class _Failure(NamedTuple):
    excess: float
    period: int
    case: Case


def set_point(capability: Capability, power_kva: complex) -> complex:
    """Near this power, in tenths of a kW and a kvar, and within the capability."""
    least = capability.least_kva
    for inward in (0, 3e-5, 1e-4, 1e-3, 1e-2, 0.1):
        if capability.rated_kva and abs(power_kva) > capability.rated_kva:
            power_kva *= capability.rated_kva / abs(power_kva)
        near = power_kva + (least - power_kva) * inward
        p_kw = min(max(round(near.real, 1), capability.min_p_kw), capability.max_p_kw)
        q_kvar = min(max(round(near.imag, 1), capability.min_q_kvar), capability.max_q_kvar)
        if capability.allows(power_kva := complex(p_kw + 0.0, q_kvar + 0.0)):
            return power_kva
    return least


class Fitting:
    """A load that is on stays on, and a unit that has been set stays under orders."""

    def __init__(self, cases: Sequence[Sequence[Case]], load_count: int, units: Sequence[Unit]) -> None:
        """`cases` has those of each period."""
        self.cases, self.units, self.shape = cases, units, (len(cases), load_count)
        self.idle_kva = np.array([unit.idle_kva for unit in units], complex).reshape(len(units), len(cases)).T
        self.hard_periods: list[int] = []  # Those that have taught a cut.
        self._angles_rad = [list(_FIRST_TANGENTS_RAD) for _ in units]
        self._apart = all(unit.may_return_to_idle for unit in units)  # No period's set points bind another's.
        self._held: dict[tuple[int, bytes], Phasors] = {}
        self._failed: dict[tuple[int, bytes], bool] = {}  # Whether for certain.
        self._last_failure = 0, b""
        self._unchecked: Solution | None = None

    def relaxed(self, cost_off: Reals, clock: Clock) -> tuple[float, Reals | None, bool]:
        """One round with loads partly on: a bound, its solution, and whether another round could tell more."""
        if not any(case.cluster.cuts(case.limits) for cases in self.cases for case in cases):
            everything = np.ones(self.shape)
            if not self._learn_from(Solution(everything, self.idle_kva, np.zeros(self.idle_kva.shape, bool)), 0.0):
                return 0.0, everything, False
        elif self._unchecked and not self._learn_from(self._unchecked, _NEAR):
            return 0.0, self._unchecked.on, False
        self._unchecked, outcome = self._program(guesses=False).cheapest(cost_off, clock, most_nodes=0, gap=0)
        return outcome.bound, self._unchecked.on if self._unchecked else None, self._unchecked is not None

    def best(
        self,
        cost_off: Reals,
        clock: Clock,
        *,
        most_nodes: int,
        gap: float,
        known: Fit | None = None,
        within: tuple[Reals, float] | None = None,
    ) -> Found:
        """`within` is another cost, and the most that it may be. The bound is then for fits that keep to that."""
        fit, bound, finished, guesses = known, -math.inf, False, True
        refused: set[bytes] = set()
        for _ in range(_WHOLE_ROUNDS):
            is_relaxation = not (guesses and self._has_guesses())
            program = self._program(guesses=guesses)
            to_beat = float(cost_off[~fit.on].sum()) - gap if fit else math.inf
            for cost, most in [*([within] if within else []), *([(cost_off, to_beat)] if fit else [])]:
                program.add(program.on.ravel(), -cost.ravel() / gap / 1000, (most - cost.sum()) / gap / 1000)
            solution, outcome = program.cheapest(cost_off, clock, most_nodes=most_nodes, gap=gap)
            if is_relaxation:
                bound = max(bound, min(outcome.bound, to_beat))
            if solution and not (better := self.dispatched(on := solution.on > 0.5, clock, solution)):
                if on.tobytes() in refused:  # The cuts do not rule it out, yet no set points are found.
                    if finished:
                        break
                    self._failed.setdefault(self._last_failure, False)
                refused.add(on.tobytes())
                continue
            fit = better if solution else fit
            if finished or is_relaxation or not outcome.finished:
                return Found(fit, bound, finished or outcome.finished)
            finished, guesses = True, False  # Now see whether the guesses have hidden anything.
        return Found(fit, bound, finished)

    def dispatched(self, on: Flags, clock: Clock, hint: Solution | None = None) -> Fit | None:
        """Set points at which these loads hold, if any are found."""
        solution = hint or Solution(on.astype(float), self.idle_kva, np.zeros(self.idle_kva.shape, bool))
        keys = [(period, row.tobytes()) for period, row in enumerate(on)]
        if failed_before := [key for key in keys if key in self._failed]:
            self._last_failure = failed_before[0]
            return None
        for _ in range(_DISPATCH_ROUNDS):
            power_kva = self._set_points(solution)
            for period, key in enumerate(keys):
                power_kva[period] = self._held.get(key, power_kva[period])
            failures = self._failures((n for n, key in enumerate(keys) if key not in self._held), on, power_kva, 0.0)
            failed = {failure.period for failure in failures}
            self._held |= {key: power_kva[n] for n, key in enumerate(keys) if self._apart and n not in failed}
            if not failures:
                return Fit(on, power_kva)
            self._teach(failures, on.astype(float), power_kva, solution)
            self._last_failure = keys[failures[0].period]
            if not self.units:
                self._failed |= {keys[period]: True for period in failed}
                return None
            if (roomier := self._program(guesses=True).roomiest(on, clock)[0]) is None:
                return None
            solution = roomier
        self._failed[self._last_failure] = False
        return None

    def holds(self, period: int, on: Flags, power_kva: Phasors) -> bool:
        return all_hold(self.cases[period], on, power_kva)

    def _program(self, *, guesses: bool) -> Program:
        program = Program(self.cases, self.shape[1], self.units)
        program.limits_hold(guesses=guesses)
        program.ratings_hold(self._angles_rad)
        for (period, pattern), certain in self._failed.items():
            if certain or guesses:
                on = np.frombuffer(pattern, bool)
                program.add(program.on[period], np.where(on, 1.0, -1.0), on.sum() - 1)
        return program

    def _has_guesses(self) -> bool:
        cuts = (cut for cases in self.cases for case in cases for cut in case.cluster.cuts(case.limits))
        return not all(self._failed.values()) or not all(cut.proven for cut in cuts)

    def _set_points(self, solution: Solution) -> Phasors:
        power_kva = self.idle_kva.copy()
        for period, number in zip(*solution.is_set.nonzero(), strict=True):
            if capability := self.units[number].ranges[period]:
                power_kva[period, number] = set_point(capability, complex(solution.power_kva[period, number]))
        return power_kva

    def _failures(self, periods: Iterable[int], on: Reals | Flags, power_kva: Phasors, near: float) -> list[_Failure]:
        asked = [(period, case) for period in periods for case in self.cases[period]]
        found = excesses([(case, case.drawn(on[period], power_kva[period])) for period, case in asked])
        failures = (_Failure(excess, *each) for excess, each in zip(found, asked, strict=True) if excess > near)
        return sorted(failures, key=lambda failure: -failure.excess)

    def _learn_from(self, solution: Solution, near: float) -> bool:
        """False if it holds, or nearly."""
        on, power_kva = solution.on, solution.power_kva
        failures = self._failures(range(len(on)), on, power_kva, near)
        self._teach(failures, on, power_kva, solution)
        return bool(failures)

    def _teach(self, failures: list[_Failure], on: Reals, power_kva: Phasors, asked: Solution) -> None:
        """The worst case, and then the worst that its cuts do not rule out."""
        lessons = 0
        for rank, (_, period, case) in enumerate(failures):
            drawn, cuts = case.drawn(on[period], power_kva[period]), case.cluster.cuts(case.limits)
            if not (rank and any((cut.prices * drawn).real.sum() > cut.most for cut in cuts)) and lessons < _LESSONS:
                case.cluster.learn(drawn, case.limits)
                lessons += 1
                if period not in self.hard_periods:
                    self.hard_periods.append(period)
            for unit, angles, wanted in zip(self.units, self._angles_rad, asked.power_kva[period], strict=True):
                rated_kva = unit.generator.capability and unit.generator.capability.rated_kva
                if rated_kva and abs(wanted) > rated_kva * (1 + 1e-6):
                    angle = cmath.phase(wanted)
                    angles += [angle] * all(abs(angle - other) > 1e-3 for other in angles)
