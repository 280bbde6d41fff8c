"""What the balanced planner is forbidden, so that its next plan may pass in three phases."""

import math
from collections.abc import Iterator
from dataclasses import replace

from refeed_optimizer.network.elements import Branch, Bus, Transformer
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.phases.check import Objection, PhaseCheck
from refeed_optimizer.planning.phases.moments import live_at
from refeed_optimizer.planning.plan import Plan, Step
from refeed_optimizer.powerflow.circuit import Circuit, Flow
from refeed_optimizer.powerflow.limits import Limit
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import Where, wiring_of

Bounds = dict[tuple[Limit, str], float]

_SPARE_PU, _SPARE_PCT = 0.002, 0.5  # The next plan's unbalance will differ a little.
_RUNAWAY_PU = 0.04  # Across one transformer. Unbalance does not explain so much.


class Narrowing:
    def __init__(self, network: Network, outage: Outage, options: Options) -> None:
        self._network, self._outage, self._options = network, outage, options
        self._bounds: Bounds = {}
        self._tried: list[tuple[Step, ...]] = []

    def task(self) -> tuple[Network, Outage, Options]:
        return _bounded(self._network, self._outage, self._options, self._bounds)

    def rule_out(self, plan: Plan, objection: Objection, at_the_end: Objection | None) -> None:
        """A plan's last state shows what its later steps would break, which saves a round for each of them."""
        # A bound that has brought the same steps back has had no effect.
        is_new = plan.steps not in self._tried
        self._tried.append(plan.steps)
        self._options = replace(self._options, alternatives=False)
        if at_the_end and at_the_end.stage != objection.stage:
            self._narrow(at_the_end)
        if not (is_new and self._narrow(objection)):
            self._outage = replace(self._outage, locked=self._outage.locked | {_culprit(self._outage, plan, objection)})

    def _narrow(self, objection: Objection) -> bool:
        """False if no limit can stand for the objection."""
        network, outage, moment = self._network, self._outage, objection.stage.moment
        if not objection.breaches:
            return False
        circuit = Circuit(network, live_at(network, moment), moment.lost_sources, moment.demand)
        if not (flow := circuit.solve(circuit.connections(moment.closed), circuit.demand(moment.stopped))):
            return False
        bounds = _bounds_against(circuit, flow, objection)
        if runaways := set(_runaways(network, outage, circuit, flow, objection)):
            # What one station's regulator has done when fed backwards, the next one's will.
            if not runaways.isdisjoint(wiring_of(network).upstream):
                runaways.update(_stations_cut_off(network, outage))
            self._outage = replace(outage, keep_dead=outage.keep_dead | runaways)
            bounds = {key: bound for key, bound in bounds.items() if key[0] is Limit.OVERLOAD}
        self._bounds |= bounds
        return bool(bounds or runaways)


def thin_ties(network: Network, outage: Outage, check: PhaseCheck) -> Iterator[str]:
    """Open switches with fewer phases than the section on either side needs, so that they can feed neither."""
    wiring, phases = wiring_of(network), check.model.switch_phases

    def phases_due(side: str, vn_kv: float) -> int:
        buses = (network.elements[node] for node in wiring.reach([side], ()))
        level = (bus.id for bus in buses if isinstance(bus, Bus) and bus.vn_kv == vn_kv)
        return max((normal.live_phases.get(bus, 0) for bus in level), default=0) if (normal := check.normal) else 0

    was_closed = outage.closed | outage.closed_before | outage.locked
    for tie, ends in wiring.ends.items():
        if tie not in was_closed and phases.get(tie, 3) < 3:
            bus = network.elements[network.switch[tie].bus]
            assert isinstance(bus, Bus)
            if all(phases_due(side, bus.vn_kv) > phases[tie] for side in ends):
                yield tie


