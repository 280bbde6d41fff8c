"""A case's tables, checked."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from refeed_adapters.files.limits import MOST_ROWS
from refeed_adapters.networks.matpower.columns import BRANCH, BUS, GEN
from refeed_adapters.networks.matpower.matrices import Matrix, Value
from refeed_optimizer.errors import InputError, raise_all
from refeed_optimizer.network.network import abridged

Table: TypeAlias = dict[str, Matrix]  # Columns by MATPOWER's names.
PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4

_TABLES = {"bus": BUS, "gen": GEN, "branch": BRANCH}
_MAY_BE_INFINITE = {"QMAX", "QMIN", "PMAX", "PMIN", "RATE_A", "VMAX"}
_UNUSED = {"BUS_AREA", "VM", "ZONE", "RATE_B", "RATE_C", "MBASE"}
_LARGEST = 1e15
_KNOWN_FIELDS = {*_TABLES, "baseMVA", "version", "bus_name", "dcline"}
_FIELDS_WITHOUT_BEARING = {"gencost", "dclinecost", "areas", "gentype", "genfuel", "reserves", "if", "softlims"}
_SOLVER_FIELDS = {"order", "success", "et", "iterations", "f", "x", "om", "mu", "var", "lin", "nle", "nli", "raw"}


@dataclass(frozen=True, slots=True)
class Case:
    base_mva: float
    bus: Table
    gen: Table
    branch: Table
    bus_names: tuple[str, ...]  # Empty if the case has none.
    notes: tuple[str, ...]


def checked(path: Path, fields: Mapping[str, Value]) -> Case:
    if missing := [name for name in ("baseMVA", *_TABLES) if name not in fields]:
        raise InputError(
            f"{path} gives no {', '.join(missing)}. A MATPOWER case needs baseMVA, bus, gen and branch: "
            "add them, or give the case file itself."
        )
    raise_all(f"{path}, {problem}" for problem in _field_problems(fields))
    bus, gen, branch = (_table(np.asarray(fields[name], float), columns) for name, columns in _TABLES.items())
    names = fields.get("bus_name", ())
    others = {name.partition(".")[0] for name in fields} - _KNOWN_FIELDS - _FIELDS_WITHOUT_BEARING - _SOLVER_FIELDS
    case = Case(
        base_mva=np.asarray(fields["baseMVA"], float).item(),
        bus=bus,
        gen=gen,
        branch=branch,
        bus_names=tuple(" ".join(str(name).split()) for name in names),
        notes=(f"These fields of the case are not read: {abridged(sorted(others), 5)}.",) if others else (),
    )
    raise_all(f"{path}, {problem}" for problem in _number_problems(case))
    raise_all(f"{path}, {problem}" for problem in _meaning_problems(case))
    return case


def _table(matrix: Matrix, columns: Mapping[str, int]) -> Table:
    return {name: matrix[:, number - 1] if matrix.size else np.zeros(0) for name, number in columns.items()}


def _field_problems(fields: Mapping[str, Value]) -> Iterator[str]:
    base, version = fields["baseMVA"], fields.get("version", "2")
    if not (isinstance(base, np.ndarray) and base.size == 1 and 1 / _LARGEST < base.item() < _LARGEST):
        yield "baseMVA: this is not one number above 0. Give the case's base power, such as 100."
    if np.isin(version, (1, 2)).all() if isinstance(version, np.ndarray) else version in ("1", "2"):
        yield from _shape_problems(fields)
    else:
        yield "version: Refeed reads versions 1 and 2 of the case format. Save the case as version 2."
    if any(name.endswith("3p") and len(value) for name, value in fields.items()):
        yield "bus3p: MATPOWER's three-phase tables are not read. Give a balanced case, or an OpenDSS model."
    dc_lines = fields.get("dcline", ())
    if len(dc_lines) and not (isinstance(dc_lines, np.ndarray) and not dc_lines[:, 2:3].any()):
        yield "dcline: Refeed cannot represent a DC line. Replace each with a load and a generator."


def _shape_problems(fields: Mapping[str, Value]) -> Iterator[str]:
    for name, columns in _TABLES.items():
        table = fields[name]
        if not isinstance(table, np.ndarray):
            yield f"{name}: this is not a table of numbers. Write one in square brackets."
        elif table.size and table.shape[1] < len(columns):
            yield f"{name}: it has {table.shape[1]} of {len(columns)} columns. Add {list(columns)[table.shape[1]]} on."
        elif len(table) > MOST_ROWS:
            yield f"{name}: it has over {MOST_ROWS:,} rows, which is the limit. Give a part of the network."
    names = fields.get("bus_name", ())
    is_text = isinstance(names, tuple) and all(isinstance(name, str) for name in names)
    if len(names) and not (is_text and len(names) == len(fields["bus"])):
        yield f"bus_name: this is not a list of {len(fields['bus'])} texts. Give one for each bus, or remove it."


def _where(name: str, table: Table, column: str, wrong: Matrix, why: str) -> Iterator[str]:
    for row in np.flatnonzero(wrong):
        yield f"{name} row {row + 1}, {column}: {table[column][row]:.12g} {why}"


def _number_problems(case: Case) -> Iterator[str]:
    for name, table in (("bus", case.bus), ("gen", case.gen), ("branch", case.branch)):
        for column, cells in table.items():
            usable = (np.abs(cells) < _LARGEST) | (np.isinf(cells) & (column in _MAY_BE_INFINITE))
            if column not in _UNUSED:
                yield from _where(name, table, column, ~usable, "is not a usable number. Give one.")


def _meaning_problems(case: Case) -> Iterator[str]:
    bus, gen, branch = case.bus, case.gen, case.branch
    labels = bus["BUS_I"]
    uses = Counter(labels.tolist())
    repeated = np.array([uses[label] > 1 for label in labels.tolist()], bool)
    fed = labels[bus["BUS_TYPE"] == REFERENCE]
    holds_voltage = (gen["GEN_STATUS"] > 0) & np.isin(gen["GEN_BUS"], labels[np.isin(bus["BUS_TYPE"], (PV, REFERENCE))])
    unknown, negative = "is not in the bus table. Correct it, or add that bus.", "is negative. Correct it."
    for column, wrong, why in (
        ("BUS_I", (labels < 0) | (labels % 1 != 0), "is no whole number from 0 up. Correct it."),
        ("BUS_I", repeated, "stands more than once. Give each bus a number of its own."),
        ("BUS_TYPE", ~np.isin(bus["BUS_TYPE"], (PQ, PV, REFERENCE, ISOLATED)), "is no type. Write 1, 2, 3 or 4."),
        ("BASE_KV", (bus["BASE_KV"] != 0) & (bus["BASE_KV"] < 1e-3), "is no voltage. Give it in kV."),
        ("VMIN", bus["VMIN"] > bus["VMAX"], "is above VMAX, which is the column before it. Swap or correct them."),
    ):
        yield from _where("bus", bus, column, wrong, why)
    yield from _where("gen", gen, "GEN_BUS", ~np.isin(gen["GEN_BUS"], labels), unknown)
    yield from _where("gen", gen, "VG", holds_voltage & (gen["VG"] <= 0), "is no voltage. Give it in per unit.")
    for column, wrong, why in (
        ("F_BUS", ~np.isin(branch["F_BUS"], labels), unknown),
        ("T_BUS", ~np.isin(branch["T_BUS"], labels), unknown),
        ("T_BUS", branch["T_BUS"] == branch["F_BUS"], "is also the branch's other end. Correct one of them."),
        ("BR_R", branch["BR_R"] < 0, "is a negative resistance, which Refeed cannot represent. Give 0 or more."),
        ("RATE_A", branch["RATE_A"] < 0, negative),
        ("TAP", branch["TAP"] < 0, negative),
        ("BR_STATUS", ~np.isin(branch["BR_STATUS"], (0, 1)), "is no status. Write 1 for closed, or 0 for open."),
    ):
        yield from _where("branch", branch, column, wrong, why)
    if not np.isin(gen["GEN_BUS"][gen["GEN_STATUS"] > 0], fed).any():
        yield "bus: there is no source. Give the bus that feeds the network type 3, and a generator with status 1."
