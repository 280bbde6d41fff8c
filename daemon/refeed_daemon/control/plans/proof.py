"""The rest of a plan by AC power flow once more, on the switches and loads as they are now."""

import math
from collections.abc import Sequence

from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.plans.proposal import Command
from refeed_daemon.control.plans.question import claimed_switches, demand_of, outage_of
from refeed_daemon.control.situation import Situation
from refeed_optimizer.planning.recheck import objection_to

PROOF_EVERY_S = 10.0  # While a plan waits for an operator or a crew.


def disproof(
    incident: Incident, situation: Situation, commands: Sequence[Command], rivals: Sequence[Incident] | None = None
) -> str | None:
    """Why these commands no longer hold, or None. They must leave room for `rivals`, or else for all that is moving."""
    now = situation.switching
    if rivals is None:
        rivals = [other for other in situation.others if other.state is State.EXECUTING or other.under_way]
    switches = [command.switch for command in commands]
    claimed = claimed_switches(rivals)
    if shared := next((switch for switch in switches if switch in claimed), None):
        return f"{situation.label(shared)} is needed for step {claimed[shared]}"
    back_at_s = math.inf if commands[0].manual else situation.now_s
    demand, found = demand_of(incident, situation, back_at_s, switches=switches)
    if stopped := set(found.stopped).intersection(switches):
        return situation.told(stopped, "{} has stopped", "{} have stopped")
    drops_load = any(now.wiring.serves_anyone(node) for command in commands for node in command.drops)
    outage, operations = outage_of(incident, situation, demand, rivals), [command.operation for command in commands]
    return objection_to(now.network, outage, situation.policy.options, operations, may_drop=drops_load)
