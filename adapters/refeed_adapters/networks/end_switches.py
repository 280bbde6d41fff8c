"""Switches for the formats that have none."""

from collections.abc import Container
from typing import Any


def add_end_switches(net: Any, open_lines: Container[int]) -> None:
    """Line n gets switch 2n at its from bus and 2n + 1 at its to bus, where a tie stands open."""
    import pandapower

    sources = set(net.ext_grid.bus)
    bus_names = {bus: name or f"bus {bus}" for bus, name in net.bus.name.items()}
    ends = [
        (line, name or f"line {line}", bus, not (is_far and line in open_lines))
        for line, name, *buses in net.line[["name", "from_bus", "to_bus"]].itertuples(name=None)
        for is_far, bus in enumerate(buses)
    ]
    if ends:
        pandapower.create_switches(
            net,
            buses=[bus for _, _, bus, _ in ends],
            elements=[line for line, *_ in ends],
            et="l",
            closed=[closed for *_, closed in ends],
            type=["CB" if bus in sources else "LBS" for _, _, bus, _ in ends],
            name=[f"{name} at {bus_names[bus]}" for _, name, bus, _ in ends],
        )
