"""What every plan's reader should know about a pandapower net."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from refeed_adapters.networks.pandapower_branches import has_idle_tap
from refeed_adapters.networks.pandapower_equivalents.draft import NOTES
from refeed_adapters.networks.rows import rows
from refeed_optimizer.network.elements import Branch, Line
from refeed_optimizer.network.network import abridged

UNUSED_OPTIONS = frozenset({"consider_line_temperature", "tdpf", "trafo_model"})
_USUAL_SWITCH_TYPES = {"CB", "DS", "LBS", "LS", "", "NAN", "NONE", "<NA>"}
# No real equipment is rated so high. Files hold 9999 A or 99999 kA where the rating is not known.
_PLACEHOLDER_LINE_A, _PLACEHOLDER_WINDING_A, _PLACEHOLDER_MVA = 9_900, 40_000, 3_000


def notes(net: Mapping[str, Any], branches: Sequence[Branch]) -> Iterator[str]:
    yield from _missing_ratings(net, [branch for branch in branches if branch.in_service])
    yield from net.get(NOTES, ())
    if idle := [row.name or row.id for row in rows(net, "trafo", []) if has_idle_tap(row)]:
        yield (
            f"The tap position of {abridged(idle, 3)} has no effect, as in pandapower. "
            "Fill in tap_changer_type, tap_side (hv or lv) and tap_step_degree."
        )
    yield from _doubtful_switches(net)
    if len(net.get("controller", ())):
        yield "The network's controllers are not run: taps and set points stay as saved."
    if changed := sorted(UNUSED_OPTIONS.intersection(net.get("user_pf_options", ()))):
        yield f"The network's power flow options are not used: {', '.join(changed)}."


def _doubtful_switches(net: Mapping[str, Any]) -> Iterator[str]:
    switches = list(rows(net, "switch", []))
    if kinds := sorted({kind for row in switches if (kind := row.text("type")).upper() not in _USUAL_SWITCH_TYPES}):
        quoted = (f'"{kind:.40}"' for kind in kinds)
        yield (
            f"Switches of type {abridged(quoted, 3)} are taken to break load, and not to trip. "
            "Write CB for a breaker, DS for a disconnector, or else LBS."
        )
    if idle := [row.name or row.id for row in switches if not row.in_service]:
        yield (
            f"As in pandapower, in_service has no effect on a switch, so a plan may operate {abridged(idle, 3)}. "
            "Take the line or the bus behind it out of service."
        )


def _missing_ratings(net: Mapping[str, Any], branches: Sequence[Branch]) -> Iterator[str]:
    lines = [branch for branch in branches if isinstance(branch, Line)]
    if unrated := sum((line.rated_to_a or math.inf) >= _PLACEHOLDER_LINE_A for line in lines):
        yield f"{unrated} of the lines have no rating, so their loading is not checked."
    boundless = {row.id for row in rows(net, "trafo", []) if row.number("sn_mva") >= _PLACEHOLDER_MVA}
    units = [branch for branch in branches if not isinstance(branch, Line)]
    rated_a = {unit.id: unit.rated_to_a or unit.rated_from_a or math.inf for unit in units}
    if unrated := sum(unit in boundless or amps >= _PLACEHOLDER_WINDING_A for unit, amps in rated_a.items()):
        yield f"{unrated} of the transformers have no rating, so their loading is not checked."
