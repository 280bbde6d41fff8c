"""Small networks with profiles, and every plan for them by brute force, with no logic shared with the planner."""

import cmath
import math
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import combinations, product
from types import SimpleNamespace

from refeed_optimizer import Profiles
from refeed_optimizer.network.elements import Capability, Generator
from refeed_optimizer.topology.outage import outage_after
from tests.planning.exhaustive import Exhaustive
from tests.planning.grids import random_outage

BREAKER_S = 30


def profiles_of(hours=1.0, **multipliers):
    count = len(next(iter(multipliers.values())))
    begins = [datetime(2026, 6, 1, 9, tzinfo=UTC) + timedelta(hours=hours * n) for n in range(count)]
    return Profiles(begins=begins, hours=hours, multipliers=multipliers)


def random_day(seed, *, units=0):
    """Loads near what the ties can carry, up to four of them with a breaker, over three periods."""
    rng = random.Random(f"day {seed}")
    network, faults = random_outage(seed, buses=6, ties=2, most_switches=8)
    dark = outage_after(network, faults).interrupted
    breakers = [load for load in network.loads if load.bus in dark and rng.random() < 0.75][:4]
    growths = [rng.uniform(1.5, 3.5) if load.bus in dark else 1.0 for load in network.loads]
    loads = tuple(
        replace(
            load,
            p_kw=load.p_kw * growth,
            q_kvar=load.q_kvar * growth,
            sheddable=load in breakers,
            profile=rng.choice(["homes", "shops", ""]),
        )
        for load, growth in zip(network.loads, growths, strict=True)
    )
    generators = [replace(each, p_kw=each.p_kw / 2, profile="sun") for each in network.generators]
    for _ in range(units):
        most_kw = rng.randrange(300, 1200, 100)
        capability = Capability(
            min_p_kw=rng.choice([0, 0, most_kw / 3]),
            max_p_kw=most_kw,
            min_q_kvar=-most_kw,
            max_q_kvar=most_kw,
            rated_kva=most_kw * 1.1,
        )
        bus, name = rng.choice(loads).bus, f"sgen:{len(generators)}"
        generators.append(Generator(id=name, bus=bus, p_kw=0, dispatchable=True, capability=capability))
    shapes = {name: [1.0, *(rng.uniform(0.3, 1.05) for _ in range(2))] for name in ("homes", "shops", "sun")}
    shapes["shops"] = shapes["shops"][::-1]
    return replace(network, loads=loads, generators=tuple(generators)), faults, profiles_of(0.5, **shapes)


