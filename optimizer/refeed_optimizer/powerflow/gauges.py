"""What a zone's meters say about the load behind them, and whether to believe it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from refeed_optimizer.network.network import Network, abridged
from refeed_optimizer.powerflow.zones import Zone

_SLACK = 0.1  # Of a flow. Two sound meters and a linearised model disagree by less.
_NOISE_KW = 5.0
_ABOUT_ZERO = 0.01  # Of the file's load.
_ABSURD = 10.0  # Times the file's load.
_IMPORT_BIAS = 3.0  # Export means less load, so it is believed only if it lies this much nearer to the file.
_SAME = 1e-4
_UNEVEN = 0.5  # The share by which the meters of one loop may differ in how they compare with the model.


class Modelled(NamedTuple):
    """The model at one meter."""

    power_kva: complex  # Into the zone.
    kva_per_a: float
    far_end_a: float  # At the other end of its line. NaN where there is none, or it is dead.


@dataclass(slots=True, kw_only=True, eq=False)
class Gauge:
    """A zone's readings. Its sums cover the zones behind it too."""

    zone: Zone
    file_kva: complex  # Of the loads that can be scaled.
    generation_kw: float
    power_kw: Mapping[str, float]  # By switch, into the zone. Preferred to the current.
    current_a: Mapping[str, float]
    exports: bool = False  # How a current is read.
    two_way: bool = False  # The other direction would fit as well.

    def name(self, network: Network) -> str:
        return " and ".join(map(network.label, self.zone.meters))

    def load_kw(self, model: Mapping[str, Modelled], modelled_kw: float) -> float:
        """The load that would give the readings, by a linear step from a model that holds `modelled_kw`."""
        inflow_kva = sum(model[switch].power_kva for switch in self.zone.meters)
        if len(self.zone.meters) > 1 or self.power_kw:
            return modelled_kw + sum(self._kw_at(switch, model) for switch in self.zone.meters) - inflow_kva.real
        # Load moves the flow along a line in the P-Q plane, which meets the circle of the current twice.
        size_kva = abs(self.file_kva)
        turned_kva = inflow_kva * self.file_kva.conjugate() / size_kva
        flow_kva, across_kva = self.flow_kva(model), abs(turned_kva.imag)
        along_kva = math.sqrt(max(flow_kva - across_kva, 0.0) * (flow_kva + across_kva))
        step_kva = (-along_kva if self.exports else along_kva) - turned_kva.real
        return modelled_kw + step_kva * self.file_kva.real / size_kva

    def flow_kva(self, model: Mapping[str, Modelled]) -> float:
        """The size of the readings, to which their error is in proportion."""
        return sum(
            abs(self.power_kw[switch]) if switch in self.power_kw else self.current_a[switch] * model[switch].kva_per_a
            for switch in self.zone.meters
        )

    def move_to_own_end(self, model: Mapping[str, Modelled]) -> None:
        """A simulator may give the larger of a cable's two currents for both ends. If it is the model's, they agree."""
        self.current_a = {
            switch: abs(model[switch].power_kva) / model[switch].kva_per_a
            if math.isclose(amps, model[switch].far_end_a, rel_tol=_SAME)
            else amps
            for switch, amps in self.current_a.items()
        }

    def choose_direction(self, model: Mapping[str, Modelled], modelled_kw: float, least_kw: float) -> None:
        if len(self.zone.meters) > 1 or self.power_kw:
            return
        file_kw, importing_kw = self.file_kva.real, self.load_kw(model, modelled_kw)
        self.exports = True
        exporting_kw = self.load_kw(model, modelled_kw)
        possible = exporting_kw >= least_kw
        self.exports = possible and _IMPORT_BIAS * abs(exporting_kw - file_kw) < abs(importing_kw - file_kw)
        matters = importing_kw - exporting_kw > _SLACK * file_kw and importing_kw <= _ABSURD * file_kw
        self.two_way = possible and matters and self.generation_kw > 0

    def can_tell(self, model: Mapping[str, Modelled]) -> bool:
        """In a loop, a current that circulates or runs backward says nothing of the load."""
        flows_kva = [model[switch].power_kva for switch in self.zone.meters if switch not in self.power_kw]
        return len(self.zone.meters) == 1 or all(flow.real > 0.7 * abs(flow) for flow in flows_kva)

    def flaw(self, model: Mapping[str, Modelled], modelled_kw: float) -> str | None:
        """What is wrong with the readings by themselves."""
        file_kw, flow_kva, load_kw = self.file_kva.real, self.flow_kva(model), self.load_kw(model, modelled_kw)
        if flow_kva < _ABOUT_ZERO * file_kw and self.generation_kw < _SLACK * file_kw:
            return "is about zero, though load is supplied there"
        if load_kw > _ABSURD * file_kw:
            return f"would mean over {_ABSURD:g} times the load in the network file"
        if load_kw < -_SLACK * flow_kva:
            return "shows more export than the generators there can give"
        if len(self.zone.meters) > 1:
            pairs = [(self._kw_at(switch, model), model[switch].power_kva.real) for switch in self.zone.meters]
            ratios = [read / expected for read, expected in pairs if abs(expected) > _ABOUT_ZERO * file_kw]
            if ratios and max(ratios) - min(ratios) > _UNEVEN * min(map(abs, ratios)):
                return "does not divide round the loop as the model does"
        return None

    def _kw_at(self, switch: str, model: Mapping[str, Modelled]) -> float:
        if switch in self.power_kw:
            return self.power_kw[switch]
        power_kva, kva_per_a, _ = model[switch]
        return self.current_a[switch] * kva_per_a * power_kva.real / (abs(power_kva) or 1.0)


