"""One model in the engine. Only the engine's process imports this."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from dss import DSS, DSSException

from refeed_adapters.networks.opendss import rules
from refeed_adapters.networks.opendss.circuit import (
    ALLOCATE,
    SOLVE,
    Guard,
    Orders,
    Refusal,
    RefusedError,
    Vocabulary,
)
from refeed_adapters.networks.opendss.switch_controls import SwitchControls
from refeed_adapters.networks.opendss.words import Word

_GUARDS = ("fuse", "recloser", "relay", "swtcontrol")
_HOLDS_VOLTAGE = "3"  # A generator's model.
_REUSE_ORDERING = 2  # Of the matrix, from one tap change to the next.
_CONTROLS_HUNT = 485  # The engine's error number.


def vocabulary() -> Vocabulary:
    session = Session()
    session.run("new circuit.words")
    properties = {}
    for kind in map(str.lower, session.dss.Classes):
        if kind in rules.PASSED_CLASSES:
            with suppress(DSSException):  # A control without its element complains, but is made.
                session.run(f"new {kind}.sample")
        properties[kind] = session.circuit.ActiveDSSElement.AllPropertyNames if kind in rules.PASSED_CLASSES else []
    words = session.dss.Executive
    return Vocabulary(
        [words.Command(n + 1) for n in range(words.NumCommands)],
        [words.Option(n + 1) for n in range(words.NumOptions)],
        properties,
    )


class Session:
    def __init__(self) -> None:
        self.dss = DSS.NewContext()
        self.dss.AllowChangeDir = self.dss.AllowDOScmd = self.dss.AllowEditor = self.dss.AllowForms = False
        self.circuit = self.dss.ActiveCircuit
        self.guards: list[Guard] = []
        self.disabled_lines: set[str] = set()
        self._switch_controls = SwitchControls()
        self.fixed: list[str] = []
        self.nodes: list[str] = []
        self.base_kv: dict[str, float] = {}

    def close(self) -> None:
        self.dss.ClearAll()

    def run(self, line: str) -> None:
        self.dss.Text.Command = line

    def each(self, kind: str, disabled: bool = False) -> Iterator[tuple[int, Any]]:
        """Makes each element of a class the active one in turn."""
        self.circuit.SetActiveClass(kind)
        element = self.circuit.ActiveCktElement
        for index, label in enumerate(self.circuit.ActiveClass.AllNames if self.circuit.ActiveClass.Count else ()):
            self.circuit.SetActiveElement(f"{kind}.{label}")
            if disabled or element.Enabled:
                yield index, element

    def text(self, name: str) -> str:
        """A property of the active element."""
        return str(self.circuit.ActiveDSSElement.Properties(name).Val).strip().lower()

    def load(self, lines: Sequence[str], tell: Callable[[int], None]) -> None:
        """Leaves it solved, with every line enabled and every tie open, and with no protection to move them."""
        for number, line in enumerate(lines):
            tell(number)
            try:
                self._obey(line)
            except (DSSException, ValueError, re.error) as error:
                raise RefusedError(Refusal(f"OpenDSS refuses this: {plain(error)}. Correct it.", number)) from None
        tell(-1)
        self._move_switches()
        self._take_guards()
        for _, line_element in self.each("line", disabled=True):
            if not line_element.Enabled:
                self.disabled_lines.add(line_element.Name.lower())
                line_element.Enabled = True
                line_element.Open(1, 0)
                line_element.Open(2, 0)
        for _, meter in self.each("energymeter"):
            meter.Enabled = False
        self._take_bases()
        if not self._settle():
            raise RefusedError(Refusal("OpenDSS finds no solution for it. Check its loads, impedances and units."))
        self._fix_reactive_power()
        self.nodes = self.circuit.AllNodeNames

    def _fix_reactive_power(self) -> None:
        """The engine's generator that holds a voltage fails to converge in many sound states of switching."""
        for _, element in self.each("generator"):
            if self.text("model") == _HOLDS_VOLTAGE:
                kva = -complex(np.asarray(element.Powers).view(complex).sum()) or complex(float(self.text("kw")))
                self.fixed.append(element.Name.lower())
                self.run(f"edit {Word('', element.Name)} model=1 status=fixed kw={kva.real} kvar={kva.imag}")
        if self.fixed:
            self._settle()

    def _obey(self, line: str) -> None:
        if line in (SOLVE, ALLOCATE):
            self._move_switches()
            with self._unprotected():
                self._settle() if line == SOLVE else self.run(line)
        elif self._switch_controls.is_about(line):
            self.run(self._switch_controls.take(line))
        else:
            self._move_switches()
            self.run(line)

    def _move_switches(self) -> None:
        for name, verb in self._switch_controls.due():
            self.circuit.SetActiveElement(f"swtcontrol.{name}")
            if switch := self.text("switchedobj"):
                self.run(f"{verb} {Word('', switch)} {self.text('switchedterm')}")
                self._switch_controls.moved(name)

    def solve(self, orders: Orders) -> tuple[Any, Any]:
        self.dss.YMatrix.SolverOptions = _REUSE_ORDERING
        for line in orders.commands:
            self.run(line)
        loads = self.circuit.Loads
        for index, kva in orders.load_kva.items():
            loads.idx = index + 1
            loads.kW, loads.kvar = kva.real, kva.imag
        if not self._settle():
            raise RefusedError(Refusal("No solution."))
        volts = np.asarray(self.circuit.AllBusVolts).view(complex)
        if (nodes := self.circuit.AllNodeNames) != self.nodes:
            found = dict(zip(nodes, volts, strict=True))
            volts = np.array([found.get(node, 0j) for node in self.nodes])
        branches = self.circuit.PDElements
        return volts, np.abs(np.asarray(branches.AllCurrents).view(complex)) if branches.Count else np.zeros(0)

    def _settle(self) -> bool:
        """Controls that hunt for ever leave a solution all the same: the last that they passed through."""
        solution = self.circuit.Solution
        solution.MaxIterations = solution.MaxControlIterations = 100
        for _ in range(2):
            try:
                solution.Solve()
            except DSSException as error:
                if error.args[0] != _CONTROLS_HUNT:
                    raise
            if solution.Converged and np.isfinite(self.circuit.AllBusVolts).all():
                return True
            self.dss.YMatrix.SolutionInitialized = False  # Once more, from no load.
        return False

    @contextmanager
    def _unprotected(self) -> Iterator[None]:
        names = [element.Name for kind in _GUARDS for _, element in self.each(kind)]
        for name in names:
            self.circuit.Disable(name)
        yield
        for name in names:
            self.circuit.Enable(name)

    def _take_guards(self) -> None:
        for kind in _GUARDS:
            for _, element in self.each(kind):
                normally_open: bool | None = set(re.findall("[a-z]+", self.text("normal"))) == {"open"}
                if kind == "swtcontrol":
                    normally_open = self._switch_controls.normally_open(element.Name.lower().partition(".")[2])
                guard = Guard(
                    name=element.Name.lower(),
                    element=self.text("switchedobj") or self.text("monitoredobj"),
                    end=int(self.text("switchedterm")) - 1,
                    normally_open=normally_open,
                    locked=kind == "swtcontrol" and Word("", self.text("lock")).is_yes,
                )
                self.guards.append(guard)
                element.Enabled = False

    def _take_bases(self) -> None:
        self.run("makebuslist")
        for index, name in enumerate(self.circuit.AllBusNames):
            self.circuit.SetActiveBusi(index)
            self.base_kv[name] = self.circuit.ActiveBus.kVBase * 3**0.5
        # Without a base, the engine measures convergence against a bus's own voltage, which may be none.
        for name in [name for name, kv in self.base_kv.items() if not kv]:
            self.run(f"setkvbase {Word('bus', name)} kvll=1")


def plain(error: Exception) -> str:
    """The engine's message, without its wrapping."""
    text = re.sub(
        r"(?s)^.*Intrinsic Function:|Error Description:|Probable Cause:|\[file:.*",
        "",
        str(error.args[-1] if error.args else error),
    )
    return " ".join(text.split())[:300].rstrip(".")
