"""Where no voltage point can tell, a feeder whose flow has stopped for no known reason may be dead."""

from collections.abc import Iterable

from refeed_adapters.field.points import METERED, Signal
from refeed_daemon.control.live.field import LiveField
from refeed_daemon.control.live.identity import identity_of
from refeed_daemon.control.live.meters import Metered, Meters
from refeed_daemon.control.live.switching import Switching
from refeed_optimizer.network.network import id_order

_LEAST_FLOW = {Signal.CURRENT_A: 2.0, Signal.POWER_KW: 50.0}  # Less may be a meter's offset.
_PLAIN_FLOW = 5.0


def flow_in(readings: Iterable[Metered]) -> float:
    """In multiples of the least that is surely a flow."""
    return max(
        (abs(value) / _LEAST_FLOW[signal] for _, signal, value in readings if signal in _LEAST_FLOW), default=0.0
    )


def first_meters(start: Iterable[str], now: Switching, field: LiveField) -> list[str]:
    """The nearest closed switches with a meter, on every way from these nodes."""
    metered = {switch for signal in METERED for switch in field.having(signal)} & now.closed
    near = now.wiring.walk(start, now.closed - metered)
    return sorted(metered.intersection(now.wiring.switches_at(near)), key=id_order)


class FlowWatch:
    def __init__(self, field: LiveField, meters: Meters, patience_s: float) -> None:
        self._field, self._meters, self._patience_s = field, meters, patience_s
        now = field.switching
        self._heads = first_meters(now.wiring.upstream, now, field)
        self._carried: dict[str, tuple[frozenset[str], float]] = {}  # What was closed when it last did, and when.
        self._stopped: frozenset[str] = frozenset()
        self._has_taken_over = False

    def take_over(self, earlier: "FlowWatch") -> None:
        """Only a watch that has seen a feeder carry load can tell that it has stopped."""
        ours, theirs = self._field.network, earlier._field.network
        self._carried = {
            head: carried
            for head, carried in earlier._carried.items()
            if head in self._heads and identity_of(head, ours) == identity_of(head, theirs)
        }
        self._stopped = earlier._stopped.intersection(self._carried)
        self._has_taken_over = True

    def stopped(self, now_s: float) -> frozenset[str]:
        # Until the field has been read, its positions are only the normal ones.
        if self._field.has_been_read or not self._has_taken_over:
            self._stopped = self._look(now_s)
        return self._stopped

    def _look(self, now_s: float) -> frozenset[str]:
        now, stopped = self._field.switching, set()
        for head in self._heads:
            readings = self._meters.read([head], now_s)
            flow = flow_in(readings)
            # A link that fails does not bring a source back.
            was_stopped = head in self._stopped
            if head not in now.closed or now.live.isdisjoint(now.wiring.ends[head]):
                self._carried.pop(head, None)
            elif flow >= _PLAIN_FLOW:
                self._carried[head] = now.closed, now_s
            elif flow < 1 and head in self._carried and (was_stopped or (readings and head not in now.unknown)):
                closed = now.closed if was_stopped else now.closed - now.unknown
                if self._is_unexplained(head, now, closed, now_s):
                    stopped.add(head)
        return frozenset(stopped)

    def _is_unexplained(self, head: str, now: Switching, closed: frozenset[str], now_s: float) -> bool:
        closed_then, carried_s = self._carried[head]
        if now_s - carried_s < self._patience_s:
            return False
        if any(now.voltage.get(node) for node in (*now.wiring.ends[head], *now.feeder_of(head, now.closed))):
            return False
        feeder = now.feeder_of(head, now.closed)
        # A generator that Refeed has set may carry the feeder, and would have tripped with its source.
        if any(now.bus_of(unit) in feeder and self._gives(unit, now_s) for unit in now.set_kva):
            return False
        then_kw, now_kw = (
            sum(load.p_kw for load in now.wiring.loads_in(now.feeder_of(head, state)))
            for state in (closed_then, closed)
        )
        return now_kw > then_kw / 2

    def _gives(self, unit: str, now_s: float) -> bool:
        return flow_in(self._meters.read([unit], now_s)) >= 1
