"""Reads the solved model out of the engine. It closes every line to do so, so it runs in a throwaway copy."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from refeed_adapters.networks.opendss.circuit import (
    PHASES,
    Circuit,
    Device,
    Refusal,
    RefusedError,
    Supply,
    Terminal,
    Unit,
    Winding,
    Wire,
)

if TYPE_CHECKING:
    from refeed_adapters.networks.opendss.session import Session

_WHOLE_MATRIX = 1
_VARIABLE = 0  # The status of a load that follows the circuit's multiplier.
# By load model: the shares of constant current and of constant impedance, in P (real) and Q (imaginary).
_SHARES = {2: (0j, 1 + 1j), 3: (0j, 1j), 5: (1 + 1j, 0j), 7: (0j, 1j)}
_EXPONENTIAL, _ZIP = 4, 8


def survey(session: "Session") -> Circuit:
    return _Survey(session).circuit()


class _Survey:
    def __init__(self, session: "Session") -> None:
        self.session, self.engine = session, session.circuit
        self.left_open: list[str] = []
        branches = self.engine.PDElements
        sizes = np.asarray(branches.AllNumConductors) * np.asarray(branches.AllNumTerminals) if branches.Count else []
        firsts = (np.cumsum(sizes) - sizes).tolist()
        self.first_current = dict(zip(map(str.lower, branches.AllNames), firsts, strict=False))

    def circuit(self) -> Circuit:
        engine = self.engine
        wires = [self._line(part, element) for part, element in self._parts("line")]
        shunts = []
        for kind in ("reactor", "capacitor"):
            for part, element in self._parts(kind):
                ends = part["ends"]
                if len(ends) == 2 and ends[0].bus != ends[1].bus and ends[1].phases:
                    wires.append(Wire(**part, rated_a=element.NormalAmps))
                elif ends[0].phases:
                    shunts.append(Device(**part, nominal_kva=_shunt_kva(element, ends)))
        units = [self._unit(part) for part, _ in self._parts("transformer")]
        circuit = Circuit(
            hertz=engine.Solution.Frequency,
            nodes=self.session.nodes,
            base_kv=self.session.base_kv,
            wires=wires,
            units=units,
            loads=[self._load(part) for part, _ in self._parts("load")],
            generators=[
                self._generator(part) for kind in ("generator", "pvsystem", "storage") for part, _ in self._parts(kind)
            ],
            shunts=shunts,
            supplies=[self._supply(part) for part, _ in self._parts("vsource")],
            guards=self.session.guards,
            controls=self._controls(units),
            fixed=self.session.fixed,
            left_open=self.left_open,
        )
        self._measure(wires)
        return circuit

    def _parts(self, kind: str) -> Iterator[tuple[dict[str, Any], Any]]:
        for index, element in self.session.each(kind):
            name, conductors, nodes = element.Name.lower(), element.NumConductors, element.NodeOrder.tolist()
            ends = tuple(
                Terminal(bus.partition(".")[0].lower(), tuple(nodes[n * conductors : (n + 1) * conductors]))
                for n, bus in enumerate(element.BusNames[: element.NumTerminals])
            )
            # A capacitor's control opens it, and may close it again.
            may_be_open = kind == "line" or (kind == "capacitor" and ends[0].bus == ends[-1].bus)
            if not may_be_open and _open_ends(element, ends):
                self.left_open.append(name)
                continue
            taken_kva = complex(np.asarray(element.Powers).view(complex).sum())
            part = {"name": name, "index": index, "phases": element.NumPhases, "ends": ends, "taken_kva": taken_kva}
            yield {**part, "first_current": self.first_current.get(name, 0)}, element

    def _line(self, part: dict[str, Any], element: Any) -> Wire:
        lines = self.engine.Lines
        lines.idx = part["index"] + 1
        return Wire(
            **part,
            rated_a=element.NormalAmps,
            code=f"linecode.{lines.LineCode.lower()}" if lines.LineCode else "wires" if lines.Geometry else "",
            is_switch=lines.IsSwitch,
            was_disabled=part["name"] in self.session.disabled_lines,
            open_ends=_open_ends(element, part["ends"]),
        )

    def _measure(self, wires: list[Wire]) -> None:
        """From the engine's own matrices, which have every unit, geometry and earth model worked in."""
        element = self.engine.ActiveCktElement
        for wire in wires:
            for end in wire.open_ends:
                self.engine.SetActiveElement(wire.name)
                element.Close(end + 1, 0)
        self.engine.Solution.BuildYMatrix(_WHOLE_MATRIX, False)
        for wire in wires:
            near, far = (end.nodes for end in wire.ends)
            if kept := [n for n, node in enumerate(near) if node in PHASES and far[n] in PHASES]:
                self.engine.SetActiveElement(wire.name)
                matrix = _matrix(element)[kept]  # Leaving out a neutral's row takes it as grounded.
                across = -matrix[:, [len(near) + n for n in kept]]
                try:
                    wire.series_ohm = np.linalg.inv(across).tolist()
                except np.linalg.LinAlgError:
                    raise RefusedError(Refusal("conducts nothing. Check its impedance.", element=wire.name)) from None
                wire.shunt_siemens = (2 * (matrix[:, kept] - across)).tolist()

    def _unit(self, part: dict[str, Any]) -> Unit:
        unit, text = self.engine.Transformers, self.session.text
        unit.idx = part["index"] + 1
        windings = []
        for number in range(unit.NumWindings):
            unit.Wdg = number + 1
            windings.append(
                Winding(
                    kv=unit.kV,
                    kva=unit.kVA,
                    r_pct=float(text("%r")),
                    is_delta=unit.IsDelta,
                    tap_pu=unit.Tap,
                    tap_range_pu=(unit.MinTap, unit.MaxTap),
                    tap_count=unit.NumTaps,
                )
            )
        if not all(winding.kv > 0 and winding.kva > 0 and winding.tap_pu > 0 for winding in windings):
            raise RefusedError(Refusal("needs kV, kVA and a tap above 0. Correct it.", element=part["name"]))
        return Unit(
            **part,
            windings=tuple(windings),
            x_pct=(float(text("xhl")), float(text("xht")), float(text("xlt"))),
            iron_pct=float(text("%noloadloss")),
            magnetising_pct=float(text("%imag")),
            leads=text("leadlag") in ("lead", "euro"),
        )

    def _load(self, part: dict[str, Any]) -> Device:
        load = self.engine.Loads
        load.idx = part["index"] + 1
        current, impedance = _SHARES.get(int(load.Model), (0j, 0j))
        if load.Model == _ZIP:
            zipv = load.ZIPV
            current, impedance = complex(zipv[1], zipv[4]), complex(zipv[0], zipv[3])
        elif load.Model == _EXPONENTIAL:
            current, impedance = 0j, complex(load.CVRwatts, load.CVRvars) / 2
        if min(current.real, current.imag, impedance.real, impedance.imag) < 0 or load.Model == _EXPONENTIAL:
            current, impedance = _same_slope(current + 2 * impedance)
        own_kva = complex(load.kW, load.kvar)
        return Device(
            **part,
            own_kva=own_kva,
            nominal_kva=own_kva * (self.engine.Solution.LoadMult if load.Status == _VARIABLE else 1),
            customers=load.NumCust,
            current_share=current,
            impedance_share=impedance,
        )

    def _generator(self, part: dict[str, Any]) -> Device:
        text, element = self.session.text, self.engine.ActiveCktElement
        kva = part["taken_kva"]
        if np.abs(element.Voltages).max() < 1:  # It is dead, so take what it would give.
            kind = part["name"].partition(".")[0]
            kva = -float(text("pmpp")) * float(text("irradiance")) if kind == "pvsystem" else -float(text("kw"))
        is_delta = text("conn") in ("delta", "ll")
        return Device(**part, nominal_kva=kva, kv=float(text("kv")), is_delta=is_delta, rated_kva=float(text("kva")))

    def _supply(self, part: dict[str, Any]) -> Supply:
        near, far = part["ends"]
        if len(near.phases) != len(PHASES) or far.phases:
            reason = "is no three-phase source against ground. Refeed can represent no other: replace it with one."
            raise RefusedError(Refusal(reason, element=part["name"]))
        ohm = np.linalg.inv(_matrix(self.engine.ActiveCktElement)[:3, :3])
        kv, voltage_pu, angle_deg = (float(self.session.text(name)) for name in ("basekv", "pu", "angle"))
        if not (kv > 0 and voltage_pu > 0):
            raise RefusedError(Refusal("needs basekv and pu above 0. Correct it.", element=part["name"]))
        series_ohm = complex(ohm[0, 0] - (ohm[0, 1] + ohm[1, 0]) / 2)
        return Supply(**part, kv=kv, voltage_pu=voltage_pu, angle_deg=angle_deg, series_ohm=series_ohm)

    def _controls(self, units: list[Unit]) -> dict[str, str]:
        text, named = self.session.text, {unit.name: unit for unit in units}
        controls = {}
        for kind, owner in (("regcontrol", "transformer"), ("capcontrol", "capacitor")):
            for _, element in self.session.each(kind):
                controlled = controls[element.Name.lower()] = f"{owner}.{text(owner).removeprefix(f'{owner}.')}"
                if controlled in named:
                    named[controlled].tapped = int(text("tapwinding")) - 1
        return controls


