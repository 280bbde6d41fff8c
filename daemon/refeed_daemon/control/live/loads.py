"""The loads as the meters show them: now, and just before a fault."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from refeed_adapters.field.points import METERED, Signal
from refeed_daemon.control.live.expected import as_expected, carried, shares_of
from refeed_daemon.control.live.field import LONG_AGO, LiveField
from refeed_daemon.control.live.meters import Meters
from refeed_daemon.control.live.outputs import Power, outputs_of
from refeed_daemon.control.live.switching import Switching
from refeed_optimizer.network.elements import Generator
from refeed_optimizer.network.network import Network
from refeed_optimizer.powerflow.allocation import Allocation, allocate

_LAG_S = 30.0  # After a switch has moved, a meter may still show the flow from before.
_KEPT_S = 600.0  # For this long, an earlier estimate is better than the nameplate.


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimate:
    """A load that is not named has no measurement."""

    scale: Mapping[str, float] = field(default_factory=dict)  # By load: the multiple of its nameplate.
    output_kw: Mapping[str, float] = field(default_factory=dict)
    around: Mapping[str, float] = field(default_factory=dict)  # Likewise, for other loads on the same source.
    earlier: frozenset[str] = frozenset()  # The loads whose figure is not of this moment.
    doubts: tuple[str, ...] = ()
    expected: Mapping[str, float] = field(default_factory=dict)  # The forecast's multiples at that moment.
    output_kvar: Mapping[str, float] = field(default_factory=dict)

    @property
    def drawn(self) -> dict[str, float]:
        """As measured, or else as forecast."""
        return {**self.expected, **self.scale}

    def carried_to(self, expected: Mapping[str, float], network: Network) -> "Estimate":
        """To a moment for which the forecast has these multiples."""
        scale, output_kw = dict(self.scale), dict(self.output_kw)
        for each in (each for each in (*scale, *output_kw) if each in expected):
            then = self.expected.get(each)
            if not isinstance(unit := network.elements[each], Generator):
                scale[each] = _brought_to(expected[each], scale[each], then)
            elif then != expected[each]:
                output_kw[each] = unit.p_kw * expected[each]
        return replace(self, scale=scale, output_kw=output_kw)


class _Measured(NamedTuple):
    multiple: float
    at_s: float
    expected: float | None  # By the forecast then.


def _brought_to(expected: float | None, multiple: float, expected_then: float | None) -> float:
    """A load's earlier figure, at a moment for which the forecast has this one."""
    if expected is None:
        return multiple
    return max(multiple, expected) if expected_then is None else carried(multiple, expected_then, expected)


def measured(
    meters: Meters,
    then: Switching,
    nodes: Collection[str],
    at_s: float,
    expected: Mapping[str, float],
    stopped: Collection[str] = (),
) -> Allocation:
    """The `stopped` generators give nothing, unless their meters say otherwise."""
    wiring = then.wiring
    generators = [unit.id for node in nodes for unit in wiring.generators_at.get(node, ())]
    switches = [switch for switch in wiring.switches_at(nodes) if then.shows(switch, closed=True)]
    shown = meters.read([*switches, *generators], at_s)
    if not shown:
        return Allocation(scale={}, output_kw={}, doubts=())
    current_a = {element: value for element, signal, value in shown if signal is Signal.CURRENT_A}
    power_kw = {element: value for element, signal, value in shown if signal is Signal.POWER_KW}
    shares, power_kw = shares_of(then, expected), dict.fromkeys(stopped, 0.0) | power_kw
    found = allocate(as_expected(then, shares), nodes, then.closed, then.lost, current_a, power_kw)
    scale = {load: multiple * shares.get(load, 1.0) for load, multiple in found.scale.items() if load not in then.off}
    return replace(found, scale=scale)


