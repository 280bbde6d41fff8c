"""The equivalent's transformers. Single-phase units between the same buses make one bank."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

from refeed_adapters.networks.opendss.circuit import Circuit, Supply, Unit, Wire
from refeed_adapters.networks.opendss.kept import Script
from refeed_adapters.networks.opendss.levels import Level, between_phases, is_regulator, rated_kv
from refeed_adapters.networks.opendss.lines import Span

_LEAST_PCT = 0.001
_SOURCE_OVERSIZE = 10
# Newton's method, from a flat start, fails on a ratio behind no impedance. So an ideal regulator gets a little.
_IDEAL_BELOW_PCT, _LEAST_PCT_PER_MVA, _MORE_PCT_PER_MVA_AND_PU = 1.0, 0.01, 1.0


@dataclass(slots=True)
class Bank:
    units: list[Unit]
    jumpers: list[Wire] = field(default_factory=list)  # They carry the phases that a regulator leaves alone.

    @property
    def buses(self) -> list[str]:
        return [end.bus for end in self.units[0].ends]

    @property
    def is_open_delta(self) -> bool:
        return len(self.units) == 2 and between_phases(self.units[0], 1)

    def kva(self, winding: int) -> float:
        """What it can give to a balanced load."""
        least = min(unit.windings[winding].kva for unit in self.units)
        return least * (3**0.5 if self.is_open_delta else len(self.units) + self.plain_phases)

    def kv(self, winding: int) -> float:
        """Between phases, at its taps."""
        tapped = [rated_kv(unit, winding) * unit.windings[winding].tap_pu for unit in self.units]
        return fmean(tapped + [rated_kv(self.units[0], winding)] * self.plain_phases)

    @property
    def plain_phases(self) -> int:
        return 0 if between_phases(self.units[0], 0) else sum(len(wire.series_ohm) for wire in self.jumpers)


def banks_of(circuit: Circuit, levels: Mapping[str, Level], script: Script) -> list[Bank]:
    between: dict[tuple[str, ...], list[Bank]] = defaultdict(list)
    banks = []
    for unit in circuit.units:
        buses = tuple(end.bus for end in unit.ends)
        if any(levels[bus].folded_into for bus in buses) or len(set(buses)) == 1:
            continue
        if len(buses) > 3:
            raise script.error(unit.name, "has over three windings, which Refeed cannot represent. Split it.")
        if len(set(buses)) < len(buses):
            raise script.error(
                unit.name,
                "has two windings on one bus. Refeed can represent that only in a single-phase service below 1 kV "
                "that one bus feeds. Replace it with a two-winding transformer.",
            )
        own = set(unit.ends[0].phases)
        partners = (bank for bank in between[buses] if all(set(u.ends[0].phases) != own for u in bank.units))
        if unit.phases == 1 and (partner := next(partners, None)):
            partner.units.append(unit)
        else:
            banks.append(Bank([unit]))
            between[buses] += banks[-1:] * (unit.phases == 1)
    return banks


def without_jumpers(spans: list[Span], banks: list[Bank]) -> list[Span]:
    """Moves them into their banks, where they would otherwise short the regulator."""
    regulators = {frozenset(bank.buses): bank for bank in banks if bank.units[0].phases < 3}
    kept = []
    for span in spans:
        bank = regulators.get(frozenset(span.buses))
        tapped = {(end.bus, end.nodes[0]) for unit in bank.units for end in unit.ends} if bank else set()
        if bank and is_regulator(bank.units[0]) and not span.wires[0].open_ends and not span.nodes() & tapped:
            bank.jumpers += span.wires
        else:
            kept.append(span)
    return kept


def two_winding_row(bank: Bank, high: int, nominal_ratio: float) -> dict[str, Any]:
    unit, low = bank.units[0], 1 - high
    pct = complex(unit.windings[0].r_pct + unit.windings[1].r_pct, unit.x_pct[0])
    if abs(pct) < _IDEAL_BELOW_PCT:
        off_nominal_pu = abs(bank.kv(high) / bank.kv(low) / nominal_ratio - 1)
        least_pct = (_LEAST_PCT_PER_MVA + _MORE_PCT_PER_MVA_AND_PU * off_nominal_pu) * bank.kva(0) / 1000
        pct = complex(pct.real, max(pct.imag, least_pct))
    row = _row(bank.kva(0), bank.kv(high), bank.kv(low), pct, unit) | {"shift_degree": _lag_deg(unit, high, low)}
    if unit.tapped is not None and (tapped := unit.windings[unit.tapped]).tap_count > 0:
        lowest, highest = tapped.tap_range_pu
        if (step := (highest - lowest) / tapped.tap_count) > 0:
            side = "hv" if unit.tapped == high else "lv"
            position = round((bank.kv(unit.tapped) / rated_kv(unit, unit.tapped) - 1) / step)
            # A bank's mean lies between two positions, and the rated voltage takes up the rest.
            row[f"vn_{side}_kv"] /= 1 + position * step
            row |= {"tap_side": side, "tap_neutral": 0, "tap_pos": position, "tap_step_percent": step * 100}
            row |= {"tap_min": round((lowest - 1) / step), "tap_max": round((highest - 1) / step)}
            row["tap_changer_type"] = "Ratio"
    return row


def star_rows(bank: Bank) -> list[dict[str, Any]]:
    """Three windings: from the first to a star point at its rated voltage, and from there to each of the others."""
    unit = bank.units[0]
    x12, x13, x23 = unit.x_pct
    star_kv = rated_kv(unit, 0)
    rows = []
    for n, x_pct in enumerate(((x12 + x13 - x23) / 2, (x12 + x23 - x13) / 2, (x13 + x23 - x12) / 2)):
        pct = complex(unit.windings[n].r_pct, x_pct) * bank.kva(n) / bank.kva(0)
        if n:
            rows.append(_row(bank.kva(n), star_kv, bank.kv(n), pct) | {"shift_degree": _lag_deg(unit, 0, n)})
        else:
            rows.append(_row(bank.kva(0), bank.kv(0), star_kv, pct, unit))
    return rows


def source_row(supply: Supply, kv: float, demand_mva: float) -> dict[str, Any]:
    """A source's impedance, as a transformer that is large enough to limit nothing."""
    mva = _SOURCE_OVERSIZE * demand_mva
    return _row(mva * 1000, kv, kv, supply.series_ohm * mva / kv**2 * 100)


def _row(kva: float, hv_kv: float, lv_kv: float, pct: complex, core: Unit | None = None) -> dict[str, Any]:
    r_pct, x_pct = max(pct.real, 0.0), pct.imag if abs(pct.imag) > _LEAST_PCT else _LEAST_PCT
    return {
        "sn_mva": kva / 1000,
        "vn_hv_kv": hv_kv,
        "vn_lv_kv": lv_kv,
        "vkr_percent": r_pct,
        "vk_percent": math.copysign(math.hypot(r_pct, x_pct), x_pct),
        "pfe_kw": kva * core.iron_pct / 100 if core else 0.0,
        "i0_percent": math.hypot(core.iron_pct, core.magnetising_pct) if core else 0.0,
        "shift_degree": 0.0,
    }


def _lag_deg(unit: Unit, near: int, far: int) -> float:
    if between_phases(unit, near) == between_phases(unit, far):
        return 0.0
    steps_down = rated_kv(unit, near) >= rated_kv(unit, far)
    return 30.0 if steps_down != unit.leads else -30.0
