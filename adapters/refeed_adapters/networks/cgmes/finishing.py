"""What the converter leaves out or gets wrong: names, sources, ratings, and how switches may be used."""

import math
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import networkx as nx
import pandapower
from pandapower.topology import create_nxgraph

from refeed_adapters.networks.cgmes.conversion import TABLES, solved_voltages
from refeed_adapters.networks.cgmes.equipment import Equipment
from refeed_adapters.networks.cgmes.model import Item, Model
from refeed_adapters.networks.cgmes.wiring import Wiring
from refeed_adapters.networks.imported import UNRATED_FACTOR
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import abridged

_EXTERNAL = "ExternalNetworkInjection"
_MRID = re.compile(r"[0-9a-f]{8}-[0-9a-f]{4}-", re.IGNORECASE)  # In the names of containers that an export made up.


def items_of(net: Any, table: str, model: Model) -> list[Item]:
    return [model.items[origin] for origin in net[table].origin_id]


def name_elements(net: Any, model: Model, wiring: Wiring) -> None:
    """A name that several of a table share gains its bay and substation, or a node's switch, or else its mRID."""
    switch_at = {node: each for each in reversed(items_of(net, "switch", model)) for node in wiring.nodes_of(each)}

    def place(item: Item) -> str:
        return " ".join(each.name for each in model.containers(item) if not _MRID.search(each.name)).strip()

    def beside(item: Item) -> str:
        return f"at {switch_at[item].name}" if item in switch_at and switch_at[item].name else place(item)

    for table in ("bus", *TABLES):
        items = items_of(net, table, model)
        names = [item.name or f"{item.kind} {item.id}" for item in items]
        for more in (place, beside, lambda item: item.id):
            uses = Counter(name.casefold() for name in names)
            names = [
                f"{item.name} ({more(item).strip()})" if uses[name.casefold()] > 1 else name
                for item, name in zip(items, names, strict=True)
            ]
            names = [name.removesuffix(" ()") for name in names]
        net[table]["name"] = names


def settle_switches(net: Any, model: Model, equipment: Equipment) -> None:
    items = items_of(net, "switch", model)
    net.switch["remote"] = [item not in equipment.manual for item in items]
    # A switch cannot be out of service, but the bus behind it can, and so every switch keeps its id.
    if barred := [index for index, item in enumerate(items) if item in equipment.barred]:
        kv = net.bus.vn_kv[net.switch.element[barred]].tolist()
        names = [f"Behind {name}" for name in net.switch.name[barred]]
        net.switch.loc[barred, "element"] = pandapower.create_buses(net, len(barred), kv, name=names, in_service=False)


def settle_sources(path: Path, net: Any, model: Model, wiring: Wiring) -> None:
    """The converter picks the slacks of the whole model, and leaves its other parts without one."""
    # Here the column means that a plan may dispatch the unit, not that it has a regulator.
    net.sgen["controllable"] = net.gen["controllable"] = False
    parts = nx.connected_components(create_nxgraph(net))
    part = {bus: number for number, buses in enumerate(parts) for bus in buses}
    sources = [*net.ext_grid.bus[net.ext_grid.in_service], *net.gen.bus[net.gen.in_service & net.gen.slack]]
    fed = {part[bus] for bus in sources}
    candidates = [
        (item.kind != _EXTERNAL, item.number("referencePriority") or math.inf, table, index)
        for table in ("gen", "sgen")
        for index, item in enumerate(items_of(net, table, model))
        if net[table].in_service[index] and (item.kind == _EXTERNAL or item.number("referencePriority"))
    ]
    net.ext_grid = net.ext_grid.astype({"name": object, "origin_id": object})  # Empty columns come as floats.
    solved = solved_voltages(model, wiring)
    promoted: dict[str, list[int]] = defaultdict(list)
    fixed = []
    for is_machine, _, table, index in sorted(candidates):
        row = net[table].loc[index]
        if part[row.bus] in fed:
            fixed += [] if is_machine else [row["name"]]
        elif not (is_machine and sources):  # A generator that is cut off from a grid is no source.
            fed.add(part[row.bus])
            (node,) = wiring.nodes_of(model.items[row.origin_id])
            solved_kv = solved[node].number("v") if node in solved else None
            vm_pu = row.vm_pu if table == "gen" else (solved_kv or wiring.kv[node]) / wiring.kv[node]
            pandapower.create_ext_grid(net, row.bus, vm_pu, name=row["name"], origin_id=row.origin_id)
            promoted[table].append(index)
    if not fed:
        raise InputError(
            f"{path}: the model has no source. Put an ExternalNetworkInjection where the upstream grid feeds it, "
            "or give a machine a referencePriority."
        )
    if count := sum(map(len, promoted.values())):
        taken = (f"{row.name} at {row.vm_pu:.3g} pu" for row in net.ext_grid.tail(count).itertuples())
        model.notes.append(f"Where the model names no slack, the source is {abridged(taken, 3)}.")
    if fixed:
        model.notes.append(f"These external grids are not slacks, and count as generators: {abridged(fixed, 3)}.")
    for table, indices in promoted.items():
        net[table] = net[table].drop(indices).reset_index(drop=True)


