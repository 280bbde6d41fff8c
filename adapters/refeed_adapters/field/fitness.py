"""Whether the network gives a load, a generator or a transformer what a signal needs, and a point can hold it."""

from collections.abc import Iterator, Mapping

from refeed_adapters.field.points import METERED, TAPS, Point, Signal
from refeed_adapters.field.set_points import unfit_points
from refeed_adapters.field.values import carries
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.elements import Element, Generator, Load, Transformer

_Misfit = tuple[Signal, str, str]
"""The signal at fault, the column to correct, and why."""


def tap_range_of(element: Element) -> range | None:
    if isinstance(element, Transformer) and element.taps:
        return range(element.taps[0].position, element.taps[-1].position + 1)
    return None


def check_controllable(element: Element, label: str, signal: Signal) -> None:
    if isinstance(element, Load) and not element.sheddable:
        raise InputError(
            f'{label} has no breaker of its own in the network. Remove the row, or set its "sheddable" to true.'
        )
    if isinstance(element, Transformer) and signal in (*TAPS, Signal.LOCAL_MODE) and not element.taps:
        raise InputError(
            f"{label} has no remote tap changer in service in the network. "
            'Remove the row, or set its "remote_tap" to true.'
        )
    if isinstance(element, Generator) and signal not in METERED:
        _check_generator(element, label, signal)


def misfits(element: Element, label: str, points: Mapping[Signal, Point]) -> Iterator[_Misfit]:
    """Among one element's points."""
    found: dict[Signal, _Misfit] = {}
    if isinstance(element, Generator) and element.capability:
        found = {misfit[0]: misfit for misfit in unfit_points(label, element.capability, points)}
    for signal, low, high, units in _spans(element, starts=Signal.COMMAND in points):
        if (point := points.get(signal)) and not (carries(point, low) and carries(point, high)):
            scaled, or_scale = (
                ("", "") if signal in TAPS else (f" with a scale of {point.scale:g}", ", or correct the scale")
            )
            why = f"{point.type}{scaled} cannot hold the {low:g} to {high:g} {units} of {label}."
            found.setdefault(signal, (signal, "type", f"{why} Give a wider or a signed type{or_scale}."))
    yield from found.values()


def _check_generator(unit: Generator, label: str, signal: Signal) -> None:
    if signal in (Signal.COMMAND, Signal.POSITION):
        if not unit.black_start:
            raise InputError(
                f'{label} cannot form an island in the network. Remove the row, or set its "black_start" to true.'
            )
    elif signal is Signal.LOCAL_MODE and unit.black_start:
        return
    elif not unit.dispatchable:
        raise InputError(
            f'{label} is not dispatchable in the network. Remove the row, or set its "controllable" to true.'
        )
    elif unit.capability is None:
        raise InputError(
            f"{label} has limits that no set point meets. Remove the row, or correct its "
            "min_p_mw, max_p_mw, min_q_mvar, max_q_mvar and sn_mva in the network."
        )


def _spans(element: Element, *, starts: bool) -> Iterator[tuple[Signal, float, float, str]]:
    if positions := tap_range_of(element):
        yield from ((signal, positions[0], positions[-1], "taps") for signal in TAPS)
    if not isinstance(element, Generator):
        return
    if element.reserve_kwh is not None:
        yield Signal.FUEL_KWH, 0, element.reserve_kwh, "kWh"
    if starts and (unit := element.black_start):
        rated = unit.rated_kva or float("inf")
        yield Signal.POWER_KW, 0, min(unit.max_p_kw, rated), "kW"
        yield Signal.POWER_KVAR, max(unit.min_q_kvar, -rated), min(unit.max_q_kvar, rated), "kvar"
