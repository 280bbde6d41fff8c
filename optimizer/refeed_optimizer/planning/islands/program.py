"""The linear model that proposes a cluster's next setting, from the tangents that AC has given so far."""

import math

import highspy
import numpy as np

from refeed_optimizer.network.elements import Capability, Load
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.solver import minimised
from refeed_optimizer.planning.islands.controls import Controls, Linear
from refeed_optimizer.powerflow.tables import Reals

_MOST_TANGENTS = 12  # From one power flow.
_SIDES = 48
_MOST_NODES = 300
# Beside the least worth of a load, which is 1. Room to the limits comes before leaving a device alone.
_FOR_ROOM, _FOR_A_CHANGE, _MOST_WORTH = 1e-3, 1e-4, 1e6
_FOR_THE_VOLTAGE = 0.1  # Of the island's load, for 1 pu. It is not raised only to save losses.


class Program:
    """Columns: how far each control lies above its idle value, how far below, a binary for each, and the room."""

    def __init__(self, controls: Controls) -> None:
        self._controls, size = controls, len(controls.idle)
        self._size, self._width = size, 3 * size + 1
        self._lower, self._upper, self._cost = (np.zeros(self._width) for _ in range(3))
        self._whole = np.zeros(self._width, bool)
        self._upper[: 2 * size] = np.maximum([*(controls.upper - controls.idle), *(controls.idle - controls.lower)], 0)
        self._cost[: 2 * size] = np.tile(_FOR_A_CHANGE / np.maximum(controls.upper - controls.lower, 1e-9), 2)
        self._upper[-1], self._cost[-1] = 1, -_FOR_ROOM
        self._rules: list[tuple[Reals, float]] = []
        self._kept: list[tuple[Reals, float]] = []
        self._latest: list[tuple[Reals, float]] = []
        self._value_the_loads()
        for number, able in enumerate(controls.able):
            self._set_point_is_within_range(number, able)
        for control in range(controls.first_tap, controls.first_voltage):
            self._whole[[control, size + control]] = True

    def learn(self, x: Reals, linear: Linear, margin: float) -> None:
        """A limit that is broken is asked to hold by the margin, as its tangent flatters it."""
        controls = self._controls
        reach = np.maximum(linear.slopes * (controls.upper - x), linear.slopes * (controls.lower - x)).sum(axis=1)
        matters = (linear.strain + reach > -1) & ((reach > 1e-4) | (linear.strain > 1e-4))
        self._latest = []
        for is_convex, rows in ((True, self._kept), (False, self._latest)):
            limits = np.flatnonzero(matters & (linear.is_convex == is_convex))
            for limit in limits[np.argsort(-linear.strain[limits], kind="stable")][:_MOST_TANGENTS]:
                slopes, strain = linear.slopes[limit], linear.strain[limit]
                row = self._row(slopes)
                row[-1] = 1
                rows.append((row, float(slopes @ (x - controls.idle) - strain - margin * (abs(strain) > 1e-6))))

    def best(self, clock: Clock) -> Reals | None:
        rows = [*self._rules, *self._kept, *self._latest]
        matrix = np.array([row for row, _ in rows]).reshape(len(rows), self._width)
        where = abs(matrix) > 1e-9
        problem = highspy.HighsLp()
        problem.num_row_, problem.num_col_ = matrix.shape
        problem.col_cost_, problem.col_lower_, problem.col_upper_ = self._cost, self._lower, self._upper
        problem.row_lower_, problem.row_upper_ = np.full(len(rows), -math.inf), np.array([most for _, most in rows])
        entries = problem.a_matrix_
        entries.format_ = highspy.MatrixFormat.kRowwise
        entries.start_ = np.concatenate([[0], where.sum(axis=1).cumsum()])
        entries.index_, entries.value_ = where.nonzero()[1], matrix[where]
        values = minimised(problem, self._whole, clock, absolute_gap=_FOR_A_CHANGE / 10, most_nodes=_MOST_NODES).values
        return None if values is None else self._rounded(np.array(values))

    def _row(self, slopes: Reals) -> Reals:
        return np.concatenate([slopes, -slopes, np.zeros(self._size + 1)])

    def _add(self, slopes: dict[int, float], most: float, binary: tuple[int, float] | None = None) -> None:
        """The slopes times the controls, and a multiple of one control's binary, are at most so much."""
        dense = np.zeros(self._size)
        dense[list(slopes)] = list(slopes.values())
        row = self._row(dense)
        if binary:
            column = 2 * self._size + binary[0]
            row[column], self._upper[column], self._whole[column] = binary[1], 1, True
        self._rules.append((row, most - float(dense @ self._controls.idle)))

    def _value_the_loads(self) -> None:
        controls = self._controls
        others = sum(load.weight for load in controls.loads if not controls.scene.is_critical(load))
        worths = np.array([self._worth(load, others + 1) for load in controls.loads]).reshape(-1, 2)
        unit = max(worths[worths > 0].min(initial=math.inf), worths.max(initial=0) / _MOST_WORTH)
        if len(worths) and controls.first_voltage < self._size:
            scene, flexible_kw = controls.scene, sum(map(controls.scene.kw, controls.loads))
            whole = worths[:, 1].sum() / unit * sum(map(scene.kw, scene.loads(controls.cluster.hubs))) / flexible_kw
            self._cost[[self._size - 1, 2 * self._size - 1]] += _FOR_THE_VOLTAGE * max(whole, 0)
        for control, (load, worth) in enumerate(zip(controls.loads, worths / unit, strict=True)):
            how = controls.scene.devices.of(load)
            self._cost[self._size + control] += worth[1]
            if how.may_shed:
                self._cost[2 * self._size + control] = -worth[0]
                self._add({control: 1}, 0, (control, -1))
                self._add({control: -1}, 0, (control, how.least))

    def _worth(self, load: Load, others: float) -> tuple[float, float]:
        """For being on, and for each share of its demand. For resilience, a critical load outweighs all `others`."""
        scene = self._controls.scene
        if not (scene.seeks_resilience and scene.is_critical(load)):
            return 0.0, load.weight
        on, share = scene.critical_worth(load)
        return on * others * 100, share * others * 100

    def _set_point_is_within_range(self, number: int, able: Capability) -> None:
        controls = self._controls
        p, q = (controls.first_unit + 2 * number + part for part in (0, 1))
        idle_kva, rated_kva = controls.power_kva(controls.idle, number), able.rated_kva or math.inf
        if controls.scene.demand.fuel_left_kwh(controls.units[number]) is not None:
            self._cost[p] *= 2  # Fuel is the last thing to use.
        if not able.allows(idle_kva):
            for control in (p, q):
                idle = float(controls.idle[control])
                self._add({control: 1}, idle, (p, idle - controls.upper[control]))
                self._add({control: -1}, -idle, (p, controls.lower[control] - idle))
        corner_kva = math.hypot(max(able.max_p_kw, -able.min_p_kw), max(able.max_q_kvar, -able.min_q_kvar))
        if corner_kva > rated_kva >= abs(idle_kva):
            for side in range(_SIDES):
                along, across = math.cos(angle := math.tau * (side + 0.5) / _SIDES), math.sin(angle)
                if along > 0 or able.min_p_kw < 0:
                    self._add({p: along, q: across}, rated_kva * math.cos(math.pi / _SIDES))

    def _rounded(self, values: Reals) -> Reals:
        """To what a person can type."""
        controls = self._controls
        change = values[: self._size] - values[self._size : 2 * self._size]
        x: Reals = controls.idle + change
        for control, load in enumerate(controls.loads):
            demand_kw, how = controls.scene.demand.kw_of([load]), controls.scene.devices.of(load)
            share = max(math.floor(x[control] * demand_kw * 100 + 1e-3) / 100 / demand_kw, how.least)
            x[control] = 0 if x[control] < how.least / 2 else 1 if x[control] > 1 - 1e-6 else share
        for number, able in enumerate(controls.able):
            both = slice(controls.first_unit + 2 * number, controls.first_unit + 2 * number + 2)
            x[both] = np.clip(np.trunc(x[both].round(5) * 100) / 100, controls.lower[both], controls.upper[both])
            if abs(change[both]).max() < 1e-3 or not able.allows(controls.power_kva(x, number)):
                x[both] = controls.idle[both]
        x[controls.first_tap : controls.first_voltage] = x[controls.first_tap : controls.first_voltage].round()
        x[controls.first_voltage :] = x[controls.first_voltage :].round(4)
        return x
