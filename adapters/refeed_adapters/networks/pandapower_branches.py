"""Lines and transformers, with the meaning that pandapower's power flow gives their columns."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace

from refeed_adapters.networks.pandapower_curves import Curves
from refeed_adapters.networks.rows import STANDS_FOR, Row
from refeed_optimizer.network.elements import Line, Tap, Transformer

_MOST_TAPS = 200
_NO_TYPE = ("nan", "None", "<NA>")  # pandapower itself writes these texts for none.


def line(row: Row, frequency_hz: float) -> Line:
    length_km, cables = row.number("length_km", least=0), row.number("parallel", 1, above=0)
    ohm_per_km = complex(row.number("r_ohm_per_km", least=row.least_resistance()), row.number("x_ohm_per_km"))
    siemens_per_km = complex(
        row.number("g_us_per_km", 0) * 1e-6, math.tau * frequency_hz * row.number("c_nf_per_km", 0) * 1e-9
    )
    rated_ka = None if row.text("max_i_ka") == "inf" else row.optional("max_i_ka", least=0)
    rated_a = rated_ka * 1000 * cables * row.number("df", 1, above=0) if rated_ka else None
    return Line(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        from_bus=row.bus("from_bus"),
        to_bus=row.bus("to_bus"),
        series_ohm=ohm_per_km * length_km / cables,
        shunt_siemens=siemens_per_km * length_km * cables,
        rated_from_a=rated_a,
        rated_to_a=rated_a,
        max_loading_pct=row.optional("max_loading_percent", least=0) or None,
        failure_probability=row.share("failure_probability"),
    )


def transformer(row: Row, bus_kv: Mapping[str, float], curves: Curves) -> Transformer:
    saved = _at_tap(row, bus_kv, curves, row.optional("tap_pos"))
    positions = _remote_positions(row)
    if not positions:
        return saved
    each = ((position, _at_tap(row, bus_kv, curves, position)) for position in positions)
    taps = tuple(
        Tap(
            position=n,
            ratio_pu=t.ratio_pu,
            shift_deg=t.shift_deg,
            series_ohm=t.series_ohm,
            shunt_siemens=t.shunt_siemens,
        )
        for n, t in each
    )
    return replace(saved, taps=taps, tap_position=round(row.number("tap_pos")))


def _remote_positions(row: Row) -> range:
    if not (row.flag("remote_tap", default=False) and row.in_service):
        return range(0)
    needed = ("tap_changer_type", "tap_side", "tap_neutral", "tap_min", "tap_max", "tap_pos")
    tabled = row.flag("tap_dependency_table", default=False)
    empty = [column for column in needed[tabled:] if row.text(column) in ("", *_NO_TYPE)]
    if not (tabled or row.number("tap_step_percent", 0) or row.number("tap_step_degree", 0)):
        empty.append("tap_step_percent")
    if empty:
        row.refuse(f"a tap changer needs {', '.join(empty)}. Fill that in, or write False.", "remote_tap")
        return range(0)
    lowest, position, highest = (row.number(column) for column in ("tap_min", "tap_pos", "tap_max"))
    neutral = row.number("tap_neutral")
    end, column = max((lowest, "tap_min"), (highest, "tap_max"), key=lambda each: abs(each[0] - neutral))
    added_pu = (end - neutral) * row.number("tap_step_percent", 0) / 100
    if row.text("tap_side") not in ("hv", "lv"):
        row.refuse(f'"{row.text("tap_side")}" is no side. Write hv or lv.', "tap_side")
    elif not (position.is_integer() and lowest <= position <= highest):
        row.refuse(f"{position:g} is no whole position from {lowest:g} to {highest:g}. Correct it.", "tap_pos")
    elif highest - lowest > _MOST_TAPS:
        row.refuse(f"no tap changer has over {_MOST_TAPS} positions. Correct it, or tap_min.", "tap_max")
    elif abs(added_pu) >= 1:
        row.refuse(f"tap {end:g} changes the voltage by {added_pu:.0%}. Correct it, or tap_step_percent.", column)
    else:
        return range(math.ceil(lowest), math.floor(highest) + 1)
    return range(0)


def _at_tap(row: Row, bus_kv: Mapping[str, float], curves: Curves, position: float | None) -> Transformer:
    hv_bus, lv_bus = row.bus("hv_bus"), row.bus("lv_bus")
    hv_kv, lv_kv = row.number("vn_hv_kv", above=0), row.number("vn_lv_kv", above=0)
    point = curves.at_tap(row, position)
    factor = tap_factors(row, position, point)
    hv_tap, lv_tap = factor["hv"], factor["lv"]
    series_ohm, shunt_siemens = _pi_circuit(row, point or row, lv_kv * abs(lv_tap))
    unrated = row.text("unrated_side") if row.text(STANDS_FOR) else ""
    rated_kva = row.number("sn_mva", above=0) * 1000 * row.number("parallel", 1, above=0) * row.number("df", 1, above=0)
    turns = (hv_kv * hv_tap / bus_kv.get(hv_bus, hv_kv)) / (lv_kv * lv_tap / bus_kv.get(lv_bus, lv_kv))
    return Transformer(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        from_bus=hv_bus,
        to_bus=lv_bus,
        series_ohm=series_ohm,
        shunt_siemens=shunt_siemens,
        rated_from_a=None if unrated in ("hv", "both") else rated_kva / math.sqrt(3) / hv_kv,
        rated_to_a=None if unrated in ("lv", "both") else rated_kva / math.sqrt(3) / lv_kv,
        max_loading_pct=row.optional("max_loading_percent", least=0) or None,
        ratio_pu=abs(turns),
        shift_deg=row.number("shift_degree", 0) + math.degrees(cmath.phase(turns)),
    )


def tap_factors(row: Row, first_position: float | None, point: Row | None) -> dict[str, complex]:
    """What the tap changers multiply each winding's voltage by. A point of a characteristic replaces the first."""
    factor = dict.fromkeys(_sides(row), 1 + 0j)
    if point and (side := row.text("tap_side")) in factor:
        factor[side] = cmath.rect(point.number("voltage_ratio", above=0), math.radians(point.number("angle_deg", 0)))
    for tap, position in (("tap", None if point else first_position), ("tap2", row.optional("tap2_pos"))):
        kind, side = _changer_type(row, tap), row.text(f"{tap}_side")
        neutral = row.optional(f"{tap}_neutral")
        # As in pandapower, a tap changer with no type has no effect.
        if not kind or side not in factor or position is None or neutral is None:
            continue
        steps = position - neutral
        added_pu = steps * row.number(f"{tap}_step_percent", 0) / 100
        step_rad = math.radians(row.number(f"{tap}_step_degree", 0))
        if abs(added_pu) >= 1:
            row.refuse(f"tap {position:g} changes the voltage by {added_pu:.0%}. Correct it.", f"{tap}_pos")
        elif kind in ("Ratio", "Symmetrical"):
            factor[side] *= 1 + cmath.rect(added_pu, step_rad)
        elif kind == "Ideal":
            factor[side] *= cmath.rect(1, steps * step_rad or 2 * math.asin(added_pu / 2))
        elif row.in_service:
            row.refuse(f'Refeed knows no "{kind}" tap changer. Use Ratio, Symmetrical or Ideal.', f"{tap}_changer_type")
    return factor


