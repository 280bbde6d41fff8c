"""In plain words: what keeps the network from its target, and whom the way there interrupts."""

from collections.abc import Iterator, Sequence

from refeed_optimizer.network.elements import customers_of
from refeed_optimizer.network.network import Network, abridged
from refeed_optimizer.planning.explanation.breaches import foreseen
from refeed_optimizer.planning.normal.course import Course
from refeed_optimizer.planning.normal.search import Search
from refeed_optimizer.planning.sequence.rules import State
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import wiring_of

_MOST_NAMES = 4


def immovable(network: Network, outage: Outage, switches: Sequence[str]) -> Iterator[str]:
    ends = wiring_of(network).ends
    for switch in switches:
        must = f"{network.label(switch)} would have to {'open' if switch in outage.closed else 'close'}"
        if switch in outage.locked:
            yield f"{must}, and may not be operated."
        elif switch not in ends or any(end in outage.out for end in ends[switch]):
            yield f"{must}, and what it switches is out of service."


def objections_to_the_target(course: Course) -> Iterator[str]:
    sections, area = course.sections, course.sections.area
    label = area.network.label
    closed = sections.closed ^ course.target
    closing = [end for switch in course.target & closed for end in sections.ends[switch]]
    joined = sorted(course.final.union(sections.spread(closing, closed)))
    end = State(course.target, course.final, looped=False, dropped=frozenset())
    if barred := [node for section in joined for node in sections.all[section].nodes if node in area.barred]:
        yield from _barred(course, barred)
    elif dark := course.interrupted(course.start, end):
        yield f"The return would leave {_who(course, dark)} without supply."
    elif course.is_looped(end):
        new = [s for s in sections.switches if s in closed and s not in area.outage.closed_before]
        yield f"The return would leave a loop through {abridged(map(label, new), _MOST_NAMES)}."
    elif failure := course.failure(end, at_end=True):
        are_off = failure.stopped and failure.stopped == course.gate.tripped
        opening = "With the generators that tripped still off, the" if are_off else "The"
        yield f"{opening} return would {foreseen(course.gate, failure)}."


def dead_end(course: Course, search: Search) -> str:
    """Why the search got no further."""
    network, state = course.sections.area.network, search.furthest
    pending = course.pending(state)
    if refused := search.refused.get(state):
        before, after, switch = refused
        doing = f"{'opening' if course.is_closed(before, switch) else 'closing'} {network.label(switch)}"
        return f"No safe order was found: {doing} would {_refusal(course, before, after, switch)}."
    if stuck := [switch for switch in pending if switch in course.disconnectors]:
        return f"{network.label(stuck[0])} moves only when dead, and no way was found to take the voltage off it."
    names = abridged(map(network.label, pending), _MOST_NAMES)
    if state.looped:
        return f"The network holds loops that no one step opens, so {names} cannot be operated."
    return f"No safe order was found in which to operate {names}."


def interruptions(course: Course, sequence: Sequence[str], states: Sequence[State], after: int = 0) -> Iterator[str]:
    label = course.sections.area.network.label
    for done, switch in enumerate(sequence, 1):
        if dropped := course.interrupted(states[done - 1], states[done]):
            back = next(n for n in range(done, len(states)) if states[n].live.issuperset(dropped))
            wait_s = course.sections.time_s(sequence[done:back])
            wait = f"{wait_s:.0f} seconds" if wait_s < 120 else f"{wait_s / 60:.0f} minutes"
            who = _who(course, dropped)
            opens = f"Step {after + done} opens {label(switch)}"
            yield f"{opens} and interrupts {who} until step {after + back}, for about {wait}."


def _barred(course: Course, nodes: Sequence[str]) -> Iterator[str]:
    area = course.sections.area
    for kind, words in (
        (area.outage.faults, "{}, where there is a fault"),
        (area.outage.lost_sources, "the lost source at {}"),
        (area.outage.keep_dead, "{}, which must stay dead"),
        (nodes, "{}, which this outage did not interrupt and which may be dead for a crew's sake"),
    ):
        if names := [area.network.label(node) for node in nodes if node in kind]:
            yield f"The return would close onto {words.format(abridged(names, _MOST_NAMES))}."
            return


def _who(course: Course, among: Sequence[int]) -> str:
    area = course.sections.area
    nodes = [node for section in among for node in course.sections.all[section].nodes]
    places = abridged((area.network.label(node) for node in nodes if area.serves(node)), _MOST_NAMES)
    if not (loads := area.wiring.loads_in(nodes)):
        return places
    customers, power = customers_of(loads), f"{area.outage.demand.kw_of(loads):,.0f} kW"
    who = power if customers is None else f"{customers:,} customer{'s' * (customers != 1)} ({power})"
    return f"{who} at {places}"


def _refusal(course: Course, before: State, after: State, switch: str) -> str:
    if not course.closes_out_of_phase(before, switch) and (failure := course.failure(after, at_end=False)):
        return foreseen(course.gate, failure)
    return "parallel two sides that may be out of phase"
