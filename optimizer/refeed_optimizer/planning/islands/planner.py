"""The planner for islands and taps: one search for each group, then all their steps as one verified plan."""

from collections.abc import Container, Sequence
from dataclasses import replace
from functools import cached_property

from refeed_optimizer.network.elements import REMOTE_OPERATE_S
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.draft import Draft
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.islands.dark import dark_areas, with_generators_in_mind
from refeed_optimizer.planning.islands.devices import Devices
from refeed_optimizer.planning.islands.growth import grow
from refeed_optimizer.planning.islands.listing import is_small, search_every_layout
from refeed_optimizer.planning.islands.report import replayed, without_islands
from refeed_optimizer.planning.islands.rounds import Rounds
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.islands.skeleton import Group, Layout
from refeed_optimizer.planning.islands.trials import Trial, Trials
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.topology.islands import left_alone, with_own_islands
from refeed_optimizer.topology.outage import Outage

_SEARCH_SHARE = 0.85  # Of the time that is left. The rest is for the replay and the explanations.
_FIRST_PASS_SHARE = 0.6  # Of the search, where groups may have to share a cap on operations.
_SAME = 1e-6
_NO_CRITICAL_LOAD = "No critical load has lost supply, so the objective is the customers."


def search_with_devices(network: Network, outage: Outage, options: Options) -> "Search | None":
    """None where a plan has only switches to operate, for the usual objective."""
    if not (options.forms_islands or (outage.may_tap and network.has_remote_taps)):
        return None
    others = () if options.forms_islands else outage.demand.forming_pu
    outage = with_own_islands(network, left_alone(network, outage, others))
    devices = Devices(Area(network, outage, options.level), options)
    if not devices and options.objective != "resilience":
        return None
    return Search(Scene(Gate(devices.area, replace(options, meshed=False)), devices), may_mesh=options.meshed)


