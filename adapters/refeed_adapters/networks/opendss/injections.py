"""The equivalent's loads, generators and shunts. Those of a single-phase service stand at its primary bus."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from refeed_adapters.networks.opendss.circuit import Circuit, Device
from refeed_adapters.networks.opendss.kept import Script
from refeed_adapters.networks.opendss.levels import Level

Rows = dict[int, dict[str, Any]]


def load_rows(circuit: Circuit, levels: Mapping[str, Level], script: Script, home: Mapping[str, int]) -> Rows:
    rows: Rows = {}
    counts = _customers(circuit, levels, script)
    for load in circuit.loads:
        row = rows[load.index] = _row(load, script, home, load.nominal_kva)
        for kind, share in (("i", load.current_share), ("z", load.impedance_share)):
            row |= {f"const_{kind}_p_percent": share.real * 100, f"const_{kind}_q_percent": share.imag * 100}
        if counts:
            row["customers"] = counts[load.index]
    return rows


def _customers(circuit: Circuit, levels: Mapping[str, Level], script: Script) -> dict[int, int]:
    """OpenDSS's default of one a load is a count only where every load is one service."""
    if script.counts_customers:
        return {load.index: load.customers for load in circuit.loads}
    if not all(levels[load.ends[0].bus].folded_into for load in circuit.loads):
        return {}
    # The two legs of one house are two loads.
    first = {load.ends[0].bus: load.index for load in reversed(circuit.loads)}
    return {load.index: int(first[load.ends[0].bus] == load.index) for load in circuit.loads}


def numbered_generators(circuit: Circuit) -> Iterator[tuple[str, int, Device]]:
    """With its table and its index. PV systems count on from the generators."""
    machines = max((unit.index + 1 for unit in circuit.generators if unit.name.startswith("generator.")), default=0)
    for unit in circuit.generators:
        kind = unit.name.partition(".")[0]
        yield "storage" if kind == "storage" else "sgen", unit.index + machines * (kind == "pvsystem"), unit


def generator_rows(circuit: Circuit, script: Script, home: Mapping[str, int], table: str) -> Rows:
    sign = 1 if table == "storage" else -1
    return {
        index: _row(unit, script, home, sign * unit.nominal_kva) | {"sn_mva": unit.rated_kva / 1000}
        for own_table, index, unit in numbered_generators(circuit)
        if own_table == table
    }


def shunt_rows(circuit: Circuit, levels: Mapping[str, Level], script: Script, home: Mapping[str, int]) -> Rows:
    rows = [
        _row(shunt, script, home, shunt.nominal_kva * levels[shunt.ends[0].bus].kv ** 2) for shunt in circuit.shunts
    ]
    losses_kva: dict[int, complex] = defaultdict(complex)
    for part in (*circuit.units, *circuit.wires):
        if any(levels[end.bus].folded_into for end in part.ends):
            losses_kva[home[part.ends[0].bus]] += part.taken_kva
    rows += [{"bus": bus, "name": "", **_megas(kva)} for bus, kva in losses_kva.items()]
    return dict(enumerate(rows))


def _row(device: Device, script: Script, home: Mapping[str, int], kva: complex) -> dict[str, Any]:
    return {"bus": home[device.ends[0].bus], "name": script.label(device.name), **_megas(kva)}


def _megas(kva: complex) -> dict[str, float]:
    return {"p_mw": round(kva.real / 1000, 9) + 0.0, "q_mvar": round(kva.imag / 1000, 9) + 0.0}
