"""The settings of one cluster's devices as a vector, and how far the AC power flow is from each limit under them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Capability
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.islands.skeleton import Cluster
from refeed_optimizer.powerflow.circuit import Flow
from refeed_optimizer.powerflow.tables import Flags, Phasors, Reals

HELD_PU = 0.95, 1.05  # The range of a generator's voltage regulator.
_NUDGE, _NUDGE_PU = 0.002, 0.002
# A strain of 1 is a voltage, a loading or a generator's output this far beyond its limit.
_SCALE_PU, _SCALE_PCT, _SCALE_RATING = 0.005, 5.0, 0.1


class Linear(NamedTuple):
    """Each limit's strain near one setting, which holds where all are at most 0."""

    strain: Reals
    slopes: Reals  # By limit and control.
    is_convex: Flags  # Its tangent stays true further away.


class Controls:
    """The vector has each flexible load's share, each follower's kW and kvar, each gang's taps, and the voltage."""

    def __init__(self, scene: Scene, cluster: Cluster, preferred_pu: float) -> None:
        self.scene, self.cluster, self.moves = scene, cluster, scene.skeleton.moves(cluster)
        devices, islanded = scene.devices, cluster.former is not None
        is_running = cluster.former in scene.demand.forming_pu
        ranges = {load: scene.share_range(load, islanded=islanded) for load in scene.loads(cluster.hubs)}
        self.fixed = {load.id: most for load, (least, most) in ranges.items() if least == most}
        self.loads = [load for load in ranges if load.id not in self.fixed]
        self.units = scene.followers(cluster)
        self.able = [unit.capability or Capability(max_p_kw=0) for unit in self.units]
        self.gangs = devices.gangs(set(scene.skeleton.nodes(cluster))) if devices.changers else []
        self.first_unit = len(self.loads)
        self.first_tap = self.first_unit + 2 * len(self.units)
        self.first_voltage = self.first_tap + len(self.gangs)
        idle = [0j if unit in scene.gate.tripped else scene.demand.output_kva(unit) for unit in self.units]
        rows = [(ranges[load][0], 1.0, 1.0) for load in self.loads]
        for able, kva in zip(self.able, idle, strict=True):
            rows += [(able.min_p_kw, kva.real, able.max_p_kw), (able.min_q_kvar, kva.imag, able.max_q_kvar)]
        rows += map(self._tap_range, self.gangs)
        rows += [(HELD_PU[0], preferred_pu, HELD_PU[1])] * (islanded and scene.area.outage.may_trim and not is_running)
        self.lower, self.idle, self.upper = np.array(rows, float).reshape(-1, 3).T

    def shares(self, x: Reals) -> dict[str, float]:
        return self.fixed | {load.id: share for load, share in zip(self.loads, x.tolist(), strict=False)}

    def power_kva(self, x: Reals, number: int) -> complex:
        return complex(*x[self.first_unit + 2 * number :][:2])

    def demand(self, x: Reals) -> Demand:
        scene, base, shares = self.scene, self.scene.demand, self.shares(x)
        powers = ((u.id, self.power_kva(x, n), self.power_kva(self.idle, n)) for n, u in enumerate(self.units))
        steps = zip(self.gangs, x[self.first_tap :].tolist(), strict=False)
        held_pu = float(x[-1]) if len(x) > self.first_voltage else 1.0
        return replace(
            base,
            shed=base.shed.difference(shares).union(load for load, share in shares.items() if not share),
            curtailed={load: share for load, share in shares.items() if 0 < share < 1},
            set_kva={**base.set_kva, **{unit: kva for unit, kva, idle in powers if kva != idle}},
            taps={**base.taps, **{t: scene.devices.stepped(t, round(n)) for gang, n in steps if n for t in gang}},
            forming_pu={self.cluster.former: held_pu, **base.forming_pu} if self.cluster.former else base.forming_pu,
        )

    def gate(self, x: Reals) -> Gate:
        demand = self.demand(x)
        return self.scene.gate if demand == self.scene.demand else self.scene.gate.under(demand)

    def linear(self, x: Reals, gate: Gate) -> Linear | None:
        """By differences of AC power flows. None where one has no solution."""
        nudges_mva = self._nudges_mva(gate)
        steps = np.concatenate([np.full(self.first_unit, _NUDGE), self._unit_nudges(), self._other_nudges(x)])
        others = [self.gate(x + steps * (np.arange(len(x)) == n)) for n in range(self.first_tap, len(x))]
        parts = []
        for stopped in gate.conditions(at_end=True, moved=self.moves):
            flows = [gate.flow(self.moves, stopped)]
            if len(nudges_mva):
                demands = gate.demand(stopped) + nudges_mva * steps[: self.first_tap, None]
                flows += gate.circuit.solve_each(gate.connections(self.moves), demands)
            gates = [gate] * len(flows) + others
            flows += [other.flow(self.moves, stopped) for other in others]
            solved = [flow for flow in flows if flow]
            if len(solved) < len(flows):
                return None
            parts.append(self._strains(gates, solved))
        strains, is_convex = np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])
        live = np.isfinite(strains).all(axis=0)
        return Linear(strains[0, live], (strains[1:, live] - strains[0, live]).T / steps, is_convex[live])

    def _tap_range(self, gang: tuple[str, ...]) -> tuple[float, float, float]:
        lowest, highest = self.scene.tap_steps(gang)
        return lowest, 0, highest

    def _unit_nudges(self) -> Reals:
        return np.repeat([_NUDGE * max(abs(able.max_p_kw), able.max_q_kvar, 1.0) for able in self.able], 2)

    def _other_nudges(self, x: Reals) -> Reals:
        steps = np.where(np.arange(len(x)) < self.first_voltage, 1.0, _NUDGE_PU)
        return np.where(x + steps > self.upper, -steps, steps)[self.first_tap :]

    def _nudges_mva(self, gate: Gate) -> Phasors:
        """What one unit of each control adds to each bus's demand."""
        bus_row, demand = gate.circuit.bus_row, self.scene.demand
        effects = [(load.bus, complex(load.p_kw, load.q_kvar) * demand.multiple_once_on(load)) for load in self.loads]
        effects += [(unit.bus, -part) for unit in self.units for part in (1, 1j)]
        nudges = np.zeros((len(effects), len(bus_row)), complex)
        for number, (bus, kva) in enumerate(effects):
            nudges[number, bus_row[bus]] = kva / 1000
        return nudges

    def _strains(self, gates: Sequence[Gate], flows: Sequence[Flow]) -> tuple[Reals, Flags]:
        """By flow and limit."""
        limits = self.scene.gate.limits
        voltage_pu, loading_pct = np.array([f.voltage_pu for f in flows]), np.array([f.loading_pct for f in flows])
        convex = [(limits.v_min_pu - voltage_pu) / _SCALE_PU, (loading_pct - limits.max_loading_pct) / _SCALE_PCT]
        concave = [(voltage_pu - limits.v_max_pu) / _SCALE_PU]
        if former := self.cluster.former:
            able = self.scene.devices.holding[former]
            kva = np.array([[gate.circuit.forming_kva(flow)[former]] for gate, flow in zip(gates, flows, strict=True)])
            scale_kva = _SCALE_RATING * able.max_p_kw
            convex += [(kva.real - able.max_p_kw) / scale_kva, (kva.imag - able.max_q_kvar) / scale_kva]
            convex.append((abs(kva) - (able.rated_kva or np.inf)) / scale_kva)
            concave += [(able.min_p_kw - kva.real) / scale_kva, (able.min_q_kvar - kva.imag) / scale_kva]
        strains = np.hstack(convex + concave)
        return strains, np.arange(strains.shape[1]) < sum(part.shape[1] for part in convex)