class Day(Exhaustive):
    """`given` are set points, as pairs of generator and power. The search tries only a few for each unit."""

    def __init__(self, network, faults, options, profiles):
        self.whole, self.profiles, self.periods = network, profiles, range(len(profiles.begins))
        super().__init__(network, faults, options)
        self.holds = cache(self._holds_at)
        self.waiting = [load for load in network.loads if load.bus in self.dark]
        self.units = [unit for unit in network.generators if unit.capability]
        self.held = self.tripped & {unit.id for unit in self.units}
        self.is_healthy = all(self.holds(self.start, n, frozenset(), (), back=True) for n in self.periods)

    def best(self):
        """The least weighted energy lost, and the least switching time for it."""
        plans = [(self.lost_kwh(self.start, [frozenset()] * len(self.periods)), 0)]
        for size in range(1, len(self.movable) + 1):
            for moves in map(frozenset, combinations(self.movable, size)):
                closed = self.start ^ moves
                live = self.live(closed)
                serving = {each.bus for each in (*self.whole.loads, *self.whole.generators)} & self.live(self.start)
                if self.faults & live or self._loops(closed) or not serving <= live:
                    continue
                ranked = sorted(self._schedules(closed), key=lambda each: each[:2])
                lost, time_s, _ = next((s for s in ranked if self._works(moves, s[2])), (math.inf, 0, None))
                plans.append((lost, time_s + self.time_s(moves)))
        return min(plans, key=lambda plan: (round(plan[0], 6), plan[1]))

    def is_limited(self, lost_kwh):
        """Whether that is more than would be lost with no limits, and a load breaker could help."""
        fault_side = self._reach(self.faults, ())
        every = {switch for line, bus, switch in self.joints if line not in fault_side and bus not in fault_side}
        unlimited_kwh = self.lost_kwh(frozenset(every), [()] * len(self.periods))
        return lost_kwh > unlimited_kwh + 1 and sum(load.sheddable for load in self.waiting) > 1

    def lost_kwh(self, closed, shed):
        off = ((n, e) for n in self.periods for e in self.waiting if e.id in shed[n] or e.bus not in self.live(closed))
        return sum(load.priority * load.p_kw * self._factor(load, n) * self.profiles.hours for n, load in off)

    def judged(self, plan):
        """The weighted energy that the plan loses. It fails on a step or a period that breaks a rule."""
        closed, shed, given, each_shed = self.start, frozenset(), {}, []
        assert [step.period for step in plan.steps] == sorted(step.period for step in plan.steps)
        for period in self.periods:
            for step in (step for step in plan.steps if step.period == period):
                element, was_live, was_looped = self.whole.elements[step.device], self.live(closed), self._loops(closed)
                if step.action == "set":
                    assert element.bus in was_live
                    assert element.capability.allows(complex(step.p_kw, step.q_kvar))
                    given[step.device] = complex(step.p_kw, step.q_kvar)
                elif step.device.startswith("load"):
                    assert element.sheddable
                    assert (step.device in shed) == (step.action == "close") == (element.bus in was_live)
                    shed ^= {step.device}
                else:
                    assert not period
                    assert (step.device in closed) == (step.action == "open")
                    closed ^= {step.device}
                live = self.live(closed)
                assert not self.faults & live
                assert not (was_looped and self._loops(closed))
                assert self.options.transfer == "drop" or not any(e.bus in was_live - live for e in self.whole.loads)
                assert period or self.holds(closed, 0, shed, tuple(given.items()), back=False), step
            assert not self._loops(closed)
            assert self.holds(closed, period, shed, tuple(given.items()), back=True), period
            each_shed.append(shed)
        return self.lost_kwh(closed, each_shed)

    def _schedules(self, closed):
        loads = [load.id for load in self.waiting if load.sheddable and load.bus in self.live(closed)]
        for pickups in product(range(len(self.periods) + 1), repeat=len(loads)):
            shed = [frozenset(load for load, at in zip(loads, pickups, strict=True) if at > n) for n in self.periods]
            yield self.lost_kwh(closed, shed), BREAKER_S * (2 * len(shed[0]) - len(shed[-1])), shed

    def _works(self, moves, shed):
        closed = self.start ^ moves
        running = [unit for unit in self.units if unit.bus in self.live(closed)]
        for started in (some for size in range(len(running) + 1) for some in combinations(running, size)):
            choices = list(product(*([(unit.id, kva) for kva in self._set_points(unit)] for unit in started)))
            later = (any(self.holds(closed, n, shed[n], given, back=True) for given in choices) for n in self.periods)
            first = (given for given in choices if self.holds(closed, 0, shed[0], given, back=True))
            if all(later) and any(self._has_order(moves, shed[0], given) for given in first):
                return True
        return False

    def _has_order(self, moves, shed, given):
        """Some order holds if every unit is set as soon as it is live, and no load is held back for it."""
        seen, stack = set(), [self.start]
        while stack:
            closed = stack.pop()
            now = tuple(pair for pair in given if self.whole.elements[pair[0]].bus in self.live(closed))
            sofar = (now[:count] for count in range(len(now) + 1) if closed == self.start or count == len(now))
            if closed in seen or not all(self.holds(closed, 0, shed, some, back=False) for some in sofar):
                continue
            if closed == self.start ^ moves:
                return True
            seen.add(closed)
            for switch in moves - (closed ^ self.start):
                after, live = closed ^ {switch}, self.live(closed)
                drops = any(each.bus in live - self.live(after) for each in (*self.whole.loads, *self.whole.generators))
                is_brief = not self._loops(closed) and self.live(after) == live
                allowed = not (self.faults & self.live(after) or drops or (self._loops(after) and not is_brief))
                stack += [after] * (allowed and self.holds(after, 0, shed, now, back=False))
        return False

    @staticmethod
    def _set_points(unit):
        given = unit.capability
        points = [cmath.rect(given.rated_kva * 0.999, math.radians(angle)) for angle in (25, 50)]
        return [kva for kva in (*points, given.max_p_kw, given.min_p_kw) if given.allows(complex(kva))]

    def _factor(self, element, period):
        return self.profiles.multipliers[element.profile][period] if element.profile else 1.0

    def _stress(self, closed, stopped, period=0, shed=(), given=()):
        def drawn(element, kva):
            return replace(element, p_kw=kva.real, q_kvar=kva.imag)

        def own(element):
            return complex(element.p_kw, element.q_kvar) * self._factor(element, period)

        loads = [drawn(load, own(load)) for load in self.whole.loads if load.id not in shed]
        generators = [drawn(unit, complex(dict(given).get(unit.id, own(unit)))) for unit in self.whole.generators]
        whole = self.whole
        self.network = SimpleNamespace(buses=whole.buses, branches=whole.branches, loads=loads, generators=generators)
        try:
            return super()._stress(closed, stopped)
        finally:
            self.network = whole

    def _holds_at(self, closed, period, shed, given, *, back):
        stopped = (self.held if back else self.tripped) - dict(given).keys()
        stress = self._stress(closed, stopped, period, shed, given)
        return stress is not None and all(v <= max(self.allowed.get(key, 0), 0) + 1e-6 for key, v in stress.items())
