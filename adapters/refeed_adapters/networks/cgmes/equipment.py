"""Restates each piece of equipment in terms that the converter reads rightly, or says why it cannot be.

The converter skips the classes that it does not know, and takes a switch with no position for closed.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from refeed_adapters.networks.cgmes.model import Item, Model
from refeed_adapters.networks.cgmes.wiring import Wiring
from refeed_optimizer.errors import raise_all
from refeed_optimizer.network.network import abridged

_SWITCHES = {
    **dict.fromkeys(("Breaker", "Recloser", "DisconnectingCircuitBreaker"), "Breaker"),
    **dict.fromkeys(("LoadBreakSwitch", "ProtectedSwitch"), "LoadBreakSwitch"),
    **dict.fromkeys(("Disconnector", "Sectionaliser", "Fuse", "Jumper"), "Disconnector"),
    "Switch": "Switch",
}
_BY_HAND = {"Fuse", "Jumper"}
_CARRY_NOTHING = {
    "BusbarSection", "Junction", "Ground", "GroundingImpedance", "PetersenCoil", "SurgeArrester", "WaveTrap",
    "FaultIndicator", "PostLineSensor", "CurrentTransformer", "PotentialTransformer",
}  # fmt: skip
_POWER, _IMPEDANCE = ("p", "q"), ("r", "x")
# The number of terminals, and the values without which the equipment means nothing.
_NEEDS: dict[str, tuple[int, tuple[str, ...]]] = {
    **dict.fromkeys(_SWITCHES, (2, ())),
    **dict.fromkeys(("ACLineSegment", "EquivalentBranch", "SeriesCompensator"), (2, _IMPEDANCE)),
    **dict.fromkeys(("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply"), (1, _POWER)),
    **dict.fromkeys(("SynchronousMachine", "AsynchronousMachine", "PowerElectronicsConnection"), (1, _POWER)),
    **dict.fromkeys(("ExternalNetworkInjection", "EquivalentInjection"), (1, _POWER)),
    "EnergySource": (1, ("activePower", "reactivePower")),
    "LinearShuntCompensator": (1, ("bPerSection", "nomU", "sections")),
    "NonlinearShuntCompensator": (1, ("nomU", "sections")),
    "StaticVarCompensator": (1, ("q",)),
}
_FROM_SSH = {*_POWER, "activePower", "reactivePower", "sections", "step"}
_TAP_CHANGERS = (
    "RatioTapChanger",
    *(f"PhaseTapChanger{kind}" for kind in ("Linear", "Symmetrical", "Asymmetrical", "Tabular")),
)
_STAND_IN_MVA = "100"
_LEAST_OHM = 1e-5
_VOLTAGE_RESPONSE = [
    f"{part}{how}" for part in "pq" for how in ("ConstantCurrent", "ConstantImpedance", "VoltageExponent")
]

_NOTES = {
    "normal": "The SSH gives no position for {}, so the normal one is taken.",
    "abnormal": "The SSH position is used, and is not the normal one, for {}.",
    "unplugged": "A terminal is disconnected, so these switches count as open: {}.",
    "barred": "These switches are out of service or locked open, and restore nothing: {}.",
    "locked": "These switches are locked, so they are left to a crew: {}.",
    "earthing": "Earthing switches are left out, and are taken to stay open: {}.",
    "fuse": "Fuses count as disconnectors that a crew pulls, and do not trip: {}.",
    "plain": "These switches are of no stated kind, and are taken to break load: {}.",
    "short": f"These lines have no impedance, so {_LEAST_OHM:g} ohm is taken: {{}}.",
    "unused": "This equipment is out of service, and is left out: {}.",
    "response": "These loads take constant power, whatever their response to voltage: {}.",
    "remote": "These machines hold the voltage at their own bus, not at the one they regulate: {}.",
}


@dataclass(slots=True)
class Equipment:
    kinds: dict[Item, str] = field(default_factory=dict)  # All that the net must hold, with the class to convert.
    manual: set[Item] = field(default_factory=set)
    barred: set[Item] = field(default_factory=set)  # Switches through which nothing may be fed.
    unrated: set[Item] = field(default_factory=set)


def restated(model: Model, wiring: Wiring) -> Equipment:
    """Changes the model's values. Raises InputError."""
    survey = _Survey(model, wiring)
    for item in model.items.values():
        is_equipment = item in wiring.terminals or item.kind in _NEEDS or item.kind == "PowerTransformer"
        if is_equipment and item.kind not in _CARRY_NOTHING:
            survey.add(item)
    survey.check_tap_changers()
    raise_all(survey.problems)
    model.notes += [note.format(abridged(survey.noted[key], 3)) for key, note in _NOTES.items() if survey.noted[key]]
    return survey.equipment


