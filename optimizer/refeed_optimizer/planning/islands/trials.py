"""The layouts of one group that have been tried, and the best that has valid steps."""

from collections.abc import Iterator
from typing import NamedTuple

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.islands.aims import Aim, Aims, Score
from refeed_optimizer.planning.islands.dispatch import Dispatch, Refusal, dispatched
from refeed_optimizer.planning.islands.ordering import ordered
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.islands.skeleton import Cluster, Group, Layout
from refeed_optimizer.planning.operations import Operation

_HIGHER_PU = 1.03, 1.05


class Trial(NamedTuple):
    layout: Layout
    dispatches: list[Dispatch]
    score: Score


class Trials:
    def __init__(self, scene: Scene, group: Group, most_operations: int | None) -> None:
        self.scene, self.group, self.aims = scene, group, Aims(scene, group)
        self.most_operations = most_operations
        self._dispatches: dict[Cluster, Dispatch | Refusal] = {}
        running = frozenset(scene.demand.forming_pu).intersection(group.formers)
        start, as_they_stand = Layout(scene.skeleton.standing.intersection(group.ways), running), []
        for cluster in self.clusters(start):
            shares = {load.id: float(not scene.is_dark(load)) for load in scene.loads(cluster.hubs)}
            as_they_stand.append(Dispatch(cluster, scene.demand, shares))
        self._dispatches |= {each.cluster: each for each in as_they_stand if all(each.shares.values())}
        self.best = self.first = self._scored(start, as_they_stand)
        self.operations: list[Operation] = []
        self._most = self.best.score[0]
        self.bound = sum(scene.worth(load) for load in self.aims.loads if scene.is_dark(load))  # On the first part.
        self.is_proven = False  # No layout has a better score.

    @property
    def switchings(self) -> int:
        return self.scene.switchings(self.operations)

    @property
    def weight(self) -> float:
        """That the best restores, whatever the objective."""
        return self.aims.part(Aim.WEIGHT, [(each.cluster, each.shares) for each in self.best.dispatches])

    def clusters(self, layout: Layout) -> list[Cluster]:
        return self.scene.skeleton.clusters(layout, self.group.hubs)

    def dispatch(self, cluster: Cluster, clock: Clock) -> Dispatch | Refusal:
        outcome = self._dispatches.get(cluster) or dispatched(self.scene, cluster, clock)
        if isinstance(outcome, Dispatch) or outcome.failure:  # One that only ran out of time gets another chance.
            self._dispatches[cluster] = outcome
        return outcome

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

    def offer(self, trial: Trial, clock: Clock) -> bool:
        """Whether it is now the best."""
        for each in self._variants(self._without_idle_islands(trial), clock):
            if not self.would_improve(each.score):
                break
            if (operations := self.steps_to(each, clock)) is not None:
                self.best, self.operations, self._most = each, operations, max(self._most, each.score[0])
                return True
        return False

    def _without_idle_islands(self, trial: Trial) -> Trial:
        """A proposal for one part of the score may start a unit for nobody, and time may end before the later parts."""
        started = trial.layout.formers - self.first.layout.formers
        idle = [d.cluster for d in trial.dispatches if d.cluster.former in started and not any(d.shares.values())]
        if not idle:
            return trial
        ways = trial.layout.ways.difference(*(cluster.ways for cluster in idle))
        layout = Layout(ways, trial.layout.formers.difference(cluster.former for cluster in idle))
        return self._scored(layout, [each for each in trial.dispatches if each.cluster not in idle])

    def _variants(self, trial: Trial, clock: Clock) -> Iterator[Trial]:
        """At a higher voltage the losses are lower, which may just let an island take its next step."""
        yield trial
        scene = self.scene
        for pu in _HIGHER_PU * (bool(trial.layout.formers) and scene.area.outage.may_trim):
            again = (dispatched(scene, d.cluster, clock, pu) if d.cluster.former else d for d in trial.dispatches)
            if len(dispatches := [each for each in again if isinstance(each, Dispatch)]) == len(trial.dispatches):
                yield self._scored(trial.layout, dispatches)

    def give_up(self) -> None:
        self.best, self.operations, self.is_proven = self.first, [], False

    def steps_to(self, trial: Trial, clock: Clock) -> list[Operation] | None:
        operations = ordered(self.scene, trial.dispatches, clock)
        is_within = self.most_operations is None or self.scene.switchings(operations or ()) <= self.most_operations
        return operations if is_within else None

    def _scored(self, layout: Layout, dispatches: list[Dispatch]) -> Trial:
        return Trial(layout, dispatches, self.aims.score([(each.cluster, each.shares) for each in dispatches]))
