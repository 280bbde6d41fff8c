"""Islands in words. They are in the form of `Plan.to_dict`, or of the API."""

from collections.abc import Iterator

from refeed_daemon.cli.schedule_view import Label
from refeed_daemon.cli.timetable import Fields


def planned_island(island: Fields, label: Label) -> Iterator[str]:
    yield f"{_title(island, label)}: {_count(len(island['loads']), 'load')}, {island['load_kw']:,.0f} kW."
    fuel = "No limit on fuel is given" if island["hours"] is None else f"Fuel for {hours(island['hours'])}"
    risk = "" if island["failure_probability"] is None else f" Chance of failing: {chance(island)}."
    yield f"  {label(island['generator'])} gives {output(island)}. {fuel}.{risk}"


def standing_island(island: Fields) -> str:
    customers, loads = island["supplied"]["customers"], island["supplied"]["loads"]
    supplied = _count(len(loads), "load") if customers is None else _count(customers, "customer")
    sentences = [
        f"{_title(island, island['names'].__getitem__)}: {supplied}.",
        "The output is not known." if island["output_kw"] is None else f"The source gives {output(island)}.",
    ]
    if island["hours"] is not None:
        sentences.append(f"Fuel for {'about ' * island['estimated']}{hours(island['hours'])}.")
    return " ".join(sentences + ["Its supply is in doubt."] * (not island["sure"]))


def resilience_in_words(resilience: Fields) -> Iterator[str]:
    yield f"Critical loads restored: {resilience['critical_restored']:,} of {resilience['critical_loads']:,}."
    if resilience["unavailability"]:
        yield f"Unavailability, weighted by island size: {resilience['unavailability']:g}. Less is better."
    if resilience["tolerance_hours"]:
        fair, off = hours(resilience["fair_hours"]), hours(resilience["tolerance_hours"])
        yield f"Shared evenly, the fuel would last {fair}. Each island is within {off} of that."


def output(island: Fields) -> str:
    return f"{island['output_kw']:z,.0f} of {island['max_kw']:,.0f} kW"


def chance(island: Fields) -> str:
    return f"{island['failure_probability'] * 100:.3g}%"


def hours(value: float) -> str:
    return f"{value:,.1f} h" if value >= 1 else f"{int(value * 60)} min"


def _title(island: Fields, label: Label) -> str:
    followers = ", ".join(map(label, island["followers"]))
    return f"Island on {label(island['generator'])}" + (followers and f", helped by {followers}")


def _count(count: int, unit: str) -> str:
    return f"{count:,} {unit}{'s' * (count != 1)}"
