"""The order of a given set of operations."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.scope.sections import Moves, Sections
from refeed_optimizer.planning.sequence.advances import Advance, advances
from refeed_optimizer.planning.sequence.rules import Rules, State

# States kept for each count of operations done. The search is exhaustive until more than these stand side by side.
_BEAM = 400


class Ordering(NamedTuple):
    sequence: tuple[str, ...] | None  # None if no valid order was found.
    exhaustive: bool


class _Partial(NamedTuple):
    lost: float
    sequence: tuple[str, ...]


def rules_for(gate: Gate, switches: Sequence[str] | Moves, base: Moves = frozenset()) -> Rules:
    """The rules on a graph that only these switches divide."""
    return Rules(Sections(gate.area, (s for s in gate.area.movable if s in switches), base), gate)


def lost_weight_s(rules: Rules, sequence: Sequence[str], states: Sequence[State]) -> float:
    """What the loads that end up supplied go without during the switching: weight times seconds."""
    sections, final = rules.sections, states[-1].live
    waits = zip(sequence, states, strict=False)
    return sum(sections.operate_s[switch] * sections.weight(final - state.live) for switch, state in waits)


def best_order(rules: Rules, clock: Clock, width: int = _BEAM) -> Ordering:
    """Move every switch of the rules' graph once, losing the fewest customer-minutes."""
    hopeful = _search(rules, clock, width, lambda _: True)
    if hopeful.sequence is None or rules.replay(hopeful.sequence):
        return hopeful
    # The best order by topology fails AC. Only now is a power flow for each state worth its cost.
    return _search(rules, clock, width, lambda step: rules.holds(step.before_last, step.state, step.switches[-1]))


def naive_order(rules: Rules) -> tuple[str, ...] | None:
    """All openings, then all closings outward from the sources. None if that breaks a rule."""
    sections = rules.sections
    final = sections.closed ^ frozenset(sections.switches)
    depth = {section: rank for rank, section in enumerate(sections.spread(sections.roots, final))}
    sequence = sorted(
        sections.switches, key=lambda s: (s in final, s in final and max(depth.get(end, 0) for end in sections.ends[s]))
    )
    return tuple(sequence) if rules.replay(sequence) else None


def _search(rules: Rules, clock: Clock, width: int, holds: Callable[[Advance], bool]) -> Ordering:
    sections = rules.sections
    final = sections.live(frozenset(sections.switches))
    # What has had supply must have it at the end.
    keep_dark = sections.barred | {i for i, section in enumerate(sections.all) if section.serves and i not in final}
    total_s, exhaustive = sections.time_s(sections.switches), True
    layers: list[dict[State, _Partial]] = [{} for _ in range(len(sections.switches) + 1)]
    layers[0][rules.start] = _Partial(0.0, ())

    def prospect(entry: tuple[State, _Partial]) -> float:
        state, partial = entry
        return partial.lost + sections.weight(final - state.live) * (total_s - sections.time_s(state.moves)) / 2

    for layer in layers[:-1]:
        exhaustive = exhaustive and len(layer) <= width
        for state, partial in sorted(layer.items(), key=prospect)[:width] if len(layer) > width else layer.items():
            waiting = sections.weight(final - state.live)
            for step in advances(
                rules, state, [s for s in sections.switches if s not in state.moves], keep_dark, clock
            ):
                if clock.expired:
                    break
                lost, ahead = partial.lost + waiting * step.time_s, layers[len(step.state.moves)]
                if (step.state not in ahead or lost < ahead[step.state].lost) and holds(step):
                    ahead[step.state] = _Partial(lost, partial.sequence + step.switches)
            if clock.expired:
                return Ordering(None, exhaustive=False)
    ends = sorted(layers[-1].items(), key=lambda entry: entry[1].lost)
    return Ordering(next((partial.sequence for state, partial in ends if rules.may_end(state)), None), exhaustive)
