"""The last check before a command. It trusts the field and the incidents, and nothing that the planner said."""

import cmath
import math

from refeed_daemon.control.execution import device_interlocks, island_interlocks
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.register import MarkKind
from refeed_daemon.control.live.switching import Switching
from refeed_daemon.control.plans.proposal import Command
from refeed_daemon.control.policy import Mode
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.elements import SwitchKind, Transformer
from refeed_optimizer.network.network import id_order

_LEAST_SHIFT_RAD = math.radians(20)  # Vector groups differ by 30 degrees or more.


def objection(command: Command, incident: Incident, situation: Situation) -> str | None:
    """Why the command must not be sent now, or None."""
    if command.is_switching:
        interlocks = (*INTERLOCKS, *device_interlocks.FOR_A_SWITCH, *island_interlocks.FOR_A_SWITCH)
    else:
        by_verb = {
            "set": device_interlocks.FOR_A_GENERATOR,
            "start": island_interlocks.FOR_A_START,
            "stop": island_interlocks.FOR_A_STOP,
            "tap": island_interlocks.FOR_A_TAP,
        }
        interlocks = (may_command, *by_verb.get(command.verb, device_interlocks.FOR_A_LOAD))
    return next(filter(None, (interlock(command, incident, situation) for interlock in interlocks)), None)


def may_command(command: Command, incident: Incident, situation: Situation) -> str | None:
    if situation.mode_of(incident, [command.switch]) is Mode.ADVISE:
        return "its feeder is in advise mode"
    return "the journal cannot be written" if situation.journal_trouble else None


def device_is_free(command: Command, incident: Incident, situation: Situation) -> str | None:
    now, switch = situation.switching, command.switch
    # A crew at its switch takes it into local control, and moves it.
    is_with_crew = any(order.command == command for order in incident.orders)
    binds_crews = switch in now.shed or switch in situation.field.register.under(MarkKind.TAG)
    held = now.held if binds_crews or not is_with_crew else {}
    if why := held.get(switch) or situation.off_limits(incident).get(switch):
        return f"it is {why}"
    if any(switch == theirs.switch for other in situation.others for theirs in other.under_way):
        return "another incident is moving it"
    return None if is_with_crew or now.shows(switch, closed=not command.close) else f"it is {command.position} already"


def disconnector_is_idle(command: Command, _: Incident, situation: Situation) -> str | None:
    now, wiring = situation.switching, situation.wiring
    if now.network.switch[command.switch].kind is not SwitchKind.DISCONNECTOR:
        return None
    closed = _may_conduct(command, situation)
    sides = [wiring.reach([end], closed) for end in wiring.ends[command.switch]]
    nodes = (node for side in sides for node in side)
    may_be_live = any(node in now.sources or node in now.maybe_islanded or now.voltage.get(node) for node in nodes)

    def is_bare(node: str) -> bool:
        draws = wiring.serves_anyone(node) or node in wiring.shunt_buses or node in wiring.source_at
        return node.startswith("bus:") and not draws

    is_idle = not may_be_live or any(all(map(is_bare, side)) for side in sides)
    return None if is_idle else "it is a disconnector, and may carry current"


def keeps_supply(command: Command, _: Incident, situation: Situation) -> str | None:
    now = situation.switching
    if command.close or now.live.isdisjoint(now.wiring.ends[command.switch]):
        return None
    cut_off = (now.live - now.fed_through(now.closed - {command.switch})).difference(command.drops)
    served = [node for node in cut_off if now.wiring.serves_anyone(node)]
    return f"it would cut off {situation.listed(served)}" if served else None


def spares_workers(command: Command, _: Incident, situation: Situation) -> str | None:
    if not command.close:
        return None
    now, behind = situation.switching, _dead_behind(command, situation)
    if barred := behind.intersection(now.barred):
        node = min(barred, key=id_order)
        return f"it could energise {situation.label(node)}, which is {now.barred[node]}"
    shunned = behind.union(now.wiring.ends[command.switch]).intersection(now.shunned)
    return f"it joins a feeder on which {now.shunned[min(shunned, key=id_order)]}" if shunned else None


