"""Solve, check by AC, learn, and solve again: the best configuration of one independent group of switches."""

import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import count

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.model import Model
from refeed_optimizer.planning.configuration.search import Piece, trimmed
from refeed_optimizer.planning.draft import Stage, exceeds
from refeed_optimizer.planning.scope.sections import Moves
from refeed_optimizer.planning.sequence.order import best_order, naive_order, rules_for
from refeed_optimizer.planning.sequence.rules import Rules

# Effort is counted in rounds and nodes, never in seconds, so that the same input gives the same plan.
_FIRST_NODES = 1500
_BRIEF_ROUNDS = 25
_PROOF_ROUNDS = 30


class Refinement:
    def __init__(
        self, rules: Rules, pieces: Sequence[Piece], known: Iterable[Stage], most_operations: int | None, clock: Clock
    ) -> None:
        """`known` are valid sequences to start from."""
        self.rules, self._sections, self._most_operations, self.clock = rules, rules.sections, most_operations, clock
        self._whole_gain = self.gain_bound = sum(piece.weight for piece in pieces)
        self._least_time_s = sum(piece.least_time_s for piece in pieces)
        self._solver_proved = False
        self.sequence: Stage = ()
        self.gain = self._time_s = 0.0
        for sequence in known:
            if self._is_better(frozenset(sequence)):
                self._keep(sequence)

    @property
    def proven(self) -> bool:
        whole = not exceeds(self._whole_gain, self.gain)
        return self._solver_proved or (whole and not exceeds(self._time_s, self._least_time_s))

    def rounds(self, model: Model, *, brief: bool) -> Iterator[None]:
        """Pauses after each round, so that groups can take turns. A brief search gives up where it gets hard."""
        if self._most_operations is not None:
            model.cap_operations(self._most_operations)
        settled = yield from self._settle(model, _BRIEF_ROUNDS if brief else None, may_guess=True)
        if settled and not self.proven and model.exact and model.drop_guesses():
            yield from self._settle(model, _PROOF_ROUNDS, may_guess=False)

    def _settle(self, model: Model, most_rounds: int | None, *, may_guess: bool) -> Generator[None, None, bool]:
        """Ask for more weight until there is none, then for less time. True if the model has no better answer left."""
        bound, quickest, nodes = self.gain_bound, False, _FIRST_NODES
        for number in count():
            more = self.gain + model.gain_step <= bound
            if self.proven or (quickest and not more):
                if model.is_relaxation:
                    self._solver_proved, self.gain_bound = True, self.gain
                return True
            if number == most_rounds or self.clock.expired:
                break
            answer = (
                model.more(self.gain, self.clock, nodes)
                if more
                else model.quicker(self.gain, self._time_s, self.clock, nodes)
            )
            bound = min(bound, answer.gain_bound)
            if model.is_relaxation:
                self.gain_bound = bound
            if answer.moves is not None:
                before = self.sequence
                accepted = self._examine(
                    model, answer.moves, may_guess=may_guess, salvage=number == 0 or not answer.finished
                )
                quickest = answer.finished if accepted else quickest and self.sequence is before
            elif answer.finished:
                quickest = quickest or not more
            elif most_rounds is None and answer.ran_out_of_nodes:
                nodes *= 4
            else:
                break
            yield
        return False

    def _examine(self, model: Model, moves: Moves, *, may_guess: bool, salvage: bool) -> bool:
        """Keep the configuration, or teach the model why not."""
        gate = self.rules.gate
        if failure := gate.failure(self._sections.base ^ moves, at_end=True):
            model.learn(moves, failure, gate.limits, may_guess=may_guess)
            if salvage:
                self._offer(trimmed(self.rules, moves))
            return False
        accepted = self._offer(moves)
        if not accepted:
            model.forbid(moves, certain=accepted is not None)
        return bool(accepted)

    def _offer(self, moves: Moves) -> bool | None:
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
        gain = self._sections.gain(moves)
        if len(moves) > (math.inf if self._most_operations is None else self._most_operations) or exceeds(
            self.gain, gain
        ):
            return False
        return exceeds(gain, self.gain) or exceeds(self._time_s, self._sections.time_s(moves))

    def _keep(self, sequence: Stage) -> None:
        self.sequence = sequence
        self.gain, self._time_s = self._sections.gain(frozenset(sequence)), self._sections.time_s(sequence)
