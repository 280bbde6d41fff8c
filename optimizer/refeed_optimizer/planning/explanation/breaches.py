"""Broken limits in an operator's words."""

from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.gate import Failure, Gate
from refeed_optimizer.powerflow.limits import Breach, Limit

_GENERATOR_UNITS = {Limit.GENERATOR_KW: "kW", Limit.GENERATOR_KVAR: "kvar", Limit.GENERATOR_KVA: "kVA"}


def foreseen(gate: Gate, failure: Failure) -> str:
    """The worst of a failure, to follow "would"."""
    if not failure.breaches:
        return "make the voltage collapse"
    breach = failure.breaches[0]
    name = gate.area.network.label(breach.element)
    when = "" if failure.stopped >= gate.tripped else " once the generators are back"
    if unit := _GENERATOR_UNITS.get(breach.limit):
        return f"ask {name} for {breach.value:,.1f} {unit}; its limit is {breach.allowed:,.1f} {unit}"
    if breach.limit is Limit.OVERLOAD:
        return f"load {name} to {breach.value:.1f}%{when}; its limit is {breach.allowed:.1f}%"
    return f"bring {name} to {breach.value:.4f} pu{when}; its limit is {breach.allowed:.4f} pu"


def standing(network: Network, breach: Breach) -> str:
    """A clause, with just enough digits to tell the figure from its limit."""
    verb, unit, fewest = ("is loaded to", "%", 0) if breach.limit is Limit.OVERLOAD else ("is at", " pu", 3)
    digits = next((n for n in range(fewest, 7) if round(breach.value, n) != round(breach.allowed, n)), 7)
    return (
        f"{network.label(breach.element)} {verb} {breach.value:.{digits}f}{unit}; its limit is {breach.allowed:g}{unit}"
    )