class _Survey:
    def __init__(self, model: Model, wiring: Wiring) -> None:
        self.equipment = Equipment()
        self.problems: list[str] = []
        self.noted: dict[str, list[str]] = defaultdict(list)
        self._model, self._wiring = model, wiring
        self._earth = {
            wiring.node[terminal]
            for ground in model.all("Ground")
            for terminal in wiring.terminals.get(ground, ())
            if terminal.values.get("phases") != "N"
        }
        self._windings: dict[Item | None, list[Item]] = defaultdict(list)
        for end in model.all("PowerTransformerEnd"):
            self._windings[model.linked(end, "PowerTransformer")].append(end)

    def add(self, item: Item) -> None:
        if item.profile not in ("EQ", "EQ_BD"):
            self._refuse(item, "it is in no EQ file. Give all profiles of one export.")
            return
        terminals = self._wiring.terminals.get(item, [])
        in_service = item.flag("inService") is not False
        connected = [in_service and terminal.flag("connected") is not False for terminal in terminals]
        for number, (terminal, is_connected) in enumerate(zip(terminals, connected, strict=True), start=1):
            terminal.values |= {"connected": str(is_connected), "sequenceNumber": str(number)}
        phases = {terminal.values.get("phases", "ABC") for terminal in terminals} - {"ABC", "ABCN", "N"}
        is_switch = item.kind in _SWITCHES
        if item.kind == "GroundDisconnector" or (is_switch and self._earth & set(self._wiring.nodes_of(item))):
            self._earthing_switch(item)
        elif phases:
            self._refuse(item, f"it is on phase {min(phases)} alone. Export a balanced model, or give it as OpenDSS.")
        elif item.kind == "PowerTransformer":
            self._transformer(item, terminals)
        elif item.kind not in _NEEDS:
            if any(connected):
                self._refuse(item, "Refeed cannot represent this class. Replace it, or take it out of service.")
            self._note("unused", item)
        elif len(terminals) != (count := _NEEDS[item.kind][0]):
            self._refuse(item, f"it has {len(terminals)} terminals, and needs {count}. Correct the model.")
        elif is_switch:
            self._switch(item, connected=all(connected))
        else:
            if not any(connected):
                item.values = dict.fromkeys(_FROM_SSH, "0") | item.values
            if self._has(item, *_NEEDS[item.kind][1]):
                self.equipment.kinds[item] = self._plain(item)

    def check_tap_changers(self) -> None:
        changers = list(self._model.all(*_TAP_CHANGERS))
        on_end = Counter(changer.values.get("TransformerEnd") for changer in changers)
        for changer in changers:
            needs_size = changer.kind == "RatioTapChanger" and "RatioTapChangerTable" not in changer.values
            self._has(changer, "step", "neutralStep", *["stepVoltageIncrement"] * needs_size)
            if on_end[changer.values.get("TransformerEnd")] > 1:
                self._refuse(changer, "its winding has two tap changers, and the converter reads one. Merge them.")

    def _switch(self, item: Item, *, connected: bool) -> None:
        present, normal = item.flag("open"), item.flag("normalOpen")
        if present is None and normal is None:
            self._refuse(item, "it has no position. Give it Switch.open in the SSH profile.")
        is_open = bool(normal if present is None else present)
        is_barred = item.flag("inService") is False or (is_open and bool(item.flag("locked")))
        is_locked = bool(item.flag("locked")) and not is_barred
        for key, holds in (
            ("normal", present is None),
            ("abnormal", normal is not None and is_open != normal),
            ("unplugged", not (connected or is_open or is_barred)),
            ("barred", is_barred),
            ("locked", is_locked),
            ("fuse", item.kind == "Fuse"),
            ("plain", item.kind == "Switch"),
        ):
            if holds:
                self._note(key, item)
        item.values["open"] = str(is_open)
        self.equipment.kinds[item] = _SWITCHES[item.kind]
        if is_barred:
            self.equipment.barred.add(item)
        if is_barred or is_locked or item.kind in _BY_HAND:
            self.equipment.manual.add(item)

    def _earthing_switch(self, item: Item) -> None:
        """It is left out, so that no plan can close it."""
        self._note("earthing", item)
        if not item.flag("open" if "open" in item.values else "normalOpen"):
            self._refuse(item, "this earthing switch is not open, and a plan could feed it. Remove what it earths.")

    def _transformer(self, item: Item, terminals: list[Item]) -> None:
        ends = self._windings[item]
        if len(ends) not in (2, 3) or {self._model.linked(end, "Terminal") for end in ends} != set(terminals):
            self._refuse(item, f"it has {len(ends)} ends and {len(terminals)} terminals. It needs 2 or 3 of each.")
            return
        rating = next((end.values["ratedS"] for end in ends if end.number("ratedS")), None)
        if len(ends) == 2 and rating is None:
            self.equipment.unrated.add(item)
        for end in ends:
            end.values = {"name": item.name} | dict.fromkeys("rxbg", "0") | end.values
            if len(ends) == 2 and not end.number("ratedS"):
                end.values["ratedS"] = rating or _STAND_IN_MVA
            self._has(end, "endNumber", "ratedU", "ratedS")
        if not any(end.number("r") or end.number("x") for end in ends):
            self._refuse(item, "its ends have no impedance. Give them r and x.")
        self.equipment.kinds[item] = item.kind

    def _plain(self, item: Item) -> str:
        values = item.values
        match item.kind:
            case "ACLineSegment":
                self._line(item)
            case "EquivalentBranch":
                item.values = {"r21": values["r"], "x21": values["x"]} | values
            case "LinearShuntCompensator":
                values.setdefault("gPerSection", "0")
            case "StaticVarCompensator":
                values["sVCControlMode"] = "reactivePower"  # Else its set point is taken for its rated voltage.
            case "EnergySource" if not item.number("voltageMagnitude"):
                values.pop("voltageMagnitude", None)
            case "SynchronousMachine":
                self._regulation(item)
            case "AsynchronousMachine" if (item.number("p") or 0) >= 0:
                return "EnergyConsumer"  # The converter turns a motor's sign around.
            case "AsynchronousMachine" | "PowerElectronicsConnection":
                values |= {"activePower": values["p"], "reactivePower": values["q"]}
                return "EnergySource"
        response = self._model.linked(item, "LoadResponse")
        if response and any(response.number(share) for share in _VOLTAGE_RESPONSE):
            self._note("response", item)
        return item.kind

    def _line(self, line: Item) -> None:
        r_ohm = line.number("r") or 0
        if r_ohm < 0:
            self._refuse(line, "its r is negative, which Refeed cannot represent. Give 0 or more.")
        if not line.number("x"):  # pandapower divides by it.
            line.values["x"] = str(_LEAST_OHM)
            if not r_ohm:
                self._note("short", line)
        line.values |= {"bch": line.values.get("bch", "0"), "length": str(abs(line.number("length") or 1))}

    def _regulation(self, machine: Item) -> None:
        if machine.flag("controlEnabled") is False:
            machine.values.pop("RegulatingControl", None)
        control = self._model.linked(machine, "RegulatingControl")
        if control and control.values.get("mode") == "voltage" and control.flag("enabled"):
            (own,) = self._wiring.nodes_of(machine)
            regulated = self._wiring.node.get(self._model.linked(control, "Terminal") or machine, own)
            if regulated.values.get("TopologicalNode", regulated.id) != own.values.get("TopologicalNode", own.id):
                self._note("remote", machine)

    def _has(self, item: Item, *attributes: str) -> bool:
        if missing := [attribute for attribute in attributes if item.number(attribute) is None]:
            profile = "SSH" if missing[0] in _FROM_SSH else "EQ"
            self._refuse(item, f"it has no {' and no '.join(missing)}. Export the {profile} profile with that.")
        return not missing

    def _refuse(self, item: Item, why: str) -> None:
        self.problems.append(item.problem(why))

    def _note(self, key: str, item: Item) -> None:
        self.noted[key].append(item.name or item.id)
