"""What the planner is told of islands and taps."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from refeed_adapters.field.points import Signal
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.outputs import generator_of
from refeed_daemon.control.plans.proposal import HELD_PU
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Transformer
from refeed_optimizer.network.network import table_of
from refeed_optimizer.topology.outage import Outage


def with_islands(outage: Outage, unusable: Mapping[str, str], incident: Incident, situation: Situation) -> Outage:
    """`unusable` are the load breakers that cannot be moved, and the generators that cannot be set."""
    now, field = situation.switching, situation.field
    formers = dict.fromkeys(now.islands.values(), HELD_PU)
    is_allowed = situation.policy.options.forms_islands
    startable = {unit for unit in field.having(Signal.COMMAND) if table_of(unit) == "sgen"} if is_allowed else set()
    # A close that comes late would join a new island to whatever lies beyond it.
    late = [now.wiring.ends[switch] for each in (incident, *situation.others) for switch in each.unconfirmed_closes]
    if any(end in incident.dark - incident.suspects for ends in late for end in ends):
        startable.clear()
    startable.update(incident.started)
    gauged = list(field.having(Signal.FUEL_KWH)) if is_allowed else []
    fuel_kwh = situation.loads.fuel_kwh(gauged, situation.now_s)
    no_fuel_shown = set(gauged) - fuel_kwh.keys() - formers.keys()
    foreign = formers.keys() - incident.started.keys()
    # Nothing may be closed onto a unit that may be running.
    unsure = (incident.islanded - now.islands.keys()).union(map(now.bus_of, now.maybe_forming))
    unsure |= {end for ends in late if now.islands.keys() & ends for end in ends if end not in now.islands}
    return replace(
        outage,
        locked=outage.locked.union(unusable.keys() - startable, foreign, no_fuel_shown, dict(fixed_taps(situation))),
        keep_dead=outage.keep_dead.union(unsure.difference(now.live, outage.faults)),
        may_tap=bool(field.having(Signal.SET_TAP)),
        taps_hold_unloaded=True,
        no_start=frozenset(unit.id for unit in now.network.generators if unit.black_start) - startable,
        no_set=frozenset(startable.intersection(unusable)),
        sync_check=situation.policy.sync_check if incident.repaired else frozenset(),
        demand=replace(
            _as_metered(outage.demand, situation),
            forming_pu=formers,
            fuel_kwh=fuel_kwh,
            taps=now.taps_off_file,
            taps_before={**now.taps_off_file, **incident.tapped},
        ),
    )


def _as_metered(demand: Demand, situation: Situation) -> Demand:
    """No feeder's meter covers an island, but its generators show if its load has grown since the fault."""
    now = situation.switching
    for former in dict.fromkeys(now.islands.values()):
        nodes = now.island_of(former)
        units = [unit.id for node in nodes for unit in now.wiring.generators_at.get(node, ())]
        loads = [load for load in now.wiring.loads_in(nodes) if load.id not in demand.shed]
        given_kw = sum(situation.loads.given_kw(units, situation.now_s).values())
        drawn_kw = sum(load.p_kw * demand.multiple(load) for load in loads) / demand.margin
        able = generator_of(now.network, former).black_start
        # The meters also show the losses, and a plan at its limit must not be lost to those.
        if able and 0 < drawn_kw < given_kw - able.max_p_kw * situation.policy.tolerance_pct / 100:
            before = {load.id: demand.scale.get(load.id, 1.0) for load in loads}
            grown = {load: multiple * given_kw / drawn_kw for load, multiple in before.items()}
            demand = replace(demand, scale={**demand.scale, **grown}, scale_before={**before, **demand.scale_before})
    return demand


def fixed_taps(situation: Situation) -> Iterator[tuple[str, str]]:
    """Why not, for each tap changer that the network file would let a plan move. Marks are not among these."""
    now, settable = situation.switching, situation.field.having(Signal.SET_TAP)
    for changer in now.network.branches if settable else ():
        if not (isinstance(changer, Transformer) and changer.taps):
            continue
        if changer.id not in settable:
            yield changer.id, "without a point to set its tap"
        elif changer.id in now.barred:
            yield changer.id, now.barred[changer.id]
        elif changer.id in now.shunned:
            yield changer.id, f"on a feeder on which {now.shunned[changer.id]}"
