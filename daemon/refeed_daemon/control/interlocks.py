"""The last check before a command. It trusts the field and the incidents, and nothing that the planner said."""

from refeed_daemon.control.incident import Command, Incident
from refeed_daemon.control.policy import Mode
from refeed_daemon.control.situation import Situation


def objection(command: Command, incident: Incident, situation: Situation) -> str | None:
    """Why the command must not be sent now, or None."""
    now, switch = situation.switching, command.switch
    if situation.policy.mode is Mode.ADVISE:
        return "this site is in advise mode"
    if switch in now.inoperable or switch in situation.failed_with(incident):
        return "it cannot be operated"
    if not now.shows(switch, closed=not command.close):
        return f"it is {'closed' if command.close else 'open'} already"
    if not command.close:
        return None
    ends = situation.wiring.ends[switch]
    dead_sides = [end for end in ends if end not in now.live]
    if dead_sides:
        return _danger_behind(dead_sides, incident, situation)
    if not command.parallel:
        return "both its sides are live, and the plan intends no parallel"
    if not now.surely_live.issuperset(ends):
        return "a parallel needs both sides known to be live"
    return None


def _danger_behind(dead_sides: list[str], incident: Incident, situation: Situation) -> str | None:
    now, wiring = situation.switching, situation.wiring
    reached = wiring.reach(dead_sides, now.closed | now.unknown).keys()
    if faults := reached & incident.suspects.union(*(other.suspects for other in situation.others)):
        return f"it could feed the suspected fault at {situation.listed(faults)}"
    if reached & wiring.source_at.keys():
        return "its dead side may be joined to a second source"
    if foreign := reached & situation.dead_for_other_reasons(incident):
        return f"it would energise {situation.listed(foreign)}, which is dead for another reason"
    return None
