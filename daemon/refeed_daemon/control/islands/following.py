"""An island can go dark with no breaker's lockout to tell of it, so its unit and its extent are watched instead."""

from dataclasses import replace

from refeed_daemon.control.actions import Transition, recorded
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.islands.books import dead_around
from refeed_daemon.control.plans.proposing import plan_again, void
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import id_order


def follow_islands(incident: Incident, situation: Situation) -> Transition:
    now = situation.switching
    # The unit and the switch of a command that ends an island may be heard of in either order.
    is_ending = any(command.syncs or command.verb == "stop" for command in incident.under_way)
    if is_ending or not (incident.started or incident.islanded or now.islands):
        return incident, []
    ours = (node for node, unit in now.islands.items() if node in incident.dark or unit in incident.started)
    islanded = (incident.islanded & now.maybe_islanded).union(ours)
    ended = [unit for unit in incident.started if now.unit_shows(unit, forming=False)]
    gained, lost = islanded - incident.islanded, incident.islanded - islanded - now.live
    stopped = [unit for unit in ended if now.bus_of(unit) not in now.live and unit not in incident.failed]
    if islanded == incident.islanded and not ended:
        return incident, []
    started = {unit: at_s for unit, at_s in incident.started.items() if unit not in ended}
    incident = replace(incident, islanded=islanded, started=started)
    if lost or stopped:
        return _gone_dark(incident, lost, stopped, situation)
    if gained:
        incident = replace(incident, supplied_s=situation.now_s)
        served = [node for node in gained if now.wiring.serves_anyone(node)] or gained
        return recorded(incident, "islanded", f"An island supplies {situation.listed(served)}.")
    text = situation.told(ended, "{} no longer holds a voltage.", "{} no longer hold a voltage.")
    return recorded(incident, "island_ended", text if ended else "What was an island is on the grid.")


def _gone_dark(incident: Incident, lost: frozenset[str], stopped: list[str], situation: Situation) -> Transition:
    """Unless an empty tank explains it, the cause may be a fault, or somebody who means to work there."""
    now = situation.switching
    dry = [unit for unit, kwh in situation.loads.fuel_kwh(stopped, situation.now_s).items() if kwh <= 0]
    explained = dead_around([now.bus_of(unit) for unit in dry], incident, situation)
    doubted = dead_around([*lost, *map(now.bus_of, stopped)], incident, situation) - explained
    texts = [
        f"{situation.label(u)} has {'run out of fuel' if u in dry else 'stopped'}."
        for u in sorted(stopped, key=id_order)
    ]
    if served := [node for node in lost if now.wiring.serves_anyone(node)]:
        texts.append(f"The island at {situation.listed(served)} has gone dark.")
    why = " ".join(texts) or f"{situation.listed(lost)} is no longer part of an island."
    incident = replace(
        incident.asking("an island has gone dark"),
        doubted=incident.doubted | doubted,
        failed=incident.failed.union(unit for unit in stopped if unit not in dry),
    )
    incident, actions = recorded(incident, "island_lost", why)
    if incident.stopped_by:
        return incident, actions
    if incident.state is State.EXECUTING:
        incident, more = void(incident, why, situation)
        return incident, actions + more
    incident, more = recorded(plan_again(incident, why, situation.now_s + situation.policy.settle_s), "voided")
    return replace(incident, no_way_back=None), actions + more
