"""Seeded networks: every plan is valid, and "optimal" and the gap claim no more than is true."""

import random

import pytest

from refeed_adapters import from_pandapower
from refeed_optimizer import Options, plan_restoration
from refeed_optimizer.planning.islands import listing
from tests.planning.storm import LIMITS, Storm, random_storm

BUSES = "abcde"


def by_both_searches(storm, fault, monkeypatch, **options):
    network = from_pandapower(storm.net)
    for most_choices in (20, 0):
        monkeypatch.setattr(listing, "_MOST_CHOICES", most_choices)
        yield plan_restoration(network, fault, options=Options(**LIMITS, time_limit_s=120, islands=True, **options))


class Sketch:
    """Loads are in hundreds of kW and ratings lie halfway between, so that losses decide nothing."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.kw = {bus: rng.randrange(100, 500, 100) for bus in BUSES}
        self.weight = {bus: kw * rng.choice([1, 1, 3]) for bus, kw in self.kw.items()}
        self.units = {bus: rng.randrange(250, 750, 100) + n for n, bus in enumerate(rng.sample(BUSES, 3))}
        self.starters = list(self.units)[: rng.choice([1, 2, 3])]
        self.lines = [(rng.choice(BUSES[:n]), BUSES[n]) for n in range(1, len(BUSES))]
        self.tie = rng.choice([(a, b) for a in BUSES for b in BUSES if a < b and (a, b) not in self.lines])

    def storm(self):
        storm = Storm().line("S", "a", ends=2).tie(*self.tie)
        for ends in self.lines:
            storm.line(*ends)
        for bus, kw in self.kw.items():
            storm.load(bus, kw, priority=self.weight[bus] / kw)
        for bus, kw in self.units.items():
            storm.unit(bus, kw, black_start=bus in self.starters)
        return storm

    def islands_of(self, holder):
        """Every set of buses that it can pick up one by one, with the followers on live buses giving all they can."""
        found = [frozenset(holder)] * (self.kw[holder] < self.units[holder])
        for live in found:
            spare_kw = sum(self.units.get(bus, 0) - self.kw[bus] for bus in live)
            for far in {bus for ends in (*self.lines, self.tie) if live & set(ends) for bus in ends} - live:
                is_larger = far in self.starters and self.units[far] > self.units[holder]
                if self.kw[far] < min(spare_kw, self.units[holder]) and not is_larger and live | {far} not in found:
                    found.append(live | {far})
        return found

    def best(self):
        """The most weight, and the fewest islands that restore it."""
        plans = [(frozenset(), 0)]
        for holder in self.starters:
            plans += [(live | more, n + 1) for live, n in plans for more in self.islands_of(holder) if not live & more]
        weight, fewest = max((sum(self.weight[bus] for bus in live), -n) for live, n in plans)
        return weight, -fewest


@pytest.mark.parametrize("seed", range(8))
def test_both_searches_find_what_trying_everything_finds(seed, monkeypatch):
    sketch = Sketch(seed)
    storm, (most, fewest) = sketch.storm(), sketch.best()

    for plan in by_both_searches(storm, "S-a", monkeypatch):
        weight = sum(sketch.weight[storm.net.bus.name[int(bus[4:])]] for each in plan.islands for bus in each.buses)
        assert (weight, len(plan.islands)) == (most, fewest)


def weight_of(storm, plan):
    """Of the loads that lost supply."""
    loads = storm.net.load[storm.net.load.name != "load h"]
    set_kw = {step.device: step.p_kw for step in plan.steps if step.action == "set"}
    dark = {load for area in plan.dark if area.reason != "curtailed" for load in area.loads}
    rows = ((f"load:{row.Index}", row) for row in loads.itertuples())
    return sum(row.priority * set_kw.get(name, row.p_mw * 1000) for name, row in rows if name not in dark)


@pytest.mark.parametrize("seed", range(5))
def test_neither_search_beats_the_bound_of_the_other(seed, monkeypatch):
    storm = random_storm(seed, buses=4)
    plans = list(by_both_searches(storm, "S-n0", monkeypatch, max_operations=3 if seed % 3 == 0 else None))
    most = max(weight_of(storm, plan) for plan in plans)

    for plan in plans:
        assert weight_of(storm, plan) >= most * (1 - plan.gap) - 0.1
        assert weight_of(storm, plan) >= most * 0.99
        assert plan.status == "feasible" or plan.gap == 0


def test_a_plan_that_losses_keep_short_of_the_bound_is_not_called_optimal():
    """500 kW would just fit, but for the losses."""
    plan = (
        Storm().line("S", "a", ends=2).line("a", "b", ohm=2).each(a=100, b=400).unit("a", 500).plan("S-a", islands=True)
    )

    assert (plan.restored_kw, plan.status, plan.gap) == (100, "feasible", pytest.approx(0.8))


@pytest.mark.parametrize("seed", range(6))
def test_every_step_of_a_random_plan_is_valid(seed):
    rng = random.Random(seed)
    options = {
        "objective": "resilience" if seed % 3 == 0 else "customers",
        "reserve_pct": rng.choice([0, 15]),
        "max_load_step_pct": rng.choice([100, 100, 50]),
        "level": rng.choice([1, 1, 2]),
        "transfer": rng.choice(["parallel", "drop"]),
    }
    plan = random_storm(seed, buses=5, odd=True).plan("S-n0", islands=True, **options)

    assert 0 <= plan.gap <= 1
    assert plan.steps or plan.dark
