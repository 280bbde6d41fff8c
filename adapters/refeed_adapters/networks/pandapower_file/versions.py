"""From the columns, units and signs of the version that saved a file, to today's."""

import re
from collections.abc import Iterator

from refeed_adapters.networks.pandapower_columns import CURVES, TABLES, known_columns
from refeed_adapters.networks.pandapower_file.saved import SAVE_AGAIN, Saved, Table
from refeed_optimizer.errors import InputError, raise_all

Version = tuple[int, ...]

_NEWEST_FORMAT, _NEWEST_TEXT = (3, 3, 0), "3.3"  # Of which the meaning of every column is known here.
_VERSION = re.compile(r"\s*v?(\d{1,9})(?:\.(\d{1,9}))?(?:\.(\d{1,9}))?", re.ASCII)
_MEGA = {"_kw": "_mw", "_kvar": "_mvar", "_kva": "_mva"}
_RENAMED = {"imax_ka": "max_i_ka", "qmin_mvar": "min_q_mvar", "qmax_mvar": "max_q_mvar"}
_TAP_WORDS = {"tp": "tap", "_st_": "_step_", "_mid": "_neutral", "vsc": "vk"}
_SPLIT = {
    "const_z_percent": ("const_z_p_percent", "const_z_q_percent"),
    "const_i_percent": ("const_i_p_percent", "const_i_q_percent"),
    "r_pu": ("rft_pu", "rtf_pu"),
    "x_pu": ("xft_pu", "xtf_pu"),
}
_HARMLESS_TABLES = ("controller", "bus_geodata", "substation", "loadcases")


def bring_up_to_date(saved: Saved) -> tuple[str, ...]:
    """Changes the tables, and returns the notes."""
    version = _format(saved)
    equipment = {name: table for name, table in saved.tables.items() if name in TABLES}
    if version > _NEWEST_FORMAT:
        return (_check_newer(saved),)
    for name, table in equipment.items():
        if version < (2,):
            _from_version_1(saved, name, table)
        _rename(table, _RENAMED)
        for old, parts in _SPLIT.items():
            if old in table.columns and not table.columns.keys() & parts:
                table.columns |= dict.fromkeys(parts, table.columns.pop(old))
    if version >= (3,):
        return ()
    return tuple(dict.fromkeys(n for name in ("trafo", "trafo3w") if name in equipment for n in _taps(equipment[name])))


def _format(saved: Saved) -> Version:
    """As in pandapower, it is never newer than the program that saved it."""
    stated = []
    for key in ("version", "format_version"):
        if (text := saved.parameters.get(key)) is None:
            continue
        if not (found := _VERSION.match(str(text))):
            raise InputError(f'{saved.path}: its {key} is "{text!s:.40}", which is no version. {SAVE_AGAIN}')
        stated.append(tuple(int(part or 0) for part in found.groups()))
    if stated:
        return min(stated)
    columns = {column for name, table in saved.tables.items() if name in TABLES for column in table.columns}
    if columns & {"p_kw", "sn_kva"} and "p_mw" not in columns:
        return (1,)
    return (3,) if "tap_changer_type" in columns else (2,)


def _check_newer(saved: Saved) -> str:
    """Anything unknown might change the meaning of the rest."""
    version = f"{saved.parameters.get('version') or saved.parameters.get('format_version')!s:.40}"
    unknown = []
    for name, table in saved.tables.items():
        if name in TABLES:
            filled = [column for column, cells in table.columns.items() if any(cell is not None for cell in cells)]
            unknown += [f'the column "{each:.60}" of {name}' for each in filled if each not in known_columns(name)]
        elif name not in (*CURVES, *_HARMLESS_TABLES):
            unknown.append(f'the table "{name:.60}"')
    raise_all(
        f"{saved.path} is from pandapower {version}, a newer version than Refeed knows, and has {each}. Upgrade "
        f"Refeed, save the network in pandapower's format {_NEWEST_TEXT}, or remove that if no power flow needs it."
        for each in unknown
    )
    return f"The file is from pandapower {version}, a newer version than Refeed knows: read as format {_NEWEST_TEXT}."


def _rename(table: Table, names: dict[str, str]) -> None:
    for old, new in names.items():
        if old in table.columns and new not in table.columns:
            table.columns[new] = table.columns.pop(old)


def _from_version_1(saved: Saved, name: str, table: Table) -> None:
    """It counts in kW, and all power as consumption."""
    columns = table.columns
    if "p_mw" in columns:
        raise InputError(
            f"{saved.path}, table {name}: the file is of version 1, which counts in kW and generation as negative, "
            "but it has a column p_mw. Correct its version, or that column."
        )
    if name in ("sgen", "gen", "ext_grid"):
        for power in ("p_kw", "q_kvar"):
            opposite = {power: power, f"min_{power}": f"max_{power}", f"max_{power}": f"min_{power}"}
            columns |= {new: _times(columns.pop(old), -1) for old, new in opposite.items() if old in columns}
    for column in list(columns):
        stem, _, unit = column.rpartition("_")
        if f"_{unit}" in _MEGA and column != "pfe_kw":
            columns[stem + _MEGA[f"_{unit}"]] = _times(columns.pop(column), 1e-3)
        elif column.startswith(("tp_", "vsc")):
            _rename(table, {column: re.sub("|".join(_TAP_WORDS), lambda word: _TAP_WORDS[word[0]], column)})


def _times(cells: list[object], factor: float) -> list[object]:
    """A cell that is no number stays, for its row to be named."""
    return [cell if (number := _number(cell)) is None else number * factor for cell in cells]


def _number(cell: object) -> float | None:
    try:
        return cell if type(cell) is int and abs(cell) < 2**53 else float(str(cell))
    except ValueError:
        return None


def _taps(table: Table) -> Iterator[str]:
    """Before version 3 a tap changer has no type, and without one it would now have no effect."""
    empty: list[object] = [None] * len(table.index)
    table.columns.setdefault("tap_step_degree", [0.0] * len(table.index))
    for tap in ("tap", "tap2"):
        percents, degrees = (table.columns.get(f"{tap}_step_{unit}", empty) for unit in ("percent", "degree"))
        if percents is not empty or degrees is not empty:
            table.columns[f"{tap}_changer_type"] = list(map(_changer_type, percents, degrees))
        shifters = table.columns.pop(f"{tap}_phase_shifter", empty)
        if any(shifter is True and _number(percent) for shifter, percent in zip(shifters, percents, strict=True)):
            yield "A phase shifter with steps in percent is read as changing the voltage, as pandapower 3 reads it."
    if True in table.columns.pop("tap_dependent_impedance", empty):
        yield "Transformers keep their nameplate impedance at every tap: characteristics of version 2 are not read."


def _changer_type(percent: object, degree: object) -> str | None:
    if percent is not None and _number(percent) != 0:
        return "Symmetrical" if _number(degree) == 90 else "Ratio"
    return "Ideal" if degree is not None and _number(degree) != 0 else None
