"""A dispatchable generator stands still when its voltage comes back, whatever its meter last said."""

from collections.abc import Collection

from refeed_adapters.field.points import Reading, Signal
from refeed_daemon.control.live.field import LiveField
from refeed_daemon.control.live.meters import MeterHistory

_OUTPUT = (Signal.POWER_KW, Signal.POWER_KVAR)


class Standstill:
    """Or a meter that is stuck at the output from before the trip would confirm a set point, and be planned on."""

    def __init__(self, field: LiveField, history: MeterHistory) -> None:
        self._field, self._history = field, history
        self._dead: set[str] = set()

    def follow(self, now_s: float, islanded: Collection[frozenset[str]]) -> None:
        """An island that is being synchronised seems dead if its unit is heard of before its switch."""
        for unit in self._field.having(Signal.SET_P_KW) if self._field.has_been_read else ():
            now = self._field.switching
            if now.bus_of(unit) not in now.energised and not any(now.bus_of(unit) in nodes for nodes in islanded):
                self._dead.add(unit)
            elif unit in self._dead:
                self._dead.remove(unit)
                for shown in self._history.read([unit] * (unit not in now.forming), now_s):
                    if shown.signal in _OUTPUT:
                        self._history.take(Reading(unit, shown.signal, 0.0), now_s)
