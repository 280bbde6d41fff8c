"""The later periods of a plan, as a person reads them."""

from collections.abc import Callable, Sequence

from rich.console import Console

from refeed_daemon.cli.tables import add_row, new_table
from refeed_daemon.cli.text import say
from refeed_daemon.cli.timetable import Fields, Slot, energy_lost, extent, figure, timetable
from refeed_optimizer.network.network import table_of

Label = Callable[[str], str]

_GENERATOR_WIDTH = 17


def show_schedule(console: Console, plan: Fields, label: Label) -> None:
    slots = timetable(plan)
    say(console, "")
    say(console, f"Schedule: {extent(plan['schedule'])}", "bold")
    for slot in slots[1:]:
        for action in ("open", "close"):
            if devices := slot.devices(action):
                what = "the load breaker at " * all(table_of(device) == "load" for device in devices)
                say(console, f"  {slot.time}  {action.upper()} {what}{', '.join(map(label, devices))}")
    _show_set_points(console, slots, label)
    _show_margins(console, slots)
    say(console, energy_lost(plan["schedule"]), "bold")
    say(console, f"Losses in the lines and transformers: {plan['schedule']['losses_kwh']:,.0f} kWh.")


def _show_set_points(console: Console, slots: Sequence[Slot], label: Label) -> None:
    generators = list(slots[-1].set_kva)
    if generators:
        say(console, "Set points, in kW / kvar:")
    abreast = max(1, console.width // _GENERATOR_WIDTH - 1)
    for first in range(0, len(generators), abreast):
        some = generators[first : first + abreast]
        table = new_table(console, ["From"], map(label, some))
        for slot in slots:
            if not set(some).isdisjoint(slot.devices("set")):
                powers = map(slot.set_kva.get, some)
                cells = ("-" if kva is None else f"{kva.real:z,.0f} / {kva.imag:z,.0f}" for kva in powers)
                add_row(console, table, slot.time, *cells)
        console.print(table)


def _show_margins(console: Console, slots: Sequence[Slot]) -> None:
    say(console, "Each period, with the least margin to a limit:")
    table = new_table(console, ["From"], ["kW back", "kW dark", "Min pu", "Max pu", "Margin", "Max load", "Margin"])
    for slot in slots:
        end = slot.end
        add_row(
            console,
            table,
            slot.time,
            figure(end["restored_kw"], 0),
            figure(end["outage_kw"] - end["restored_kw"], 0),
            *(figure(end[key], 3) for key in ("min_voltage_pu", "max_voltage_pu", "voltage_margin_pu")),
            *(figure(end[key], 1, "%") for key in ("max_loading_pct", "loading_margin_pct")),
        )
    console.print(table)
