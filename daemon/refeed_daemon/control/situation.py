"""All that one incident may know of the world, and what it tells the planner."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from refeed_daemon.control.field import Indicator, Switching
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.policy import Policy
from refeed_optimizer.network.network import abridged, id_order
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import Wiring, wiring_of


@dataclass(frozen=True, slots=True, kw_only=True)
class Situation:
    now_s: float
    policy: Policy
    switching: Switching
    indicators: Mapping[str, Indicator]
    others: tuple[Incident, ...]  # The other open incidents.

    @property
    def wiring(self) -> Wiring:
        return wiring_of(self.switching.network)

    @property
    def another_is_switching(self) -> bool:
        """A plan that has begun runs to its end before the next one starts."""
        return any(
            other.pending or (other.state is State.EXECUTING and other.proposal and other.proposal.done)
            for other in self.others
        )

    def label(self, element: str) -> str:
        return self.switching.network.label(element)

    def listed(self, elements: Iterable[str], most: int = 4) -> str:
        return abridged(map(self.label, sorted(elements, key=id_order)), most)

    def failed_with(self, incident: Incident) -> frozenset[str]:
        return incident.failed.union(*(other.failed for other in self.others))

    def dead_for_other_reasons(self, incident: Incident) -> frozenset[str]:
        """What another fault, or somebody's switching, has left dead. A crew may be working there."""
        theirs = (node for other in self.others for node in other.interrupted)
        usually_live = incident.interrupted.union(self.wiring.normally_live, theirs)
        return usually_live - self.switching.live - incident.dark


def outage_of(incident: Incident, situation: Situation) -> Outage:
    now, wiring = situation.switching, situation.wiring
    faults = incident.suspects - now.live
    # A switch that may have closed isolates nothing, so what lies at either end of it stays dead.
    beside_unknown = (end for switch in now.unknown - now.closed for end in wiring.ends.get(switch, ()))
    keep_dead = situation.dead_for_other_reasons(incident).union(
        beside_unknown, *(other.suspects for other in situation.others)
    )
    return Outage(
        faults=tuple(sorted(faults, key=id_order)),
        interrupted=tuple(sorted(incident.dark | faults, key=id_order)),
        closed=now.closed,
        closed_before=incident.trips[0].off_normal_before ^ wiring.normally_closed,
        tripped=tuple(dict.fromkeys(trip.breaker for trip in incident.trips if trip.standing)),
        locked=now.inoperable | situation.failed_with(incident),
        keep_dead=keep_dead - now.live - faults,
    )