def _sides(row: Row) -> tuple[str, ...]:
    return ("hv", "mv", "lv") if row.text("mv_bus") else ("hv", "lv")


def _changer_type(row: Row, tap: str = "tap") -> str:
    kind = row.text(f"{tap}_changer_type")
    return "" if kind in _NO_TYPE else kind


def has_idle_tap(row: Row) -> bool:
    """Off its neutral tap, to no effect in pandapower: for want of a type, a side or, at a star point, an angle."""
    lacks_angle = row.flag("tap_at_star_point", default=False) and not row.text("tap_step_degree")
    has_side = row.text("tap_side") in _sides(row)
    if (
        (_changer_type(row) and has_side and not lacks_angle)
        or not row.in_service
        or row.flag("tap_dependency_table", default=False)
    ):
        return False
    position, neutral = row.optional("tap_pos"), row.optional("tap_neutral")
    steps = row.number("tap_step_percent", 0) or row.number("tap_step_degree", 0)
    return bool(steps) and None not in (position, neutral) and position != neutral


def _pi_circuit(row: Row, figures: Row, tapped_lv_kv: float) -> tuple[complex, complex]:
    """Series ohms and shunt siemens that act like the T circuit which the nameplate describes."""
    unit_mva, units = row.number("sn_mva", above=0), row.number("parallel", 1, above=0)
    z_pu, r_pu = figures.number("vk_percent") / 100, figures.number("vkr_percent", least=row.least_resistance()) / 100
    if r_pu > abs(z_pu):
        figures.refuse("it exceeds vk_percent, of which it is a part. Correct one of them.", "vkr_percent")
    iron_pu, no_load_pu = row.number("pfe_kw", 0) / 1000 / unit_mva, row.number("i0_percent", 0) / 100
    leakage = complex(r_pu, math.copysign(_other_side(z_pu, r_pu), z_pu))
    magnetising = complex(iron_pu, -_other_side(no_load_pu, iron_pu))
    star_to_delta = 1 + leakage * magnetising / 4
    base_ohm = tapped_lv_kv**2 / unit_mva / units
    return leakage * star_to_delta * base_ohm, magnetising / star_to_delta / base_ohm


def _other_side(hypotenuse: float, side: float) -> float:
    return math.sqrt(max(hypotenuse**2 - side**2, 0))
