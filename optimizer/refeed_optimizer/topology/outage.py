"""An outage, and the one that given faults would cause."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from refeed_optimizer.errors import InputError
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.network.network import Network, id_order
from refeed_optimizer.network.profiles import Period
from refeed_optimizer.topology.wiring import Where, wiring_of

FAULTABLE = ("line", "bus", "trafo")


@dataclass(frozen=True, slots=True, kw_only=True)
class Outage:
    """All that the planner is told about the state of the network."""

    faults: tuple[str, ...]  # Faulted, or suspected to be.
    interrupted: tuple[str, ...]  # The nodes that lost supply.
    closed: frozenset[str]
    closed_before: frozenset[str]
    tripped: tuple[str, ...] = ()
    out: tuple[str, ...] = ()
    lost_sources: frozenset[str] = frozenset()  # Their buses.
    locked: frozenset[str] = frozenset()  # Switches and load breakers that must not move, and generators to leave.
    keep_dead: frozenset[str] = frozenset()  # Nodes that must not be energised, besides the faults.
    demand: Demand = field(default_factory=Demand)
    periods: tuple[Period, ...] = ()  # Until the repair, if the plan is to hold so long. The first has `demand`.
    may_tap: bool = False  # Whoever carries out the plan can move remote tap changers,
    may_trim: bool = False  # and can set elastic loads and an island's voltage.
    taps_hold_unloaded: bool = (
        False  # A tap must also hold without the load that the plan brings, so that it can return.
    )
    no_start: frozenset[str] = frozenset()  # Generators that cannot be started from afar,
    no_set: frozenset[str] = frozenset()  # and those that cannot be given a set point.
    sync_check: frozenset[str] = frozenset()  # Switches that may close an island onto the grid, which ends it.


def outage_after(
    network: Network, faults: Sequence[str], out: Sequence[str] = (), before: frozenset[str] | None = None
) -> Outage:
    """Apply the faults with the switches in `before` closed, or else as normal. Elements are as people type them."""
    wiring = wiring_of(network)
    was_live = wiring.normally_live if before is None else wiring.reach(wiring.source_at, before)
    before = wiring.normally_closed if before is None else before
    faulted, cut_away = _in_service(network, faults), _in_service(network, out)
    if both := [element for element in faulted if element in cut_away]:
        raise InputError(f"{network.label(both[0])} is given both as faulted and as out. Give it as one of them.")
    tripped: set[str] = set()
    lost: set[str] = set()
    for fault in faulted:
        breakers, sources = _protection(network, fault, before)
        tripped |= breakers
        lost |= sources
    closed = before - tripped
    # Look only around the damage, so that the cost follows the outage and not the network.
    damage = [*faulted, *(end for breaker in tripped for end in wiring.ends[breaker])]
    damage += [far for node in cut_away for far, _ in wiring.joints[node]]
    interrupted = set(cut_away)
    for node in damage:
        if node not in interrupted and not wiring.is_fed(node, closed, cut_away, lost):
            interrupted.update(wiring.walk([node], closed, cut_away))
    return Outage(
        faults=faulted,
        out=cut_away,
        interrupted=tuple(sorted((node for node in interrupted if node in was_live), key=id_order)),
        closed=closed,
        closed_before=before,
        tripped=tuple(sorted(tripped, key=id_order)),
        lost_sources=frozenset(lost),
    )


def _in_service(network: Network, typed: Iterable[str]) -> tuple[str, ...]:
    elements = tuple(dict.fromkeys(network.resolve(text, FAULTABLE) for text in typed))
    for element in elements:
        if not network.elements[element].in_service:
            raise InputError(f"{network.label(element)} is out of service in the network. Choose one that is in use.")
    return elements


def _protection(network: Network, fault: str, closed: frozenset[str]) -> tuple[set[str], set[str]]:
    """The nearest breakers that feed the fault, and the sources with no breaker in between."""
    wiring = wiring_of(network)
    unprotected = wiring.reach(
        [fault], Where(lambda s: s in closed and network.switch[s].kind is not SwitchKind.BREAKER)
    )
    breakers = {
        switch
        for node in unprotected
        for far, switch in wiring.joints[node]
        if switch in closed and far not in unprotected and wiring.is_fed(far, closed, unprotected)
    }
    return breakers, unprotected.keys() & wiring.source_at.keys()
