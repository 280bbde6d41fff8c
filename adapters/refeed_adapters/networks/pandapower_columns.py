"""Columns of the types that pandapower's power flow needs. Its own conversion would take the text "False" for true."""

import copy
import inspect
import math
from collections.abc import Mapping
from functools import cache
from typing import Any

from refeed_adapters.networks.rows import FLAGS

TABLES = (
    *("bus", "line", "trafo", "switch", "load", "motor", "sgen", "storage", "shunt", "ext_grid", "gen"),
    *("trafo3w", "impedance", "ward", "xward", "asymmetric_load", "asymmetric_sgen"),
)
CURVES = ("trafo_characteristic_table", "shunt_characteristic_table")
_ONE = ("scaling", "parallel", "df", "step", "max_step")
_ZERO = (
    *("c_nf_per_km", "g_us_per_km", "z_ohm", "pfe_kw", "i0_percent", "shift_degree", "va_degree"),
    *(f"const_{kind}_{part}_percent" for kind in "zi" for part in "pq"),
    *("gf_pu", "bf_pu", "gt_pu", "bt_pu"),
)
_HALVES = ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv")
# What an empty cell means, by column or by table and column.
_DEFAULTS: Mapping[object, object] = {
    **dict.fromkeys(_ONE, 1),
    **dict.fromkeys(_ZERO, 0),
    **dict.fromkeys(_HALVES, 0.5),
    **dict.fromkeys([("load", "q_mvar"), ("sgen", "q_mvar"), ("storage", "q_mvar"), ("shunt", "p_mw")], 0),
    **dict.fromkeys([("motor", "loading_percent"), ("motor", "efficiency_percent")], 100),
    **dict.fromkeys(["in_service", "current_source"], True),
    **dict.fromkeys(["slack", "controllable", "reactive_capability_curve", "tap_at_star_point"], False),
    **dict.fromkeys(["tap_dependency_table", "step_dependency_table"], False),
}
_WORDS = ("et", "tap_side", "tap2_side", "tap_changer_type", "tap2_changer_type")
_UNITS = ("_mw", "_mvar", "_mva", "_pu", "_percent", "_degree", "_pos", "_neutral")
_PANDAS_TYPES = {"b": "bool", "i": "int64", "n": "Int64", "f": "float64", "O": "object"}
_OWN_COLUMNS = (
    "customers priority sheddable profile remote operate_s black_start availability reserve_kwh failure_probability "
    "remote_tap"
)
_DESCRIPTIVE = (
    "description substation subnet voltLvl geo loss_side leakage_resistance_ratio_hv leakage_reactance_ratio_hv"
)
_CREATORS = {
    "line": "line_from_parameters",
    "trafo": "transformer_from_parameters",
    "trafo3w": "transformer3w_from_parameters",
}
_LARGEST_WHOLE = 2**53


def empty_net() -> Any:
    net = copy.copy(_blank())
    net.update({key: each.copy() if hasattr(each, "columns") else copy.deepcopy(each) for key, each in net.items()})
    return net


@cache
def known_columns(table: str) -> frozenset[str]:
    """pandapower's own, with those that it adds on demand, and Refeed's."""
    import pandapower

    on_demand = inspect.signature(getattr(pandapower, f"create_{_CREATORS.get(table, table)}")).parameters
    return frozenset([*_kinds(table), *on_demand, *_OWN_COLUMNS.split(), *_DESCRIPTIVE.split()]) - {"index"}


def with_types(net: Any, *, forgiving: bool = False) -> Any:
    """A copy that shares the tables which were in order. A column with a bad cell stays, for its row to be named.

    Once Refeed has read a net, bad cells are left only where it does not look. `forgiving` takes those for empty.
    """
    typed = copy.copy(net)
    for table in (*TABLES, *CURVES):
        if (frame := net.get(table)) is not None and len(frame) and (changed := _retyped(table, frame, forgiving)):
            columns = {name: changed.pop(name) if name in changed else cells.array for name, cells in frame.items()}
            typed[table] = type(frame)(columns | changed, frame.index)
    return typed


@cache
def _blank() -> Any:
    import pandapower  # It takes seconds, so only when needed.

    return pandapower.create_empty_network()


@cache
def _kinds(table: str) -> Mapping[str, str]:
    """By numpy's letters, and "n" for whole numbers that may be missing."""
    types = _blank()[table].dtypes.items() if table in TABLES else ()
    return {name: "n" if str(each) == "Int64" else each.kind.replace("u", "i") for name, each in types}


def _retyped(table: str, frame: Any, forgiving: bool) -> dict[str, Any]:
    import pandas

    present = dict(frame.dtypes.items())
    figures = [name for name in present if table in CURVES or name in _HALVES or str(name).endswith(_UNITS)]
    changed = {}
    for name, kind in {**dict.fromkeys(figures, "f"), **_kinds(table)}.items():
        default = None if table in CURVES else _DEFAULTS.get((table, name), _DEFAULTS.get(name))
        if name in present and _is_in_order(frame, name, kind, default):
            continue
        cells = frame[name].to_numpy(object, na_value=None) if name in present else [None] * len(frame)
        try:
            values = [(_typed_or_empty if forgiving else _typed)(cell, kind, default) for cell in cells]
        except (KeyError, ValueError, OverflowError):
            continue
        changed[name] = pandas.array(values, _PANDAS_TYPES[kind])
    return changed


def _is_in_order(frame: Any, name: str, kind: str, default: object) -> bool:
    if kind == "O":
        return name not in _WORDS or all(cell == cell.strip() for cell in frame[name] if isinstance(cell, str))
    has = frame[name].dtype
    if kind == "n":
        return str(has) == "Int64"
    if type(has).__module__.startswith("pandas") or has.kind.replace("u", "i") != kind:
        return False
    return kind != "f" or default is None or not frame[name].hasnans


def _typed_or_empty(cell: object, kind: str, default: object) -> object:
    try:
        return _typed(cell, kind, default)
    except (KeyError, ValueError, OverflowError):
        return _typed(None, kind, default)


def _typed(cell: object, kind: str, default: object) -> object:
    text = "" if cell is None else str(cell).strip()
    if not text:
        if default is None and kind in "bi":
            raise ValueError(cell)
        return default
    if kind == "O":
        return text
    if kind == "b":
        return FLAGS[text.casefold()]
    value = float(text)
    if math.isnan(value) or (kind != "f" and not (value.is_integer() and abs(value) < _LARGEST_WHOLE)):
        raise ValueError(cell)
    return value if kind == "f" else int(value)
