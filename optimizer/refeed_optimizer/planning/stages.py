"""Remote switches first: what can be had in minutes does not wait for a crew."""

from dataclasses import replace

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.choice import Choice, improving_choices
from refeed_optimizer.planning.draft import Draft, Stage, exceeds
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.scope.sections import usable_sections
from refeed_optimizer.planning.sequence.rules import Rules


def remote_first(draft: Draft, clock: Clock) -> Draft | None:
    """The same gain in two stages, the first by remote control alone. None if that would help nobody."""
    gate, sections, moves = draft.gate, draft.sections, draft.moves
    switch = gate.area.network.switch
    if all(switch[name].remote for name in draft.sequence):
        return None
    remote = [name for name in gate.area.movable if switch[name].remote]
    left_dark = sections.reachable - sections.live(moves)
    on_its_way = gate.keeping_dark(node for section in left_dark for node in sections.all[section].nodes)
    # The most that remote control can restore may use up capacity that the crew's stage needs. Then stay on the way
    # to the final configuration.
    attempts = [(gate, remote), (on_its_way, [name for name in remote if name in sections.closed or name in moves])]
    for first_gate, switches in attempts:
        first = next_stage(first_gate, switches, (), clock)
        if not first.sequence:
            return None
        second = next_stage(gate, list(gate.area.movable), first.sequence, clock)
        if not exceeds(draft.gain, gain := first.gain + second.gain):
            proven = draft.proven and first.proven and second.proven and first_gate is gate
            stages = first.sequence, second.sequence
            return replace(draft, stages=stages, gain=gain, gain_bound=max(gain, draft.gain_bound), proven=proven)
    return None


def next_stage(gate: Gate, switches: list[str], done: Stage, clock: Clock) -> Choice:
    """The best that these switches can add, once `done` has moved."""
    cap = gate.options.max_operations
    rules = Rules(usable_sections(gate.area, switches, frozenset(done)), gate)
    *_, best = improving_choices(rules, clock, most_operations=None if cap is None else cap - len(done), brief=True)
    return best
