"""Within one cluster, from one set of pickups and set points to another, one command at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from refeed_optimizer.network.elements import Load
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.operations import Operation, SetPoint
from refeed_optimizer.planning.periods.cases import Case
from refeed_optimizer.planning.periods.fitting import Fitting, set_point
from refeed_optimizer.planning.periods.horizon import Unit
from refeed_optimizer.powerflow.tables import Flags, Phasors

_SHARES = (1.0, 0.5, 0.25, 0.125)  # Of the way to a set point.
_MOST_COMMANDS = 8  # For each unit on one ramp.


class Ramp:
    """It keeps where the loads and units stand, and the operations that took them there."""

    def __init__(self, loads: Sequence[Load], on: Flags, power_kva: Phasors, clock: Clock) -> None:
        self._loads, self._clock = loads, clock
        self.on, self.power_kva = on.copy(), power_kva.copy()
        self.operations: list[Operation] = []

    def reach(self, case: Case, units: Sequence[Unit], on: Flags, power_kva: Phasors) -> bool:
        """Only what lies in the case's cluster moves. The units have one period. False if no way is found."""
        waiting = [n for n in np.flatnonzero(on & ~self.on).tolist() if self._loads[n].bus in case.cluster.buses]
        waiting.sort(key=lambda n: -self._loads[n].priority * self._loads[n].p_kw)
        while waiting:
            if self._nudge(case, units, power_kva, 1.0):
                continue
            ready = next((n for n in waiting if not case.excess(self._with(n), self.power_kva)), None)
            if ready is None and (ready := next((n for n in waiting if self._prepare(case, units, n)), None)) is None:
                return False
            waiting.remove(ready)
            self.on = self._with(ready)
            self.operations.append(self._loads[ready].id)
        return self._set(case, units, power_kva)

    def _with(self, load: int) -> Flags:
        on = self.on.copy()
        on[load] = True
        return on

    def _prepare(self, case: Case, units: Sequence[Unit], load: int) -> bool:
        """Go to set points that hold both without this load and with it."""
        idle = [replace(unit, idle_kva=np.array([kva])) for unit, kva in zip(units, self.power_kva, strict=True)]
        none = np.zeros(len(units), complex)
        both = [replace(case, fixed=case.drawn(on, none), loads=case.loads[:0]) for on in (self.on, self._with(load))]
        fit = Fitting([both], 0, idle).dispatched(np.zeros((1, 0), bool), self._clock)
        return fit is not None and self._set(case, units, fit.power_kva[0])

    def _set(self, case: Case, units: Sequence[Unit], power_kva: Phasors) -> bool:
        for _ in range(_MOST_COMMANDS * len(units)):
            if not any(self._nudge(case, units, power_kva, share) for share in _SHARES):
                break
        return not self._astray(case, power_kva)

    def _astray(self, case: Case, power_kva: Phasors) -> list[int]:
        return np.flatnonzero((power_kva != self.power_kva) & case.units.any(axis=1)).tolist()

    def _nudge(self, case: Case, units: Sequence[Unit], power_kva: Phasors, share: float) -> bool:
        """Move the first unit that can go this share of its way."""
        for number in self._astray(case, power_kva):
            capability, power = units[number].ranges[0], self.power_kva.copy()
            if capability is None:
                continue
            way = complex(power[number] + share * (power_kva[number] - power[number]))
            power[number] = power_kva[number] if share == 1 else set_point(capability, way)
            moves = power[number] != self.power_kva[number] and capability.allows(power[number])
            if moves and not case.excess(self.on, power):
                self.power_kva = power
                self.operations.append(SetPoint(units[number].generator.id, complex(power[number])))
                return True
        return False
