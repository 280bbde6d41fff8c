"""The ways forward from one state. Each ends with no parallel standing, and with all that it dropped fed again."""

from collections.abc import Container, Iterable, Iterator, Sequence
from enum import IntEnum
from itertools import islice, pairwise, product
from typing import NamedTuple

from refeed_optimizer.planning.normal.course import Course
from refeed_optimizer.planning.sequence.rules import State
from refeed_optimizer.topology.wiring import Where

_MOST_WAYS = 16  # To drop one section, or to feed it again. They multiply where many switches meet.


class Turn(IntEnum):
    """What is tried first."""

    PLAIN = 0
    AFTER_THE_TRIAL = 1  # It adds load to a feeder that a bad repair may yet trip.
    FROM_THE_FAR_SIDE = 2
    INTERRUPTING = 3
    TO_BE_UNDONE = 4  # It feeds what must be dead again for a disconnector's sake.


class Harm(NamedTuple):
    weight: float = 0.0  # Interrupted, counted each time.
    weight_s: float = 0.0
    sections: int = 0  # One with only generators has no weight.

    def plus(self, other: "Harm") -> "Harm":
        return Harm(round(self[0] + other[0], 6), round(self[1] + other[1], 6), self.sections + other.sections)


class Manoeuvre(NamedTuple):
    switches: tuple[str, ...]
    states: tuple[State, ...]  # The start, and the state after each switch.

    @property
    def end(self) -> State:
        return self.states[-1]

    def steps(self) -> Iterator[tuple[State, State, str]]:
        return zip(self.states, self.states[1:], self.switches, strict=False)


