"""Where a fault lies, from the breakers that locked out and the fault indicators behind them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.network.network import Network, abridged, id_order
from refeed_optimizer.topology.wiring import Nodes, Where, wiring_of


@dataclass(frozen=True, slots=True, kw_only=True)
class Location:
    suspects: tuple[str, ...]  # Every bus, line and transformer that may be the faulted one.
    beyond: tuple[str, ...]  # The last switches known to have carried the fault current.
    before: tuple[str, ...]  # The first switches known not to have.
    doubts: tuple[str, ...] = ()


@dataclass(slots=True)
class _Zone:
    """What lies between one indicator that can be read and the next ones."""

    entry: str
    saw_fault: bool
    nodes: Nodes
    parent: "_Zone | None"
    exits: list["_Zone"]


def locate(
    network: Network,
    closed: frozenset[str],
    feeds: Mapping[str, str],
    indicators: Mapping[str, bool | None],
    *,
    was_looped: bool = False,
) -> Location:
    """Locate the fault behind the locked-out breakers.

    `feeds` gives each breaker's dead side. `indicators` holds every indicator; None is one that cannot be trusted,
    which widens the suspect area just as a missing one does. `was_looped` tells of a second feed that has gone since.
    """
    zones, in_a_loop = _zones(network, closed, feeds, indicators)
    if in_a_loop:
        indicators = _outside_loops(network, closed, feeds, indicators)
        zones, in_a_loop = _zones(network, closed, feeds, indicators)
    doubts: list[str] = []
    suspect = {id(zone): zone for zone in zones if zone.saw_fault and not any(e.saw_fault for e in zone.exits)}
    if in_a_loop or was_looped:
        # Current reaches a fault in a loop from both sides, so an indicator that saw it does not say on which.
        suspect = {id(zone): zone for zone in zones}
        doubts.append(
            "The area was fed from more than one side or holds a loop, and the indicators do not show direction."
        )
    else:
        for zone in zones:
            denying = zone.parent
            if zone.saw_fault and denying and not denying.saw_fault:
                doubts.append(
                    f"{network.label(zone.entry)} saw the fault, but {network.label(denying.entry)} before it did not."
                )
                suspect |= {id(between): between for between in _up_to_last_witness(denying)}
        if len(suspect) > 1 and not doubts:
            witnesses = abridged((network.label(zone.entry) for zone in suspect.values()), 4)
            doubts.append(f"Separate branches saw fault current ({witnesses}): two faults, or a wrong indicator.")
        doubts += _passed_breakers(network, closed, feeds, indicators)
    nodes = {node for zone in suspect.values() for node in zone.nodes}
    inside = wiring_of(network).switches_at(sorted(nodes, key=id_order))
    if silent := [s for s in inside if s in closed and s in indicators and indicators[s] is None]:
        doubts.append(f"No usable reading from the fault indicator at {abridged(map(network.label, silent), 4)}.")
    return Location(
        suspects=tuple(sorted(nodes, key=id_order)),
        beyond=tuple(z.entry for z in suspect.values() if id(z.parent) not in suspect),
        before=tuple(e.entry for z in suspect.values() for e in z.exits if id(e) not in suspect and not e.saw_fault),
        doubts=tuple(doubts),
    )


def locate_above(
    network: Network, closed: frozenset[str], feeds: Mapping[str, str], indicators: Mapping[str, bool | None]
) -> Location:
    """The same for a lost source, whose bus `feeds` gives. Its substations are suspect whatever else is."""
    wiring = wiring_of(network)
    below = locate(network, closed, feeds, indicators)
    above = wiring.reach(feeds.values(), closed, avoid=Where(lambda node: node not in wiring.upstream))
    if any(indicators.values()):
        return replace(below, suspects=tuple(sorted({*above, *below.suspects}, key=id_order)), beyond=tuple(feeds))
    # A feeder's breaker may have failed. Allow for that wherever it keeps nobody dark.
    uncleared = dict.fromkeys(node for node in below.suspects if node not in above)
    parts = wiring.split(uncleared, closed, avoid=Where(lambda node: node not in uncleared))
    unloaded = [part for part in parts if not any(map(wiring.serves_anyone, part))]
    suspects = sorted(set(above).union(*unloaded), key=id_order)
    doubt = "The cause is taken to lie above the feeders, but not all of them have an indicator that rules them out."
    return Location(
        suspects=tuple(suspects),
        beyond=tuple(feeds),
        before=tuple(s for s in wiring.switches_at(suspects) if s in closed and not set(wiring.ends[s]) <= {*suspects}),
        doubts=(doubt,) * (len(unloaded) < len(parts)),
    )


def _passed_breakers(
    network: Network, closed: frozenset[str], feeds: Mapping[str, str], indicators: Mapping[str, bool | None]
) -> Iterator[str]:
    """A doubt for each breaker that carried the fault, and should have cleared it alone."""
    wiring = wiring_of(network)
    plain = Where(lambda switch: switch in closed and network.switch[switch].kind is not SwitchKind.BREAKER)
    near = wiring.reach(feeds.values(), plain)
    for breaker in wiring.switches_at(near):
        if breaker in closed and breaker not in plain:
            behind = wiring.walk((end for end in wiring.ends[breaker] if end not in near), closed, avoid=near)
            if any(indicators.get(switch) for switch in (breaker, *wiring.switches_at(behind))):
                upstream = abridged(map(network.label, feeds), 2)
                yield f"{network.label(breaker)} lies nearer the fault, but did not keep it from {upstream}."


def _outside_loops(
    network: Network, closed: frozenset[str], feeds: Mapping[str, str], indicators: Mapping[str, bool | None]
) -> Mapping[str, bool | None]:
    """In a loop, such as a double cable, they show no direction. Those on the way in and out still do."""
    wiring = wiring_of(network)
    ends = {switch: wiring.ends[switch] for switch in indicators if switch in closed}
    looped = {switch for switch, (a, b) in ends.items() if b in wiring.walk([a], closed - {switch})}
    outside = {switch: passed for switch, passed in indicators.items() if switch not in looped}
    denied = {node for zone in _zones(network, closed, feeds, outside)[0] if not zone.saw_fault for node in zone.nodes}
    is_contradicted = any(indicators[switch] and ends[switch][0] in denied for switch in looped)
    return indicators if is_contradicted else outside


def _zones(
    network: Network, closed: frozenset[str], feeds: Mapping[str, str], indicators: Mapping[str, bool | None]
) -> tuple[list[_Zone], bool]:
    """The tree of zones behind the breakers, and whether an indicator stands in a loop."""
    wiring = wiring_of(network)
    unwatched = Where(lambda switch: switch in closed and indicators.get(switch) is None)
    zones: list[_Zone] = []
    seen: set[str] = set()
    in_a_loop = False
    queue: list[tuple[str, str, _Zone | None]] = [(breaker, node, None) for breaker, node in feeds.items()]
    for entry, node, parent in queue:
        if node in seen:
            in_a_loop = True
            continue
        # A lockout is evidence enough, whatever the breaker's own indicator says.
        zone = _Zone(entry, parent is None or bool(indicators[entry]), wiring.reach([node], unwatched), parent, [])
        zones.append(zone)
        seen.update(zone.nodes)
        if parent:
            parent.exits.append(zone)
        for near in zone.nodes:
            for far, switch in wiring.joints[near]:
                if switch in closed and switch != entry and far not in zone.nodes:
                    queue.append((switch, far, zone))
    return zones, in_a_loop


def _up_to_last_witness(zone: _Zone) -> list[_Zone]:
    """Either side of a contradiction may be the wrong one, so all that lies between is suspect."""
    chain = [zone]
    while not chain[-1].saw_fault and chain[-1].parent:
        chain.append(chain[-1].parent)
    return chain
