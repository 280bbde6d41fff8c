"""The linear model of a subproblem, written straight into matrices: there are thousands, each of a few ms."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.solver import Outcome, minimised
from refeed_optimizer.planning.periods.cases import Case
from refeed_optimizer.planning.periods.horizon import Unit
from refeed_optimizer.powerflow.tables import Flags, Phasors, Reals, Rows

_ROOM_MW = 0.3  # More room than this to every limit is of no use.
_RATING_ROOM = 0.02  # A unit's rating counts for little in that: a set point is simply moved inside it.


class Solution(NamedTuple):
    on: Reals  # By period and load.
    power_kva: Phasors  # By period and unit.
    is_set: Flags


class Program:
    """In each period: which loads are on, which units are set and to what, and the room that is left to the limits."""

    def __init__(self, cases: Sequence[Sequence[Case]], load_count: int, units: Sequence[Unit]) -> None:
        self._cases, self._units = cases, units
        columns = np.arange(len(cases) * (load_count + 3 * len(units) + 1)).reshape(len(cases), -1)
        self.on, self._set, self._p, self._q, self._room = np.split(
            columns, load_count + len(units) * np.arange(4), axis=1
        )
        self._columns = columns
        self._idle = np.array([unit.idle_kva for unit in units]).reshape(len(units), len(cases)).T / 1000
        self._lower, self._upper = np.zeros(columns.size), np.zeros(columns.size)
        self._upper[self.on] = 1
        self._whole = np.zeros(columns.size, bool)
        self._rows: list[tuple[Rows, Reals, Reals]] = []
        self._once_on_it_stays(self.on)
        for number, unit in enumerate(units):
            self._set_point_is_within_range(number, unit)

    def add(self, columns: ArrayLike, coefficients: ArrayLike, most: ArrayLike) -> None:
        """Rows of equal length: the coefficients times the columns are at most so much."""
        where, what = np.broadcast_arrays(np.atleast_2d(columns), np.atleast_2d(coefficients))
        self._rows.append((where, what, np.broadcast_to(most, len(where))))

    def limits_hold(self, *, guesses: bool) -> None:
        """By the cuts that the clusters have learnt."""
        for period, cases in enumerate(self._cases):
            for case in cases:
                if cuts := [cut for cut in case.cluster.cuts(case.limits) if guesses or cut.proven]:
                    prices = np.array([cut.prices for cut in cuts])
                    of_loads = np.einsum("ckb,lkb->cl", prices, case.loads).real
                    of_units = -np.einsum("cb,ub->cu", prices[:, 0], case.units)
                    of_idle = (of_units * self._idle[period]).real
                    self.add(
                        self._columns[period],
                        np.hstack([of_loads, -of_idle, of_units.real, -of_units.imag, np.ones((len(cuts), 1))]),
                        [cut.most for cut in cuts] - (prices * case.fixed).real.sum(axis=(1, 2)) - of_idle.sum(axis=1),
                    )

    def ratings_hold(self, angles_rad: Sequence[Sequence[float]]) -> None:
        """By tangents to each unit's circle."""
        for number, (unit, angles) in enumerate(zip(self._units, angles_rad, strict=True)):
            if angles and (capability := unit.generator.capability) and capability.rated_kva:
                columns = np.column_stack([self._p[:, number], self._q[:, number], self._room])
                tangents = np.column_stack([np.cos(angles), np.sin(angles), np.full(len(angles), _RATING_ROOM)])
                self.add(
                    columns.repeat(len(angles), 0), np.tile(tangents, (len(columns), 1)), capability.rated_kva / 1000
                )

    def cheapest(
        self, cost_off: Reals, clock: Clock, *, most_nodes: int, gap: float
    ) -> tuple[Solution | None, Outcome]:
        """With no nodes allowed, a load may be partly on."""
        cost = np.zeros(self._columns.size)
        cost[self.on] = -cost_off
        self._whole[self.on] = True
        return self._solved(cost, float(cost_off.sum()), self._whole & (most_nodes > 0), clock, most_nodes, gap)

    def roomiest(self, on: Flags, clock: Clock) -> tuple[Solution | None, Outcome]:
        """The set points that keep furthest from the limits."""
        cost = np.zeros(self._columns.size)
        cost[self._room], self._upper[self._room] = -1, _ROOM_MW
        self._lower[self.on] = self._upper[self.on] = on
        return self._solved(cost, 0.0, self._whole, clock, most_nodes=200, gap=_ROOM_MW / 100)

    def _once_on_it_stays(self, columns: Rows) -> None:
        self.add(np.column_stack([columns[:-1].ravel(), columns[1:].ravel()]), [1, -1], 0)

    def _set_point_is_within_range(self, number: int, unit: Unit) -> None:
        is_set = self._set[:, number]
        ranges = np.array(
            [(r.min_p_kw, r.max_p_kw, r.min_q_kvar, r.max_q_kvar) if r else (0,) * 4 for r in unit.ranges]
        )
        self._upper[is_set] = [given is not None for given in unit.ranges]
        axes = (self._p[:, number], *ranges.T[:2] / 1000), (self._q[:, number], *ranges.T[2:] / 1000)
        if unit.may_return_to_idle:
            self._lower[is_set] = self._upper[is_set]
            for columns, low, high in axes:
                self._lower[columns], self._upper[columns] = low, high
            return
        self._whole[is_set] = True
        self._once_on_it_stays(is_set)
        for columns, low, high in axes:
            self._lower[columns], self._upper[columns] = np.minimum(low, 0), np.maximum(high, 0)
            for sign, limit in ((-1, low), (1, high)):
                self.add(np.column_stack([columns, is_set]), sign * np.column_stack([np.ones(len(limit)), -limit]), 0)

    def _solved(
        self, cost: Reals, offset: float, whole: Flags, clock: Clock, most_nodes: int, gap: float
    ) -> tuple[Solution | None, Outcome]:
        columns = np.concatenate([where.ravel() for where, _, _ in self._rows])
        values = np.concatenate([what.ravel() for _, what, _ in self._rows])
        most = np.concatenate([most for _, _, most in self._rows]).astype(float)
        lengths = np.concatenate([[0], *(np.full(len(where), where.shape[1]) for where, _, _ in self._rows)])
        entries = np.where(abs(values) > 1e-9, values, 0.0), columns, lengths.cumsum()
        matrix = sparse.csr_array(entries, shape=(len(most), len(cost)))
        matrix.eliminate_zeros()
        problem = highspy.HighsLp()
        problem.num_row_, problem.num_col_ = len(most), len(cost)
        problem.col_cost_, problem.offset_, problem.col_lower_, problem.col_upper_ = (
            cost,
            offset,
            self._lower,
            self._upper,
        )
        problem.row_lower_, problem.row_upper_ = np.full(len(most), -math.inf), most
        rows = problem.a_matrix_
        rows.format_ = highspy.MatrixFormat.kRowwise
        rows.start_, rows.index_, rows.value_ = matrix.indptr, matrix.indices, matrix.data
        outcome = minimised(problem, whole, clock, absolute_gap=gap, most_nodes=most_nodes)
        if outcome.values is None:
            return None, outcome
        found = np.array(outcome.values)
        power = self._idle * (1 - found[self._set]) + found[self._p] + 1j * found[self._q]
        return Solution(found[self.on], power * 1000, found[self._set] > 0.5), outcome
