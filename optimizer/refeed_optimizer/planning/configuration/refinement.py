"""Solve, check by AC, learn, and solve again: the best configuration of one independent group of switches."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.effort import Effort
from refeed_optimizer.planning.configuration.model import Model
from refeed_optimizer.planning.configuration.repairs import trimmed, with_other_ends_open
from refeed_optimizer.planning.configuration.search import Piece
from refeed_optimizer.planning.draft import Stage, exceeds
from refeed_optimizer.planning.gate import Failure
from refeed_optimizer.planning.scope.sections import Moves
from refeed_optimizer.planning.sequence.order import best_order, naive_order, rules_for
from refeed_optimizer.planning.sequence.rules import Rules

_BRIEF_ROUNDS, _PROOF_ROUNDS, _LESSONS = 25, 30, 10
# Where the solver struggles to close a gap this small, every customer would wait for the sake of very few.
_NEAR_ENOUGH = 0.005


class Refinement:
    def __init__(
        self, rules: Rules, pieces: Sequence[Piece], known: Iterable[Stage], most_operations: int | None, clock: Clock
    ) -> None:
        """`known` are valid sequences to start from."""
        self.rules, self._sections, self._most_operations, self.clock = rules, rules.sections, most_operations, clock
        self._whole_gain = self.gain_bound = sum(piece.weight for piece in pieces)
        self._least_time_s = sum(piece.least_time_s for piece in pieces)
        self._solver_proved = False
        self._failures: deque[tuple[Moves, Failure]] = deque(maxlen=_LESSONS)
        self.sequence: Stage = ()
        self.gain = self._time_s = 0.0
        for sequence in known:
            if self._is_better(frozenset(sequence)):
                self._keep(sequence)

    @property
    def restores_all(self) -> bool:
        return not exceeds(self._whole_gain, self.gain)

    @property
    def proven(self) -> bool:
        return self._solver_proved or (self.restores_all and not exceeds(self._time_s, self._least_time_s))

    @property
    def is_over(self) -> bool:
        return self.proven or self.clock.expired

    def rounds(self, model: Model, *, brief: bool, resumed: bool = False) -> Iterator[None]:
        """Pauses after each round, so that groups can take turns. A brief search gives up where it gets hard.

        A `resumed` one first learns from the last failures in the smaller models before it.
        """
        if self._most_operations is not None:
            model.cap_operations(self._most_operations)
        lessons = list(self._failures) if resumed else []
        for moves, failure in lessons:
            model.learn(moves, failure, may_guess=True)
        effort = Effort(_BRIEF_ROUNDS if brief else None, rough=not lessons)
        settled = yield from self._settle(model, effort, may_guess=True)
        if settled and not self.proven and model.exact and model.drop_guesses():
            yield from self._settle(model, Effort(_PROOF_ROUNDS), may_guess=False)

    def _settle(self, model: Model, effort: Effort, *, may_guess: bool) -> Generator[None, None, bool]:
        """Ask for more weight until there is none, then for less time. True if the model has no better answer left."""
        bound, quickest, content = self.gain_bound, None, False
        while not self.is_over:
            more = self.gain + model.gain_step <= bound
            if quickest == self.sequence and (content or not more):
                if model.is_relaxation and not more:
                    self._solver_proved, self.gain_bound = True, self.gain
                return not more
            if effort.is_spent:
                break
            time_s = None if more and not content else self._time_s
            answer = model.better(self.gain, time_s, self.clock, effort.nodes)
            bound = min(bound, answer.gain_bound)
            if model.is_relaxation:
                self.gain_bound = bound
            accepted = answer.moves is not None and self._examine(model, answer.moves, may_guess=may_guess)
            # Where one dive settles the model, the next round is cheaper than a repair.
            if answer.moves and not accepted and (not self.gain or effort.nodes or not answer.finished):
                self.offer(trimmed(self.rules, answer.moves))
            if answer.finished and (accepted or (answer.moves is None and time_s is not None)):
                quickest = self.sequence
            if time_s is None and effort.is_struggling(answer) and self.gain >= bound * (1 - _NEAR_ENOUGH):
                content = True
            else:
                effort.adapt(answer, accepted=accepted)
            yield
        return self.proven

    def _examine(self, model: Model, moves: Moves, *, may_guess: bool) -> bool:
        """Keep the configuration or one just as good, or else teach the model why not."""
        if failure := self.rules.end_failure(moves):
            if (near := with_other_ends_open(self.rules, moves, failure)) and self.offer(near):
                return True
            model.learn(moves, failure, may_guess=may_guess)
            self._failures.append((moves, failure))
            return False
        accepted = self.offer(moves)
        if not accepted:
            model.forbid(moves, certain=accepted is not None)
        return bool(accepted)

    def offer(self, moves: Moves) -> bool | None:
        """Keep the configuration if it is better and has a valid order. None if that could not be decided."""
        if not self._is_better(moves):
            return False
        rules = rules_for(self.rules.gate, moves, self._sections.base)
        sequence = naive_order(rules)
        if sequence is None:
            sequence, exhaustive = best_order(rules, self.clock)
            if sequence is None:
                return False if exhaustive else None
        self._keep(sequence)
        return True

    def _is_better(self, moves: Moves) -> bool:
        gain, cap = self._sections.gain(moves), self._most_operations
        if (cap is not None and len(moves) > cap) or exceeds(self.gain, gain):
            return False
        return exceeds(gain, self.gain) or exceeds(self._time_s, self._sections.time_s(moves))

    def _keep(self, sequence: Stage) -> None:
        self.sequence = sequence
        self.gain, self._time_s = self._sections.gain(frozenset(sequence)), self._sections.time_s(sequence)
