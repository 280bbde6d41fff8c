"""Solving a Pyomo model with HiGHS, within a time limit that holds even if the solver hangs.

Pyomo's own interface redirects the process's output while it waits, so it could not be abandoned. The model goes to
HiGHS as matrices instead, and HiGHS runs in a thread of its own.
"""

import atexit
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.dive import dive
from refeed_optimizer.powerflow.tables import Flags

_THREAD, _EXIT_WAIT_S = "Refeed's HiGHS", 3.0
_SIMPLEX: dict[str, Any] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}  # Devex restarts cheaply.
_MILP: dict[str, Any] = {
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
    values: Sequence[float] | None = None
    finished: bool = False  # The solution is the best one, or there is none.
    bound: float = -math.inf  # On the objective, which is minimised.
    ran_out_of_nodes: bool = False
    nodes: int = 0


class Solver:
    """For one model, which may change between solves."""

    def __init__(self, model: Any, priority: Callable[[Any], int]) -> None:
        """A binary of higher priority is branched on sooner. The lowest is 1."""
        self._model, self._priority = model, priority

    def minimise(self, clock: Clock, *, absolute_gap: float, most_nodes: int) -> Outcome:
        """Leaves the solution, if there is one, in the model's variables. With no nodes allowed, it only dives."""
        if clock.expired:
            return Outcome()
        form = LinearStandardFormCompiler().write(self._model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        outcomes: SimpleQueue[Outcome | Exception] = SimpleQueue()

        def solve() -> None:
            try:
                outcomes.put(self._solve(form, clock, absolute_gap, most_nodes))
            except Exception as error:
                outcomes.put(error)

        threading.Thread(target=solve, name=_THREAD, daemon=True).start()
        try:
            outcome = outcomes.get(timeout=min(max(clock.left_s, 0.0) + clock.grace_s, threading.TIMEOUT_MAX))
        except Empty:
            return Outcome()
        if isinstance(outcome, Exception):
            raise outcome
        for variable, value in zip(form.columns, outcome.values or (), strict=False):
            variable.set_value(value, skip_validation=True)
        return outcome

    def _solve(self, form: Any, clock: Clock, absolute_gap: float, most_nodes: int) -> Outcome:
        problem = _matrices(form)
        priority = np.array([0 if variable.is_continuous() else self._priority(variable) for variable in form.columns])
        if not most_nodes:
            values, finished, bound = dive(_loaded(problem, clock, _SIMPLEX), priority, absolute_gap)
            return Outcome(None if values is None else values.tolist(), finished, bound)
        return minimised(problem, priority > 0, clock, absolute_gap=absolute_gap, most_nodes=most_nodes)


def minimised(problem: highspy.HighsLp, whole: Flags, clock: Clock, *, absolute_gap: float, most_nodes: int) -> Outcome:
    """In the caller's thread. The columns marked `whole` are integers."""
    kinds, statuses = highspy.HighsVarType, highspy.HighsModelStatus
    settings = _SIMPLEX
    if whole.any():
        problem.integrality_ = [kinds.kInteger if binary else kinds.kContinuous for binary in whole]
        settings = _MILP | {"mip_abs_gap": absolute_gap, "mip_max_nodes": min(most_nodes, 2**30)}
    highs = _loaded(problem, clock, settings)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == statuses.kInfeasible:
        return Outcome(finished=True, bound=math.inf)
    if not whole.any() and status == statuses.kOptimal:
        return Outcome(highs.getSolution().col_value, finished=True, bound=info.objective_function_value)
    if not whole.any() or status not in (statuses.kOptimal, statuses.kSolutionLimit, statuses.kTimeLimit):
        return Outcome()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return Outcome(
        values=highs.getSolution().col_value if found else None,
        finished=status == statuses.kOptimal,
        bound=info.mip_dual_bound,
        ran_out_of_nodes=status == statuses.kSolutionLimit,
        nodes=info.mip_node_count,
    )


@atexit.register
def _let_late_solves_end() -> None:
    """One that returned while the interpreter shuts down would abort the process."""
    wait = Clock(_EXIT_WAIT_S)
    for thread in threading.enumerate():
        if thread.name == _THREAD:
            thread.join(max(wait.left_s, 0.0))


def _loaded(problem: highspy.HighsLp, clock: Clock, settings: dict[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "time_limit": max(clock.left_s, 0.0), **settings}.items():
        highs.setOptionValue(name, value)
    highs.passModel(problem)
    return highs


def _matrices(form: Any) -> highspy.HighsLp:
    problem = highspy.HighsLp()
    problem.num_row_, problem.num_col_ = form.A.shape
    problem.col_cost_, problem.offset_ = form.c.toarray()[0], float(form.c_offset[0])
    bounds = np.array([variable.bounds for variable in form.columns], float)
    problem.col_lower_ = np.nan_to_num(bounds[:, 0], nan=-math.inf)
    problem.col_upper_ = np.nan_to_num(bounds[:, 1], nan=math.inf)
    side = np.array([row.bound_type for row in form.rows])  # -1 from below, 1 from above, 0 both.
    problem.row_lower_ = np.where(side <= 0, form.rhs, -math.inf)
    problem.row_upper_ = np.where(side >= 0, form.rhs, math.inf)
    matrix = problem.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = form.A.indptr, form.A.indices, form.A.data
    return problem
