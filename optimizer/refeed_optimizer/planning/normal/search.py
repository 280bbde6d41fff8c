"""Depth first through the manoeuvres in their order of preference, then on for a way that interrupts less."""

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.normal.course import Course
from refeed_optimizer.planning.normal.manoeuvres import Harm, Manoeuvre, Manoeuvres
from refeed_optimizer.planning.sequence.rules import State

# Effort is counted in states, which makes plans repeatable.
_MOST_STATES = 3000
_MOST_STATES_TO_IMPROVE = 200


class Search:
    def __init__(self, course: Course, clock: Clock) -> None:
        self._course, self._clock, self._manoeuvres = course, clock, Manoeuvres(course)
        self.sequence: tuple[str, ...] | None = None
        self.furthest = course.start
        self.refused: dict[State, tuple[State, State, str]] = {}  # The first step from there that failed AC.
        self._harm: Harm | None = None
        self._least_harm: dict[State, Harm] = {}
        self._states_left = _MOST_STATES
        self._visit(course.start, (), Harm())

    def _visit(self, state: State, sequence: tuple[str, ...], harm: Harm) -> None:
        course = self._course
        self._least_harm[state] = harm
        self._states_left -= 1
        if state.moves == course.target:
            if course.may_end(state):
                self.sequence, self._harm = sequence, harm
                self._states_left = min(self._states_left, _MOST_STATES_TO_IMPROVE)
            return
        self.furthest = min(self.furthest, state, key=lambda state: len(state.moves ^ course.target))
        for way in self._manoeuvres.at(state):
            if self._clock.expired:
                return
            more = harm.plus(self._manoeuvres.harm(way))
            if self._is_hopeful(more) and self._is_new(way.end, more) and self._holds(way):
                self._visit(way.end, sequence + way.switches, more)
            if self._states_left <= 0 or not self._is_hopeful(harm):
                return

    def _is_hopeful(self, harm: Harm) -> bool:
        return self._harm is None or harm < self._harm

    def _is_new(self, state: State, harm: Harm) -> bool:
        return state not in self._least_harm or harm < self._least_harm[state]

    def _holds(self, way: Manoeuvre) -> bool:
        for step in way.steps():
            if not self._course.holds(*step):
                self.refused.setdefault(way.states[0], step)
                return False
        return True
