"""What the two formulations share: the switches' moves, the questions put to the solver, and rows learnt from AC."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import LinearExpression

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.solver import Solver
from refeed_optimizer.planning.gate import Failure, Gate
from refeed_optimizer.planning.scope.sections import Moves, Sections

_FINEST = 1e-5  # Of a sum. The solver's tolerances cannot tell a smaller difference.


class Answer(NamedTuple):
    moves: Moves | None
    finished: bool  # They are the model's best, or it has none.
    ran_out_of_nodes: bool
    nodes: int
    gain_bound: float


def linear(terms: Iterable[tuple[float, Any]]) -> Any:
    """A sum of coefficient times variable, built without Pyomo's operator overhead."""
    pairs = list(terms)
    return LinearExpression(linear_coefs=[float(c) for c, _ in pairs], linear_vars=[v for _, v in pairs])


class Model(ABC):
    exact = False  # Without its guesses it removes no valid configuration.
    gain: Any  # The weight restored.

    def __init__(self, sections: Sections, gate: Gate) -> None:
        self.sections, self.gate = sections, gate
        self.pyomo = model = pyo.ConcreteModel()
        model.moves = pyo.Var(list(sections.switches), within=pyo.Binary)
        model.learnt = pyo.ConstraintList()
        model.guesses = pyo.ConstraintList()
        model.question = pyo.Block()
        self._solver = Solver(model, self._priority)
        weights = [sections.all[section].weight for section in sections.reachable - sections.live_at_start]
        self._whole_gain = sum(weights)
        self._gain_grain, self._time_grain_s = grain(weights), grain(sections.operate_s.values())
        self.gain_step = 0.9 * self._gain_grain  # What counts as more.
        self._grains = linear((sections.operate_s[s] / self._time_grain_s, moves) for s, moves in model.moves.items())

    @property
    def is_relaxation(self) -> bool:
        """Whether its bounds are proofs."""
        return self.exact and len(self.pyomo.guesses) == 0

    def cap_operations(self, most: int) -> None:
        count = linear((1, moves) for moves in self.pyomo.moves.values())
        self.pyomo.operations_are_capped = pyo.Constraint(expr=count <= most)

    def drop_guesses(self) -> bool:
        """False if there were none."""
        guessed = len(self.pyomo.guesses) > 0
        self.pyomo.guesses.clear()
        return guessed

    def better(self, gain: float, time_s: float | None, clock: Clock, most_nodes: int) -> Answer:
        """As much gain in less time or, with no time given, more gain in the least time that it takes."""
        sections, question = self.sections, self.pyomo.question
        all_grains = sections.time_s(sections.switches) / self._time_grain_s
        # Weight must outbid time, yet not by so much that time drowns in the solver's tolerances.
        price = min(all_grains + 1, 200) / max(0.8 * self._gain_grain, 20 * _FINEST * self._whole_gain)
        question.clear()
        if time_s is None:
            question.objective = pyo.Objective(expr=self._grains - price * self.gain)
            question.more = pyo.Constraint(expr=self.gain >= gain + self.gain_step)
        else:
            question.objective = pyo.Objective(expr=self._grains)
            question.as_much = pyo.Constraint(expr=self.gain >= gain - self._gain_grain / 10)
            question.quicker = pyo.Constraint(expr=self._grains <= time_s / self._time_grain_s - 0.9)
        outcome = self._solver.minimise(clock, absolute_gap=0.9, most_nodes=most_nodes)
        bound = max(gain, (all_grains - outcome.bound) / price) if time_s is None else math.inf
        return Answer(
            self._solution() if outcome.values else None,
            outcome.finished,
            outcome.ran_out_of_nodes,
            outcome.nodes,
            bound,
        )

    def forbid(self, moves: Moves, *, certain: bool) -> None:
        """Rule out the solution alone."""
        (self.pyomo.learnt if certain else self.pyomo.guesses).add(self._differs_from(moves))

    @abstractmethod
    def learn(self, moves: Moves, failure: Failure, *, may_guess: bool) -> None:
        """Rule out the solution, which failed AC, and as many as possible that would fail the same way."""

    @abstractmethod
    def _solution(self) -> Moves:
        """The moves of the solution that the variables hold."""

    @abstractmethod
    def _differs_from(self, moves: Moves) -> Any:
        """A row that every other configuration meets."""

    def _priority(self, binary: Any) -> int:
        """Ties decide the most. Openings follow from the rest."""
        if binary.parent_component() is not self.pyomo.moves:
            return 2
        return 1 if binary.index() in self.sections.closed else 3


def grain(values: Collection[float]) -> float:
    """The least by which two sums of the values can differ, or else the least that the solver can tell."""
    positive = [value for value in values if value > 0] or [1.0]
    whole = all(abs(value * 1000 - round(value * 1000)) < 1e-6 for value in positive)
    divisor = math.gcd(*(round(value * 1000) for value in positive)) / 1000 if whole else 0.0
    return max(divisor, min(_FINEST * sum(positive), *positive))
