"""The interlocks for load breakers and set points. Like the others, they take nothing from the planner."""

from collections.abc import Callable

from refeed_adapters.field.points import Signal
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.outputs import generator_of, has_stopped, is_near
from refeed_daemon.control.plans.proposal import Command
from refeed_daemon.control.situation import Situation

Interlock = Callable[[Command, Incident, Situation], str | None]


def loads_are_off(command: Command, _: Incident, situation: Situation) -> str | None:
    """For a line switch, or a start."""
    unsure = [load for load in command.needs_open if load not in situation.switching.off]
    which = situation.told(unsure, "breaker of {}, which does", "breakers of {}, which do")
    return f"the plan counts on the {which} not show open" if unsure else None


def is_free(command: Command, incident: Incident, situation: Situation) -> str | None:
    device = command.switch
    signal = Signal.SET_P_KW if command.power else Signal.COMMAND if command.tap is None else Signal.SET_TAP
    if device not in situation.field.having(signal):
        return "it has no point to command it by"
    why = situation.switching.held.get(device) or situation.off_limits(incident).get(device)
    return f"it is {why}" if why else None


def opens_only_in_the_dark(command: Command, incident: Incident, situation: Situation) -> str | None:
    now, load = situation.switching, command.switch
    if command.close:
        return None
    if not now.breaker_shows(load, closed=True):
        return "it is open already"
    closing = frozenset[str]().union(*(other.closing for other in situation.others))
    if now.may_have_supply(now.bus_of(load)) or now.bus_of(load) in now.fed_through(now.closed | now.unknown | closing):
        return "its load may have supply"
    return None if now.bus_of(load) in incident.dark else "its load is not in this outage"


def closes_only_its_own(command: Command, incident: Incident, situation: Situation) -> str | None:
    if not command.close:
        return None
    if not situation.switching.breaker_shows(command.switch, closed=False):
        return "it is closed already"
    return None if command.switch in incident.opened else "Refeed did not open it, and somebody may work behind it"


def bus_is_sound(command: Command, incident: Incident, situation: Situation) -> str | None:
    """For a close or a set point."""
    now = situation.switching
    bus = now.bus_of(command.switch)
    if not (command.close or command.power):
        return None
    opening = {theirs.switch for other in situation.others for theirs in other.under_way if not theirs.close}
    formers = [now.bus_of(unit) for unit in incident.started if now.unit_shows(unit, forming=True)]
    if bus not in now.wiring.reach([*now.sources, *formers], now.closed - now.unknown - opening):
        return f"{situation.label(bus)} is not known to be live"
    island = now.island_of(now.islands.get(bus))
    if doubtful := [node for node in island if node in now.barred or now.voltage.get(node) is False]:
        node = doubtful[0]
        return f"{situation.label(node)}, in its island, is {now.barred.get(node, 'showing no voltage')}"
    return f"it is on a feeder on which {now.shunned[bus]}" if bus in now.shunned else None


def generator_can_follow(command: Command, incident: Incident, situation: Situation) -> str | None:
    assert command.power
    unit = generator_of(situation.field.network, command.switch)
    if not (unit.capability and unit.capability.allows(command.power.kva)):
        return "that is outside its capability"
    if not situation.switching.unit_shows(unit.id, forming=False):
        return "it may be holding an island"
    if (output := situation.loads.outputs([unit.id], situation.now_s).get(unit.id)) is None:
        return "its output cannot be read, so nothing could confirm it"
    if unit.id in incident.running and is_near(unit, output.kva, 0j, situation.policy.tolerance_pct):
        return "it has stopped since the plan was made, and somebody may work on it"
    in_force = situation.switching.set_kva.get(unit.id, output.kva)
    is_stopped = has_stopped(unit, output.kva, in_force, situation.policy.tolerance_pct)
    return "it has stopped since it was set, and somebody may work on it" if is_stopped else None


FOR_A_SWITCH: tuple[Interlock, ...] = (loads_are_off,)
FOR_A_LOAD: tuple[Interlock, ...] = (is_free, opens_only_in_the_dark, closes_only_its_own, bus_is_sound)
FOR_A_GENERATOR: tuple[Interlock, ...] = (is_free, bus_is_sound, generator_can_follow)