def settle_branches(net: Any, model: Model, wiring: Wiring, equipment: Equipment) -> None:
    permanent_mva = _permanent_mva(model, wiring)
    lines = items_of(net, "line", model)
    kv = net.bus.vn_kv[net.line.from_bus].to_numpy(float)
    net.line["max_i_ka"] = [permanent_mva.get(line, math.nan) / math.sqrt(3) for line in lines] / kv
    for column, attribute in (("x_ohm_per_km", "x"), ("c_nf_per_km", "bch")):
        # The converter drops the sign.
        net.line[column] *= [math.copysign(1, line.number(attribute) or 1) for line in lines]
    units = items_of(net, "trafo", model)
    net.trafo["df"] = [
        min(permanent_mva.get(unit, math.inf) / sn_mva, UNRATED_FACTOR if unit in equipment.unrated else 1.0)
        for unit, sn_mva in zip(units, net.trafo.sn_mva, strict=True)
    ]


def settle_voltage_limits(net: Any, model: Model, wiring: Wiring) -> None:
    limits_pu: dict[tuple[str, str], list[float]] = defaultdict(list)
    for limit in model.all("VoltageLimit"):
        node = wiring.node.get(model.linked(model.linked(limit, "OperationalLimitSet"), "Terminal") or limit)
        if node and (kv := _value(limit)):
            limits_pu[node.id, _kind(model, limit)].append(kv / wiring.kv[node])
    if limits_pu:
        for column, kind, tightest in (("min_vm_pu", "lowVoltage", max), ("max_vm_pu", "highVoltage", min)):
            net.bus[column] = [tightest(limits_pu[node, kind], default=math.nan) for node in net.bus.origin_id]


def _permanent_mva(model: Model, wiring: Wiring) -> dict[Item, float]:
    """The lowest permanent limit at any end. The converter looks at one end, and takes temporary limits too."""
    rated_kv = {model.linked(end, "Terminal"): end.number("ratedU") for end in model.all("PowerTransformerEnd")}
    lowest: dict[Item, float] = {}
    for limit in model.all("CurrentLimit", "ApparentPowerLimit"):
        limit_set = model.linked(limit, "OperationalLimitSet")
        terminal = model.linked(limit_set, "Terminal")
        branch = model.linked(terminal, "ConductingEquipment") or model.linked(limit_set, "Equipment")
        value = _value(limit)
        if branch and branch in wiring.terminals and value > 0 and _kind(model, limit) in ("patl", ""):
            terminal = terminal if terminal in wiring.node else wiring.terminals[branch][0]
            kv = rated_kv.get(terminal) or wiring.kv[wiring.node[terminal]]
            mva = value * math.sqrt(3) * kv / 1000 if limit.kind == "CurrentLimit" else value
            lowest[branch] = min(mva, lowest.get(branch, math.inf))
    return lowest


def _value(limit: Item) -> float:
    return limit.number("value") or limit.number("normalValue") or 0.0


def _kind(model: Model, limit: Item) -> str:
    of_type = model.linked(limit, "OperationalLimitType")
    return of_type.values.get("limitType", of_type.values.get("kind", "")) if of_type else ""
