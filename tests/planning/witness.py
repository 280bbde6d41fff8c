"""The state that a plan leaves, and pandapower's verdict on each step of the way back from there."""

import copy
from dataclasses import replace

import networkx as nx
import pandapower as pp
import pandapower.topology
import pandas as pd


def closed_after(outage, steps):
    closed = outage.closed
    for step in steps:
        assert (step.device in closed) == (step.action == "open")
        closed ^= {step.device}
    return closed


def repaired(outage, steps=(), **fields):
    """The outage once these steps are done and its faults are mended."""
    mended = {"faults": (), "tripped": (), "lost_sources": frozenset(), "closed": closed_after(outage, steps)}
    return replace(outage, **mended | fields)


class Witness:
    """It shares no topology and no power flow with the planner. The margins are for the two solvers' differences."""

    def __init__(self, net, options):
        self.net, self.options = copy.deepcopy(net), options
        self.generating = net.sgen.in_service.copy()

    def check(self, outage, plan):
        tripped = self.net.sgen.bus.map(lambda bus: f"bus:{bus}" in outage.interrupted).astype(bool)
        known = [self._excess(outage.closed_before), self._excess(outage.closed, tripped)]
        allowed = pd.concat(known, axis=1).max(axis=1).clip(lower=0).fillna(0) + 1e-3
        closed, supplied = outage.closed, self._supplied(outage.closed)
        usual_loops, was_looped, ever_supplied = self._loops(outage.closed_before), False, set(supplied)
        for number, step in enumerate(plan.steps, 1):
            closed = closed ^ {step.device}
            looped, now = self._loops(closed) > usual_loops, self._supplied(closed)
            assert not (self._excess(closed, tripped) > allowed).any()
            assert not looped or (step.parallel and not was_looped and self.options.transfer != "drop")
            assert now >= supplied or any(note.startswith(f"Step {number} opens") for note in plan.notes)
            supplied, was_looped, ever_supplied = now, looped, ever_supplied | now
        assert not was_looped
        assert supplied == ever_supplied

    def _graph(self, closed):
        self.net.switch["closed"] = [f"switch:{index}" in closed for index in self.net.switch.index]
        graph = pandapower.topology.create_nxgraph(self.net)
        graph.add_edges_from(("grid", bus) for bus in self.net.ext_grid.bus)
        return graph.subgraph(nx.node_connected_component(graph, "grid"))

    def _supplied(self, closed):
        return set(self._graph(closed)) & set(self.net.load.bus)

    def _loops(self, closed):
        live = self._graph(closed)
        return live.number_of_edges() - len(live) + 1

    def _excess(self, closed, tripped=False):
        """How far each element is beyond its limit, per unit."""
        net, options = self.net, self.options
        net.switch["closed"] = [f"switch:{index}" in closed for index in net.switch.index]
        net.sgen["in_service"] = self.generating > tripped
        pp.runpp(net, numba=False, init="dc")
        parts = [options.v_min_pu - net.res_bus.vm_pu, net.res_bus.vm_pu - options.v_max_pu]
        parts += [(table.loading_percent - options.max_loading_pct) / 100 for table in (net.res_line, net.res_trafo)]
        return pd.concat(parts, ignore_index=True).astype(float)
