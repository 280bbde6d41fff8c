"""The islands that stand, with their sources and the hours that they have left."""

from collections.abc import Iterable
from dataclasses import dataclass

from refeed_adapters.field.points import Signal
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.meters import Meters
from refeed_daemon.control.live.outputs import generator_of
from refeed_daemon.control.live.switching import Switching
from refeed_optimizer.network.network import id_order, table_of

_IDLE_KW = 0.5


@dataclass(frozen=True, slots=True, kw_only=True)
class Standing:
    """None is unknown."""

    unit: str  # It holds the voltage.
    followers: tuple[str, ...]
    buses: tuple[str, ...]
    loads: tuple[str, ...]  # Those with supply.
    output_kw: float | None
    max_kw: float
    fuel_kwh: float | None
    hours_left: float | None  # At the present outputs, until the first of its generators has no fuel.
    first_dry: str | None  # That generator.
    is_estimate: bool  # Some fuel has no gauge, and is taken from the network file, less what the island has used.
    is_sure: bool  # The unit's position can be read.
    incident: int | None


def standing(now: Switching, meters: Meters, incidents: Iterable[Incident], now_s: float) -> list[Standing]:
    incidents = list(incidents)
    return [_island(unit, now, meters, incidents, now_s) for unit in sorted(set(now.islands.values()), key=id_order)]


def _island(unit: str, now: Switching, meters: Meters, incidents: list[Incident], now_s: float) -> Standing:
    nodes = sorted(now.island_of(unit), key=id_order)
    followers = [u.id for node in nodes for u in now.wiring.generators_at.get(node, ()) if now.set_kva.get(u.id)]
    shown = {(element, signal): value for element, signal, value in meters.read([unit, *followers], now_s)}
    owner = next((each for each in incidents if unit in each.started), None)
    ran_h = (now_s - owner.started[unit]) / 3600 if owner else None
    fuel_kwh: dict[str, float] = {}
    hours: dict[str, float] = {}
    for each in (unit, *followers):
        kw, reserve_kwh = shown.get((each, Signal.POWER_KW)), generator_of(now.network, each).reserve_kwh
        if (each, Signal.FUEL_KWH) in shown:
            fuel_kwh[each] = max(shown[each, Signal.FUEL_KWH], 0.0)
        elif reserve_kwh is not None and kw is not None and ran_h is not None:
            fuel_kwh[each] = max(reserve_kwh - kw * ran_h, 0.0)
        if each in fuel_kwh and kw is not None and kw > _IDLE_KW:
            hours[each] = fuel_kwh[each] / kw
    able = generator_of(now.network, unit).black_start
    is_told = unit in hours or (generator_of(now.network, unit).reserve_kwh is None and unit not in fuel_kwh)
    first_dry = min(hours, key=hours.__getitem__) if hours and is_told else None
    around = owner or next((each for each in incidents if now.bus_of(unit) in each.dark), None)
    return Standing(
        unit=unit,
        followers=tuple(followers),
        buses=tuple(node for node in nodes if table_of(node) == "bus"),
        loads=tuple(load.id for load in now.wiring.loads_in(nodes) if load.id not in now.off),
        output_kw=shown.get((unit, Signal.POWER_KW)),
        max_kw=able.max_p_kw if able else 0.0,
        fuel_kwh=fuel_kwh.get(unit),
        hours_left=hours[first_dry] if first_dry else None,
        first_dry=first_dry,
        is_estimate=any((each, Signal.FUEL_KWH) not in shown for each in fuel_kwh),
        is_sure=unit not in now.unsure_units,
        incident=around.id if around else None,
    )
