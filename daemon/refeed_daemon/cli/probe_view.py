"""What `refeed probe` has found, for a person and for a program."""

import math
from collections.abc import Mapping, Sequence

from rich.console import Console

from refeed_adapters.field.points import Position, Signal
from refeed_adapters.field.probe import Finding
from refeed_daemon.cli.tables import add_row, new_table
from refeed_daemon.cli.text import say
from refeed_optimizer.network.network import Network

_UNITS = {Signal.CURRENT_A: " A", Signal.POWER_KW: " kW", Signal.POWER_KVAR: " kvar", Signal.FUEL_KWH: " kWh"}
_SPANS = ((2 * 86_400, 86_400, "d"), (2 * 3600, 3600, "h"), (120, 60, "min"))
_CLOCKS_AGREE_S = 1.0
_WIDE = 240  # For a pipe or a file, where nothing should be folded.

Results = Mapping[str, tuple[Sequence[Finding], str | None]]


def show_findings(results: Results, network: Network) -> None:
    console = Console()
    if not console.is_terminal:
        console.width = _WIDE
    for link, (findings, trouble) in results.items():
        if trouble:
            continue
        say(console, f"Link {link}", "bold")
        table = new_table(console, ("Element", "Signal", "Address", "Raw", "Value", "Quality"), ("Age",))
        for finding in findings:
            point = finding.point
            addresses = " and ".join(channel.address for channel in point.channels)
            raws = " and ".join(_raw(raw) for raw in finding.raws if raw is not None)
            quality = finding.quality if finding.is_sound else f"! {finding.quality}"
            label = network.label(point.element)
            add_row(
                console, table, label, point.signal, addresses, raws, _value(finding, network), quality, _age(finding)
            )
        console.print(table)
    if not verdict(results):
        say(console, f"All {sum(len(findings) for findings, _ in results.values()):,} points are in order.")


def verdict(results: Results) -> str | None:
    """What is wrong, if anything."""
    lines = [f"Link {link} is down: {trouble}" for link, (_, trouble) in results.items() if trouble]
    every = [finding for findings, _ in results.values() for finding in findings]
    if unsound := sum(not finding.is_sound for finding in every):
        lines.append(f"{unsound:,} of {len(every):,} points cannot be used. Check their links, addresses and types.")
    return "\n".join(lines) or None


def to_json(finding: Finding, network: Network) -> dict[str, object]:
    point, value = finding.point, finding.value
    return {
        "format": 1,
        "element": point.element,
        "name": network.elements[point.element].name,
        "signal": point.signal,
        "link": point.link,
        "address": point.address,
        "raw": [raw if isinstance(raw, int | float) and math.isfinite(raw) else None for raw in finding.raws],
        "value": value.value if isinstance(value, Position) else value,
        "quality": finding.quality,
        "age_s": None if finding.age_s is None else round(finding.age_s, 3),
        "ok": finding.is_sound,
    }


def _raw(raw: object) -> str:
    return f"{raw:.7g}" if isinstance(raw, float) else str(int(raw) if isinstance(raw, int) else raw)[:40]


def _value(finding: Finding, network: Network) -> str:
    value, point = finding.value, finding.point
    if isinstance(value, Position):
        # A contact that is wired the other way round shows here first.
        switch = network.switch.get(point.element)
        is_normal = switch is None or value is Position.MOVING or switch.closed == (value is Position.CLOSED)
        return value.value if is_normal else f"{value.value}, not as in the network"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None:
        return "" if finding.is_sound else "unknown"
    return f"{value:,.6g}{_UNITS.get(point.signal, '')}"


def _age(finding: Finding) -> str:
    if (age_s := finding.age_s) is None:
        return "just read" if finding.value is not None else ""
    size_s = abs(age_s)
    span = next((f"{size_s / each_s:,.0f} {unit}" for from_s, each_s, unit in _SPANS if size_s >= from_s), None)
    return f"{span or f'{size_s:.1f} s'}{' ahead' if age_s < -_CLOCKS_AGREE_S else ''}"
