"""An operator's word on where a fault is, or that it is repaired. It never reaches an incident's other faults."""

from dataclasses import replace

from refeed_daemon.control.actions import RefusedError, refusal
from refeed_daemon.control.detection.evidence import Trip
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import id_order
from refeed_optimizer.topology.wiring import Where


def relocated(incident: Incident, named: frozenset[str], by: str, situation: Situation) -> Incident:
    """Raises RefusedError if the fault cannot be there."""
    if outside := named - incident.doubted.union(*(trip.area for trip in incident.trips)):
        raise RefusedError(f"{situation.listed(outside)} is not in the outage of incident {incident.id}.")
    if live := named & (situation.switching.surely_live | situation.switching.surely_islanded):
        raise RefusedError(f"{situation.listed(live)} has supply, so the fault is not there.")
    trips, stated = list(incident.trips), dict[int, list[str]]()
    for element in sorted(named, key=id_order):
        for number in _trips_meant(element, incident):
            stated.setdefault(number, []).append(element)
    for number, elements in stated.items():
        trips[number] = replace(trips[number], stated=tuple(elements), stated_by=by, repaired=False, mended=())
    ruled_out = _holding(named, incident.doubted, situation) - named
    return replace(incident, trips=tuple(trips), doubted=incident.doubted - ruled_out)


def mended(incident: Incident, named: frozenset[str], situation: Situation) -> Incident:
    """Clears each stretch of suspects that holds a named element. Raises RefusedError unless it is plain which."""
    suspects = (*(trip.suspects for trip in incident.trips), incident.doubted)
    faults = [stretch for nodes in suspects for stretch in _stretches(frozenset(nodes), situation)]
    if not faults:
        raise refusal(incident, "its repair has been reported already")
    named = named or faults[0].intersection(*faults)
    if not named:
        places = "; ".join(dict.fromkeys(situation.listed(fault, 2) for fault in faults))
        raise RefusedError(f"Incident {incident.id} has several faults: {places}. Name what has been repaired.")
    if strange := named - incident.suspects:
        raise RefusedError(f"{situation.listed(strange)} is not suspected. Correct the location first.")
    trips = tuple(
        _mended(trip, _holding(named, frozenset(trip.suspects), situation), situation) for trip in incident.trips
    )
    return replace(incident, trips=trips, doubted=incident.doubted - _holding(named, incident.doubted, situation))


def _trips_meant(element: str, incident: Incident) -> list[int]:
    """Trips on one feeder overlap. The latest is meant, with any that has the very same suspects."""
    trips = incident.trips
    numbers = [number for number, trip in enumerate(trips) if element in trip.suspects]
    if not numbers and element not in incident.doubted:
        around = [number for number, trip in enumerate(trips) if element in trip.area]
        numbers = [number for number in around if not trips[number].repaired] or around[-1:]
    return [number for number in numbers if trips[number].suspects == trips[numbers[-1]].suspects]


def _stretches(nodes: frozenset[str], situation: Situation) -> list[frozenset[str]]:
    outside, any_switch = Where(lambda node: node not in nodes), Where(lambda _: True)
    return list(map(frozenset, situation.wiring.split(sorted(nodes, key=id_order), any_switch, avoid=outside)))


def _holding(named: frozenset[str], nodes: frozenset[str], situation: Situation) -> frozenset[str]:
    return frozenset(node for stretch in _stretches(nodes, situation) if stretch & named for node in stretch)


def _mended(trip: Trip, cleared: frozenset[str], situation: Situation) -> Trip:
    if not cleared:
        return trip
    if trip.source_bus in cleared and trip.standing:
        shown = situation.switching.voltage_from(trip.source_bus or "").values()
        if trip.source_bus in situation.switching.maybe_islanded:
            raise RefusedError(f"A generator may be feeding {situation.label(trip.breaker)} backwards. Stop it first.")
        if not (shown and all(shown)):
            raise RefusedError(f"{situation.label(trip.breaker)} still shows no voltage.")
        trip = replace(trip, standing=False)
    mended = tuple(sorted(cleared.union(trip.mended), key=id_order))
    return replace(trip, mended=mended, repaired=cleared.issuperset(trip.suspects))