class Loads:
    def __init__(self, field: LiveField, meters: Meters) -> None:
        self._field, self._meters = field, meters
        self._last: dict[str, _Measured] = {}  # By load: its scale, and when it was measured.

    def present(self, nodes: Collection[str], now_s: float) -> Estimate:
        return self._estimate(self._field.switching, nodes, now_s)

    def lag_behind(self, devices: Iterable[str], now_s: float) -> bool:
        """Whether feeders' meters may not yet show what these have done."""
        field = self._field
        times_s = (field.moved_s.get(device) or field.stirred_s.get(device) for device in devices)
        is_recent = any(at_s and 0 <= now_s - at_s < _LAG_S for at_s in times_s)
        return is_recent and any(each in field.network.switch for signal in METERED for each in field.having(signal))

    def outputs(self, generators: Collection[str], at_s: float) -> dict[str, Power]:
        return outputs_of(self._meters, generators, at_s)

    def fuel_kwh(self, generators: Collection[str], at_s: float) -> dict[str, float]:
        """Only of those whose gauge can be read."""
        gauged = [unit for unit in generators if unit in self._field.having(Signal.FUEL_KWH)]
        shown = self._meters.read(gauged, at_s) if gauged else []
        return {unit: max(kwh, 0.0) for unit, signal, kwh in shown if signal is Signal.FUEL_KWH}

    def given_kw(self, generators: Collection[str], now_s: float) -> dict[str, float]:
        """Only of those with a meter. One that has just been set is left out, as the others' may not show it yet."""
        stirred_s = self._field.stirred_s
        steady = [unit for unit in generators if not 0 <= now_s - stirred_s.get(unit, LONG_AGO) < _LAG_S]
        return {unit: kw for unit, signal, kw in self._meters.read(steady, now_s) if signal is Signal.POWER_KW}

    def frozen(self, area: Collection[str], closed: frozenset[str], at_s: float) -> Estimate:
        """What an area drew at a moment when these switches were closed."""
        then = replace(self._field.switching, closed=closed, unknown=frozenset())
        whole = self._estimate(then, then.neighbourhood(area), at_s)
        loads = {load.id for load in then.wiring.loads_in(area)}
        generators = [unit.id for node in area for unit in then.wiring.generators_at.get(node, ())]
        expected, settable = self._field.expected_at(at_s), self._field.having(Signal.SET_Q_KVAR)
        outputs = self.outputs([unit for unit in generators if unit in settable], at_s)
        return Estimate(
            scale={load: multiple for load, multiple in whole.scale.items() if load in loads},
            around={load: round(multiple, 4) for load, multiple in whole.scale.items() if load not in loads},
            output_kw={unit: whole.output_kw[unit] for unit in generators if unit in whole.output_kw},
            doubts=whole.doubts,
            expected={each: expected[each] for each in (*sorted(loads), *generators) if each in expected},
            output_kvar={unit: output.q_kvar for unit, output in outputs.items()},
        )

    def _estimate(self, then: Switching, nodes: Collection[str], at_s: float) -> Estimate:
        expected = self._field.expected_at(at_s)
        allocation = measured(self._meters, then, nodes, at_s, expected)
        stirred = [device for device, stirred_s in self._field.stirred_s.items() if 0 <= at_s - stirred_s < _LAG_S]
        moved = [switch for switch, moved_s in self._field.moved_s.items() if 0 <= at_s - moved_s < _LAG_S]
        lagging = {n for place in (*moved, *map(then.bus_of, stirred)) for n in then.feeder_of(place, then.closed)}
        scale, earlier = {}, set()
        for load in then.wiring.loads_in(nodes):
            last = self._last.get(load.id)
            if last and at_s - last.at_s < _KEPT_S and (load.bus in lagging or load.id not in allocation.scale):
                scale[load.id] = _brought_to(expected.get(load.id), last.multiple, last.expected)
                earlier.add(load.id)
            elif load.id in allocation.scale and load.id not in stirred:
                scale[load.id] = allocation.scale[load.id]
                self._last[load.id] = _Measured(scale[load.id], at_s, expected.get(load.id))
        return Estimate(
            scale=scale, output_kw=allocation.output_kw, earlier=frozenset(earlier), doubts=allocation.doubts
        )
