"""All that one incident may know of the world."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from refeed_adapters.field.points import Signal
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.field import LiveField
from refeed_daemon.control.live.loads import Loads
from refeed_daemon.control.live.switching import Switching
from refeed_daemon.control.plans.proposal import Command
from refeed_daemon.control.policy import Mode, Policy
from refeed_optimizer.network.elements import Load
from refeed_optimizer.network.network import abridged, id_order, table_of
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

    def told(self, elements: Collection[str], of_one: str, of_several: str) -> str:
        """Their names, put into the wording that fits their number."""
        return (of_one if len(elements) == 1 else of_several).format(self.listed(elements))

    def is_load(self, device: str) -> bool:
        return table_of(device) != "switch" and isinstance(self.field.network.elements[device], Load)

    def device(self, device: str) -> str:
        """A load stands for its breaker."""
        return f"the breaker of {self.label(device)}" if self.is_load(device) else self.label(device)

    def task(self, command: Command) -> str:
        return f"{command.verb} {self.device(command.switch)}" + (f" to {command.setting}" if command.setting else "")

    def mode_of(self, incident: Incident, switches: Iterable[str] = ()) -> Mode:
        """The strictest of the faulted feeders', and of those that these switches belong to."""
        # A lost source has no breaker of its own, so all that it fed has a say.
        unfed = (switch for trip in incident.trips if trip.source_bus for switch in trip.closed)
        return self.field.modes.at((*incident.tripped, *unfed, *switches))

    def off_limits(self, incident: Incident) -> dict[str, str]:
        """The devices that this incident must leave alone though the field would let it, and why."""
        reasons = {}
        if self.mode_of(incident) is not Mode.ADVISE:
            reasons = dict.fromkeys(self.field.modes.advised, "on a feeder in advise mode")
        reasons |= dict.fromkeys(self.opened_by_others(incident), "open by somebody else's hand")
        reasons |= self._held_by_others(incident)
        failed = incident.failed.union(*(other.failed for other in self.others))
        return reasons | dict.fromkeys(failed, "marked as failed") | dict.fromkeys(incident.excluded, "excluded")

    def _held_by_others(self, incident: Incident) -> dict[str, str]:
        own = incident.opened.union(incident.maybe_opened, (command.switch for command in incident.under_way))
        reasons = dict.fromkeys(sorted(self.switching.off - own, key=id_order), "open by somebody else's hand")
        for other in self.others:
            theirs = other.settings.difference(incident.dispatched, incident.started, incident.tapped) | (
                other.opened - own
            )
            reasons |= dict.fromkeys(sorted(theirs, key=id_order), f"in the hands of incident {other.id}")
        return reasons

    def opened_by_others(self, incident: Incident) -> list[str]:
        """Since the trip, and perhaps for a crew's sake."""
        everyone = (incident, *self.others)
        own = {command.switch for each in everyone for command in each.under_way}.union(incident.tripped)
        opened = {switch for trip in incident.trips for switch in trip.closed - self.switching.closed - own}
        return sorted((s for s in opened if all(each.moved.get(s, True) for each in everyone)), key=id_order)

    def may_conduct(self, incident: Incident) -> frozenset[str]:
        """The switches that may be closed now, or may close with no further command."""
        late = (each.closing | each.unconfirmed_closes for each in (incident, *self.others))
        return self.switching.closed.union(self.switching.unknown, *late)

    def typed(self, incident: Incident) -> frozenset[str]:
        """The switches that stand where somebody has said they do."""
        moved = incident.typed.union(self.field.register.positions, self.field.moved_s, incident.moved)
        return moved.difference(self.field.having(Signal.POSITION))

    def seen_live(self, incident: Incident) -> frozenset[str]:
        """Voltage that holds shows that a fault is gone, but not if it rests on a position that somebody typed."""
        now = self.switching
        typed = self.typed(incident) & now.closed
        return now.fed_through(now.closed - now.unknown - typed) if typed else now.surely_live

    def dead_for_other_reasons(self, incident: Incident) -> frozenset[str]:
        """What another fault, or somebody's switching, has left dead. A crew may be working there."""
        theirs = (node for other in self.others for node in other.interrupted)
        usually_live = incident.interrupted.union(self.wiring.normally_live, theirs)
        return usually_live - self.switching.live - incident.dark