class Search:
    def __init__(self, scene: Scene, *, may_mesh: bool) -> None:
        self._scene, self._may_mesh = scene, may_mesh
        groups = (group for group in scene.skeleton.groups() if any(map(scene.is_dark, scene.loads(group.hubs))))
        self._groups = sorted(groups, key=lambda group: len(group.ways))
        self._waiting = [load for group in self._groups for load in scene.loads(group.hubs) if scene.is_dark(load)]
        self._done: list[Trials] = []
        self._own: Plan | None = None

    def plan_alone(self, clock: Clock) -> Plan | None:
        """None if a plan of switches alone is needed too: it is a good start, and may have a mesh or two stages."""
        scene = self._scene
        is_quick = all(is_small(scene, group) for group in self._groups) and self._covers_every_plan
        if not is_quick or not scene.options.forms_islands or scene.area.wiring.needs_crews:
            return None
        self._own = self._best(clock, None)
        # The short search for switches needs no time of its own, and may find what this one had no time for.
        return None if self._own.gap and clock.has_cut_work_short else self._own

    def improved(self, plan: Plan, draft: Draft, clock: Clock) -> Plan:
        """The plan of switches alone, unless the devices restore more."""
        scene, dark = self._scene, {load for area in plan.dark for load in area.loads}
        dark |= scene.demand.shed  # Switches alone close no load's breaker.
        plan = replace(plan, notes=(*plan.notes, *self._notes()))
        if not scene.seeks_resilience and not any(load.id in dark for load in self._waiting):
            return plan
        own = self._own or self._best(clock, draft)
        gain = sum(scene.worth(load) for load in self._waiting if load.id not in dark)
        slack = sum(trials.aims.slack[0] for trials in self._done)
        if self._gain > gain + slack or (self._gain >= gain - slack and self._wins_a_tie(own, dark)):
            return own
        gap = self._gap(gain)
        return replace(
            plan,
            status="feasible" if gap or scene.seeks_resilience else plan.status,
            gap=gap,
            dark=with_generators_in_mind(scene, plan.dark, own.dark) if scene.options.forms_islands else plan.dark,
            resilience=without_islands(scene, dark) if scene.seeks_resilience else None,
        )

    def _best(self, clock: Clock, known: Draft | None) -> Plan:
        self._done = self._searched(known, clock.share(_SEARCH_SHARE))
        scene, groups = self._scene, sorted(self._done, key=self._urgency)
        # A group whose steps fail in the whole is left out. Doing nothing is always a plan.
        while not (verified := replayed(scene, [step for trials in groups for step in trials.operations])):
            groups.pop().give_up()
        plan, walk = verified
        gap = self._gap(self._gain)
        is_proven = self._covers_every_plan and not gap and all(trials.is_proven for trials in self._done)
        return replace(
            plan,
            status="optimal" if is_proven and not self._depends_on_crews() else "feasible",
            gap=gap,
            dark=dark_areas(scene, self._done, walk, clock),
            notes=(*plan.notes, *self._notes()),
        )

    def _wins_a_tie(self, own: Plan, dark: Container[str]) -> bool:
        """Only for resilience. Short of time, it may have needed a generator, or left other load dark."""
        if not self._scene.seeks_resilience or any(step.action == "start" for step in own.steps):
            return False
        weight = sum(load.weight for load in self._waiting if load.id not in dark)
        return sum(trials.weight for trials in self._done) >= weight * (1 - _SAME)

    @property
    def _gain(self) -> float:
        return sum(trials.best.score[0] for trials in self._done)

    def _gap(self, gain: float) -> float:
        bounds = (max(trials.bound, trials.best.score[0]) for trials in self._done)
        bound = sum(bounds if self._covers_every_plan else map(self._scene.worth, self._waiting))
        return 1 - gain / bound if bound > 0 and gain < bound * (1 - _SAME) else 0.0

    @cached_property
    def _covers_every_plan(self) -> bool:
        """The search leaves no loop among its ways, and switches off no healthy cable."""
        skeleton, area = self._scene.skeleton, self._scene.area
        if self._may_mesh or area.level != 1 or not area.has_old_loop:
            return not self._may_mesh and area.level == 1
        old = {n for n, way in enumerate(skeleton.ways) if area.outage.closed_before.issuperset(way.switches)}
        islands = (skeleton.cluster(hub, old, None) for hub in skeleton.hub_of.values())
        return not (skeleton.sections.old_loop_closers() or any(len(each.ways) >= len(each.hubs) for each in islands))

    def _searched(self, known: Draft | None, clock: Clock) -> list[Trials]:
        """Groups that cannot all have their best plan within the cap on operations share it by what they gain."""
        cap, groups = self._scene.options.max_operations, self._groups
        first_pass = clock.share(_FIRST_PASS_SHARE) if cap and len(groups) > 1 else clock
        apart = [self._search(groups[number:], cap, known, first_pass) for number in range(len(groups))]
        if cap is None or sum(trials.switchings for trials in apart) <= cap:
            return apart
        done = _most_gain_within(apart, cap)
        others = [trials.group for trials in sorted(apart, key=lambda t: -t.best.score[0]) if trials not in done]
        for number in range(len(others)):
            done.append(self._search(others[number:], cap - sum(trials.switchings for trials in done), known, clock))
        return done

    def _search(self, waiting: Sequence[Group], cap: int | None, known: Draft | None, clock: Clock) -> Trials:
        """The first of these groups, in its share of their time."""
        trials = Trials(self._scene, waiting[0], cap)
        own = clock.share(len(trials.group.hubs) / sum(len(group.hubs) for group in waiting))
        if is_small(self._scene, trials.group):
            search_every_layout(trials, own)
        else:
            grow(trials, _start(trials, known, own), own)
            if not own.expired:
                Rounds(trials).run(own)
        return trials

    def _depends_on_crews(self) -> bool:
        """No crew is sent to cut an idle cable off an island, which the model takes to be done."""
        scene = self._scene
        has_manual = any(not scene.area.network.switch[switch].remote for switch in scene.sections.switches)
        return scene.seeks_resilience and has_manual and any(trials.best.layout.formers for trials in self._done)

    def _urgency(self, trials: Trials) -> tuple[bool, float]:
        switch = self._scene.area.network.switch
        switches = [switch[step] for step in trials.operations if isinstance(step, str) and step in switch]
        time_s = sum(each.operate_s for each in switches) + REMOTE_OPERATE_S * (len(trials.operations) - len(switches))
        return not all(each.remote for each in switches), -trials.best.score[0] / (time_s or 1.0)

    def _notes(self) -> list[str]:
        scene = self._scene
        return [_NO_CRITICAL_LOAD] * (scene.options.objective == "resilience" and not scene.seeks_resilience)


def _most_gain_within(groups: Sequence[Trials], cap: int) -> list[Trials]:
    def gain(chosen: list[Trials]) -> float:
        return sum(trials.best.score[0] for trials in chosen)

    best: dict[int, list[Trials]] = {0: []}  # By the operations that they take.
    for trials in groups:
        for used, chosen in list(best.items()):
            if (total := used + trials.switchings) <= cap:
                best[total] = max([*chosen, trials], best.get(total, []), key=gain)
    return max(best.values(), key=gain)


def _start(trials: Trials, known: Draft | None, clock: Clock) -> Trial:
    """The layout of the known plan, if it is radial and holds."""
    if known:
        sections, ways = trials.scene.sections, trials.scene.skeleton.ways
        closed, live = sections.closed ^ known.moves, sections.live(known.moves)
        carrying = (n for n in trials.group.ways if closed.issuperset(ways[n].switches) and ways[n].ends[0] in live)
        standing = trials.first.layout
        islanded = (n for n in standing.ways if ways[n].ends[0] in trials.scene.held_by)
        layout = Layout(frozenset(carrying).union(islanded), standing.formers)
        clusters = trials.clusters(layout)
        is_radial = len(layout.ways) == len({hub for cluster in clusters for hub in cluster.hubs}) - len(clusters)
        if is_radial and isinstance(trial := trials.trial(layout, clock), Trial):
            return trial
    return trials.best
