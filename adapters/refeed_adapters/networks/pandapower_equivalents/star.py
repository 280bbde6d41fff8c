"""A three-winding transformer as three of two windings around a star point, as in pandapower's power flow."""

import cmath
import math

from refeed_adapters.networks.pandapower_branches import has_idle_tap, tap_factors
from refeed_adapters.networks.pandapower_curves import Curves
from refeed_adapters.networks.pandapower_equivalents.draft import Draft
from refeed_adapters.networks.rows import Row, rows

_SIDES = ("hv", "mv", "lv")
_PAIRS = {"hv": ("hv", "mv"), "mv": ("mv", "lv"), "lv": ("hv", "lv")}  # The windings that each vk is measured between.
_LEAST_PERCENT = 1e-4j  # A leg may come to nothing, which no power flow can take.
_STAR_LIMITS = {"min_vm_pu": 0.5, "max_vm_pu": 1.5}  # Its voltage is on no conductor.


def add_stars(draft: Draft) -> None:
    units = draft.take("trafo3w")
    curves = Curves(draft.original, draft.problems)
    windings = {unit.id: _add_star(draft, unit, curves.at_tap(unit, unit.optional("tap_pos"))) for unit in units}
    if not any(str(kind).strip() == "t3" for kind in draft.original.get("switch", {}).get("et", ())):
        return
    every = {unit.id for unit in rows(draft.original, "trafo3w", draft.problems)}
    for switch in rows(draft.original, "switch", draft.problems):
        if switch.text("et") != "t3":
            continue
        unit = f"trafo3w:{switch.whole('element')}"
        there = [trafo for bus, trafo in windings.get(unit, ()) if bus == switch.bus()]
        if len(there) == 1:
            draft.moved_switches[switch.index] = there[0]
        elif unit not in every:
            switch.refuse(f"{unit} does not exist. Correct it, or add that transformer.", "element")
        elif unit in windings:
            switch.refuse(f"{len(there)} windings of {unit} end at {switch.bus()}. Give the bus of just one.", "bus")


def _add_star(draft: Draft, unit: Row, point: Row | None) -> list[tuple[str, int]]:
    """Returns each winding's bus, and the index of the transformer that stands for it."""
    hv_bus, *_ = [draft.bus(unit, f"{side}_bus") for side in _SIDES]
    star = draft.add("bus", unit, vn_kv=hv_bus.number("vn_kv", above=0) if hv_bus else 1.0, type="n", **_STAR_LIMITS)
    legs_percent = _legs_percent(unit, point or unit)
    loss_side = unit.text("loss_side") if unit.text("loss_side") in _SIDES else "hv"
    windings = []
    for side, leg in legs_percent.items():
        bus = unit.whole(f"{side}_bus")
        trafo = draft.add(
            "trafo",
            unit,
            f"{side.upper()} winding",
            hv_bus=bus if side == "hv" else star,
            lv_bus=star if side == "hv" else bus,
            unrated_side="lv" if side == "hv" else "hv",
            sn_mva=unit.number(f"sn_{side}_mva", above=0),
            vn_hv_kv=unit.number("vn_hv_kv", above=0),
            vn_lv_kv=unit.number(f"vn_{side}_kv", above=0),
            vk_percent=math.copysign(abs(leg), leg.imag),
            vkr_percent=leg.real,
            pfe_kw=unit.number("pfe_kw", 0) * (side == loss_side),
            i0_percent=unit.number("i0_percent", 0) * (side == loss_side),
            max_loading_percent=unit.optional("max_loading_percent", least=0) or math.nan,
            **_tap(unit, side, point),
        )
        windings.append((f"bus:{bus}", trafo))
    return windings


def _legs_percent(unit: Row, figures: Row) -> dict[str, complex]:
    """Each winding's own impedance, on its own rating."""
    rated_mva = {side: unit.number(f"sn_{side}_mva", above=0) for side in _SIDES}
    per_mva = {}
    for name, pair in _PAIRS.items():
        whole, real = figures.number(f"vk_{name}_percent", least=0), figures.number(f"vkr_{name}_percent", least=0)
        if real > whole:
            figures.refuse(f"it exceeds vk_{name}_percent, of which it is a part. Correct one.", f"vkr_{name}_percent")
        reactive = math.sqrt(max((whole - real) * (whole + real), 0))
        per_mva[pair] = complex(real, reactive) / min(rated_mva[side] for side in pair)
    legs = {
        side: sum(z if side in pair else -z for pair, z in per_mva.items()) / 2 * rated_mva[side] for side in _SIDES
    }
    return {side: leg if abs(leg) > abs(_LEAST_PERCENT) else _LEAST_PERCENT for side, leg in legs.items()}


def _tap(unit: Row, side: str, point: Row | None) -> dict[str, object]:
    """The winding's phase shift, and its present tap as one step of a plain tap changer."""
    shift_degree = 0.0 if side == "hv" else unit.number(f"shift_{side}_degree", 0)
    if unit.text("tap_side") != side:
        return {"shift_degree": shift_degree}
    one_step = {"tap_neutral": 0.0, "tap_pos": 1.0}
    if has_idle_tap(unit):
        return {"shift_degree": shift_degree, "tap_step_percent": 1.0, **one_step}  # As idle, and noted as such.
    factor = tap_factors(unit, unit.optional("tap_pos"), point)[side]
    at_star = unit.flag("tap_at_star_point", default=False)
    factor = 1 / factor if at_star else factor
    on_hv = (side == "hv") != at_star
    return {
        "shift_degree": shift_degree + math.degrees(cmath.phase(factor)) * (1 if on_hv else -1),
        "tap_changer_type": "Ratio",
        "tap_side": "hv" if on_hv else "lv",
        "tap_step_percent": (abs(factor) - 1) * 100,
        **one_step,
    }
