"""Which load breakers and generators a plan may use, and the set points that it may count on."""

from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

from refeed_adapters.field.points import Signal
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.outputs import Power, generator_of, has_stopped, is_near
from refeed_daemon.control.situation import Situation


class InForce(NamedTuple):
    kva: dict[str, complex]
    doubts: list[str]
    stopped: list[str]  # By their own protection or by somebody's hand: their buses have kept their voltage.


def unusable(incident: Incident, situation: Situation) -> dict[str, str]:
    """Why not, for each that the network file would let a plan operate. Marks and the like are not among these."""
    if not (situation.policy.sets_devices or incident.holds_devices):
        return {}
    return dict(_loads(incident, situation)) | dict(_generators(situation))


def set_points(situation: Situation) -> InForce:
    """What the generators that a plan has set give now."""
    now, policy = situation.switching, situation.policy
    outputs = situation.loads.outputs(list(now.set_kva), situation.now_s)
    found = InForce({}, [], [])
    for unit, kva in now.set_kva.items():
        generator = generator_of(now.network, unit)
        if (output := outputs.get(unit)) is None:
            found.kva[unit] = 0j
            found.doubts.append(f"The output of {situation.label(unit)} cannot be read, so no plan counts on it.")
        elif is_near(generator, output.kva, kva, policy.tolerance_pct):
            found.kva[unit] = kva
        else:
            found.kva[unit] = output.kva
            found.doubts.append(f"{situation.label(unit)} gives {output}, and was set to {Power(kva.real, kva.imag)}.")
            if has_stopped(generator, output.kva, kva, policy.tolerance_pct):
                found.stopped.append(unit)
    return found


def stopped_unseen(incident: Incident, situation: Situation, read: Container[str]) -> dict[str, complex]:
    """A dispatchable unit does not come back by itself, however long the repair takes. Only its meter can say so."""
    if not situation.policy.sets_devices:
        return {}
    now, metered, everyone = situation.switching, situation.field.having(Signal.POWER_KW), (incident, *situation.others)
    buses = {bus for each in everyone for bus in (*each.interrupted, *map(now.bus_of, each.dispatched))}
    units = (unit for unit in now.network.generators if unit.dispatchable and unit.bus in buses)
    return {u.id: 0j for u in units if u.id not in metered or (u.bus in now.live and u.id not in read)}


def why_not(device: str, incident: Incident, situation: Situation, reasons: Mapping[str, str]) -> str | None:
    """`reasons` are those of `unusable`."""
    return situation.switching.held.get(device) or situation.off_limits(incident).get(device) or reasons.get(device)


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
