"""Whether a point list that can be read shows enough, and in the right units."""

import math
from collections.abc import Iterator, Sequence

from refeed_adapters.field.points import Point, Signal
from refeed_adapters.field.values import carries, step_of
from refeed_daemon.check.findings import Finding, fault, warning
from refeed_daemon.check.network import NetworkCheck
from refeed_daemon.check.units import has_a_true_rating
from refeed_daemon.site.point_survey import PointSurvey
from refeed_optimizer.network.elements import Branch, Bus

_COARSEST_STEP = 0.1  # Of the rating.
_SIGNS_OF_A_FAULT = {Signal.LOCKOUT, Signal.PROTECTION_TRIP, Signal.FAULT_PASSED}


def unfit_scales(survey: PointSurvey, points: Sequence[Point], checked: NetworkCheck) -> Iterator[Finding]:
    """A meter at the end of its scale reads as unknown, just when its line is fullest."""
    network = checked.network
    for point in points:
        if point.signal not in (Signal.CURRENT_A, Signal.POWER_KW) or not (switch := network.switch.get(point.element)):
            continue
        branch, bus, rated_a = network.elements[switch.element], network.elements[switch.bus], None
        if isinstance(branch, Branch):
            rated_a = branch.rated_from_a if switch.bus == branch.from_bus else branch.rated_to_a
        is_rated = has_a_true_rating(rated_a)
        most = rated_a if rated_a and is_rated else checked.switch_currents_a.get(switch.id, 0.0)
        unit, units = "A", "amperes"
        if point.signal is Signal.POWER_KW and isinstance(bus, Bus):
            most, unit, units = most * math.sqrt(3) * bus.vn_kv, "kW", "kilowatts"
        what = f"the rating of {network.label(branch.id)}" if is_rated else "what flows there in the base case"
        scaled = f"{point.type} with a scale of {point.scale:g}"
        if not carries(point, math.copysign(most, point.scale)):
            why = f"{scaled} cannot hold {most:,.0f} {unit}, {what}"
        elif is_rated and step_of(point) > _COARSEST_STEP * most:
            why = f"{scaled} is implausibly coarse for {most:,.0f} {unit}, {what}"
        else:
            continue
        row = survey.row_of(point.element, point.signal)
        yield fault("scale", row.problem("scale", f"{why}. Give the {units} that one count stands for."))


def blind_spots(survey: PointSurvey, points: Sequence[Point], checked: NetworkCheck) -> Iterator[Finding]:
    network, path = checked.network, survey.path
    listed, signals = {(point.element, point.signal) for point in points}, {point.signal for point in points}
    breakers = checked.feeder_breakers()
    for breaker in breakers:
        label = network.label(breaker)
        if (breaker, Signal.POSITION) not in listed:
            yield warning(
                "no position",
                f"{path}: the breaker {label} has no position, so no outage of its feeder is seen. Add that row.",
            )
        elif not any((breaker, sign) in listed for sign in _SIGNS_OF_A_FAULT):
            yield warning(
                "no lockout",
                f"{path}: the breaker {label} has no lockout, protection_trip or fault_passed, so a fault just behind "
                "it looks like an opening by hand. Add one of them.",
            )
    if len(network.switches) > len(breakers) and Signal.FAULT_PASSED not in signals:
        yield warning(
            "no indicator",
            f"{path}: no switch has a fault_passed, so a fault is suspected on its whole feeder, and little can be "
            "restored. Add the fault indicators.",
        )
    if network.switches and Signal.COMMAND not in signals:
        yield warning("no command", f"{path}: no switch has a command, so every step needs a crew. Add any that exist.")