def _runaways(network: Network, outage: Outage, circuit: Circuit, flow: Flow, objection: Objection) -> Iterator[str]:
    """The far bus of each regulator in the outage that has driven the voltage out of its limit.

    One that is fed backwards runs to its last tap whatever the load, so no bound on the balanced figure helps.
    """
    phases, limit = objection.flow, next((b.limit for b in objection.breaches if b.limit is not Limit.OVERLOAD), None)
    if phases is None or limit is None:
        return
    sign, worst_pu = (1, phases.highest_pu) if limit is Limit.HIGH_VOLTAGE else (-1, phases.lowest_pu)
    suspects = set(outage.interrupted)
    if limit is Limit.HIGH_VOLTAGE:  # One that only makes up for a drop raises the voltage too.
        suspects &= {breach.element for breach in objection.breaches if breach.limit is limit}
    for unit in network.branches:
        ends = unit.from_bus, unit.to_bus
        if isinstance(unit, Transformer) and all(bus in worst_pu and bus in circuit.bus_row for bus in ends):
            (least, _), (most, far) = sorted(
                (sign * (worst_pu[bus] - float(flow.voltage_pu[circuit.bus_row[bus]])), bus) for bus in ends
            )
            if far in suspects and min(most, most - least) > _RUNAWAY_PU:
                yield far


def _stations_cut_off(network: Network, outage: Outage) -> Iterator[str]:
    """The transformers above the feeders that only a feeder could feed."""
    wiring, damaged = wiring_of(network), {*outage.faults, *outage.out, *outage.lost_sources}
    barred = Where(lambda node: node in damaged or node not in wiring.upstream)
    fed = wiring.reach(wiring.source_at.keys() - damaged, network.switch, barred)
    for node in outage.interrupted:
        if node in wiring.upstream and node not in fed and isinstance(network.elements[node], Transformer):
            yield node


def _bounds_against(circuit: Circuit, flow: Flow, objection: Objection) -> Bounds:
    """Each limit moves by as much as its worst phase differs from the balanced figure."""
    bounds: Bounds = {}
    for breach in objection.breaches:
        key, element = (breach.limit, breach.element), breach.element
        if breach.limit is Limit.OVERLOAD and element in circuit.branch_row:
            balanced_pct = float(flow.loading_pct[circuit.branch_row[element]])
            bounds[key] = balanced_pct * (breach.allowed - _SPARE_PCT) / breach.value
        elif element in circuit.bus_row:
            shift_pu = breach.allowed - breach.value
            balanced_pu = float(flow.voltage_pu[circuit.bus_row[element]])
            bounds[key] = balanced_pu + shift_pu + math.copysign(_SPARE_PU, shift_pu)
    return {key: bound for key, bound in bounds.items() if bound > 0}


def _bounded(network: Network, outage: Outage, options: Options, bounds: Bounds) -> tuple[Network, Outage, Options]:
    """A limit in the options would override an element's own, so it is moved onto the elements."""

    def bus(own: Bus) -> Bus:
        v_min_pu = bounds.get((Limit.LOW_VOLTAGE, own.id), options.v_min_pu or own.v_min_pu)
        v_max_pu = bounds.get((Limit.HIGH_VOLTAGE, own.id), options.v_max_pu or own.v_max_pu)
        return replace(own, v_min_pu=v_min_pu, v_max_pu=v_max_pu)

    def branch(own: Branch) -> Branch:
        most_pct = bounds.get((Limit.OVERLOAD, own.id), options.max_loading_pct or own.max_loading_pct)
        return replace(own, max_loading_pct=most_pct)

    if not bounds:
        return network, outage, options
    narrower = replace(network, buses=tuple(map(bus, network.buses)), branches=tuple(map(branch, network.branches)))
    return narrower, outage, replace(options, v_min_pu=None, v_max_pu=None, max_loading_pct=None)


def _culprit(outage: Outage, plan: Plan, objection: Objection) -> str:
    """The device of the step that failed. If none did by itself, the last tie before it."""
    steps = plan.steps[: objection.stage.done] or plan.steps
    ties = [step for step in steps if step.action == "close" and step.device not in outage.closed_before]
    return (ties if ties and objection.stage.when else steps)[-1].device
