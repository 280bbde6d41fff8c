"""The power flow of the normal state, and what is left without supply in it."""

import math
from collections.abc import Iterator
from dataclasses import replace

from refeed_daemon.check.findings import Finding, fault, warning
from refeed_optimizer.network.elements import kw_of
from refeed_optimizer.network.network import Network, abridged
from refeed_optimizer.planning.options import Options
from refeed_optimizer.powerflow.circuit import Circuit
from refeed_optimizer.powerflow.limits import Breach, Limit, Limits
from refeed_optimizer.powerflow.tables import tables_of
from refeed_optimizer.topology.wiring import Nodes, wiring_of

_MOST_NAMED = 4
_SHARES = (0.7, 0.5, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001)
_BEYOND_ANY_PEAK = 0.1


class BaseCase:
    def __init__(self, network: Network) -> None:
        self._network, wiring = network, wiring_of(network)
        self._circuit = Circuit(network, wiring.normally_live) if wiring.normally_live else None
        self._flow = None
        if circuit := self._circuit:
            self._flow = circuit.solve(circuit.connections(wiring.normally_closed), circuit.demand())

    def switch_currents_a(self) -> dict[str, float]:
        """Empty where there is no solution."""
        if not self._circuit or not self._flow or not self._circuit.branch_row:
            return {}
        rows, power_kva = self._circuit.branch_row, abs(self._flow.end_power_kva)
        vn_kv = {bus.id: bus.vn_kv for bus in self._network.buses}
        return {
            switch: float(power_kva[rows[branch], ends].max()) / math.sqrt(3) / vn_kv[self._network.switch[switch].bus]
            for switch, (branch, ends) in tables_of(self._network).terminals.items()
            if branch in rows
        }

    def findings(self, options: Options) -> Iterator[Finding]:
        if not (circuit := self._circuit):
            yield fault("no source", "no source stands at a bus that is in service. Put its bus in service.")
        elif not self._flow:
            yield fault("no solution", f"the base case has no solution: {self._cause()}")
        else:
            limits = Limits.of(circuit, options.v_min_pu, options.v_max_pu, options.max_loading_pct)
            yield from (fault(each.limit, self._told(each)) for each in limits.breaches(circuit, self._flow))

    def _cause(self) -> str:
        lead = "its power flow does not converge"
        for share in _SHARES:
            network = _lightened(self._network, share)
            wiring = wiring_of(network)
            circuit = Circuit(network, wiring.normally_live)
            if flow := circuit.solve(circuit.connections(wiring.normally_closed), circuit.demand()):
                voltages = zip(flow.voltage_pu.tolist(), circuit.buses.ids, strict=True)
                weakest = network.elements[min(each for each in voltages if not math.isnan(each[0]))[1]]
                remedy = (
                    "Check the loads and the lines on the way to it."
                    if share >= _BEYOND_ANY_PEAK
                    else "Check the units: kW given as MW, metres as km, or ohms as per unit."
                )
                return (
                    f"{lead}. At {share * 100:g}% of the load it does, with {network.place(weakest)} lowest. {remedy}"
                )
        return f"{lead}, even with next to no load. Check the units of the voltages, the lines and the transformers."

    def _told(self, breach: Breach) -> str:
        place = self._network.place(self._network.elements[breach.element])
        if breach.limit is Limit.OVERLOAD:
            return (
                f"{place}: the base case overloads it, at {breach.value:,.1f}% against a limit of {breach.allowed:g}%. "
                "Correct its rating or the loads behind it, or set planning.max_loading in the site file."
            )
        side, key = ("below", "v_min") if breach.limit is Limit.LOW_VOLTAGE else ("above", "v_max")
        return (
            f"{place}: its voltage in the base case is {breach.value:.4f} pu, {side} the limit of {breach.allowed:g}. "
            f"Correct the loads, the taps or the source's voltage, or set planning.{key} in the site file."
        )


def _lightened(network: Network, share: float) -> Network:
    loads = tuple(
        replace(
            load,
            p_kw=load.p_kw * share,
            q_kvar=load.q_kvar * share,
            constant_current_kva=load.constant_current_kva * share,
            constant_impedance_kva=load.constant_impedance_kva * share,
        )
        for load in network.loads
    )
    generators = tuple(replace(unit, p_kw=unit.p_kw * share, q_kvar=unit.q_kvar * share) for unit in network.generators)
    return replace(network, loads=loads, generators=generators)


def unfed_loads(network: Network) -> Iterator[Finding]:
    """One finding for each dead part."""
    wiring = wiring_of(network)
    dead = (bus for bus in wiring.loads_at if bus in wiring.joints and bus not in wiring.normally_live)
    for part in wiring.split(dead, wiring.normally_closed):
        loads = wiring.loads_in(part)
        names = abridged((network.label(load.id) for load in loads[1:]), _MOST_NAMED)
        others = f", nor {'have' if loads[2:] else 'has'} {names}" if names else ""
        yield fault(
            "unfed",
            f"{network.place(loads[0])}: this load has no supply in the normal state{others} "
            f"({kw_of(loads):,.0f} kW unfed). {_way_in(network, part)}",
        )
    for bus, loads in wiring.loads_at.items():
        if bus not in wiring.joints:
            yield warning(
                "bus out of service",
                f"{network.place(loads[0])}: its bus {network.label(bus)} is out of service, so this load is left out. "
                "Put the bus in service, or take the load out too.",
            )


def _way_in(network: Network, part: Nodes) -> str:
    wiring = wiring_of(network)
    edge = [(far in wiring.normally_live, s) for n in part for far, s in wiring.joints[n] if s and far not in part]
    if switches := [switch for is_live, switch in edge if is_live] or [switch for _, switch in edge]:
        names = abridged(map(network.label, switches), _MOST_NAMED)
        return f"Set the switch that feeds it to closed, or take the load out of service. Open around it: {names}."
    return "No switch leads to it. Add its line or put that in service, or take the load out of service."
