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
    values: Reals | None
    finished: bool  # They are the best, or there are none.
    bound: float


def dive(highs: highspy.Highs, priority: NDArray[np.int_], absolute_gap: float) -> Dive:
    """`highs` holds the relaxation, whose binaries have a priority above 0."""
    problem, columns = highs.getLp(), np.arange(len(priority), dtype=np.int32)
    best, least, nodes = None, math.inf, 0
    stack: list[tuple[float, Reals, Reals]] = [(-math.inf, np.array(problem.col_lower_), np.array(problem.col_upper_))]
    while stack := [node for node in stack if node[0] <= least - absolute_gap]:
        _, lower, upper = stack[-1]
        if (nodes := nodes + 1) > _MOST_NODES:
            break
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.run()
        status = highs.getModelStatus()
        if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
            break
        stack.pop()
        if status == highspy.HighsModelStatus.kOptimal:
            objective, values = highs.getObjectiveValue(), np.array(highs.getSolution().col_value)
            fractional = (priority > 0) & (abs(values - values.round()) > _INTEGRAL)
            if fractional.any():
                column = np.argmax(fractional * (priority + values))
                off, on = upper.copy(), lower.copy()
                off[column], on[column] = 0, 1
                stack += [(objective, lower, off), (objective, on, upper)]
            elif objective < least:
                best, least = values, objective
    return Dive(best, not stack, min([least - absolute_gap, *(node[0] for node in stack)]))
