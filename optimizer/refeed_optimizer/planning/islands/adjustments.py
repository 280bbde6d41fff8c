"""The loads, generators and taps that do not yet stand as they should, and the steps that bring them nearer."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from refeed_optimizer.network.elements import Capability, Generator, Load
from refeed_optimizer.planning.islands.devices import Devices
from refeed_optimizer.planning.islands.dispatch import Dispatch
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.operations import Curtail, Operation, SetPoint, TapTo
from refeed_optimizer.planning.walk import Walk

Adjustment = Callable[[float], list[Operation]]
"""The steps that take one device this share of the way."""


def adjustments(scene: Scene, walk: Walk, target: Dispatch, *, may_load: bool, flat_out: bool) -> Iterator[Adjustment]:
    """Those that make room come first. `flat_out` asks every generator for all its power, for the time being."""
    demand, loads = walk.demand, [load for load in scene.loads(target.cluster.hubs) if walk.is_live(load.bus)]
    shares = [(each, (each.id not in demand.shed) * demand.curtailed.get(each.id, 1.0)) for each in loads]
    changes = [(load, now, target.shares[load.id]) for load, now in shares]
    yield from (partial(_loading, scene, walk, *change) for change in changes if change[2] < change[1])
    for unit in (unit for unit in scene.followers(target.cluster) if walk.is_live(unit.bus)):
        wanted_kva = target.demand.set_kva.get(unit.id)
        if flat_out and unit.capability:
            wanted_kva = _most_kva(unit.capability, wanted_kva or unit.capability.least_kva)
        if wanted_kva is not None and wanted_kva != demand.set_kva.get(unit.id):
            yield partial(_ramp, walk, unit, wanted_kva)
    devices, taps = scene.devices, target.demand.taps
    for gang in devices.gangs([changer for changer in taps if taps[changer] != scene.demand.taps.get(changer)]):
        first = gang[0]
        now = devices.steps_to(first, demand.taps.get(first, devices.position(first)))
        if (wanted := devices.steps_to(first, taps[first])) != now:
            yield partial(_tapping, devices, gang, now, wanted)
    yield from (partial(_loading, scene, walk, *change) for change in changes if may_load and change[2] > change[1])


def _most_kva(able: Capability, near_kva: complex) -> complex:
    within_rating_kw = math.sqrt(max((able.rated_kva or math.inf) ** 2 - near_kva.imag**2, 0))
    return complex(max(math.floor(min(able.max_p_kw, within_rating_kw) * 100) / 100, near_kva.real), near_kva.imag)


def _loading(scene: Scene, walk: Walk, load: Load, now: float, wanted: float, part: float) -> list[Operation]:
    least = max(now, scene.devices.of(load).least)
    share = wanted if part == 1 else least + (wanted - least) * part
    setting = [Curtail(load.id, share)] * (share != walk.demand.curtailed.get(load.id, 1.0))
    return [*setting, *[load.id] * (not now)]


def _ramp(walk: Walk, unit: Generator, wanted_kva: complex, part: float) -> list[Operation]:
    now_kva = 0j if unit in walk.rules.gate.tripped else walk.demand.output_kva(unit)
    if unit.capability and not unit.capability.allows(now_kva):
        now_kva = unit.capability.least_kva
    kva = now_kva + (wanted_kva - now_kva) * part
    kva = wanted_kva if part == 1 else complex(round(kva.real, 2), round(kva.imag, 2))
    return [SetPoint(unit.id, kva)] * (kva != walk.demand.set_kva.get(unit.id))


def _tapping(devices: Devices, gang: Sequence[str], now: int, wanted: int, part: float) -> list[Operation]:
    """Transformers in parallel take turns, a position at a time."""
    steps, sign = int((wanted - now) * part), 1 if wanted > now else -1
    stops = range(sign, steps + sign, sign) if len(gang) > 1 else [steps] * bool(steps)
    return [TapTo(changer, devices.stepped(changer, now + stop)) for stop in stops for changer in gang]
