"""Hands the checked model to pandapower's converter, in memory, and counts what comes back.

It always goes as a bus-branch model of CGMES 2.4.15 with switches, whatever the files were.
"""

import logging
import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pandapower.converter.cim.cim2pp.from_cim import from_cim_dict, get_converter_classes
from pandapower.converter.cim.cim_classes import CimParser
from pandapower.converter.cim.cim_tools import get_cim_schema

from refeed_adapters.networks.cgmes.equipment import Equipment
from refeed_adapters.networks.cgmes.model import Item, Model
from refeed_adapters.networks.cgmes.profiles import BOUNDARY
from refeed_adapters.networks.cgmes.wiring import Wiring
from refeed_optimizer.errors import InputError, raise_all

TABLES = (
    "line", "trafo", "trafo3w", "impedance", "switch", "load", "sgen", "gen", "ext_grid", "shunt", "ward", "xward"
)  # fmt: skip
_VERSION = "2.4.15"
_DETAILS = ("TapChanger", "GeneratingUnit", "PowerTransformerEnd", "RegulatingControl", "ShuntCompensatorPoint")


def converted(path: Path, model: Model, wiring: Wiring, equipment: Equipment) -> Any:
    parser = CimParser(cgmes_version=_VERSION)
    _fill(parser.get_cim_dict(), model, wiring, equipment)
    for converter in get_converter_classes().values():
        logging.getLogger(converter.__name__).setLevel(logging.CRITICAL)  # What matters is found by counting.
    try:
        with warnings.catch_warnings(action="ignore"):
            parser.set_cim_data_types()
            net = from_cim_dict(parser, cim_version=_VERSION, ignore_errors=False, create_tap_controller=False)
    except Exception as error:  # It has no errors of its own.
        raise InputError(
            f"{path}: pandapower's converter fails on this model ({type(error).__name__}: {str(error)[:200]}). "
            "Validate it against the CGMES profiles, and export it again."
        ) from None
    _check_nothing_is_lost(net, equipment)
    order = {item_id: number for number, item_id in enumerate(model.items)}
    for table in TABLES:
        net[table] = net[table].sort_values("origin_id", key=lambda ids: ids.map(order), ignore_index=True)
    del net["report_container"]
    return net


def _fill(frames: dict[str, dict[str, Any]], model: Model, wiring: Wiring, equipment: Equipment) -> None:
    of_kind: dict[str, list[Item]] = defaultdict(list)
    for item, kind in equipment.kinds.items():
        of_kind[kind].append(item)
        for terminal in wiring.terminals[item]:
            terminal.values.pop("ConnectivityNode", None)
            terminal.values["TopologicalNode"] = wiring.node[terminal].id
            of_kind["Terminal"].append(terminal)
        item.values["BaseVoltage"] = str(wiring.kv[wiring.nodes_of(item)[0]])
    for item in model.items.values():
        if any(word in item.kind for word in _DETAILS) and item.kind != "TapChangerControl":
            of_kind[item.kind].append(item)
    schema = get_cim_schema(_VERSION)
    for profile in ("eq", "ssh", "tp"):
        for kind, blank in frames[profile].items():
            fields = schema[profile].get(kind, {}).get("fields", {})
            if items := of_kind.get(kind):
                columns = {name: _column(items, name, fields.get(name, {})) for name in blank.columns}
                frames[profile][kind] = pd.DataFrame(columns, dtype=object)

    def put(profile: str, kind: str, rows: list[dict[str, object]]) -> None:
        frames[profile][kind] = pd.DataFrame(rows, columns=frames[profile][kind].columns, dtype=object)

    put("eq", "BaseVoltage", [{"rdfId": str(kv), "nominalVoltage": kv} for kv in set(wiring.kv.values())])
    for profile, is_boundary in (("tp", False), ("tp_bd", True)):
        nodes = [node for node in wiring.kv if (node.profile in BOUNDARY) == is_boundary]
        put(profile, "TopologicalNode", [{"rdfId": node.id, "BaseVoltage": str(wiring.kv[node])} for node in nodes])
    put("sv", "SvVoltage", [
        {"TopologicalNode": node.id, "v": voltage.number("v"), "angle": voltage.number("angle")}
        for node, voltage in solved_voltages(model, wiring).items()
    ])  # fmt: skip


def solved_voltages(model: Model, wiring: Wiring) -> dict[Item, Item]:
    """By node, from the SV profile."""
    solved = {each.values.get("TopologicalNode"): each for each in model.all("SvVoltage") if each.number("v")}
    return {node: found for node in wiring.kv if (found := solved.get(node.values.get("TopologicalNode", node.id)))}


def _column(items: list[Item], attribute: str, described: Mapping[str, Any]) -> list[object]:
    """The converter lets a bad number pass, and knows only some spellings of true."""
    if attribute == "rdfId":
        return [item.id for item in items]
    cells: list[object]
    match described.get("data_type_prim"):
        case "Float" | "Integer":
            cells = [item.number(attribute) for item in items]
        case "Boolean":
            cells = [item.flag(attribute) for item in items]
        case _:
            cells = [item.values.get(attribute) for item in items]
    return [float("nan") if cell is None else cell for cell in cells]


def _check_nothing_is_lost(net: Any, equipment: Equipment) -> None:
    rows = pd.concat([net[table].origin_id.astype(object) for table in TABLES]).value_counts().to_dict()
    raise_all(
        item.problem(f"pandapower's converter makes {count} elements of it, not 1. Check its terminals and controls.")
        for item in equipment.kinds
        if (count := rows.get(item.id, 0)) != 1
    )
