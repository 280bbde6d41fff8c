"""The subproblem of one cluster: when each load comes back, and the set points, over all periods."""

import math

import numpy as np

from refeed_optimizer.network.elements import REMOTE_OPERATE_S
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.periods.cases import Case
from refeed_optimizer.planning.periods.cluster import Cluster
from refeed_optimizer.planning.periods.fitting import Fit, Fitting
from refeed_optimizer.planning.periods.horizon import Horizon
from refeed_optimizer.powerflow.tables import Flags, Reals

BOUNDED = 4
_FIRST_NODES, _MORE_NODES = 20, 10
_MOST_SOLVES = 6
_LUMPINESS = 0.12  # The share by which whole loads usually lose more than the relaxation says.
_LIKELY = 0.35  # Where the best schedule usually lies, from the bound to the first one found.


class Subproblem:
    """Its gain is the weighted energy that waiting loads get. Only one thread at a time may work on it."""

    def __init__(self, horizon: Horizon, cluster: Cluster) -> None:
        self.cluster = cluster
        self.loads = loads = [load for load in cluster.loads if load.id in horizon.switchable]
        self.units = units = [horizon.units[each.id] for each in cluster.generators if each.id in horizon.units]
        count, shed = len(horizon.periods), horizon.shed
        cases = [[Case.of(horizon, cluster, period, loads, units, off=shed)] for period in range(count)]
        if any(horizon.output_kva(each, 0) != horizon.output_kva(each, 0, back=False) for each in cluster.generators):
            cases[0].append(Case.of(horizon, cluster, 0, loads, units, off=shed, back=False))
        self.fitting = Fitting(cases, len(loads), units)
        self.kwh: Reals = np.array([horizon.weighted_kwh[load.id] for load in loads]).reshape(len(loads), count).T
        self.whole_kwh = horizon.kwh_of(load for load in cluster.loads if load.id not in shed or load in loads)
        self._same_kwh = horizon.same_kwh / 8  # Several clusters add up.
        # A breaker opens if its load is off at first, and closes if it is on at last.
        is_open = np.array([load.id in shed for load in loads], bool)
        self._time_off_s = np.zeros(self.kwh.shape)
        self._time_off_s[0, ~is_open] += 2 * REMOTE_OPERATE_S
        self._time_off_s[-1] -= REMOTE_OPERATE_S
        self._time_on_s = REMOTE_OPERATE_S * float(is_open.sum())
        self.fit: Fit | None = None
        self.gain_kwh, self.gain_bound_kwh = -math.inf, self.whole_kwh
        self.least_time_s = 0.0  # Of any schedule that gains as much.
        self.effort = 0  # Rounds of work. Up to BOUNDED they only bound it.
        self.is_settled = False  # More effort would change nothing.
        self._partly_on: Reals | None = None
        self.is_tidy = False

    @property
    def time_s(self) -> float:
        return self._time_s(self.fit.on) if self.fit else math.inf

    @property
    def likely_gain_kwh(self) -> float:
        """A guess, to steer the search by."""
        if self.is_settled:
            return self.gain_kwh
        if self.fit:
            return self.gain_bound_kwh - _LIKELY * (self.gain_bound_kwh - self.gain_kwh)
        return self.gain_bound_kwh - _LUMPINESS * max(self.effort - BOUNDED + 1, 1) * (
            self.whole_kwh - self.gain_bound_kwh
        )

    def work(self, clock: Clock) -> None:
        if self.effort < BOUNDED:
            least, self._partly_on, goes_on = self.fitting.relaxed(self.kwh, clock)
            self._tighten(least)
            self.is_settled = least == math.inf
            self.effort = self.effort if goes_on else BOUNDED - 1
        elif self.gain_bound_kwh == self.whole_kwh and self.take(np.ones(self.kwh.shape, bool), clock):
            self.is_settled = True
        else:
            nodes = _FIRST_NODES * _MORE_NODES ** (self.effort - BOUNDED)
            found = self.fitting.best(self.kwh, clock, most_nodes=nodes, gap=self._same_kwh / 2, known=self.fit)
            self._keep(found.fit)
            self._tighten(found.bound)
            self.is_tidy = False
            self.is_settled = found.finished or self.effort > BOUNDED + _MOST_SOLVES
            if not self.fit and not found.finished and self._partly_on is not None:
                self._keep(self.fitting.dispatched(self._partly_on > 1 - 1e-6, clock))
                self._advance_pickups(clock)
        self.effort += 1

    def take(self, on: Flags, clock: Clock) -> bool:
        """Whether set points are found for these pickups."""
        fit = self.fitting.dispatched(on, clock)
        self._keep(fit)
        return fit is not None

    def tidy(self, clock: Clock) -> None:
        """Operate no breaker that need not be."""
        if self.is_tidy or not self.fit:
            return
        self._advance_pickups(clock)
        if self.time_s and self.gain_kwh >= self.gain_bound_kwh - self._same_kwh:
            within = self.kwh, self.whole_kwh - self.gain_kwh + self._same_kwh
            found = self.fitting.best(self._time_off_s, clock, most_nodes=500, gap=1.0, known=self.fit, within=within)
            self._keep(found.fit)
            operations = max(self._time_on_s + found.bound, 0.0) / REMOTE_OPERATE_S
            self.least_time_s = math.ceil(operations - 1e-3) * REMOTE_OPERATE_S
        self.is_tidy = not clock.expired

    def _advance_pickups(self, clock: Clock) -> None:
        """A search that was cut short may have left room."""
        for load in np.argsort(-self.kwh.sum(axis=0), kind="stable"):
            while self.fit and not self.is_settled and not self.fit.on[0, load] and not clock.expired:
                before, on = self.fit, self.fit.on.copy()
                on[(~on[:, load]).sum() - 1, load] = True
                if not self.take(on, clock) or self.fit is before:
                    break

    def _tighten(self, least_lost_kwh: float) -> None:
        self.gain_bound_kwh = max(min(self.gain_bound_kwh, self.whole_kwh - least_lost_kwh), self.gain_kwh)

    def _keep(self, fit: Fit | None) -> None:
        if fit is None:
            return
        gain_kwh = self.whole_kwh - float(self.kwh[~fit.on].sum())
        is_quicker = gain_kwh >= self.gain_kwh - self._same_kwh and self._time_s(fit.on) < self.time_s
        if gain_kwh > self.gain_kwh or is_quicker:
            self.fit, self.gain_kwh, self.is_tidy = fit, gain_kwh, False

    def _time_s(self, on: Flags) -> float:
        return self._time_on_s + float(self._time_off_s[~on].sum())
