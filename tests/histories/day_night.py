"""A night at a site with a forecast: the grid's loads follow it, and a wayward planner also garbles their steps."""

from refeed_optimizer.planning.plan import Step
from tests.histories.day_witness import DayWitness
from tests.histories.night import Night


class DayNight(Night):
    witness_type = DayWitness

    def __init__(self, stage, *args, **settings):
        self.truth, self._row = stage[0].policy.forecast, None
        network = stage[0].network
        self.loads = [load.id for load in network.loads if load.sheddable]
        self.units = [unit.id for unit in network.generators if unit.capability]
        super().__init__(stage, *args, **settings)

    @property
    def has_true_forecast(self):
        return self.room.field.forecast == self.truth

    def advance(self, seconds, tick_s=0.25):
        for _ in range(round(seconds / tick_s)):
            if (row := self.truth.row_at(self.now_s + tick_s)) != self._row:
                self._row = row
                self.grid.follow_profiles({name: rows[row] for name, rows in self.truth.multipliers.items()})
            super().advance(tick_s, tick_s)

    def _spoiled(self, steps, outage):
        random = self.random
        steps = list(super()._spoiled(steps, outage) if random.random() < 0.3 else steps)
        device = random.choice((*self.loads, *self.units))
        if device in self.units:
            step = Step(action="set", device=device, p_kw=random.choice((50.0, 250.0, 9000.0)), q_kvar=0.0)
        else:
            step = Step(action="close" if device in outage.demand.shed else "open", device=device)
        steps = [each for each in steps if each.device != device]
        steps.insert(random.randint(0, sum(not each.period for each in steps)), step)
        return tuple(steps)
