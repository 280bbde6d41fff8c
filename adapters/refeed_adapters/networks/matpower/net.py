"""A case as a pandapower net that has the same power flow."""

import math
from collections import Counter
from typing import Any

import numpy as np
import pandapower

from refeed_adapters.networks.end_switches import add_end_switches
from refeed_adapters.networks.imported import UNRATED_FACTOR, Imported
from refeed_adapters.networks.matpower.case import ISOLATED, PQ, PV, REFERENCE, Case, Table
from refeed_adapters.networks.matpower.matrices import Matrix
from refeed_optimizer.network.network import abridged

_ASSUMED_KV = 20.0
_LEAST_IMPEDANCE_PU = 1e-6
_SLIGHT_CHARGING = 0.001  # As a share of the demand.


def as_pandapower(case: Case) -> Imported:
    builder = _Builder(case)
    builder.add_buses()
    builder.add_demand()
    builder.add_generators()
    builder.add_branches()
    return Imported(builder.net, tuple(builder.notes))


class _Builder:
    def __init__(self, case: Case) -> None:
        self.net: Any = pandapower.create_empty_network(sn_mva=case.base_mva)
        self.notes = list(case.notes)
        self._case = case
        self._labels = np.array([f"{label:.0f}" for label in case.bus["BUS_I"]], object)
        self._index = {label: index for index, label in enumerate(case.bus["BUS_I"].tolist())}
        self._in_service = case.bus["BUS_TYPE"] != ISOLATED
        given_kv = case.bus["BASE_KV"]
        self._usual_kv = (Counter(given_kv[given_kv > 0].tolist()).most_common(1) or [(_ASSUMED_KV, 0)])[0][0]
        self._kv = np.where(given_kv > 0, given_kv, self._usual_kv)

    def add_buses(self) -> None:
        bus = self._case.bus
        uses = Counter(name.casefold() for name in self._case.bus_names)
        names = [
            name if name and uses[name.casefold()] == 1 else f"{name} {label}".strip()
            for name, label in zip(self._case.bus_names, self._labels, strict=False)
        ]
        # Equal limits are how a case pins a voltage for an optimal power flow. No plan could keep them.
        has_band = bus["VMIN"] < bus["VMAX"]
        pandapower.create_buses(
            self.net, len(self._kv), self._kv, name=names or list(self._labels), in_service=self._in_service
        )
        self.net.bus["min_vm_pu"] = np.where(has_band & (bus["VMIN"] > 0), bus["VMIN"], np.nan)
        self.net.bus["max_vm_pu"] = np.where(has_band & (bus["VMAX"] > 0), _finite(bus["VMAX"]), np.nan)
        self._note_buses(~has_band & (bus["BUS_TYPE"] == PQ), "Vmin equals Vmax at {}, so the default limits hold.")
        self._note_buses(
            bus["BASE_KV"] == 0,
            f"baseKV is 0 at {{}}. {self._usual_kv:g} kV is assumed: per-unit values are right, amperes may not be.",
        )

    def add_demand(self) -> None:
        bus = self._case.bus
        gives = bus["PD"] < 0
        takes = ~gives & ((bus["PD"] > 0) | (bus["QD"] != 0))
        for create, word, chosen, p_mw, q_mvar in (
            (pandapower.create_loads, "Load", takes, bus["PD"], bus["QD"]),
            (pandapower.create_sgens, "Infeed", gives, -bus["PD"], -bus["QD"]),
            (pandapower.create_shunts, "Shunt", (bus["GS"] != 0) | (bus["BS"] != 0), bus["GS"], -bus["BS"]),
        ):
            if len(at := np.flatnonzero(chosen)):
                names = [f"{word} {label}" for label in self._labels[at]]
                create(self.net, at, p_mw=p_mw[at], q_mvar=q_mvar[at], name=names, in_service=self._in_service[at])
        self._note_buses(gives, "The negative demand at {} is read as generation.")

    def add_generators(self) -> None:
        gen, bus = self._case.gen, self._case.bus
        at = self._buses(gen["GEN_BUS"])
        kind = bus["BUS_TYPE"][at]
        runs = (gen["GEN_STATUS"] > 0) & self._in_service[at]
        # As in MATPOWER, the last running generator at a bus sets its voltage.
        held_pu = dict(zip(at[runs].tolist(), gen["VG"][runs].tolist(), strict=True))
        is_reference = bus["BUS_TYPE"] == REFERENCE
        for index in np.flatnonzero(is_reference).tolist():
            if index in held_pu:
                name = f"Source {self._labels[index]}"
                pandapower.create_ext_grid(self.net, index, held_pu[index], bus["VA"][index], name=name)
        self._note_buses(
            is_reference & ~np.isin(np.arange(len(is_reference)), at[runs]),
            "No generator runs at reference {}, so there is no source there.",
        )
        names = _distinct([f"Generator {label}" for label in self._labels[at]])
        for create, chosen, own in (
            (pandapower.create_gens, runs & (kind == PV), {"vm_pu": np.array([held_pu.get(each, 1) for each in at])}),
            (pandapower.create_sgens, ~runs | (kind == PQ), {"q_mvar": gen["QG"]}),
        ):
            limits = {"min_p_mw": "PMIN", "max_p_mw": "PMAX", "min_q_mvar": "QMIN", "max_q_mvar": "QMAX"}
            columns = own | {"p_mw": gen["PG"], "name": names, "in_service": runs}
            columns |= {column: _finite(gen[given]) for column, given in limits.items()}
            if chosen.any():
                create(self.net, at[chosen], **_rows(columns, chosen))

    def add_branches(self) -> None:
        branch = dict(self._case.branch)
        start, end = self._buses(branch["F_BUS"]), self._buses(branch["T_BUS"])
        names = _distinct(list(self._labels[start] + "-" + self._labels[end]))
        if (is_short := (branch["BR_R"] == 0) & (branch["BR_X"] == 0)).any():
            branch["BR_X"] = np.where(is_short, _LEAST_IMPEDANCE_PU, branch["BR_X"])
            self.notes.append(f"{abridged(names[is_short], 3)}: no impedance, so {_LEAST_IMPEDANCE_PU:g} pu is taken.")
        branch |= {
            "BR_X": np.where(branch["BR_X"] == 0, branch["BR_R"] * 1e-6, branch["BR_X"]),  # pandapower divides by it.
            "start": start,
            "end": end,
            "name": names,
            "in_service": self._in_service[start] & self._in_service[end],
            "TAP": np.where(branch["TAP"] == 0, 1.0, branch["TAP"]),
            "RATE_A": np.where(branch["RATE_A"] > 0, _finite(branch["RATE_A"]), np.nan),
        }
        is_line = (branch["TAP"] == 1) & (branch["SHIFT"] == 0) & (self._kv[start] == self._kv[end])
        if is_line.any():
            self._add_lines(_rows(branch, is_line))
        if not is_line.all():
            self._add_transformers(transformers := _rows(branch, ~is_line))
            self._add_transformer_switches(transformers)
            self._add_transformer_charging(transformers)

    def _add_lines(self, line: Table) -> None:
        kv = self._kv[line["start"]]
        base_ohm = kv**2 / self._case.base_mva
        pandapower.create_lines_from_parameters(
            self.net,
            line["start"],
            line["end"],
            length_km=1.0,
            r_ohm_per_km=line["BR_R"] * base_ohm,
            x_ohm_per_km=line["BR_X"] * base_ohm,
            c_nf_per_km=line["BR_B"] / base_ohm / (math.tau * self.net.f_hz) * 1e9,
            max_i_ka=line["RATE_A"] / math.sqrt(3) / kv,
            name=line["name"],
            in_service=line["in_service"],
        )
        ties = np.flatnonzero(line["BR_STATUS"] == 0)
        add_end_switches(self.net, set(ties.tolist()))
        # A tie is live from its closed end, while MATPOWER leaves its charging out.
        charging_mvar = np.abs(line["BR_B"][ties]).sum() * self._case.base_mva
        if charging_mvar > _SLIGHT_CHARGING * np.abs(self._case.bus["PD"]).sum():
            self.net.switch.loc[2 * ties[line["BR_B"][ties] != 0], "closed"] = False
        elif charging_mvar:
            self.notes.append(
                f"Open ties are live from one end, which adds {charging_mvar * 1000:,.1f} kvar of charging."
            )

    def _add_transformers(self, unit: Table) -> None:
        start, end = unit["start"], unit["end"]
        steps_down = self._kv[start] >= self._kv[end]
        start_kv, end_kv = self._kv[start] * unit["TAP"], self._kv[end]
        is_unrated = np.isnan(unit["RATE_A"])
        sn_mva = np.where(is_unrated, self._case.base_mva, unit["RATE_A"])
        to_percent = 100 * sn_mva / self._case.base_mva
        pandapower.create_transformers_from_parameters(
            self.net,
            np.where(steps_down, start, end),
            np.where(steps_down, end, start),
            sn_mva=sn_mva,
            vn_hv_kv=np.where(steps_down, start_kv, end_kv),
            vn_lv_kv=np.where(steps_down, end_kv, start_kv),
            vkr_percent=unit["BR_R"] * to_percent,
            vk_percent=np.copysign(np.hypot(unit["BR_R"], unit["BR_X"]), unit["BR_X"]) * to_percent,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=np.where(steps_down, unit["SHIFT"], -unit["SHIFT"]),
            df=np.where(is_unrated, UNRATED_FACTOR, 1.0),
            name=unit["name"],
            in_service=unit["in_service"],
        )

    def _add_transformer_switches(self, unit: Table) -> None:
        """Without them, a source behind a transformer would have no breaker."""
        buses = np.column_stack([unit["start"], unit["end"]]).ravel()
        units = np.arange(len(buses)) // 2
        pandapower.create_switches(
            self.net,
            buses,
            units,
            et="t",
            closed=np.column_stack([np.ones(len(unit["end"]), bool), unit["BR_STATUS"] == 1]).ravel(),
            type=np.where(np.isin(buses, self.net.ext_grid.bus), "CB", "LBS").tolist(),
            name=unit["name"][units] + " at " + self.net.bus.name.to_numpy(object)[buses],
        )

    def _add_transformer_charging(self, unit: Table) -> None:
        unit = _rows(unit, (unit["BR_B"] != 0) & (unit["BR_STATUS"] == 1) & unit["in_service"])
        if count := len(unit["name"]):
            half_mvar = -unit["BR_B"] * self._case.base_mva / 2
            for buses, q_mvar in ((unit["start"], half_mvar / unit["TAP"] ** 2), (unit["end"], half_mvar)):
                names = "Charging of " + unit["name"] + " at " + self._labels[buses]
                # Left to itself, pandapower takes the voltages in the order of the buses, not of these shunts.
                pandapower.create_shunts(self.net, buses, q_mvar=q_mvar, vn_kv=self._kv[buses], name=names)
            self.notes.append(f"The charging of {count} of the transformers stays at their buses when they are off.")

    def _buses(self, labels: Matrix) -> Matrix:
        return np.array([self._index[label] for label in labels.tolist()], int)

    def _note_buses(self, chosen: Matrix, note: str) -> None:
        if count := chosen.sum():
            self.notes.append(note.format(f"{'buses' if count > 1 else 'bus'} {abridged(self._labels[chosen], 3)}"))


def _rows(table: Table, chosen: Matrix) -> Table:
    return {column: cells[chosen] for column, cells in table.items()}


def _finite(cells: Matrix) -> Matrix:
    return np.where(np.isfinite(cells), cells, np.nan)


def _distinct(names: list[str]) -> Matrix:
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(f"{name} ({seen[name]})" if seen[name] > 1 else name)
    return np.array(distinct, object)
