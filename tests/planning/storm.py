"""Small 10 kV pandapower networks with generators and taps, and pandapower's verdict on each step of a plan."""

import copy
import random
from dataclasses import replace
from functools import cache, cached_property

import networkx as nx
import pandapower as pp
import pandapower.topology
import pytest

from refeed_adapters import from_pandapower
from refeed_optimizer import Options, plan_restoration
from tests.planning.grids import Feeders

LIMITS = {"v_min_pu": 0.95, "v_max_pu": 1.05, "max_loading_pct": 100}
_passed = set()


@cache
def _empty():
    return pp.create_empty_network()


def _copy(net):
    """Of the tables that the witness changes. A deep copy would cost as much as a power flow."""
    tables = ("bus", "line", "trafo", "switch", "load", "sgen", "ext_grid")
    return pp.pandapowerNet({**net, **{name: net[name].copy() for table in tables for name in (table, f"res_{table}")}})


def _solved(net):
    pp.runpp(net, numba=False, init="dc")
    return net


class Storm(Feeders):
    """A line "a-b" has a switch "a>b" at a, and may have "b>a" at b. Buses whose names begin with S are sources."""

    def __init__(self):
        self.net, self._buses = copy.deepcopy(_empty()), {}

    def bus(self, name):
        if name not in self._buses:
            self._buses[name] = pp.create_bus(self.net, 10, name=name)
            if name.startswith("S"):
                pp.create_ext_grid(self.net, self._buses[name])
        return self._buses[name]

    def line(self, a, b, *, ohm=0.1, kw=9000, nf=0, ends=1, closed=True, switch=None, **columns):
        ka = kw / 3**0.5 / 10_000
        line = pp.create_line_from_parameters(
            self.net, self.bus(a), self.bus(b), 1, ohm, ohm, nf, ka, name=f"{a}-{b}", **columns
        )
        for near, far in ((a, b), (b, a))[:ends]:
            fields = {"type": "CB" if near.startswith("S") else "LBS", **(switch or {})}
            pp.create_switch(self.net, self.bus(near), line, "l", closed or near == b, name=f"{near}>{far}", **fields)
        return self

    def regulator(self, a, b, *, name="regulator", side="lv", **columns):
        taps = {"tap_neutral": 0, "tap_min": -16, "tap_max": 16, "tap_step_percent": 0.625, "tap_pos": 0}
        fields = {**taps, "tap_side": side, "tap_changer_type": "Ratio", "remote_tap": True, "name": name, **columns}
        pp.create_transformer_from_parameters(self.net, self.bus(a), self.bus(b), 8, 10, 10, 0.2, 2, 0, 0, **fields)
        return self

    def load(self, bus, kw, *, least_kw=None, kvar=0, **columns):
        elastic = {} if least_kw is None else {"controllable": True, "min_p_mw": least_kw / 1000}
        pp.create_load(self.net, self.bus(bus), kw / 1000, kvar / 1000, **{"name": f"load {bus}", **elastic, **columns})
        return self

    def each(self, priority=1, **kw_at):
        for bus, kw in kw_at.items():
            self.load(bus, kw, priority=priority)
        return self

    def unit(self, bus, kw, *, black_start=True, saved_kw=0, **columns):
        limits = {"max_p_mw": kw / 1000, "sn_mva": kw / 800, "controllable": True, "name": f"unit {bus}"}
        pp.create_sgen(self.net, self.bus(bus), saved_kw / 1000, black_start=black_start, **limits | columns)
        return self

    def plan(self, *faults, out=(), **options):
        """It has passed the witness."""
        options = Options(**LIMITS | {"time_limit_s": 120} | options)
        self.network = from_pandapower(self.net)
        plan = plan_restoration(self.network, faults, out=out, options=options)
        # Both searches mostly give one plan, which needs only one verdict.
        if (case := (tuple(self.network.elements.values()), options, replace(plan, solve_s=0))) not in _passed:
            Witness(self.net, plan, options).check()
            _passed.add(case)
        return plan

    def steps(self, plan):
        return [f"{step.action} {self.network.elements[step.device].name}" for step in plan.steps]

    def names(self, elements):
        return [self.network.elements[element].name for element in elements]

    def islands(self, plan):
        """By the unit that holds each: its buses."""
        return {self.names([each.generator])[0]: sorted(self.names(each.buses)) for each in plan.islands}

    def dark(self, plan):
        return {name: area.reason for area in plan.dark for name in self.names(area.loads)}


