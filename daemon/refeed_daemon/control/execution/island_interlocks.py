"""The interlocks for islands and taps. Like the others, they take nothing from the planner."""

from refeed_adapters.field.points import Signal
from refeed_daemon.control.execution.device_interlocks import Interlock, is_free, loads_are_off
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.islands.question import fixed_taps
from refeed_daemon.control.plans.proposal import Command
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.elements import Transformer
from refeed_optimizer.network.network import id_order


def keeps_islands_apart(command: Command, incident: Incident, situation: Situation) -> str | None:
    """For a line switch: a close may join an island only to what is surely dead, or by sync-check to the grid."""
    now = situation.switching
    if not command.close or not (now.possible_formers or command.syncs):
        return None
    conducting = situation.may_conduct(incident) - {command.switch}
    sides = [now.wiring.reach([end], conducting) for end in now.wiring.ends[command.switch]]
    units = [[unit for unit in now.possible_formers if now.bus_of(unit) in side] for side in sides]
    if not any(units):
        return "the island that it was to synchronise is gone" if command.syncs else None
    own, other = sides if units[0] else sides[::-1]
    if unsure := [unit for side in units for unit in side if not now.unit_shows(unit, forming=True)]:
        return f"{situation.label(unsure[0])} may be running"
    unit, *more = (*units[0], *units[1])
    name = situation.label(unit)
    if unit not in incident.started:
        return f"{name} holds an island there that this incident did not start"
    # Its unit may have tripped on a fault, behind a link that is not yet known to be lost.
    if dead := [node for node, present in now.voltage_from(now.bus_of(unit)).items() if not present]:
        return f"{situation.label(dead[0])}, in the island of {name}, shows no voltage"
    if more or not own.keys().isdisjoint(now.sources):
        return f"the island of {name} may be joined to another source"
    if command.syncs:
        return _may_synchronise(command, incident, situation)
    is_live = any(node in now.sources or now.voltage.get(node) for node in other)
    return f"it would close the island of {name} onto the grid" if is_live else None


def _may_synchronise(command: Command, incident: Incident, situation: Situation) -> str | None:
    if command.switch not in situation.policy.sync_check:
        return "it has no sync-check"
    if situation.switching.surely_live.isdisjoint(situation.wiring.ends[command.switch]):
        return "its grid side is not known to be live"
    return None if incident.repaired else "an island goes back to the grid only after the repair"


def keeps_an_island_whole(command: Command, _: Incident, situation: Situation) -> str | None:
    """For a line switch."""
    now, ends = situation.switching, situation.wiring.ends[command.switch]
    if command.close or (unit := now.islands.get(ends[0])) is None:
        return None
    kept = now.wiring.reach([now.bus_of(unit)], now.closed - {command.switch})
    served = [node for node in now.island_of(unit) if node not in kept and now.wiring.serves_anyone(node)]
    return f"it would cut {situation.listed(served)} off its island" if served else None


def starts_only_onto_the_dead(command: Command, incident: Incident, situation: Situation) -> str | None:
    now, unit = situation.switching, command.switch
    if not situation.policy.options.forms_islands:
        return "the site allows no islands"
    if not now.unit_shows(unit, forming=False):
        return "it is running already"
    reached = now.wiring.reach([now.bus_of(unit)], situation.may_conduct(incident))
    suspects = incident.suspects.union(*(other.suspects for other in situation.others))
    for nodes, why in (
        (now.wiring.source_at, "it may be joined to the grid at {}"),
        ([node for node in reached if now.may_have_supply(node) or now.voltage.get(node)], "{} may have supply"),
        (suspects, "it could feed the suspected fault at {}"),
        (situation.dead_for_other_reasons(incident), "it would energise {}, which is dead for another reason"),
    ):
        if found := reached.keys() & nodes:
            return why.format(situation.listed(found))
    if node := min(reached.keys() & now.barred, key=id_order, default=None):
        return f"it could energise {situation.label(node)}, which is {now.barred[node]}"
    if node := min(reached.keys() & now.shunned, key=id_order, default=None):
        return f"it would energise a feeder on which {now.shunned[node]}"
    return None if now.bus_of(unit) in incident.dark else "it is not in this outage"


def has_fuel(command: Command, _: Incident, situation: Situation) -> str | None:
    if command.switch not in situation.field.having(Signal.FUEL_KWH):
        return None
    kwh = situation.loads.fuel_kwh([command.switch], situation.now_s).get(command.switch)
    return "its fuel cannot be read" if kwh is None else None if kwh > 0 else "it has no fuel"


def stops_only_its_own(command: Command, incident: Incident, situation: Situation) -> str | None:
    now, unit = situation.switching, command.switch
    if unit not in incident.started:
        return "this incident did not start it"
    if not now.unit_shows(unit, forming=True):
        return "it has stopped already"
    unmeant = [node for node in now.island_of(unit) if now.wiring.serves_anyone(node) and node not in command.drops]
    return f"it would cut off {situation.listed(unmeant)}" if unmeant else None


def tap_can_follow(command: Command, _: Incident, situation: Situation) -> str | None:
    changer = situation.field.network.elements[command.switch]
    if not isinstance(changer, Transformer) or command.tap is None or not changer.tap(command.tap):
        return "it has no such position"
    why = dict(fixed_taps(situation)).get(changer.id)
    return f"it is {why}" if why else None


FOR_A_SWITCH: tuple[Interlock, ...] = (keeps_islands_apart, keeps_an_island_whole)
FOR_A_START: tuple[Interlock, ...] = (is_free, starts_only_onto_the_dead, loads_are_off, has_fuel)
FOR_A_STOP: tuple[Interlock, ...] = (is_free, stops_only_its_own)
FOR_A_TAP: tuple[Interlock, ...] = (is_free, tap_can_follow)
