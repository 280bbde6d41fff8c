"""A few nodes of branch and bound on HiGHS's simplex, before its MILP solver is called.

Once the ties are fixed, the relaxation is often integral or infeasible. HiGHS takes no branching priorities, and its
presolve and root cuts then cost ten times what these nodes do.
"""

import math
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from refeed_optimizer.powerflow.tables import Reals

_MOST_NODES = 30
_INTEGRAL = 1e-6


class Dive(NamedTuple):
    values: Reals | None  # None if the model has no solution.
    objective: float


def dive(highs: highspy.Highs, priority: NDArray[np.int_], absolute_gap: float) -> Dive | None:
    """`highs` holds the relaxation, whose binaries have a priority above 0. None if these nodes do not settle it."""
    problem, columns = highs.getLp(), np.arange(len(priority), dtype=np.int32)
    best = Dive(None, math.inf)
    stack: list[tuple[float, Reals, Reals]] = [(-math.inf, np.array(problem.col_lower_), np.array(problem.col_upper_))]
    nodes = 0
    while stack:
        bound, lower, upper = stack.pop()
        if bound > best.objective - absolute_gap:
            continue
        if (nodes := nodes + 1) > _MOST_NODES:
            return None
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            continue
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        objective, values = highs.getObjectiveValue(), np.array(highs.getSolution().col_value)
        fractional = (priority > 0) & (abs(values - values.round()) > _INTEGRAL)
        if fractional.any():
            column = np.argmax(fractional * (priority + values))
            off, on = upper.copy(), lower.copy()
            off[column], on[column] = 0, 1
            stack += [(objective, lower, off), (objective, on, upper)]
        elif objective < best.objective:
            best = Dive(values, objective)
    return best