def cut_off(*buses, **line):
    """A feeder whose first line, "S-a", is to be faulted."""
    return Storm().line("S", "a", ends=2).feeder("a", *buses, **line)


def tied(**line):
    """Both "S-a" and "S-b" are to be faulted. The tie between them is within its limits before, so it has no excuse."""
    return cut_off().line("S", "b", ends=2).tie("a", "b", **line)


def _index(element):
    return int(element.partition(":")[2])


class Witness:
    """It shares no topology and no power flow with the planner."""

    def __init__(self, net, plan, options):
        self.file, self.net, self.plan, self.options = net, _copy(net), plan, options
        self.forming, self._flow_of = {}, None
        self.net.switch.loc[[_index(switch) for switch in plan.tripped], "closed"] = False
        self.net.line.loc[[_index(line) for line in plan.out], "in_service"] = False
        self._graph = pandapower.topology.create_nxgraph(self.net)
        self.net.sgen["in_service"] = net.sgen.bus.isin(self._live())

    def check(self):
        first = supplied = self._served_kw() > 0
        output_kw, step_share = {}, self.options.max_load_step_pct / 100
        for step in self.plan.steps:
            was_live = self._live()
            self._apply(step)
            if step.device.startswith("switch:") and self.net.switch.type[_index(step.device)] == "DS":
                assert self.net.load.bus.isin(was_live).equals(self.net.load.bus.isin(self._live()))
            before_kw, output_kw, now = output_kw, self._holds(), self._served_kw() > 0
            assert (now >= supplied).all() or self.options.transfer == "drop"
            for unit, kw in output_kw.items():
                assert abs(kw - before_kw.get(unit, 0)) <= self._most_kw(unit) * step_share + 0.01
            supplied = supplied | now
        assert ((self._served_kw() > 0) == supplied).all()
        assert self.plan.restored_kw == pytest.approx(self._served_kw()[~first].sum(), abs=0.01)
        assert self.plan.outage_kw == pytest.approx(self.plan.restored_kw + sum(a.kw for a in self.plan.dark), abs=0.01)
        assert {_index(i.generator): i.output_kw for i in self.plan.islands} == pytest.approx(output_kw, abs=0.05)
        assert nx.is_forest(self._graph.subgraph(self._live())) or self.options.meshed or len(self.net.trafo) > 1

    def _apply(self, step):
        net, table, index = self.net, step.device.partition(":")[0], _index(step.device)
        if step.action == "start":
            assert net.sgen.black_start[index]
            assert net.sgen.bus[index] not in self._live()
            self.forming[index] = pp.create_ext_grid(net, net.sgen.bus[index], step.voltage_pu)
        elif step.action == "tap":
            assert net.trafo.tap_min[index] <= step.position <= net.trafo.tap_max[index]
            net.trafo.loc[index, "tap_pos"] = step.position
        elif step.action == "set":
            net[table].loc[index, ["p_mw", "q_mvar"]] = step.p_kw / 1000, step.q_kvar / 1000
            self._is_within(table, index, step.p_kw, step.q_kvar)
            if table == "sgen":
                assert net.sgen.bus[index] in self._live()
                net.sgen.loc[index, "in_service"] = True
        else:
            column = "closed" if table == "switch" else "in_service"
            assert net[table][column][index] == (step.action == "open")
            net[table].loc[index, column] = step.action == "close"
            self._graph = pandapower.topology.create_nxgraph(net) if table == "switch" else self._graph

    @cached_property
    def _before(self):
        """What was beyond its limit before the fault may stay there."""
        return _solved(_copy(self.file))

    def _most_kw(self, unit):
        return self.file.sgen.max_p_mw[unit] * 1000

    def _is_within(self, table, index, kw, kvar, share=1):
        row = self.file[table].loc[index].fillna(0)
        assert row.controllable or index in self.forming
        assert row.get("min_p_mw", 0) * 1000 - 0.01 <= kw <= row.get("max_p_mw", row.p_mw) * 1000 * share + 0.01
        assert table == "load" or abs(complex(kw, kvar)) <= row.sn_mva * 1000 * share + 0.01

    def _live(self):
        return set().union(*(nx.node_connected_component(self._graph, bus) for bus in self.net.ext_grid.bus))

    def _served_kw(self):
        load = self.net.load
        return load.p_mw * 1000 * (load.in_service & load.bus.isin(self._live()))

    def _live_state(self, live):
        net = self.net
        ends = net.line.from_bus.isin(live) | net.line.to_bus.isin(live)
        switches = net.switch.closed[(net.switch.et != "l") | net.switch.element.isin(net.line.index[ends])]
        powers = [
            table.loc[table.bus.isin(live), ["p_mw", "q_mvar", "in_service"]].to_dict()
            for table in (net.load, net.sgen)
        ]
        return live, switches.to_dict(), powers, list(net.trafo.tap_pos)

    def _holds(self):
        """What each forming unit gives."""
        net, graph, live = self.net, self._graph, self._live()
        for unit in self.forming:
            assert sum(net.ext_grid.bus.isin(nx.node_connected_component(graph, net.sgen.bus[unit]))) == 1
        for line in map(_index, self.plan.faults):
            parted = net.switch.bus[(net.switch.element == line) & ~net.switch.closed]
            assert live.isdisjoint({net.line.from_bus[line], net.line.to_bus[line]} - set(parted))
        # A step in the dark changes no flow, and the power flow is most of what these tests cost.
        if (state := self._live_state(live)) != self._flow_of:
            _solved(net)
            self._flow_of = state
        assert not (net.res_trafo.loading_percent > self.options.max_loading_pct + 0.01).any()
        if (low := net.res_bus.vm_pu < self.options.v_min_pu - 1e-5).any():
            assert (net.res_bus.vm_pu >= self._before.res_bus.vm_pu - 1e-5)[low].all()
        assert net.res_bus.vm_pu.max() <= self.options.v_max_pu + 1e-5
        if (over := net.res_line.loading_percent > self.options.max_loading_pct + 0.01).any():
            assert (net.res_line.loading_percent <= self._before.res_line.loading_percent + 0.01)[over].all()
        for unit, slack in self.forming.items():
            self._is_within("sgen", unit, *net.res_ext_grid.loc[slack] * 1000, 1 - self.options.reserve_pct / 100)
        return {unit: net.res_ext_grid.p_mw[slack] * 1000 for unit, slack in self.forming.items()}


