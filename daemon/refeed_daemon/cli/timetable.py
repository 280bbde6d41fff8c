"""A plan for many periods, sorted by period for a reader. A plan is in the form of `Plan.to_dict`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

Fields = Mapping[str, Any]


@dataclass(frozen=True, slots=True, kw_only=True)
class Slot:
    time: str
    end: Fields  # As `PeriodEnd`.
    steps: list[Fields]
    set_kva: dict[str, complex]  # By generator, as the period ends. One that has had no set point yet is absent.

    def devices(self, action: str) -> list[str]:
        return [step["device"] for step in self.steps if step["action"] == action]


def timetable(plan: Fields) -> list[Slot]:
    """Empty for a plan that was made without profiles."""
    ends = plan["schedule"]["periods"] if plan.get("schedule") else []
    steps: list[list[Fields]] = [[] for _ in ends]
    for step in plan["steps"] if ends else ():
        steps[step.get("period", 0)].append(step)
    slots: list[Slot] = []
    set_kva: dict[str, complex] = {}
    for time, end, due in zip(_times([end["begins"] for end in ends]), ends, steps, strict=True):
        set_kva = set_kva | {s["device"]: complex(s["p_kw"], s["q_kvar"]) for s in due if s["action"] == "set"}
        slots.append(Slot(time=time, end=end, steps=due, set_kva=set_kva))
    return slots


def extent(schedule: Fields) -> str:
    """Such as "12 periods of 1 h from 2026-06-01 09:00"."""
    first, count = schedule["periods"][0], len(schedule["periods"])
    length = f"{first['hours']:g} h" if first["hours"] >= 1 else f"{first['hours'] * 60:.3g} min"
    begins = f"{datetime.fromisoformat(first['begins']):%Y-%m-%d %H:%M %Z}".strip()
    return f"{count:,} period{'s' * (count != 1)} of {length} from {begins}"


def energy_lost(schedule: Fields) -> str:
    lost_kwh, bound_kwh = schedule["weighted_kwh_lost"], schedule["weighted_kwh_bound"]
    bound = f" No plan loses less than {bound_kwh:,.0f}." if lost_kwh else ""
    return f"Energy not supplied: {lost_kwh:,.0f} kWh, weighted by priority.{bound}"


def set_point(p_kw: float, q_kvar: float) -> str:
    return f"{round(p_kw):,} kW, {round(q_kvar):,} kvar"


def figure(value: float | None, digits: int, unit: str = "", unknown: str = "-") -> str:
    return unknown if value is None else f"{value:z,.{digits}f}{unit}"


def _times(begins: list[str]) -> Iterator[str]:
    """As short as tells the periods apart."""
    times = list(map(datetime.fromisoformat, begins))
    form = "%H:%M:%S" if any(each.second for each in times) else "%H:%M"
    form = "%d %b " * (len({each.date() for each in times}) > 1) + form
    form += " %Z" * (len({each.utcoffset() for each in times}) > 1)
    seen: set[str] = set()
    for text in (each.strftime(form) for each in times):
        yield f"{text} again" if text in seen else text  # The clocks have gone back.
        seen.add(text)
