"""Impedances, wards, and loads and generators that differ between the phases."""

import cmath
import math

from refeed_adapters.networks.pandapower_equivalents.draft import Draft
from refeed_adapters.networks.rows import Row

_SAME_BOTH_WAYS = 1e-3
_LEAST_PU = 1e-9j


def add_impedances(draft: Draft) -> None:
    for row in draft.take("impedance"):
        start, end = draft.bus(row, "from_bus"), draft.bus(row, "to_bus")
        forth = complex(row.number("rft_pu"), row.number("xft_pu"))
        back = complex(row.number("rtf_pu", forth.real), row.number("xtf_pu", forth.imag))
        if not cmath.isclose(forth, back, rel_tol=_SAME_BOTH_WAYS):
            row.refuse("Refeed cannot represent an impedance that differs by direction. Make rtf_pu and xtf_pu equal.")
        if start and end:
            _add_impedance(draft, row, start, end, forth or _LEAST_PU)


def _add_impedance(draft: Draft, row: Row, start: Row, end: Row, series_pu: complex) -> None:
    base_mva = row.number("sn_mva", above=0)
    from_bus, to_bus = row.whole("from_bus"), row.whole("to_bus")
    from_kv, to_kv = start.number("vn_kv", above=0), end.number("vn_kv", above=0)
    in_service = start.in_service and end.in_service
    cells: dict[str, object]
    if math.isclose(from_kv, to_kv):
        ohm = series_pu * to_kv * to_kv / base_mva
        table, cells = "line", {"from_bus": from_bus, "to_bus": to_bus, "length_km": 1.0, "max_i_ka": math.nan}
        cells |= {"r_ohm_per_km": ohm.real, "x_ohm_per_km": ohm.imag}
    else:
        table, cells = "trafo", {"hv_bus": from_bus, "lv_bus": to_bus, "vn_hv_kv": from_kv, "vn_lv_kv": to_kv}
        cells |= {"vk_percent": math.copysign(abs(series_pu), series_pu.imag) * 100}
        cells |= {"vkr_percent": series_pu.real * 100, "sn_mva": base_mva, "unrated_side": "both"}
    draft.add(table, row, in_service=in_service, **cells)
    for bus, letter, part in ((from_bus, "f", "from end"), (to_bus, "t", "to end")):
        taken_mva = complex(row.number(f"g{letter}_pu", 0), -row.number(f"b{letter}_pu", 0)) * base_mva
        if taken_mva and in_service:
            draft.add("shunt", row, part, bus=bus, p_mw=taken_mva.real, q_mvar=taken_mva.imag)


def add_wards(draft: Draft, table: str) -> None:
    """One that feeds in is a generator, so that no plan counts on it once its bus has been dead."""
    for row in draft.take(table):
        if not draft.bus(row):
            continue
        bus, p_mw, q_mvar = row.whole("bus"), row.number("ps_mw"), row.number("qs_mvar")
        if p_mw < 0:
            draft.add("sgen", row, bus=bus, p_mw=-p_mw, q_mvar=-q_mvar)
        else:
            draft.add("load", row, bus=bus, p_mw=p_mw, q_mvar=q_mvar, **carried(row, "customers", "priority"))
        if row.number("pz_mw") or row.number("qz_mvar"):
            draft.add("shunt", row, "shunt", bus=bus, p_mw=row.number("pz_mw"), q_mvar=row.number("qz_mvar"))


def add_balanced(draft: Draft) -> None:
    count = 0
    for table, columns in (("load", ("customers", "priority", "profile")), ("sgen", ("profile",))):
        for row in draft.take(f"asymmetric_{table}"):
            count += 1
            draft.bus(row)
            cells: dict[str, object] = {
                "bus": row.whole("bus"),
                "p_mw": sum(row.number(f"p_{phase}_mw") for phase in "abc"),
                "q_mvar": sum(row.number(f"q_{phase}_mvar", 0) for phase in "abc"),
                "scaling": row.number("scaling", 1),
            }
            draft.add(table, row, **cells, **carried(row, *columns))
    if count:
        draft.notes.append(f"{count} asymmetric loads or generators count as balanced: one phase may be worse off.")


def carried(row: Row, *columns: str) -> dict[str, object]:
    """Refeed's optional columns, where they are filled in."""
    return {column: row.text(column) for column in columns if row.text(column)}
