"""Which load breakers and generators a plan may use, and the set points that it may count on."""

from collections.abc import Iterator, Mapping

from refeed_adapters.field.points import Signal
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.outputs import Power, generator_of, is_near
from refeed_daemon.control.situation import Situation


def unusable(incident: Incident, situation: Situation) -> dict[str, str]:
    """Why not, for each that the network file would let a plan operate. Marks and the like are not among these."""
    if not (situation.field.forecast or incident.holds_devices):
        return {}
    return dict(_loads(incident, situation)) | dict(_generators(situation))


def set_points(incident: Incident, situation: Situation) -> tuple[dict[str, complex], list[str]]:
    """What the generators that a plan has stopped or set give now, and the doubts about that."""
    now, policy = situation.switching, situation.policy
    outputs = situation.loads.outputs(list(now.set_kva), situation.now_s)
    set_kva, doubts = dict.fromkeys(_stopped_unseen(incident, situation), 0j), []
    for unit, kva in now.set_kva.items():
        if (output := outputs.get(unit)) is None:
            set_kva[unit] = 0j
            doubts.append(f"The output of {situation.label(unit)} cannot be read, so no plan counts on it.")
        elif is_near(generator_of(now.network, unit), output.kva, kva, policy.tolerance_pct):
            set_kva[unit] = kva
        else:
            set_kva[unit] = output.kva
            doubts.append(f"{situation.label(unit)} gives {output}, and was set to {Power(kva.real, kva.imag)}.")
    return set_kva, doubts


def why_not(device: str, incident: Incident, situation: Situation, reasons: Mapping[str, str]) -> str | None:
    """`reasons` are those of `unusable`."""
    return situation.switching.held.get(device) or situation.off_limits(incident).get(device) or reasons.get(device)


def _stopped_unseen(incident: Incident, situation: Situation) -> list[str]:
    """A dispatchable unit does not come back by itself, however long the repair takes."""
    at, metered = situation.wiring.generators_at, situation.field.having(Signal.POWER_KW)
    units = (unit for node in sorted(incident.interrupted) for unit in at.get(node, ()))
    return [unit.id for unit in units if unit.dispatchable and unit.id not in metered and situation.field.forecast]


def _loads(incident: Incident, situation: Situation) -> Iterator[tuple[str, str]]:
    now, commanded = situation.switching, situation.field.having(Signal.COMMAND)
    for load in now.network.loads:
        if not load.sheddable:
            continue
        if load.id not in commanded:
            yield load.id, "without a command point"
        elif load.id not in now.off and (load.bus not in incident.dark or now.may_have_supply(load.bus)):
            yield load.id, "possibly supplied"
        elif load.bus in now.shunned:
            yield load.id, f"on a feeder on which {now.shunned[load.bus]}"


def _generators(situation: Situation) -> Iterator[tuple[str, str]]:
    now, settable = situation.switching, situation.field.having(Signal.SET_P_KW)
    outputs = situation.loads.outputs(list(settable), situation.now_s)
    for unit in now.network.generators:
        if not unit.capability:
            continue
        if unit.id not in settable:
            yield unit.id, "without set points"
        elif unit.id not in outputs:
            yield unit.id, "of unknown output"
        elif unit.bus in now.shunned:
            yield unit.id, f"on a feeder on which {now.shunned[unit.bus]}"
        elif unit.bus in now.live and unit.bus not in now.surely_live:
            yield unit.id, "not known to have voltage"