class Sifting:
    """Keeps the gauges that can be believed, and says why it leaves the others out."""

    def __init__(self, network: Network, gauges: Sequence[Gauge], model: Mapping[str, Modelled], share: float) -> None:
        """Each gauge stands after those behind it. The model holds this share of the file's loads."""
        self._network, self._model, self._share = network, model, share
        self.doubts: list[str] = []
        self._load_kw: dict[Zone, float] = {}
        self._sound: dict[Zone, Gauge] = {}
        for gauge in gauges:
            gauge.move_to_own_end(model)
            self._judge_alone(gauge)
        for gauge in list(self._sound.values()):
            self._judge_against_those_behind(gauge)
        self.kept = [gauge for gauge in gauges if gauge.zone in self._sound]
        for exports, taken in (
            (False, "import, which means more load"),
            (True, "export, as the network file suggests"),
        ):
            if unsure := [g for g in reversed(self.kept) if g.two_way and g.exports == exports]:
                names = abridged((gauge.name(self._network) for gauge in unsure), 3)
                self.doubts.append(f"The current at {names} does not tell import from export. It is taken as {taken}.")

    def _judge_alone(self, gauge: Gauge) -> None:
        modelled_kw = self._share * gauge.file_kva.real
        if not gauge.can_tell(self._model):
            return
        least_kw = self._behind_kw(gauge.zone) - _SLACK * gauge.flow_kva(self._model)
        gauge.choose_direction(self._model, modelled_kw, least_kw)
        if flaw := gauge.flaw(self._model, modelled_kw):
            self._leave_out(gauge, flaw)
        else:
            self._sound[gauge.zone], self._load_kw[gauge.zone] = gauge, gauge.load_kw(self._model, modelled_kw)

    def _judge_against_those_behind(self, gauge: Gauge) -> None:
        if gauge.zone not in self._sound or not self._is_short(gauge, behind_kw := self._behind_kw(gauge.zone)):
            return
        # One meter that reads high must not oust all those above it: two that agree outvote it.
        witness = gauge.zone.above
        while witness and witness not in self._sound:
            witness = witness.above
        if witness and self._is_short(self._sound[witness], self._behind_kw(witness, instead_of=gauge.zone)):
            for suspect in self._next_behind(gauge.zone):
                if not self._is_short(gauge, behind_kw - self._load_kw[suspect] + self._behind_kw(suspect)):
                    self._leave_out(self._sound.pop(suspect), "is more than the meters ahead of it allow")
                    if suspect in self._sound:
                        self._judge_against_those_behind(gauge)
                    return
        self._leave_out(self._sound.pop(gauge.zone), "is less than the meters behind it show")
        if gauge.zone in self._sound:
            self._judge_against_those_behind(gauge)

    def _is_short(self, gauge: Gauge, behind_kw: float) -> bool:
        flow_kva = max(gauge.flow_kva(self._model), behind_kw)
        return behind_kw - self._load_kw[gauge.zone] > _SLACK * flow_kva + _NOISE_KW

    def _next_behind(self, zone: Zone, instead_of: Zone | None = None) -> list[Zone]:
        """The nearest zones behind it whose meters are believed."""
        found, queue = [], list(zone.behind)
        for near in queue:
            if near in self._sound and near is not instead_of:
                found.append(near)
            else:
                queue += near.behind
        return sorted(found, key=lambda near: -self._load_kw[near] / self._sound[near].file_kva.real)

    def _behind_kw(self, zone: Zone, instead_of: Zone | None = None) -> float:
        return sum(self._load_kw[near] for near in self._next_behind(zone, instead_of))

    def _leave_out(self, gauge: Gauge, flaw: str) -> None:
        """Where it was the power that was wrong, the current may still be right."""
        quantity = "power" if gauge.power_kw else "current"
        self.doubts.append(f"The {quantity} at {gauge.name(self._network)} {flaw}. It is left out.")
        if gauge.power_kw and all(switch in gauge.current_a for switch in gauge.zone.meters):
            gauge.power_kw = {}
            self._judge_alone(gauge)
