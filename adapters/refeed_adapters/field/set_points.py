"""What a generator's points must be, so that every set point it may be given can be sent and confirmed."""

from collections.abc import Iterator, Mapping

from refeed_adapters.field.points import FEEDBACK, SET_POINTS, Point, Signal
from refeed_adapters.field.values import carries, step_of
from refeed_optimizer.network.elements import Capability

_COARSEST_SHARE = 0.02  # Of the unit's size. Rounding to a coarser step would send something other than the plan.
_ALWAYS_FINE = 1.0  # In kW or kvar.


def unfit_points(label: str, unit: Capability, points: Mapping[Signal, Point]) -> Iterator[tuple[Signal, str, str]]:
    """For one generator's points: the signal at fault, the column to correct, and why."""
    ranges = {
        Signal.SET_P_KW: (unit.min_p_kw, unit.max_p_kw, "kW"),
        Signal.SET_Q_KVAR: (unit.min_q_kvar, unit.max_q_kvar, "kvar"),
    }
    rated = unit.rated_kva or float("inf")
    size = min(rated, max(abs(end) for low, high, _ in ranges.values() for end in (low, high)))
    coarsest = max(_ALWAYS_FINE, _COARSEST_SHARE * size)
    for setting in SET_POINTS:
        if setting not in points:
            continue
        low, high, units = ranges[setting]
        low, high = max(low, -rated), min(high, rated)
        for signal in (setting, FEEDBACK[setting]):
            if (point := points.get(signal)) is None:
                continue
            if not (carries(point, low) and carries(point, high)):
                yield (
                    signal,
                    "type",
                    f"{point.type} with a scale of {point.scale:g} cannot hold the {low:g} to {high:g} {units} of "
                    f"{label}. Give a wider or a signed type, or correct the scale.",
                )
            elif step_of(point) > coarsest:
                yield (
                    signal,
                    "scale",
                    f"steps of {step_of(point):g} {units} are too coarse for {label}. "
                    f"Give a point with steps of {coarsest:g} {units} or less.",
                )
