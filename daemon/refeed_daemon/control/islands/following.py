"""An island can go dark with no breaker's lockout to tell of it, so its unit and its extent are watched instead."""

from dataclasses import replace

from refeed_daemon.control.actions import Transition, recorded
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.islands.books import dead_around, named
from refeed_daemon.control.plans.proposing import plan_again, void
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import id_order


def follow_starts_by_hand(incident: Incident, situation: Situation) -> Transition:
    """One that comes to nothing may have met a fault, like an unconfirmed start of Refeed's own."""
    now = situation.switching
    if not (now.starting or incident.starting):
        return incident, []
    known = incident.failed.union(incident.started, (command.switch for command in incident.under_way))
    starting = incident.starting.union(unit for unit in now.starting - known if now.bus_of(unit) in incident.dark)
    in_vain = sorted((unit for unit in starting if now.unit_shows(unit, forming=False)), key=id_order)
    incident = replace(incident, starting=starting & now.unsure_units)
    if not (doubted := dead_around([now.bus_of(unit) for unit in in_vain], incident, situation)):
        return incident, []
    why = situation.told(in_vain, "Somebody has started {}, and it does not run.", "Somebody has started {} in vain.")
    return _suspecting(doubted, _waiting(in_vain, incident, situation), why, situation)


def follow_islands(incident: Incident, situation: Situation) -> Transition:
    now = situation.switching
    # The unit and the switch of a command that ends an island may be heard of in either order.
    is_ending = any(command.syncs or command.verb == "stop" for command in incident.under_way)
    if is_ending or not (incident.started or incident.islanded or now.islands):
        return incident, []
    ours = (node for node, unit in now.islands.items() if node in incident.dark or unit in incident.started)
    # After a restart, a switch that has not been read passes for closed. So neither supply is believed through it.
    islanded = (incident.islanded & now.maybe_islanded) | now.surely_islanded.intersection(ours)
    ended = [unit for unit in incident.started if now.unit_shows(unit, forming=False)]
    gained, left = islanded - incident.islanded, incident.islanded - islanded
    lost = left.difference(now.surely_live, *(each.drops for each in incident.under_way))
    on_the_grid = now.live - lost - islanded
    stopped = [unit for unit in ended if now.bus_of(unit) not in on_the_grid and unit not in incident.failed]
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
    if not ended and not left <= now.surely_live:
        return incident, []
    text = situation.told(ended, "{} no longer holds a voltage.", "{} no longer hold a voltage.")
    return recorded(incident, "island_ended", text if ended else "What was an island is on the grid.")


def _gone_dark(incident: Incident, lost: frozenset[str], stopped: list[str], situation: Situation) -> Transition:
    """Unless an empty tank explains it, the cause may be a fault, or somebody who means to work there."""
    now = situation.switching
    dry = [unit for unit, kwh in situation.loads.fuel_kwh(stopped, situation.now_s).items() if kwh <= 0]
    explained = dead_around([now.bus_of(unit) for unit in dry], incident, situation)
    doubted = dead_around([*lost, *map(now.bus_of, stopped)], incident, situation) - explained
    # A unit that somebody else has started may have somebody at work on it too.
    apart = lost - dead_around([now.bus_of(unit) for unit in stopped], incident, situation)
    theirs = [unit.id for unit in now.network.generators if unit.black_start and unit.bus in apart]
    texts = [
        f"{situation.label(u)} has {'run out of fuel' if u in dry else 'stopped'}."
        for u in sorted(stopped, key=id_order)
    ]
    if served := [node for node in lost if now.wiring.serves_anyone(node)]:
        texts.append(f"The island at {situation.listed(served)} has gone dark.")
    why = " ".join(texts) or f"{situation.listed(lost)} is no longer part of an island."
    incident = replace(incident, failed=incident.failed.union(unit for unit in stopped if unit not in dry))
    return _suspecting(doubted, _waiting(theirs, incident, situation), why, situation)


def _waiting(units: list[str], incident: Incident, situation: Situation) -> Incident:
    """Until an operator gives them back."""
    return replace(named(incident, units, situation), excluded=incident.excluded.union(units))


def _suspecting(nodes: frozenset[str], incident: Incident, why: str, situation: Situation) -> Transition:
    incident = replace(incident.asking("an island has gone dark"), doubted=incident.doubted | nodes)
    incident, actions = recorded(incident, "island_lost", why)
    if incident.stopped_by:
        return incident, actions
    if incident.state is State.EXECUTING:
        incident, more = void(incident, why, situation)
        return incident, actions + more
    incident, more = recorded(plan_again(incident, why, situation.now_s + situation.policy.settle_s), "voided")
    return replace(incident, no_way_back=None), actions + more
