"""What the planner is told of islands and taps."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from refeed_adapters.field.points import Signal
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.plans.proposal import HELD_PU
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.elements import Transformer
from refeed_optimizer.network.network import table_of
from refeed_optimizer.topology.outage import Outage


def with_islands(outage: Outage, unusable: Mapping[str, str], incident: Incident, situation: Situation) -> Outage:
    """`unusable` are the load breakers that cannot be moved, and the generators that cannot be set."""
    now, field = situation.switching, situation.field
    formers = dict.fromkeys(now.islands.values(), HELD_PU)
    is_allowed = situation.policy.options.forms_islands
    startable = {unit for unit in field.having(Signal.COMMAND) if table_of(unit) == "sgen"} if is_allowed else set()
    startable.update(incident.started)
    gauged = list(field.having(Signal.FUEL_KWH)) if is_allowed else []
    fuel_kwh = situation.loads.fuel_kwh(gauged, situation.now_s)
    no_fuel_shown = set(gauged) - fuel_kwh.keys() - formers.keys()
    foreign = formers.keys() - incident.started.keys()
    # Nothing may be closed onto a unit that may be running.
    unsure = (incident.islanded - now.islands.keys()).union(map(now.bus_of, now.maybe_forming))
    return replace(
        outage,
        locked=outage.locked.union(unusable.keys() - startable, foreign, no_fuel_shown, dict(fixed_taps(situation))),
        keep_dead=outage.keep_dead.union(unsure.difference(now.live, outage.faults)),
        may_tap=bool(field.having(Signal.SET_TAP)),
        no_start=frozenset(unit.id for unit in now.network.generators if unit.black_start) - startable,
        no_set=frozenset(startable.intersection(unusable)),
        sync_check=situation.policy.sync_check if incident.repaired else frozenset(),
        demand=replace(
            outage.demand,
            forming_pu=formers,
            fuel_kwh=fuel_kwh,
            taps=now.taps_off_file,
            taps_before={**now.taps_off_file, **incident.tapped},
        ),
    )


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
