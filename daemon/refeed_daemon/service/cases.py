"""What a run takes over from the journal, and the incidents that the API lists."""

from collections.abc import Iterable
from pathlib import Path

from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.live.identity import digest_of, identity_of
from refeed_daemon.control.live.register import Register
from refeed_daemon.control.plans.proposing import PLANNING_AGAIN
from refeed_daemon.storage.journal import Case, Journal
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network, id_order
from refeed_optimizer.topology.wiring import wiring_of

MOST_CLOSED = 100


class Cases:
    """Every open incident, and the latest closed ones."""

    def __init__(self, journal: Journal, network: Network) -> None:
        self._by_id = {case.incident.id: case for case in journal.cases(MOST_CLOSED)}
        check_incidents(self.incidents(), network, journal.path)

    def incidents(self) -> Iterable[Incident]:
        return (case.incident for case in self._by_id.values())

    def newest_first(self) -> list[Case]:
        return list(reversed(self._by_id.values()))

    def get(self, incident_id: int) -> Case | None:
        return self._by_id.get(incident_id)

    def update(self, incident: Incident, time: str) -> None:
        earlier = self._by_id.get(incident.id, Case(incident, time))
        self._by_id[incident.id] = Case(incident, earlier.opened_at, _plan_changed(earlier, incident))
        if incident.state is State.CLOSED:
            closed = [other.id for other in self.incidents() if other.state is State.CLOSED]
            for forgotten in closed[:-MOST_CLOSED]:
                del self._by_id[forgotten]


def _plan_changed(earlier: Case, incident: Incident) -> str | None:
    if incident.state in (State.RESTORED, State.REJECTED, State.CLOSED):
        return None
    if (ended := earlier.incident.proposal) and earlier.incident.has_plan_in_hand and not incident.has_plan_in_hand:
        return f"Plan {ended.id} has ended. {incident.reason.removesuffix(PLANNING_AGAIN)}".strip()
    return earlier.plan_changed


def check_incidents(incidents: Iterable[Incident], network: Network, journal: Path) -> None:
    for incident in incidents:
        if incident.state is not State.CLOSED and (misfit := _misfit(incident, network)):
            raise InputError(
                f"{journal}: incident {incident.id} is still open and involves {misfit}. "
                "Use the earlier network file until the incident closes, or move the journal away."
            )


def checked_register(journal: Journal, network: Network) -> Register:
    register = journal.register()
    check_register(register, network, journal.path)
    return register


def check_register(register: Register, network: Network, journal: Path) -> None:
    """A tag that has slipped onto another switch is worse than no daemon."""
    for element, name in register.names.items():
        now = identity_of(element, network) if element in network.elements else None
        if now != name:
            found = "no longer has it" if now is None else f'calls it "{now}"'
            raise InputError(
                f'{journal}: {element} "{name}" has a mark, a position or a mode on it, and the network {found}. '
                "Start with the earlier network file, lift that entry, and enter it again with the new file."
            )


def _misfit(incident: Incident, network: Network) -> str | None:
    known = {
        *wiring_of(network).joints,
        *network.switch,
        *(each.id for each in (*network.sources, *network.loads, *network.generators)),
    }
    if gone := _mentioned(incident) - known:
        return f"{min(gone, key=id_order)}, which the network no longer has in service"
    for device, name in incident.names.items():
        if identity_of(device, network) != name:
            return f'{device} "{name}", which the network now calls "{identity_of(device, network)}"'
    for trip in incident.trips:
        if trip.digest and trip.digest != digest_of(trip.area, network):
            return f"what {trip.breaker} fed, where the network now has other elements, names or numbers"
    return None


def _mentioned(incident: Incident) -> frozenset[str]:
    switches = (switch for trip in incident.trips for switch in (*trip.feeds, *trip.closed))
    commanded = (pending.command.switch for pending in (incident.pending, *incident.orders) if pending)
    devices = (*incident.names, *incident.off_since_s, *incident.running, *(due.device for due in incident.later))
    return incident.interrupted.union(
        incident.suspects, incident.failed, incident.excluded, incident.moved, switches, commanded, devices
    )