def spares_faults(command: Command, incident: Incident, situation: Situation) -> str | None:
    suspects = incident.suspects.union(*(other.suspects for other in situation.others))
    faults = _dead_behind(command, situation) & suspects
    return f"it could feed the suspected fault at {situation.listed(faults)}" if faults else None


def feeds_only_its_own(command: Command, incident: Incident, situation: Situation) -> str | None:
    behind = _dead_behind(command, situation)
    if not behind.isdisjoint(situation.switching.lost):
        return "it could feed back into a source that is lost"
    if not behind.isdisjoint(situation.wiring.source_at):
        return "its dead side may be joined to a second source"
    if behind and (foreign := behind & situation.dead_for_other_reasons(incident)):
        return f"it would energise {situation.listed(foreign)}, which is dead for another reason"
    return None


def parallel_is_meant(command: Command, incident: Incident, situation: Situation) -> str | None:
    now, ends = situation.switching, situation.wiring.ends[command.switch]
    if not command.close:
        return None
    if not now.live.issuperset(ends):
        # A close that was never confirmed may have happened, or may yet.
        unsure = (s for each in (incident, *situation.others) for s in sorted(each.unconfirmed_closes))
        shifted = [switch for switch in unsure if _is_shifted(now, switch, closing=command.switch)]
        return f"{situation.listed(shifted)} may have closed, across a phase shift" if shifted else None
    if not command.parallel:
        return "both its sides are live, and the plan intends no parallel"
    if not now.surely_live.issuperset(ends):
        return "a parallel needs both sides known to be live"
    return "there is a phase shift across it" if _is_shifted(now, command.switch) else None


INTERLOCKS: tuple[device_interlocks.Interlock, ...] = (
    may_command,
    device_is_free,
    disconnector_is_idle,
    keeps_supply,
    spares_workers,
    spares_faults,
    feeds_only_its_own,
    parallel_is_meant,
)


def _may_conduct(command: Command, situation: Situation) -> frozenset[str]:
    now = situation.switching
    return now.closed.union(now.unknown, *(other.closing for other in situation.others)) - {command.switch}


def _dead_behind(command: Command, situation: Situation) -> frozenset[str]:
    """All that a close could join from a side that has no supply."""
    now = situation.switching
    dead_sides = [end for end in now.wiring.ends[command.switch] if command.close and end not in now.live]
    return frozenset(now.wiring.walk(dead_sides, _may_conduct(command, situation)) if dead_sides else ())


def _is_shifted(now: Switching, switch: str, closing: str | None = None) -> bool:
    phases, (a, b) = _phases(now, closing), now.wiring.ends[switch]
    return a in phases and b in phases and abs(cmath.phase(phases[a] * _turn(now, a, b) / phases[b])) > _LEAST_SHIFT_RAD


def _phases(now: Switching, closing: str | None) -> dict[str, complex]:
    """At no load. A transformer has that of its high-voltage side."""
    phases = {bus: cmath.rect(1, math.radians(now.wiring.source_at[bus].angle_deg)) for bus in now.sources}
    queue = list(phases)
    for node in queue:
        for far, switch in now.wiring.joints[node]:
            if far not in phases and (switch is None or switch == closing or now.shows(switch, closed=True)):
                phases[far] = phases[node] * _turn(now, node, far)
                queue.append(far)
    return phases


def _turn(now: Switching, near: str, far: str) -> complex:
    for branch, bus, sign in ((near, far, -1), (far, near, 1)):
        element = now.network.elements[branch]
        if isinstance(element, Transformer) and bus == element.to_bus:
            return cmath.rect(1, sign * math.radians(element.shift_deg))
    return 1 + 0j
