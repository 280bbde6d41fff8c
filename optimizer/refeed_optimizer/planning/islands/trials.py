"""The layouts of one group that have been tried, and the best that has valid steps."""

from typing import NamedTuple

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.islands.aims import Aims, Score
from refeed_optimizer.planning.islands.dispatch import Dispatch, Refusal, dispatched
from refeed_optimizer.planning.islands.ordering import ordered
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.islands.skeleton import Cluster, Group, Layout
from refeed_optimizer.planning.operations import Operation


class Trial(NamedTuple):
    layout: Layout
    dispatches: list[Dispatch]
    score: Score


class Trials:
    def __init__(self, scene: Scene, group: Group, most_operations: int | None) -> None:
        self.scene, self.group, self.aims = scene, group, Aims(scene, group)
        self._most_operations = most_operations
        self._dispatches: dict[Cluster, Dispatch | Refusal] = {}
        start = Layout(scene.skeleton.standing.intersection(group.ways))
        for cluster in self.clusters(start):
            shares = {load.id: float(not scene.is_dark(load)) for load in scene.loads(cluster.hubs)}
            self._dispatches[cluster] = Dispatch(cluster, scene.demand, shares)
        self.best = self.first = self._scored(start, [d for d in self._dispatches.values() if isinstance(d, Dispatch)])
        self.operations: list[Operation] = []
        self._most = self.best.score[0]
        self.bound = sum(scene.worth(load) for load in self.aims.loads if scene.is_dark(load))  # On the first part.
        self.is_proven = False  # No layout has a better score.

    def clusters(self, layout: Layout) -> list[Cluster]:
        return self.scene.skeleton.clusters(layout, self.group.hubs)

    def dispatch(self, cluster: Cluster, clock: Clock) -> Dispatch | Refusal:
        if cluster not in self._dispatches:
            self._dispatches[cluster] = dispatched(self.scene, cluster, clock)
        return self._dispatches[cluster]

    def trial(self, layout: Layout, clock: Clock) -> Trial | tuple[Cluster, Refusal]:
        dispatches = []
        for cluster in self.clusters(layout):
            outcome = self.dispatch(cluster, clock)
            if isinstance(outcome, Refusal):
                return cluster, outcome
            dispatches.append(outcome)
        return self._scored(layout, dispatches)

    def would_improve(self, score: Score) -> bool:
        return score[0] >= self._most - self.aims.slack[0] and self.aims.is_better(score, self.best.score)

    def offer(self, trial: Trial) -> bool:
        """Whether it is now the best."""
        operations = ordered(self.scene, trial.dispatches) if self.would_improve(trial.score) else None
        if operations is None or self._is_too_long(operations):
            return False
        self.best, self.operations, self._most = trial, operations, max(self._most, trial.score[0])
        return True

    def give_up(self) -> None:
        self.best, self.operations, self.is_proven = self.first, [], False

    def _is_too_long(self, operations: list[Operation]) -> bool:
        switched = sum(operation in self.scene.sections.switches for operation in operations)
        return self._most_operations is not None and switched > self._most_operations

    def _scored(self, layout: Layout, dispatches: list[Dispatch]) -> Trial:
        return Trial(layout, dispatches, self.aims.score([(each.cluster, each.shares) for each in dispatches]))
