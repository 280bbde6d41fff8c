"""The MILP of one group: which source feeds each hub, by which way, within the generators' power."""

from typing import Any, NamedTuple

import pyomo.core as pyo

from refeed_optimizer.network.elements import Load
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.model import linear
from refeed_optimizer.planning.configuration.solver import Solver
from refeed_optimizer.planning.islands.aims import Aim, Score
from refeed_optimizer.planning.islands.skeleton import Cluster, Layout
from refeed_optimizer.planning.islands.trials import Trials

GRID = "grid"
_MOST_NODES = 10**6

Terms = list[tuple[float, Any]]


class Proposal(NamedTuple):
    layout: Layout | None
    finished: bool  # It is the model's best, or the model has none.
    hope: float  # Of the part of the score that was asked for.
    bound: float


class Model:
    def __init__(self, trials: Trials) -> None:
        self._aims, self._group, self._scene = trials.aims, trials.group, trials.scene
        scene, group = trials.scene, trials.group
        self._skeleton, self._roots = scene.skeleton, [h for h in group.hubs if scene.sections.all[h].rooted]
        self._reach = {source: self._within_reach(source) for source in (GRID, *group.formers)}
        self._sources = {hub: [s for s, hubs in self._reach.items() if hub in hubs] for hub in group.hubs}
        self._loads = [(load, hub) for hub in group.hubs for load in scene.loads_at[hub]]
        self.pyomo = model = pyo.ConcreteModel()
        model.live = pyo.Var(group.hubs, within=pyo.Binary)
        model.carries = pyo.Var(group.ways, within=pyo.Binary)
        model.starts = pyo.Var(group.formers, within=pyo.Binary)
        model.fed = pyo.Var([(hub, s) for hub in group.hubs for s in self._sources[hub]], within=pyo.Binary)
        model.learnt, model.question = pyo.ConstraintList(), pyo.Block()
        self._hub_has_one_source_and_one_feed()
        self._island_that_stands_stays(trials.first.layout)
        self._live_hub_reaches_a_source()
        self._load_is_within_its_range()
        self._island_is_within_its_generators()
        self._idle_way_at_a_live_hub_is_cut()
        self._operations_are_capped()
        self._parts = [self._part(aim) for aim in self._aims.order]
        self._solver = Solver(model, lambda _: 1)

    def better(self, score: Score, part: int, clock: Clock) -> Proposal:
        """More of one part of the score, and no less of those before it."""
        question, slack = self.pyomo.question, self._aims.slack
        # In these units, the solver's tolerances lie far below the slack.
        scaled = [
            linear(((c / (100 * s), v) for c, v in terms)) for (terms, _), s in zip(self._parts, slack, strict=True)
        ]
        wanted = [(value - offset) / (100 * s) for value, (_, offset), s in zip(score, self._parts, slack, strict=True)]
        if not self._parts[part][0]:
            return Proposal(None, finished=True, hope=score[part], bound=score[part])
        question.clear()
        question.objective = pyo.Objective(expr=-scaled[part])
        question.no_less = pyo.ConstraintList()
        for earlier in (earlier for earlier in range(part) if self._parts[earlier][0]):
            question.no_less.add(scaled[earlier] >= wanted[earlier] - 0.005)
        question.more = pyo.Constraint(expr=scaled[part] >= wanted[part] + 0.012)
        outcome = self._solver.minimise(clock, absolute_gap=0.005, most_nodes=_MOST_NODES)
        terms, offset = self._parts[part]
        bound = max(score[part], offset - outcome.bound * 100 * slack[part])
        if outcome.values is None:
            return Proposal(None, outcome.finished, score[part], bound)
        layout = Layout(*(frozenset(k for k, v in each.items() if (v.value or 0) > 0.5) for each in self._choices()))
        return Proposal(layout, outcome.finished, offset + sum(c * (v.value or 0) for c, v in terms), bound)

    def forbid(self, layout: Layout, cluster: Cluster | None = None) -> None:
        """The layout, or every layout in which this cluster of it stands the same."""
        carries, starts = self._choices()
        ways, units = self._group.ways, self._group.formers
        if cluster:
            ways = tuple(n for n in ways if not set(cluster.hubs).isdisjoint(self._skeleton.ways[n].ends))
            units = tuple(unit for unit in units if unit == cluster.former)
        chosen = [(n in layout.ways, carries[n]) for n in ways] + [(u in layout.formers, starts[u]) for u in units]
        changes = linear((-1 if is_on else 1, variable) for is_on, variable in chosen)
        self.pyomo.learnt.add(changes + sum(is_on for is_on, _ in chosen) >= 1)

    def share(self, load: Load, hub: int, source: str | None = None) -> Terms:
        """Of its demand, from one source or from any."""
        model, terms = self.pyomo, []
        for each in (s for s in self._sources[hub] if source in (None, s)):
            least, most = self._scene.share_range(load, islanded=each != GRID)
            terms += (
                [(1.0, model.served[load.id, each])] if least < most else [(most, model.fed[hub, each])] * (most > 0)
            )
        return terms

    def _choices(self) -> tuple[Any, Any]:
        return self.pyomo.carries, self.pyomo.starts

    def _within_reach(self, source: str) -> set[int]:
        skeleton, ways = self._skeleton, set(self._group.ways)
        queue = self._roots if source == GRID else [skeleton.hub_of[source]]
        queue, found = list(queue), set[int]()
        for near in queue:
            if near not in found and (source == GRID or self._scene.may_hold(source, near)):
                found.add(near)
                queue += [skeleton.ways[number].far(near) for number in skeleton.at[near] if number in ways]
        return found

    def _hub_has_one_source_and_one_feed(self) -> None:
        model, skeleton, sources = self.pyomo, self._skeleton, self._sources
        ends = {number: skeleton.ways[number].ends for number in self._group.ways}
        shared = {number: [s for s in sources[a] if s in sources[b]] for number, (a, b) in ends.items()}
        model.feeds = pyo.Var([(n, end, s) for n in ends for end in ends[n] for s in shared[n]], bounds=(0, 1))
        rule = model.hub_has_one_source_and_one_feed = pyo.ConstraintList()
        for number in ends:
            both = {s: [(1, model.feeds[number, end, s]) for end in ends[number]] for s in shared[number]}
            rule.add(linear([(-1, model.carries[number]), *(term for pair in both.values() for term in pair)]) == 0)
            for source, pair in both.items():
                for end in ends[number]:
                    rule.add(linear([*pair, (-1, model.fed[end, source])]) <= 0)
        for hub in self._group.hubs:
            rule.add(linear([(-1, model.live[hub]), *((1, model.fed[hub, s]) for s in sources[hub])]) == 0)
            for source in sources[hub]:
                feeds = [(1, model.feeds[n, hub, source]) for n in skeleton.at[hub] if source in shared.get(n, ())]
                if source != GRID and skeleton.hub_of[source] == hub:
                    feeds.append((1, model.starts[source]))
                    rule.add(model.starts[source] == model.fed[hub, source])
                rule.add(linear([*feeds, (-1, model.fed[hub, source])]) == -(hub in self._roots))
            if hub in self._scene.sections.live_at_start:
                model.live[hub].setlb(1)
        for unit in (unit for unit in self._group.formers if not self._reach[unit]):
            model.starts[unit].setub(0)

    def _island_that_stands_stays(self, first: Layout) -> None:
        for unit in first.formers:
            self.pyomo.starts[unit].setlb(1)
        for number in (n for n in first.ways if self._skeleton.ways[n].ends[0] in self._scene.held_by):
            self.pyomo.carries[number].setlb(1)

    def _live_hub_reaches_a_source(self) -> None:
        """Each takes one unit of a commodity that only sources give. Else a ring of hubs could feed itself."""
        model, skeleton, most = self.pyomo, self._skeleton, len(self._group.hubs)
        if len(self._group.ways) < most:
            return
        model.commodity = pyo.Var(self._group.ways)
        rule = model.live_hub_reaches_a_source = pyo.ConstraintList()
        for number in self._group.ways:
            for sign in (1, -1):
                rule.add(linear([(sign, model.commodity[number]), (-most, model.carries[number])]) <= 0)
        for hub in (hub for hub in self._group.hubs if hub not in self._roots):
            ways = (number for number in skeleton.at[hub] if number in model.commodity)
            terms = [(1 if skeleton.ways[n].ends[1] == hub else -1, model.commodity[n]) for n in ways]
            terms += [(most, model.starts[unit]) for unit in self._group.formers if skeleton.hub_of[unit] == hub]
            rule.add(linear([*terms, (-1, model.live[hub])]) >= 0)

    def _load_is_within_its_range(self) -> None:
        model, scene = self.pyomo, self._scene
        ranges = {
            (load, hub, s): scene.share_range(load, islanded=s != GRID)
            for load, hub in self._loads
            for s in self._sources[hub]
        }
        flexible = [key for key, (least, most) in ranges.items() if least < most]
        model.served = pyo.Var([(load.id, source) for load, _, source in flexible], bounds=(0, 1))
        model.on = pyo.Var(
            [(load.id, s) for load, _, s in flexible if scene.devices.of(load).may_shed], within=pyo.Binary
        )
        rule = model.load_is_within_its_range = pyo.ConstraintList()
        for load, hub, source in flexible:
            served, on = model.served[load.id, source], self._on(load, hub, source)[0][1]
            rule.add(served <= on)
            rule.add(served >= scene.devices.of(load).least * on)
            if on is not model.fed[hub, source]:
                rule.add(on <= model.fed[hub, source])

    def _on(self, load: Load, hub: int, source: str) -> Terms:
        if (load.id, source) in self.pyomo.on:
            return [(1.0, self.pyomo.on[load.id, source])]
        return [(1.0, self.pyomo.fed[hub, source])] * (self._scene.share_range(load, islanded=source != GRID)[1] > 0)

    def _island_is_within_its_generators(self) -> None:
        model, scene = self.pyomo, self._scene
        rule = model.island_is_within_its_generators = pyo.ConstraintList()
        for unit in self._group.formers:
            terms = [(scene.least_kw(load) * c, v) for load, hub in self._loads for c, v in self.share(load, hub, unit)]
            terms += [(-scene.help_kw(hub, unit), model.fed[hub, unit]) for hub in sorted(self._reach[unit])]
            rule.add(linear([*terms, (-scene.devices.holding[unit].max_p_kw, model.starts[unit])]) <= 0)

    def _part(self, aim: Aim) -> tuple[Terms, float]:
        """As `Aims.score` has it: terms, and a constant."""
        match aim:
            case Aim.FEW_ISLANDS:
                return [(-1.0, starts) for starts in self.pyomo.starts.values()], 0.0
            case Aim.QUICK:
                return [(-seconds, variable) for seconds, variable in self._time_s()], 0.0
            case Aim.AVAILABILITY:
                return self._availability(), 0.0
            case Aim.SHORTEST_HOURS | Aim.LONGEST_HOURS:
                return self._fuel_is_shared(aim), 0.0
        terms: Terms = []
        for load, hub in self._loads:
            on, each = self._aims.worth(aim, load)
            for source in (s for s in self._sources[hub] if s == GRID or aim in (Aim.WEIGHT, Aim.CRITICAL)):
                terms += [(on * c, v) for c, v in self._on(load, hub, source) if on]
                terms += [(each * c, v) for c, v in self.share(load, hub, source) if each]
        return terms, -self._aims.at_first(aim)

    def _idle_way_at_a_live_hub_is_cut(self) -> None:
        model, skeleton = self.pyomo, self._skeleton
        hubs = [hub for hub in self._group.hubs if not self._scene.sections.all[hub].stiff]
        model.cut = pyo.Var(
            sorted({n for hub in hubs for n in skeleton.at[hub] if skeleton.is_closed[n]}), bounds=(0, 1)
        )
        rule = model.idle_way_at_a_live_hub_is_cut = pyo.ConstraintList()
        for hub in hubs:
            for number in (number for number in skeleton.at[hub] if number in model.cut):
                carrying = [(1, model.carries[number])] if number in self._group.ways else []
                rule.add(linear([(1, model.cut[number]), (-1, model.live[hub]), *carrying]) >= 0)

    def _operations_are_capped(self) -> None:
        """By the whole plan's cap, so that the bound holds however groups share it."""
        model, cap = self.pyomo, self._scene.options.max_operations
        terms = [(self._skeleton.closings(n), model.carries[n]) for n in self._group.ways]
        terms = [term for term in terms if term[0]] + [(1, cut) for cut in model.cut.values()]
        if cap is not None and terms:
            model.operations_are_capped = pyo.Constraint(expr=linear(terms) <= cap)

    def _time_s(self) -> Terms:
        model, skeleton = self.pyomo, self._skeleton
        closes = [(skeleton.close_s(n), model.carries[n]) for n in self._group.ways if not skeleton.is_closed[n]]
        return closes + [(skeleton.cut_s(number), cut) for number, cut in model.cut.items()]

    def _availability(self) -> Terms:
        scene, every = self._scene, self._scene.sections.all
        parts = [((hub,), unit, fed) for (hub, unit), fed in self.pyomo.fed.items()]
        parts += [(self._skeleton.ways[n].inner, unit, feeds) for (n, _, unit), feeds in self.pyomo.feeds.items()]
        return [
            (
                -scene.unavailability(unit) * scene.exposure(n for section in sections for n in every[section].nodes),
                used,
            )
            for sections, unit, used in parts
            if unit != GRID
        ]

    def _fuel_is_shared(self, aim: Aim) -> Terms:
        """Hours are fuel over power, so a bound on them is linear in their inverse: the drain."""
        block, sign = pyo.Block(concrete=True), -1.0 if aim is Aim.SHORTEST_HOURS else 1.0
        self.pyomo.add_component(aim.name.lower(), block)
        block.drain, block.fuel_is_shared = pyo.Var(bounds=(0, None)), pyo.ConstraintList()
        for unit, rate in self._aims.drain_per_kw.items():
            loads = ((load, hub) for load, hub in self._loads if sign < 0 or self._scene.is_critical(load))
            terms = [
                (rate * self._scene.kw(load) * c, v) for load, hub in loads for c, v in self.share(load, hub, unit)
            ]
            block.fuel_is_shared.add(sign * linear([*terms, (-1, block.drain)]) >= 0)
        return [(sign, block.drain)]
