"""All that one incident may know of the world."""

from collections.abc import Iterable
from dataclasses import dataclass

from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.field import LiveField
from refeed_daemon.control.live.loads import Loads
from refeed_daemon.control.live.switching import Switching
from refeed_daemon.control.policy import Mode, Policy
from refeed_optimizer.network.network import abridged, id_order
from refeed_optimizer.topology.wiring import Wiring


@dataclass(frozen=True, slots=True, kw_only=True)
class Situation:
    now_s: float
    policy: Policy
    field: LiveField
    loads: Loads
    others: tuple[Incident, ...]  # The other open incidents.
    journal_trouble: str | None

    @property
    def switching(self) -> Switching:
        return self.field.switching

    @property
    def wiring(self) -> Wiring:
        return self.switching.wiring

    def label(self, element: str) -> str:
        return self.field.network.label(element)

    def listed(self, elements: Iterable[str], most: int = 4) -> str:
        return abridged(map(self.label, sorted(elements, key=id_order)), most)

    def mode_of(self, incident: Incident, switches: Iterable[str] = ()) -> Mode:
        """The strictest of the faulted feeders', and of those that these switches belong to."""
        # A lost source has no breaker of its own, so all that it fed has a say.
        unfed = (switch for trip in incident.trips if trip.source_bus for switch in trip.closed)
        return self.field.modes.at((*incident.tripped, *unfed, *switches))

    def off_limits(self, incident: Incident) -> dict[str, str]:
        """The switches that this incident must leave alone though the field would let it, and why."""
        now, reasons = self.switching, {}
        if self.mode_of(incident) is not Mode.ADVISE:
            reasons = dict.fromkeys(self.field.modes.advised, "on a feeder in advise mode")
        if not incident.repaired:
            # Somebody may have opened it for a crew's sake.
            own = {c.switch for i in (incident, *self.others) for c in i.under_way}.union(incident.tripped)
            opened = (s for trip in incident.trips for s in trip.closed - now.closed - own)
            reasons |= {s: "open by somebody else's hand" for s in opened if self._not_opened_here(s, incident)}
        failed = incident.failed.union(*(other.failed for other in self.others))
        return reasons | dict.fromkeys(failed, "marked as failed") | dict.fromkeys(incident.excluded, "excluded")

    def dead_for_other_reasons(self, incident: Incident) -> frozenset[str]:
        """What another fault, or somebody's switching, has left dead. A crew may be working there."""
        theirs = (node for other in self.others for node in other.interrupted)
        usually_live = incident.interrupted.union(self.wiring.normally_live, theirs)
        return usually_live - self.switching.live - incident.dark

    def _not_opened_here(self, switch: str, incident: Incident) -> bool:
        return all(each.moved.get(switch, True) for each in (incident, *self.others))
