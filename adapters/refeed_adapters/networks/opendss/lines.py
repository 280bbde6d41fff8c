"""The equivalent's lines.

A line on fewer than three phases carries the same power with more current. So it gets the impedance that gives the
same drop and loss, and the rating that gives the same loading.
"""

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from refeed_adapters.networks.imported import PHASE_SHARE
from refeed_adapters.networks.opendss.circuit import Circuit, Wire
from refeed_adapters.networks.opendss.kept import Script
from refeed_adapters.networks.opendss.levels import Level

_DEFAULT_A = 400.0  # What OpenDSS gives a line that has no rating.
_LEAST_OHM_PER_KV2 = 1e-6  # With less, rounding keeps pandapower from converging.
_SWITCH_NAME = re.compile(r"[._]sw(itch|t)?(?![a-z])")
_SWITCH_OHM = 0.01


@dataclass(slots=True)
class Span:
    """The wires between two buses that make one line: each is on phases of its own."""

    wires: list[Wire]
    is_switch: bool

    @property
    def buses(self) -> tuple[str, str]:
        return self.wires[0].ends[0].bus, self.wires[0].ends[1].bus

    @property
    def phases(self) -> int:
        return sum(len(wire.series_ohm) for wire in self.wires)

    def nodes(self) -> set[tuple[str, int]]:
        return {(end.bus, node) for wire in self.wires for end in wire.ends for node in end.phases}


def is_switch(wire: Wire, guarded: Container[str]) -> bool:
    """Models older than `switch=yes` have only a name and next to no impedance."""
    is_named = _SWITCH_NAME.search(wire.name) and abs(wire.series_ohm[0][0]) < _SWITCH_OHM
    return wire.is_switch or wire.name in guarded or bool(is_named)


def spans_of(circuit: Circuit, levels: Mapping[str, Level]) -> list[Span]:
    guarded = {guard.element for guard in circuit.guards}
    between: dict[object, list[Span]] = defaultdict(list)
    spans = []
    for wire in circuit.wires:
        buses = frozenset(end.bus for end in wire.ends)
        if not wire.series_ohm or len(buses) == 1 or levels[wire.ends[0].bus].folded_into:
            continue
        span = Span([wire], is_switch(wire, guarded))
        alike = between[buses, span.is_switch, bool(wire.open_ends)]
        if partner := next((other for other in alike if other.phases < 3 and not other.nodes() & span.nodes()), None):
            partner.wires.append(wire)
        else:
            alike.append(span)
            spans.append(span)
    return spans


def rating_a(wire: Wire, script: Script) -> float | None:
    is_stated = wire.code == "wires" or not script.rated.isdisjoint((wire.name, wire.code, "line", "linecode"))
    is_rated = wire.name.startswith("line.") and (is_stated or wire.rated_a != _DEFAULT_A)
    return wire.rated_a if is_rated and wire.rated_a > 0 else None


def line_row(span: Span, level: Level, script: Script, hertz: float) -> dict[str, Any]:
    """Each is 1 km long, as a model need not say in what unit its lengths are."""
    # Two wires without a neutral are one circuit: the current goes out on one and back on the other.
    is_loop = level.is_delta and span.phases == 2
    angle_cos = -1.0 if is_loop else -0.5
    ohm = sum(_in_effect(wire.series_ohm, angle_cos) for wire in span.wires) * (1 if is_loop else 3 / span.phases**2)
    siemens = sum(_in_effect(wire.shunt_siemens, -0.5) for wire in span.wires) / 3
    least_ohm = _LEAST_OHM_PER_KV2 * level.kv**2
    ratings = list(_ratings_a(span, script))
    share = 3**-0.5 if is_loop else min(span.phases, 3) / 3
    return {
        "length_km": 1.0,
        "r_ohm_per_km": max(ohm.real, 0.0),
        "x_ohm_per_km": ohm.imag if abs(ohm.imag) > least_ohm else least_ohm,
        "c_nf_per_km": max(round(siemens.imag / (math.tau * hertz) * 1e9, 2), 0.0) * (not span.is_switch),
        "max_i_ka": min(ratings) * share / 1000 if ratings else math.nan,
        PHASE_SHARE: share,
    }


def _ratings_a(span: Span, script: Script) -> Iterator[float]:
    return filter(None, (rating_a(wire, script) for wire in span.wires))


def _in_effect(matrix: list[list[complex]], angle_cos: float) -> complex:
    """Summed over conductors that carry equal currents, with this cosine of the angle between any two."""
    own = sum(row[n] for n, row in enumerate(matrix))
    return own + (sum(map(sum, matrix)) - own) * angle_cos