def random_storm(seed, *, buses=6, odd=False):
    """A feeder that has lost its head, with ties, units and flexible loads. `odd` adds every other kind of thing."""
    rng, storm = random.Random(seed), Storm()

    def some(chance):
        return odd and rng.random() < chance

    def cable():
        switch = {"remote": False} if some(0.1) else {"type": "DS"} if some(0.1) else {}
        kinds = {"ends": rng.choice([0, 1, 1, 2]), "nf": 900 * some(0.3), "switch": switch}
        return {"ohm": rng.choice([0.2, 0.5, 2.5]), "kw": rng.choice([9000, 9000, 900]), **kinds}

    (storm.regulator("S2", "r", side=rng.choice(["hv", "lv"])) if rng.random() < 0.3 else storm.line("S2", "r"))
    storm.line("r", "h", ohm=rng.uniform(1, 5)).load("h", 400).line("S", "n0", ends=2)
    names = [f"n{number}" for number in range(buses)]
    for number, name in enumerate(names):
        if number:
            storm.line(rng.choice(names[max(number - 3, 0) : number]), name, **cable())
        if rng.random() < 0.8:
            kw = rng.randrange(50, 500, 10)
            extras = {
                "sheddable": rng.random() < 0.25,
                "priority": rng.choice([1, 1, 5]),
                "kvar": kw * rng.random() / 2,
            }
            follows = {"const_z_p_percent": 40, "const_z_q_percent": 40} if some(0.1) else {}
            storm.load(name, kw, least_kw=rng.choice([None, None, kw / 2]), **extras, **follows)
    for name in rng.sample(names, rng.choice([1, 2, 2, 3])):
        kw, fuel = rng.randrange(200, 900, 10), {"reserve_kwh": rng.uniform(900, 5000)} if rng.random() < 0.7 else {}
        kinds = {"min_p_mw": kw / 5000 * some(0.2), "controllable": not some(0.15), "saved_kw": kw / 2 * some(0.3)}
        storm.unit(name, kw, black_start=rng.random() < 0.75, availability=rng.uniform(0.85, 1), **fuel, **kinds)
    for ends in (["h", rng.choice(names)], rng.sample(names, 2), rng.sample(names, 2)):
        if rng.random() < 0.5 and not storm.net.line.name.isin(["-".join(ends), "-".join(ends[::-1])]).any():
            storm.tie(*ends, **cable() | {"ends": 1})
    return storm
