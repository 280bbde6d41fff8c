"""An incident as the API shows it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from refeed_daemon.control.incident import Incident
from refeed_daemon.site.site import Site
from refeed_daemon.storage.journal import Case
from refeed_optimizer.network.elements import customers_of, kw_of
from refeed_optimizer.network.network import Network, id_order
from refeed_optimizer.topology.wiring import wiring_of


def incident_view(case: Case, site: Site) -> dict[str, Any]:
    incident, network = case.incident, site.network
    proposal, pending = incident.proposal, incident.pending
    view = {
        "id": incident.id,
        "state": incident.state.value,
        "reason": incident.reason,
        "mode": site.policy.mode.value,
        "opened_at": case.opened_at,
        "tripped": list(dict.fromkeys(trip.breaker for trip in incident.trips)),
        "location": _location(incident, network),
        "interrupted": _loads(incident.interrupted, network),
        "dark": _loads(incident.dark, network),
        "plan": proposal and {"id": proposal.id, **proposal.plan},
        "approved_by": proposal and proposal.approved_by,
        "steps_done": proposal.done if proposal else 0,
        "operating": pending and pending.command.switch,
        "failed": sorted(incident.failed, key=id_order),
        "stopped_by": incident.stopped_by,
        "merged_into": incident.merged_into,
    }
    return {**view, "names": {text: network.label(text) for text in _texts(view) if text in network.elements}}


def _location(incident: Incident, network: Network) -> dict[str, list[str]] | None:
    locations = [trip.location for trip in incident.trips if trip.location]
    if len(locations) < len(incident.trips):
        return None
    doubts = [doubt for location in locations for doubt in location.doubts]
    if assumed := sorted({switch for trip in incident.trips for switch in trip.assumed}, key=id_order):
        others = f", like {len(assumed) - 1} more" if len(assumed) > 1 else ""
        doubts.append(
            f"{network.label(assumed[0])} has shown no position since before the lockout{others}. "
            "It is taken as closed: check that nothing beyond it was switched off for work."
        )
    if incident.doubted:
        doubts.append("A close was not confirmed and may have met a fault, so all that it would feed is suspect.")
    return {
        "suspects": sorted(incident.suspects, key=id_order),
        "beyond": list(dict.fromkeys(switch for location in locations for switch in location.beyond)),
        "before": list(dict.fromkeys(switch for location in locations for switch in location.before)),
        "doubts": list(dict.fromkeys(doubts)),
    }


def _loads(nodes: Iterable[str], network: Network) -> dict[str, Any]:
    loads = sorted(wiring_of(network).loads_in(nodes), key=lambda load: id_order(load.id))
    return {"kw": kw_of(loads), "customers": customers_of(loads), "loads": [load.id for load in loads]}


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for member in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(member)