def _open_ends(element: Any, ends: tuple[Terminal, ...]) -> tuple[int, ...]:
    found = []
    for number, end in enumerate(ends):
        if element.IsOpen(number + 1, 0):
            phases = [n for n, node in enumerate(end.nodes[: element.NumPhases], 1) if node in PHASES]
            if len({element.IsOpen(number + 1, n) for n in phases}) > 1:
                reason = "is open on only some of its phases, which Refeed cannot represent. Open or close them all."
                raise RefusedError(Refusal(reason, element=element.Name.lower()))
            found.append(number)
    return tuple(found)


def _matrix(element: Any) -> Any:
    flat = np.asarray(element.Yprim).view(complex)
    return flat.reshape(round(len(flat) ** 0.5), -1)


def _shunt_kva(element: Any, ends: tuple[Terminal, ...]) -> complex:
    """With its steps as they stand."""
    nodes = [node for end in ends for node in end.nodes]
    volts = np.array([np.exp(-2j * np.pi * node / 3) * 1000 / 3**0.5 if node in PHASES else 0 for node in nodes])
    return complex(volts @ np.conj(_matrix(element) @ volts)) / 1000


def _same_slope(slope: complex) -> tuple[complex, complex]:
    """Shares between 0 and 1 whose power changes with the voltage as fast as this, or as near as they can."""
    p, q = (min(max(part, 0), 2) for part in (slope.real, slope.imag))
    return complex(min(p, 2 - p), min(q, 2 - q)), complex(max(p - 1, 0), max(q - 1, 0))
