"""A night at a site with islands: a command may be carried out late, and a wayward planner starts and taps at will."""

from refeed_adapters.field.points import Signal
from refeed_optimizer.planning.plan import Step
from tests.histories.island_witness import IslandWitness
from tests.histories.night import Night


class IslandNight(Night):
    witness_type = IslandWitness
    has_true_forecast = True

    def __init__(self, stage, *args, **settings):
        site = stage[0]
        self.loads = [load.id for load in site.network.loads if load.sheddable]
        self.formers = [unit.id for unit in site.network.generators if unit.black_start]
        self.units = [unit.id for unit in site.network.generators if not unit.black_start]
        self.changers = [point.element for point in site.points if point.signal is Signal.SET_TAP]
        self.sluggish = set()  # Devices that act on their next command only once Refeed has given it up.
        self.late = []  # Such commands, and when.
        super().__init__(stage, *args, **settings)

    def advance(self, seconds, tick_s=0.25):
        for _ in range(round(seconds / tick_s)):
            for command, at_s in [each for each in self.late if each[1] <= self.now_s]:
                self.late.remove((command, at_s))
                self.note(f"{command.id} is carried out late")
                super()._deliver(command)
            super().advance(tick_s, tick_s)

    def _deliver(self, command):
        if command.switch in self.sluggish:
            self.sluggish.remove(command.switch)
            self.late.append((command, self.now_s + command.allowed_s(self.policy) + self.random.choice((1, 15, 40))))
        else:
            super()._deliver(command)

    def _spoiled(self, steps, outage):
        random = self.random
        steps = list(super()._spoiled(steps, outage) if random.random() < 0.6 else steps)
        device = random.choice((*self.formers, *self.formers, *self.changers))
        if device in self.changers:
            step = Step(action="tap", device=device, position=random.choice((-1, 2, 40)))
        else:
            step = Step(action="stop" if device in outage.demand.forming_pu else "start", device=device)
        if random.random() < 0.6:
            steps = [each for each in steps if each.device != device]
            steps.insert(random.randint(0, len(steps)), step)
        return tuple(steps)
