"""The last part of the objective: with the pickups fixed, the set points that lose least in the network."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.optimize import minimize

from refeed_optimizer.network.elements import Capability
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.periods.cases import Case
from refeed_optimizer.planning.periods.fitting import Fit, Fitting, set_point
from refeed_optimizer.powerflow.circuit import Flow
from refeed_optimizer.powerflow.tables import Flags, Phasors, Reals

_ROOM = 0.005  # Lower losses are not bought with the last of the margin to a limit.
_NUDGE_MVA = 1e-4
_NOT_WORTH_A_COMMAND = 0.01  # A share of the cluster's losses.


def losses_kw(flow: Flow | None) -> float:
    return float(flow.end_power_kva.real.sum()) if flow and flow.branch_results is not None else 0.0


def steadied(fitting: Fitting, fit: Fit, clock: Clock | None = None) -> Fit:
    """Change no set point without need. With a clock, lower losses are a need too."""
    power_kva = fit.power_kva.copy()
    is_set = np.zeros(len(fitting.units), bool)
    for period, on in enumerate(fit.on if fitting.units else ()):
        wanted, idle = power_kva[period], fitting.idle_kva[period]
        ranges = [unit.ranges[period] for unit in fitting.units]
        # One that cannot go back to idle is started when the schedule says so.
        free = [r if r and (r.allows(kva)) else None for r, kva in zip(ranges, wanted, strict=True)]
        case = fitting.cases[period][0]
        if clock and not clock.expired:
            lower = _least_losses(fitting.cases[period], on, wanted, free)
            wanted = next((kva for kva in lower if fitting.holds(period, on, kva)), wanted)
        standing = np.where(is_set, power_kva[period - 1], idle)
        may_stay = all(
            not (r and under) or r.allows(kva) for r, kva, under in zip(ranges, standing, is_set, strict=True)
        )
        if may_stay and fitting.holds(period, on, standing):
            now_kw, then_kw = (losses_kw(case.cluster.flow(case.drawn(on, kva))) for kva in (standing, wanted))
            if not clock or now_kw <= then_kw * (1 + _NOT_WORTH_A_COMMAND):
                wanted = standing
        power_kva[period] = wanted
        is_set |= wanted != idle
    return Fit(fit.on, power_kva)


def _least_losses(
    cases: Sequence[Case], on: Flags, start_kva: Phasors, ranges: Sequence[Capability | None]
) -> list[Phasors]:
    """A local optimum by sequential quadratic programming, then points on the way back to the start."""
    free = [(number, given) for number, given in enumerate(ranges) if given]
    if not free:
        return []
    numbers = [number for number, _ in free]
    rated_mva = np.array([given.rated_kva or 1e9 for _, given in free]) / 1000

    def power_kva(mva: Sequence[float]) -> Phasors:
        power = start_kva.copy()
        power[numbers] = np.array(mva).view(complex) * 1000
        return power

    @cache
    def figures(mva: tuple[float, ...]) -> tuple[Reals, Reals]:
        """The losses and the room to each limit, and their slopes."""
        powers = [power_kva(point) for point in np.vstack([mva, mva + _NUDGE_MVA * np.eye(len(mva))])]
        flows = [case.cluster.flows([case.drawn(on, power) for power in powers]) for case in cases]
        values = np.column_stack(
            [
                [losses_kw(flow) for flow in flows[0]],
                *([_room(case, flow) for flow in each] for case, each in zip(cases, flows, strict=True)),
                _ROOM + 1 - abs(np.array(powers)[:, numbers]) / 1000 / rated_mva,
            ]
        )
        return values[0], (values[1:] - values[0]).T / _NUDGE_MVA

    start = (start_kva[numbers] / 1000).view(float)
    at_start = figures(tuple(start))[0]
    start_kw = max(at_start[0], 1e-6)
    kept = np.clip(at_start[1:], None, _ROOM) - 1e-9  # What the units cannot move may stand at its very limit.
    found = minimize(
        lambda mva: figures(tuple(mva))[0][0] / start_kw,
        start,
        jac=lambda mva: figures(tuple(mva))[1][0] / start_kw,
        method="SLSQP",
        bounds=[(low / 1000, high / 1000) for _, r in free for low, high in _axes(r)],
        constraints={
            "type": "ineq",
            "fun": lambda mva: figures(tuple(mva))[0][1:] - kept,
            "jac": lambda mva: figures(tuple(mva))[1][1:],
        },
        options={"ftol": 1e-4, "maxiter": 25},
    )
    points = []
    for share in (1, 0.995, 0.95, 0.5):
        mva = tuple(start + share * (found.x - start))
        if np.isfinite(mva).all() and found.fun < 1:
            points.append(power_kva(mva))
            points[-1][numbers] = [set_point(given, complex(points[-1][number])) for number, given in free]
    return points


def _axes(given: Capability) -> list[tuple[float, float]]:
    return [(given.min_p_kw, given.max_p_kw), (given.min_q_kvar, given.max_q_kvar)]


def _room(case: Case, flow: Flow | None) -> Reals:
    """To each limit, per unit."""
    limits = case.cluster.limits(case.limits)
    if flow is None:
        return np.full(2 * len(limits.v_min_pu) + len(limits.max_loading_pct), -1.0)
    voltage, loading = flow.voltage_pu, flow.loading_pct / limits.max_loading_pct
    room: Reals = np.concatenate([voltage - limits.v_min_pu, limits.v_max_pu - voltage, 1 - loading])
    return np.nan_to_num(room, nan=1.0)
