"""What one step does."""

from dataclasses import replace
from typing import NamedTuple

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Load
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.plan import Step


class SetPoint(NamedTuple):
    generator: str
    power_kva: complex


class Start(NamedTuple):
    """It closes onto its dead bus, and holds the voltage of an island."""

    generator: str
    voltage_pu: float


class Stop(NamedTuple):
    """Its island goes dark."""

    generator: str


class Curtail(NamedTuple):
    load: str
    share: float  # Of its demand.


class TapTo(NamedTuple):
    transformer: str
    position: int


Setting = SetPoint | Start | Stop | Curtail | TapTo
Operation = str | Setting
"""An id toggles a switch, or a load's own breaker."""


def device_of(operation: Operation) -> str:
    return operation if isinstance(operation, str) else operation[0]


def operation_of(step: Step) -> Operation:
    """Of a plan that sets no elastic load."""
    if step.p_kw is not None and step.q_kvar is not None:
        return SetPoint(step.device, complex(step.p_kw, step.q_kvar))
    if step.voltage_pu is not None:
        return Start(step.device, step.voltage_pu)
    if step.position is not None:
        return TapTo(step.device, step.position)
    return Stop(step.device) if step.action == "stop" else step.device


def with_setting(demand: Demand, setting: Setting) -> Demand:
    match setting:
        case SetPoint(unit, kva):
            return replace(demand, set_kva={**demand.set_kva, unit: kva})
        case Start(unit, voltage_pu):
            return replace(demand, forming_pu={**demand.forming_pu, unit: voltage_pu})
        case Stop(unit):
            return replace(demand, forming_pu={u: pu for u, pu in demand.forming_pu.items() if u != unit})
        case Curtail(load, share):
            return replace(demand, curtailed={**demand.curtailed, load: share})
        case TapTo(changer, position):
            return replace(demand, taps={**demand.taps, changer: position})


def step_for(setting: Setting, network: Network, demand: Demand) -> Step:
    """Without its figures."""
    match setting:
        case SetPoint(unit, kva):
            return Step(action="set", device=unit, p_kw=kva.real, q_kvar=kva.imag)
        case Start(unit, voltage_pu):
            return Step(action="start", device=unit, voltage_pu=voltage_pu)
        case Stop(unit):
            return Step(action="stop", device=unit)
        case Curtail(name, share):
            load, share = network.elements[name], share * demand.scale.get(name, 1.0)
            assert isinstance(load, Load)
            return Step(
                action="set", device=name, p_kw=round(load.p_kw * share, 4), q_kvar=round(load.q_kvar * share, 4)
            )
        case TapTo(changer, position):
            return Step(action="tap", device=changer, position=position)
