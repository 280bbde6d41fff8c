"""The demand of each period until the repair, from the present one and the forecast."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from refeed_daemon.control.forecast import Forecast
from refeed_daemon.control.incident import WARM_UP_S, Incident
from refeed_daemon.control.live.expected import carried
from refeed_daemon.control.plans.proposal import Share
from refeed_daemon.control.plans.question import claims, drawn_before
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Generator, Load
from refeed_optimizer.network.profiles import Period

MOST_PERIODS = 96


def periods_of(incident: Incident, situation: Situation, present: Demand, until_s: float) -> tuple[Period, ...]:
    """At least one. They leave room for what the other incidents will pick up."""
    forecast, now_s, network = situation.field.forecast, situation.now_s, situation.field.network
    assert forecast
    spans = list(islice(forecast.spans(now_s, until_s), MOST_PERIODS))
    if not spans:
        return (Period(begins=forecast.moment(now_s), hours=(until_s - now_s) / 3600, demand=present),)
    expected_now, before = forecast.scale(network, spans[0].row), drawn_before(incident, situation)
    periods: list[Period] = []
    for row, begins_s, ends_s in spans:
        demand = present
        if periods:
            demand = _later(present, expected_now, forecast.scale(network, row), situation)
            grown = {load: multiple for load, multiple in before.items() if multiple < demand.scale.get(load, 1.0)}
            is_cold = begins_s < now_s + WARM_UP_S
            demand = replace(demand, scale_before=grown, pickup=present.pickup if is_cold else {})
            demand = replace(demand, reserved_kva=_reserved(_planned(situation.others), demand, situation, {}))
        due = _picked_up_by(ends_s, situation)
        demand = replace(demand, reserved_kva=_reserved(due, demand, situation, demand.reserved_kva))
        periods.append(Period(begins=forecast.moment(begins_s), hours=(ends_s - begins_s) / 3600, demand=demand))
    return tuple(periods)


def shortfall(forecast: Forecast, from_s: float, until_s: float) -> str | None:
    """A sentence, if the forecast does not cover that time."""
    first_s, last_s = forecast.edges_s[0], forecast.edges_s[-1]
    if forecast.repeats or (first_s <= from_s and until_s <= last_s):
        return None
    if first_s <= from_s < last_s:
        return f"The forecast ends at {forecast.told(last_s)}, before the repair: nothing is checked beyond that."
    gap = f"begins only at {forecast.told(first_s)}" if from_s < first_s else f"ran out at {forecast.told(last_s)}"
    return f"The forecast {gap}: plans are for the present loads alone, at nameplate where no meter shows them."


def _later(present: Demand, now: Mapping[str, float], then: Mapping[str, float], situation: Situation) -> Demand:
    elements, scale, output_kw = situation.field.network.elements, dict(present.scale), dict(present.output_kw)
    for each, multiple in then.items():
        if isinstance(elements[each], Generator):
            scale[each] = multiple
            output_kw.pop(each, None)
        else:
            scale[each] = carried(present.scale[each], now[each], multiple)
    return replace(present, scale=scale, output_kw=output_kw)


def _planned(rivals: Sequence[Incident]) -> Iterator[Share]:
    return (share for command in claims(rivals) for share in command.shares)


def _picked_up_by(ends_s: float, situation: Situation) -> Iterator[Share]:
    now = situation.switching
    for due in (due for rival in situation.others for due in rival.later if not due.power and due.at_s < ends_s):
        bus = now.bus_of(due.device)
        if bus not in now.live or due.device in now.off:
            yield Share(bus=bus if bus in now.live else due.bus, p_kw=0.0, q_kvar=0.0, loads=(due.device,))


def _reserved(
    shares: Iterator[Share], demand: Demand, situation: Situation, already: Mapping[str, complex]
) -> dict[str, complex]:
    """The shares as their loads stand under this demand."""
    reserved, elements = dict(already), situation.field.network.elements
    for share in shares:
        loads = [load for load in map(elements.get, share.loads) if isinstance(load, Load)]
        kva = sum(complex(load.p_kw, load.q_kvar) * demand.multiple_once_on(load) for load in loads)
        reserved[share.bus] = reserved.get(share.bus, 0j) + (kva if loads else complex(share.p_kw, share.q_kvar))
    return reserved