class Manoeuvres:
    """By topology alone."""

    def __init__(self, course: Course) -> None:
        self._course, self._sections = course, course.sections
        feeds = self._feeds(self._sections.closed ^ course.target)
        self._normal_feeds = {(switch, section) for section, (switch, _) in feeds.items()}

    def at(self, state: State) -> Iterator[Manoeuvre]:
        """The preferred first. Those that interrupt are worked out only when they are asked for."""
        here = Manoeuvre((), (state,))
        if state.looped:
            yield from self._loop_breaks(here)
            return
        ranked = sorted(self._harmless(here), key=lambda entry: (entry[0], self._rank(entry[1])))
        yield from (way for turn, way in ranked if turn < Turn.INTERRUPTING)
        yield from sorted(self._interrupting(here), key=lambda way: (self.harm(way), len(way.switches)))
        yield from (way for turn, way in ranked if turn > Turn.INTERRUPTING)

    def harm(self, way: Manoeuvre) -> Harm:
        sections, harm, waiting = self._sections, Harm(), set[int]()
        for before, after, switch in way.steps():
            dropped = self._course.interrupted(before, after)
            wait = sections.weight(waiting) * sections.operate_s[switch]
            harm = harm.plus(Harm(sections.weight(dropped), wait, len(dropped)))
            waiting = waiting.union(dropped) - after.live
        return harm

    def _rank(self, way: Manoeuvre) -> tuple[bool, bool, float]:
        """Remote before manual; then what energises, the most load a second first."""
        sections, fed = self._sections, way.end.live - way.states[0].live
        rate = sections.weight(fed) / max(sections.time_s(way.switches), 1e-9)
        return self._needs_a_crew(way.switches), not fed, -rate

    def _needs_a_crew(self, switches: Iterable[str]) -> bool:
        return not all(self._sections.area.network.switch[switch].remote for switch in switches)

    def _then(self, way: Manoeuvre, *switches: str) -> Iterator[Manoeuvre]:
        """The manoeuvre with these moves added, if the rules allow them."""
        states = list(way.states)
        for switch in switches:
            if (state := self._course.after(states[-1], switch)) is None:
                return
            states.append(state)
        yield Manoeuvre(way.switches + switches, tuple(states))

    def _loop_breaks(self, here: Manoeuvre) -> list[Manoeuvre]:
        course, pending = self._course, self._course.pending(here.end)
        closed = [switch for switch in self._sections.switches if course.is_closed(here.end, switch)]
        ways = (way for switch in closed for way in self._then(here, switch))
        return sorted(ways, key=lambda way: (way.switches[0] not in pending, self._rank(way)))

    def _harmless(self, here: Manoeuvre) -> Iterator[tuple[Turn, Manoeuvre]]:
        course, state = self._course, here.end
        pending = course.pending(state)
        feeds = [switch for switch in pending if self._dead_end(state, switch) is not None]
        energising = [entry for switch in feeds for entry in self._energising(here, switch)]
        yield from energising
        on_trial = self._feeders_at(state, [way.switches[-1] for turn, way in energising if turn is Turn.PLAIN])
        for switch in pending:
            if course.parallels(state, switch):
                is_early = not on_trial.isdisjoint(self._sections.area.wiring.ends[switch])
                turn = Turn.AFTER_THE_TRIAL if is_early else Turn.PLAIN
                yield from ((turn, way) for way in self._transfers(here, switch, pending))
            elif switch not in feeds and not self._would_join_dead_sections(state, switch):
                ways = self._then(here, switch)
                yield from ((Turn.PLAIN, way) for way in ways if not course.interrupted(state, way.end))

    def _would_join_dead_sections(self, state: State, switch: str) -> bool:
        """Sections that are to be fed are energised one at a time, where their switch can do that."""
        course = self._course
        can_energise = not course.is_closed(state, switch) and switch not in course.disconnectors
        return can_energise and course.final.issuperset(self._sections.ends[switch])

    def _dead_end(self, state: State, switch: str) -> int | None:
        """The section that closing the switch would energise."""
        dead = [end for end in self._sections.ends[switch] if end not in state.live]
        return dead[0] if len(dead) == 1 else None

    def _energising(self, here: Manoeuvre, switch: str) -> Iterator[tuple[Turn, Manoeuvre]]:
        sections, entry = self._sections, self._dead_end(here.end, switch)
        assert entry is not None
        for way in self._then(self._prepared(here, entry), switch):
            fed, is_normal = way.end.live - here.end.live, (switch, entry) in self._normal_feeds
            stuck = self._course.disconnectors.intersection(self._course.pending(way.end))
            at_a_disconnector = any(not fed.isdisjoint(sections.ends[other]) for other in stuck)
            if at_a_disconnector and (not is_normal or any(sections.all[section].serves for section in fed)):
                yield Turn.TO_BE_UNDONE, way
            else:
                yield (Turn.PLAIN if is_normal else Turn.FROM_THE_FAR_SIDE), way

    def _prepared(self, way: Manoeuvre, entry: int) -> Manoeuvre:
        """After the openings, and the moves of disconnectors, that are due in the dark beyond the entry."""
        course, sections, state = self._course, self._sections, way.end
        region = set(sections.spread([entry], sections.closed ^ state.moves))
        for switch in sorted(course.pending(state), key=lambda switch: not course.is_closed(state, switch)):
            is_due = course.is_closed(state, switch) or switch in course.disconnectors
            if is_due and course.is_dark(state, switch) and not region.isdisjoint(sections.ends[switch]):
                for longer in self._then(way, switch):
                    return self._prepared(longer, entry)
        return way

    def _feeders_at(self, state: State, switches: Sequence[str]) -> set[str]:
        area = self._sections.area
        start = [end for switch in switches for end in area.wiring.ends[switch] if end not in area.wiring.upstream]
        closed = Where(lambda switch: area.is_closed(switch, state.moves))
        return set(area.wiring.walk(start, closed, area.wiring.upstream))

    def _transfers(self, here: Manoeuvre, switch: str, pending: Sequence[str]) -> Iterator[Manoeuvre]:
        """Make before break."""
        course = self._course
        for made in self._then(here, switch):
            if not course.is_looped(made.end):
                yield made
            elif course.gate.options.transfer != "drop":
                for other in pending:
                    ways = self._then(made, other) if course.is_closed(here.end, other) else ()
                    yield from (way for way in ways if way.end.live == made.end.live and not course.is_looped(way.end))

    def _interrupting(self, here: Manoeuvre) -> Iterator[Manoeuvre]:
        """Break before make, and disconnectors moved in the dark."""
        course, state = self._course, here.end
        pending = [switch for switch in course.pending(state) if not course.is_dark(state, switch)]
        for switch in pending:
            if course.is_closed(state, switch) and switch not in course.disconnectors:
                for broken in self._then(here, switch):
                    if course.interrupted(state, broken.end):
                        yield from self._after_the_drop(broken)
        for group in self._groups(state, [switch for switch in pending if switch in course.disconnectors]):
            for dead in self._deadened(here, group):
                yield from self._after_the_drop(dead, group)

    def _after_the_drop(self, way: Manoeuvre, group: Sequence[str] = ()) -> Iterator[Manoeuvre]:
        """Move the group's disconnectors, or more of what the drop has made dead, and feed the load again."""
        course, before, state = self._course, way.states[0], way.end
        dead = [s for s in course.pending(state) if course.is_dark(state, s) and not course.is_dark(before, s)]
        disconnectors = tuple(switch for switch in dead if switch in course.disconnectors)
        openings = (switch for switch in dead if switch not in disconnectors and course.is_closed(state, switch))
        for chosen in dict.fromkeys([tuple(group), disconnectors, (*disconnectors, *openings)]):
            for moved in self._then(way, *sorted(chosen, key=lambda switch: not course.is_closed(state, switch))):
                yield from islice(self._fed_again(moved), _MOST_WAYS)

    def _groups(self, state: State, disconnectors: Sequence[str]) -> Iterable[tuple[str, ...]]:
        """Each alone, and those of one section or dead region together, so that nobody is dropped twice."""
        sections = self._sections
        groups: dict[tuple[str, ...], None] = {(switch,): None for switch in disconnectors}
        for end in (end for switch in disconnectors for end in sections.ends[switch]):
            region = {end} if end in state.live else set(sections.spread([end], sections.closed ^ state.moves))
            groups[tuple(switch for switch in disconnectors if not region.isdisjoint(sections.ends[switch]))] = None
        return groups

    def _deadened(self, here: Manoeuvre, group: Sequence[str]) -> Iterator[Manoeuvre]:
        """Ways to take the voltage off both sides of these disconnectors."""
        sections, state = self._sections, here.end
        feeds = self._feeds(sections.closed ^ state.moves)
        sides = dict.fromkeys(end for switch in group for end in sections.ends[switch] if end in state.live)
        paths = [self._breaks_above(side, feeds) for side in sides]
        pending = self._course.pending(state)
        # The nearest drops least. A remote one is quicker, and one that must open anyway saves two operations.
        remote = Where(lambda switch: not self._needs_a_crew([switch]))
        kinds: list[Container[str]] = [sections.switches, remote, pending]
        choices = [dict.fromkeys(s for kind in kinds for s in [s for s in path if s in kind][:1]) for path in paths]
        for chosen in dict.fromkeys(map(frozenset, islice(product(*choices), _MOST_WAYS))):
            topmost = dict.fromkeys(next(s for s in reversed(path) if s in chosen) for path in paths)
            lost = {s: sections.weight(state.live - sections.live(state.moves ^ {s})) for s in topmost}
            # The first to open waits for the others: so the slow ones, and those that drop little, go first.
            order = sorted(topmost, key=lambda s: lost[s] / max(sections.operate_s[s], 1e-9))
            yield from (way for way in self._then(here, *order) if way.end.live.isdisjoint(sides))

    def _breaks_above(self, section: int, feeds: dict[int, tuple[str, int]]) -> list[str]:
        """The switches that break load between the section and its source, the nearest first."""
        path = []
        while section in feeds:
            switch, section = feeds[section]
            if switch in self._sections.area.movable and switch not in self._course.disconnectors:
                path.append(switch)
        return path

    def _fed_again(self, way: Manoeuvre) -> Iterator[Manoeuvre]:
        """Every way to bring back what was dropped, by closing switches that the target has closed."""
        course, sections, state = self._course, self._sections, way.end
        waiting = {s for before, after in pairwise(way.states) for s in course.interrupted(before, after)} - state.live
        if not waiting:
            yield way
            return
        closing = [switch for switch in course.pending(state) if not course.is_closed(state, switch)]
        leads_there = sections.spread(waiting, (sections.closed ^ state.moves).union(closing), state.live)
        feeds = [(switch, entry) for switch in closing if (entry := self._dead_end(state, switch)) in leads_there]
        for switch, _ in sorted(feeds, key=lambda feed: feed not in self._normal_feeds):
            for longer in self._then(way, switch):
                yield from self._fed_again(longer)

    def _feeds(self, closed: frozenset[str]) -> dict[int, tuple[str, int]]:
        """For each live section that is not rooted, the switch and the section that feed it."""
        sections, feeds = self._sections, dict[int, tuple[str, int]]()
        for near in sections.spread(sections.roots, closed):
            for switch, far in sections.around[near]:
                if switch in closed and not sections.all[far].rooted:
                    feeds.setdefault(far, (switch, near))
        return feeds
