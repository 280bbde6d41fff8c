"""The objective: a score whose parts count in strict order, and of each more is better."""

import math
from collections.abc import Mapping, Sequence
from enum import Enum, auto

from refeed_optimizer.network.elements import Load
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.islands.skeleton import Cluster, Group

Score = tuple[float, ...]
Served = tuple[Cluster, Mapping[str, float]]
"""A cluster, and the share of its demand that each load there gets."""

_ELASTIC_SLACK = 0.002  # Of the elastic loads' worth. A smaller gain is not worth more switching.
_FUEL_SLACK = 0.002


class Aim(Enum):
    WEIGHT = auto()
    FEW_ISLANDS = auto()
    CRITICAL = auto()
    CRITICAL_ON_THE_GRID = auto()
    SHORTEST_HOURS = auto()
    LONGEST_HOURS = auto()
    AVAILABILITY = auto()
    WEIGHT_ON_THE_GRID = auto()
    QUICK = auto()


class Aims:
    def __init__(self, scene: Scene, group: Group) -> None:
        self.scene = scene
        self.loads = scene.loads(group.hubs)
        units = (scene.devices.formers[name] for name in group.formers)
        fuel_kwh = {unit.id: kwh for unit in units if (kwh := scene.demand.fuel_left_kwh(unit))}
        critical_kw = sum(max(scene.kw(load), 0) for load in self.loads if self._is_waiting(load)) or 1.0
        # By unit: the hours that all would last together, over those that it lasts for each kW.
        self.drain_per_kw = {unit: sum(fuel_kwh.values()) / critical_kw / kwh for unit, kwh in fuel_kwh.items()}
        self.order = [Aim.WEIGHT, *[Aim.FEW_ISLANDS] * bool(group.formers), Aim.QUICK]
        if scene.seeks_resilience:
            has_grid = any(scene.sections.all[hub].rooted for hub in group.hubs)
            self.order = [
                Aim.CRITICAL,
                *[Aim.CRITICAL_ON_THE_GRID] * (has_grid and bool(group.formers)),
                *[Aim.SHORTEST_HOURS, Aim.LONGEST_HOURS] * (bool(fuel_kwh) and len(group.formers) > 1),
                *[Aim.AVAILABILITY] * bool(group.formers),
                *[Aim.WEIGHT_ON_THE_GRID] * has_grid,
                Aim.QUICK,
            ]
        self.slack = [self._slack(aim) for aim in self.order]

    def score(self, served: Sequence[Served]) -> Score:
        return tuple(self.part(aim, served) for aim in self.order)

    def is_better(self, score: Score, other: Score) -> bool:
        differences = zip((a - b for a, b in zip(score, other, strict=True)), self.slack, strict=True)
        return next((difference > 0 for difference, slack in differences if abs(difference) > slack), False)

    def worth(self, aim: Aim, load: Load) -> tuple[float, float]:
        """For being on, and for each share of its demand."""
        return (0.0, load.weight) if aim in (Aim.WEIGHT, Aim.WEIGHT_ON_THE_GRID) else self.scene.critical_worth(load)

    def at_first(self, aim: Aim) -> float:
        """What the loads that kept their supply are worth."""
        return math.fsum(sum(self.worth(aim, load)) for load in self.loads if not self.scene.is_dark(load))

    def part(self, aim: Aim, served: Sequence[Served]) -> float:
        scene, islands = self.scene, {cluster.former: (cluster, shares) for cluster, shares in served if cluster.former}
        match aim:
            case Aim.FEW_ISLANDS:
                return -len(islands)
            case Aim.QUICK:
                return -scene.skeleton.time_s([cluster for cluster, _ in served])
            case Aim.AVAILABILITY:
                sizes = ((unit, scene.exposure(scene.skeleton.nodes(each[0]))) for unit, each in islands.items())
                return -math.fsum(scene.unavailability(unit) * size for unit, size in sizes)
            case Aim.SHORTEST_HOURS | Aim.LONGEST_HOURS:
                is_short = aim is Aim.SHORTEST_HOURS
                drains = [rate * self._kw(islands.get(u), every=is_short) for u, rate in self.drain_per_kw.items()]
                return -max(*drains, 0) if is_short else max(min(drains), 0)
        counted = (each for each in served if aim in (Aim.WEIGHT, Aim.CRITICAL) or not each[0].former)
        worths = ((self.worth(aim, load), shares[load.id]) for c, shares in counted for load in scene.loads(c.hubs))
        return math.fsum(on + each * share for (on, each), share in worths if share) - self.at_first(aim)

    def _kw(self, island: Served | None, *, every: bool) -> float:
        """Other load shortens an island's hours, but is no reason to shorten them."""
        if island is None:
            return 0.0
        loads = (load for load in self.scene.loads(island[0].hubs) if every or self.scene.is_critical(load))
        return math.fsum(self.scene.kw(load) * island[1][load.id] for load in loads)

    def _is_waiting(self, load: Load) -> bool:
        return self.scene.is_critical(load) and self.scene.is_dark(load)

    def _slack(self, aim: Aim) -> float:
        """By how much two scores may differ and count as equal."""
        if aim in (Aim.SHORTEST_HOURS, Aim.LONGEST_HOURS):
            return _FUEL_SLACK
        if aim in (Aim.FEW_ISLANDS, Aim.QUICK, Aim.AVAILABILITY):
            return 1e-5 if aim is Aim.AVAILABILITY else 0.01
        worths = [(self.worth(aim, load), self.scene.devices.of(load).least < 1) for load in self.loads]
        elastic = sum(worth[1] for worth, is_elastic in worths if is_elastic)
        return max(_ELASTIC_SLACK * elastic, 1e-6 * sum(sum(worth) for worth, _ in worths), 1e-9)
