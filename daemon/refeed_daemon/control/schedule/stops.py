"""A generator that stops while its bus has voltage may have somebody at work on it, so no set point may start it."""

from collections.abc import Collection
from dataclasses import replace

from refeed_adapters.field.points import Signal
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.field import LONG_AGO
from refeed_daemon.control.live.outputs import generator_of, is_near
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import id_order


def noting_what_runs(incident: Incident, nearby: Collection[str], situation: Situation) -> Incident:
    now, settable = situation.switching, situation.field.having(Signal.SET_P_KW)
    units = (generator_of(now.network, unit) for unit in settable if unit in nearby and unit not in now.set_kva)
    # Sun and wind stop by themselves.
    steady = {unit.id: unit for unit in units if not unit.profile and unit.bus in now.live}
    # One that hovers at the tolerance must not pass for running and then for stopped.
    clear_pct, outputs = 2 * situation.policy.tolerance_pct, situation.loads.outputs(list(steady), situation.now_s)
    running = (unit for unit, output in outputs.items() if not is_near(steady[unit], output.kva, 0j, clear_pct))
    return replace(incident, running=incident.running.union(running))


def stopped_at(at_s: float, units: Collection[str], situation: Situation) -> list[str]:
    """Those that gave nothing then, though no set point asked for that."""
    now, tolerance_pct = situation.switching, situation.policy.tolerance_pct
    stopped = []
    for unit, output in situation.loads.outputs(sorted(units, key=id_order), at_s).items():
        generator, set_kva = generator_of(now.network, unit), now.set_kva.get(unit)
        is_meant = set_kva is not None and is_near(generator, output.kva, set_kva, tolerance_pct)
        if is_near(generator, output.kva, 0j, tolerance_pct) and not is_meant:
            stopped.append(unit)
    return stopped


def stopped_before_losing_voltage(units: Collection[str], situation: Situation) -> list[str]:
    """It looks back further than a loss of voltage can go unnoticed."""
    policy, stirred_s = situation.policy, situation.field.stirred_s
    at_s = situation.now_s - max(policy.source_loss_s, policy.silence_s) - policy.skew_s
    return stopped_at(at_s, [unit for unit in units if stirred_s.get(unit, LONG_AGO) < at_s], situation)


def set_aside(stopped: Collection[str], incident: Incident, situation: Situation) -> tuple[Incident, str]:
    """With the words for it. Only one that Refeed had set has failed, and is tagged when the incident ends."""
    were_set = incident.dispatched.keys() & stopped
    text = situation.told(
        stopped,
        "{} has stopped. It is not commanded again until an operator gives it back.",
        "{} have stopped. They are not commanded again until an operator gives them back.",
    )
    failed, excluded = incident.failed | were_set, incident.excluded | (set(stopped) - were_set)
    return replace(incident, failed=failed, excluded=excluded, running=incident.running.difference(stopped)), text
