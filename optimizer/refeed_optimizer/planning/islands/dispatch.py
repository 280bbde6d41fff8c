"""The best settings for one cluster, with its switches fixed."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.gate import Failure
from refeed_optimizer.planning.islands.controls import Controls
from refeed_optimizer.planning.islands.program import Program
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.islands.skeleton import Cluster
from refeed_optimizer.powerflow.tables import Reals

_ROUNDS = 10
_FIRST_MARGIN, _GROWTH = 0.004, 1.6


class Dispatch(NamedTuple):
    """It has passed the AC gate."""

    cluster: Cluster
    demand: Demand
    shares: Mapping[str, float]  # Of every load in the cluster.


class Refusal(NamedTuple):
    failure: Failure | None  # None where the search broke off, and shows nothing.
    is_certain: bool  # There was nothing to set.


_BROKEN_OFF = Refusal(None, is_certain=False)


def dispatched(scene: Scene, cluster: Cluster, clock: Clock, preferred_pu: float = 1.0) -> Dispatch | Refusal:
    """Tangents from AC and a linear model take turns, until the model's setting passes AC."""
    controls = Controls(scene, cluster, preferred_pu)
    x, program, refusal = _first_guess(controls), None, _BROKEN_OFF
    may_take = (x == controls.idle).all()
    for number in range(_ROUNDS):
        gate = controls.gate(x)
        failure = gate.failure(controls.moves, at_end=True)
        if may_take and not failure:
            return Dispatch(cluster, gate.area.outage.demand, controls.shares(x))
        if failure and not (refusal.failure and refusal.failure.breaches):
            refusal = Refusal(failure, is_certain=not len(x))
        if not len(x):
            break
        if clock.expired:
            return _BROKEN_OFF
        if linear := controls.linear(x, gate):
            program = program or Program(controls)
            program.learn(x, linear, _FIRST_MARGIN * _GROWTH**number)
            following, may_take = program.best(clock), True
        else:
            following, may_take = _lighter(controls, x), False
        if following is None and clock.expired:
            return _BROKEN_OFF
        if following is None or (failure and (following == x).all()):
            break
        x = following
    return refusal


def _first_guess(controls: Controls) -> Reals:
    """An island that is too much for its unit starts near where it must end."""
    x: Reals = controls.idle.copy()
    scene, former = controls.scene, controls.cluster.former
    if former is None:
        return x
    shares = controls.shares(x)
    short_kw = sum(scene.kw(load) * shares[load.id] for load in scene.loads(controls.cluster.hubs))
    short_kw -= scene.devices.holding[former].max_p_kw
    if short_kw <= 0:
        return x
    outputs, loads = slice(controls.first_unit, controls.first_tap, 2), slice(controls.first_unit)
    if (spare_kw := np.maximum(controls.upper[outputs], 0).sum()) > 0:
        x[outputs] = np.maximum(controls.upper[outputs], 0) * min(short_kw / spare_kw, 1)
    room = 1 - controls.lower[loads]
    if short_kw > spare_kw and (flexible_kw := room @ [scene.kw(load) for load in controls.loads]) > 0:
        x[loads] -= room * min((short_kw - spare_kw) / flexible_kw, 1)
    return x


def _lighter(controls: Controls, x: Reals) -> Reals:
    """Back from a collapse of the voltage."""
    lighter, loads = x.copy(), slice(controls.first_unit)
    lighter[loads] = (x[loads] + controls.lower[loads]) / 2
    lighter[controls.first_unit :] = (x[controls.first_unit :] + controls.idle[controls.first_unit :]) / 2
    return lighter
