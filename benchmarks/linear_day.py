"""A day's plan from DistFlow without losses, and what pandapower makes of it."""

import copy
from dataclasses import replace

import pandapower as pp
import pyomo.core as pyo

from refeed_adapters import from_pandapower
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.periods.horizon import Horizon
from refeed_optimizer.planning.periods.master import Master, Moment
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.planning.scope.sections import usable_sections
from refeed_optimizer.topology.outage import outage_after


class Lossless(Master):
    """The integrated model, with no current in its equations."""

    def __init__(self, horizon):
        super().__init__(horizon, usable_sections(horizon.area, horizon.area.movable), whole_pickups=True)
        for period in range(len(horizon.periods)):
            self.add_moment(Moment((period,)))
        self.blocks = [block for block in self._pyomo.component_objects(pyo.Block) if hasattr(block, "unit_p")]
        for block in self.blocks:
            block.squared_current.setub(0)

    def set_point_mva(self, unit, period):
        block = self.blocks[period]
        return complex(block.unit_p[unit].value, block.unit_q[unit].value) if unit in block.unit_p else 0j


def linear_extremes(net, faults, profiles, options, limit_s=40):
    """The weighted energy that it would lose, and by AC the lowest voltage and highest loading at a period's end."""
    network = from_pandapower(net)
    periods = profiles.periods(network)
    outage = replace(outage_after(network, faults), demand=periods[0].demand, periods=periods)
    horizon = Horizon(Gate(Area(network, outage, 1), options))
    model = Lossless(horizon)
    moves = model.less_energy(horizon.whole_kwh, Clock(limit_s), most_nodes=10**6).moves
    if moves is None:
        return None
    day, loads = copy.deepcopy(net), [load for load in horizon.waiting if load.bus not in faults]
    day.switch["closed"] = [f"switch:{index}" in outage.closed ^ moves for index in day.switch.index]
    day.ext_grid["in_service"] = [f"bus:{bus}" not in faults for bus in day.ext_grid.bus]
    lost_kwh, lowest_pu, highest_pct = horizon.whole_kwh, 2.0, 0.0
    for number, (period, on) in enumerate(zip(periods, model.pickups(loads), strict=True)):
        off = {load.id for load, is_on in zip(loads, on, strict=True) if not is_on}
        lost_kwh -= sum(horizon.weighted_kwh[load.id][number] for load in loads if load.id not in off)
        for table in ("load", "sgen"):
            names = [f"{table}:{index}" for index in day[table].index]
            day[table]["scaling"] = [period.demand.scale.get(name, 1.0) * (name not in off) for name in names]
        for index in day.sgen.index[day.sgen.controllable]:
            mva = model.set_point_mva(f"sgen:{index}", number)
            day.sgen.loc[index, ["p_mw", "q_mvar"]] = mva.real, mva.imag
        pp.runpp(day, numba=False, init="dc")
        lowest_pu = min(lowest_pu, day.res_bus.vm_pu.min())
        highest_pct = max(highest_pct, day.res_line.loading_percent.max())
    return lost_kwh, lowest_pu, highest_pct
