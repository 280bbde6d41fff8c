"""Small 10 kV networks, written as a few lines each."""

import random
from itertools import pairwise

from refeed_optimizer import Network, Options, plan_restoration
from refeed_optimizer.network.elements import Bus, Generator, Line, Load, Source, Switch, SwitchKind, Transformer

KW_PER_AMP = 3**0.5 * 10


class Feeders:
    """For a sketch that has `line`."""

    def feeder(self, *buses, **line):
        for a, b in pairwise(buses):
            self.line(a, b, **line)
        return self

    def tie(self, a, b, **line):
        return self.line(a, b, closed=False, **{"ends": 1, **line})


class Sketch(Feeders):
    """A line "a-b" has a switch "a>b" at a, and may have "b>a" at b. Buses whose names begin with S are sources."""

    def __init__(self):
        self.buses, self.branches, self.switches, self.loads, self.generators = {}, [], [], [], []

    def bus(self, name):
        return self.buses.setdefault(name, Bus(id=f"bus:{len(self.buses)}", name=name, vn_kv=10)).id

    def line(self, a, b, *, kw=None, ohm=0.05 + 0.05j, siemens=0j, ends=2, closed=True, **switch):
        amps = kw and kw / KW_PER_AMP
        line = Line(
            id=f"line:{len(self.branches)}",
            name=f"{a}-{b}",
            from_bus=self.bus(a),
            to_bus=self.bus(b),
            series_ohm=ohm,
            shunt_siemens=siemens,
            rated_from_a=amps,
            rated_to_a=amps,
        )
        self.branches.append(line)
        for near, far in ((a, b), (b, a))[:ends]:
            self.switch(near, line.id, f"{near}>{far}", closed=closed or near == b, **switch)
        return self

    def switch(self, bus, element, name, **fields):
        fields.setdefault("kind", SwitchKind.BREAKER if bus.startswith("S") else SwitchKind.LOAD_BREAK)
        fields.setdefault("operate_s", 30 if fields.get("remote", True) else 1800)
        number = len(self.switches)
        self.switches.append(Switch(id=f"switch:{number}", name=name, bus=self.bus(bus), element=element, **fields))
        return self

    def transformer(self, a, b, **fields):
        ends = {"from_bus": self.bus(a), "to_bus": self.bus(b)}
        self.branches.append(Transformer(id=f"trafo:{len(self.branches)}", series_ohm=0.02 + 0.2j, **ends, **fields))
        return self

    def load(self, bus, kw, **fields):
        self.loads.append(Load(id=f"load:{len(self.loads)}", name=f"load {bus}", bus=self.bus(bus), p_kw=kw, **fields))
        return self

    def each(self, **kw_at):
        for bus, kw in kw_at.items():
            self.load(bus, kw)
        return self

    def generator(self, bus, kw, **fields):
        self.generators.append(Generator(id=f"sgen:{len(self.generators)}", bus=self.bus(bus), p_kw=kw, **fields))
        return self

    def network(self):
        feeding = [bus for name, bus in self.buses.items() if name.startswith("S")]
        return Network(
            buses=tuple(self.buses.values()),
            branches=tuple(self.branches),
            switches=tuple(self.switches),
            loads=tuple(self.loads),
            generators=tuple(self.generators),
            sources=tuple(Source(id=f"ext_grid:{n}", bus=bus.id) for n, bus in enumerate(feeding)),
        )

    def plan(self, *faults, out=(), **options):
        return plan_restoration(self.network(), faults, out=out, options=Options(**options))

    def steps(self, plan):
        names = {switch.id: switch.name for switch in self.switches}
        return [f"{step.action} {names[step.device]}" for step in plan.steps]


def random_outage(seed, *, buses=7, ties=3, most_switches=11):
    """Three feeders with ties, tight ratings, long cables and some generation, and one or two faults."""
    rng, sketch = random.Random(seed), Sketch()
    names, counted, spare = [], rng.random() < 0.5, most_switches - 3 - ties

    def cable():
        ohm = complex(rng.uniform(0.2, 1.6), rng.uniform(0.1, 1.2))
        seconds = rng.choice([30, 30, 30, 10, 75])
        return {"kw": rng.uniform(1500, 3800), "ohm": ohm, "siemens": rng.choice([0, 3e-4j]), "operate_s": seconds}

    for number in range(buses):
        name, head = f"n{number}", number < 3
        ends = 1 if head else min(spare, rng.choice([0, 1, 1, 1, 2]))
        spare -= 0 if head else ends
        sketch.line(
            rng.choice(["S", "S", "S2"]) if head else rng.choice([names[0], *names[-2:]]), name, ends=ends, **cable()
        )
        names.append(name)
        if rng.random() < 0.85:
            kw, customers = rng.randrange(100, 900, 10), rng.randint(1, 60) if counted else None
            sketch.load(
                name, kw, q_kvar=kw * rng.uniform(0, 0.5), customers=customers, priority=rng.choice([1, 1, 1, 3])
            )
        if rng.random() < 0.25:
            sketch.generator(name, rng.uniform(200, 3000))
    joined = {frozenset(line.name.split("-")) for line in sketch.branches}
    while ties:
        if (pair := frozenset(ends := rng.sample(names, 2))) not in joined:
            joined.add(pair)
            sketch.tie(*ends, **cable())
            ties -= 1
    faults = ["line:0", *rng.sample([f"line:{n}" for n in range(1, buses)], rng.choice([0, 0, 1]))]
    return sketch.network(), faults if rng.random() < 0.8 else [rng.choice([f"line:{buses - 1}", sketch.bus("n0")])]
