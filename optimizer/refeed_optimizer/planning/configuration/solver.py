"""Solving a Pyomo model with HiGHS, within a time limit that holds even if the solver hangs.

Pyomo's own interface redirects the process's output while it waits, so it could not be abandoned. The model goes to
HiGHS as matrices instead, and HiGHS runs in a thread of its own.
"""

import math
import threading
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from refeed_optimizer.planning.clock import Clock

_GRACE_S = 0.2
_SETTINGS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    # The models are small. Branching settles them sooner than heuristics, restarts and large cut pools do.
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_lp_age_limit": 1,
    "mip_pool_age_limit": 1,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
    "presolve_rule_off": 1 << 16,  # Enumeration.
}


@dataclass(frozen=True, slots=True)
class Outcome:
    found: bool  # The model's variables hold a solution.
    finished: bool  # It is the best one, or there is none.
    bound: float = -math.inf  # On the objective, which is minimised.
    ran_out_of_nodes: bool = False


def minimise(model: Any, clock: Clock, *, absolute_gap: float, most_nodes: int) -> Outcome:
    if clock.expired:
        return Outcome(found=False, finished=False)
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    highs = highspy.Highs()
    limits = {
        "time_limit": max(clock.left_s, 0.0),
        "mip_abs_gap": absolute_gap,
        "mip_max_nodes": min(most_nodes, 2**30),
    }
    for name, value in (_SETTINGS | limits).items():
        highs.setOptionValue(name, value)
    highs.passModel(_matrices(form))
    thread = threading.Thread(target=highs.run, name="HiGHS", daemon=True)
    thread.start()
    thread.join(min(max(clock.left_s, 0.0) + _GRACE_S, threading.TIMEOUT_MAX))
    if thread.is_alive():
        return Outcome(found=False, finished=False)
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Outcome(found=False, finished=True, bound=math.inf)
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if found:
        for variable, value in zip(form.columns, highs.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
    finished = status == highspy.HighsModelStatus.kOptimal
    out_of_nodes = status == highspy.HighsModelStatus.kSolutionLimit
    bounded = finished or out_of_nodes or status == highspy.HighsModelStatus.kTimeLimit
    return Outcome(
        found, finished, info.mip_dual_bound + float(form.c_offset[0]) if bounded else -math.inf, out_of_nodes
    )


def _matrices(form: Any) -> highspy.HighsLp:
    problem = highspy.HighsLp()
    problem.num_row_, problem.num_col_ = form.A.shape
    problem.col_cost_ = form.c.toarray()[0]
    bounds = np.array([variable.bounds for variable in form.columns], float)
    problem.col_lower_ = np.nan_to_num(bounds[:, 0], nan=-math.inf)
    problem.col_upper_ = np.nan_to_num(bounds[:, 1], nan=math.inf)
    kinds = highspy.HighsVarType
    problem.integrality_ = [kinds.kContinuous if v.is_continuous() else kinds.kInteger for v in form.columns]
    side = np.array([row.bound_type for row in form.rows])  # -1 from below, 1 from above, 0 both.
    problem.row_lower_ = np.where(side <= 0, form.rhs, -math.inf)
    problem.row_upper_ = np.where(side >= 0, form.rhs, math.inf)
    matrix = problem.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = form.A.indptr, form.A.indices, form.A.data
    return problem
