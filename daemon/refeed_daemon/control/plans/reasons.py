"""Why an incident has no plan, or a lesser one, in an operator's words."""

from refeed_daemon.control.incident import Incident
from refeed_daemon.control.situation import Situation
from refeed_optimizer.planning.plan import Plan


def hints(incident: Incident, situation: Situation) -> str:
    """Sentences on what only an operator can clear up."""
    wiring, text = situation.wiring, ""
    if incident.doubted:
        cause = "There may be" if situation.policy.options.forms_islands else "A close may have met"
        text += f" {cause} a fault at {situation.listed(incident.doubted)}: if not, report it repaired."
    if situation.policy.options.forms_islands and (late := incident.unconfirmed_closes - situation.switching.closed):
        text += f" {situation.listed(late)} may yet close, and no island may reach there until it is given back."
    if opened := situation.opened_by_others(incident):
        text += f" Somebody has opened {situation.listed(opened)} since the trip, and it stays open until given back."
        if any(end in incident.dark - incident.suspects for switch in opened for end in wiring.ends[switch]):
            text += " If anyone works beyond it, enter a permit: a plan may feed that from another side."
    if off := list(filter(wiring.serves_anyone, situation.dead_for_other_reasons(incident) & incident.interrupted)):
        text += f" {situation.listed(off)} stays off, unless the switch that cut it off is given back."
    return text


def why_none(incident: Incident, plan: Plan) -> str:
    if incident.no_way_back:
        return incident.no_way_back
    if incident.repaired:
        left_alone = incident.basis.notes if incident.basis else ()
        return " ".join(["There is no way back to normal yet.", *plan.notes, *left_alone])
    return " ".join(["No switching can restore more.", *dict.fromkeys(area.explanation for area in plan.dark)])


def obstacle_to_planning(incident: Incident, targets: tuple[frozenset[str], ...], situation: Situation) -> str | None:
    now = situation.switching
    if incident.repaired:
        return (
            None
            if targets or incident.no_way_back
            else "The switches stand as they should, but not everything has supply."
        )
    if (incident.suspects & now.live) - now.surely_live:
        return "Switch positions are missing, so it is not known whether the fault is fed."
    for trip in incident.trips:
        # Either it was repaired, or it was misplaced and lies in what is still dark.
        if trip.suspects and now.live.issuperset(trip.suspects) and not incident.dark.isdisjoint(trip.area):
            breaker = situation.label(trip.breaker)
            return f"The suspected fault behind {breaker} has supply again. Report its repair, or correct its location."
    if not incident.dark and incident.suspects & now.live:
        return "By the positions, the suspected fault has supply. Report its repair, or correct the positions."
    if not incident.dark and not incident.reviewing:
        return "Nothing that the fault cut off is still waiting for supply."
    return None
