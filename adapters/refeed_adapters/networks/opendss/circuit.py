"""What passes between Refeed and the engine's process. Names are in lower case, as the engine gives them."""

from dataclasses import dataclass, field

SOLVE, ALLOCATE = "solve", "allocateloads"
PHASES = (1, 2, 3)  # Node 0 is the ground, and higher ones are neutrals.


@dataclass(frozen=True, slots=True)
class Vocabulary:
    commands: list[str]
    options: list[str]
    properties: dict[str, list[str]]  # By class.


@dataclass(frozen=True, slots=True)
class Terminal:
    bus: str
    nodes: tuple[int, ...]  # By conductor.

    @property
    def phases(self) -> tuple[int, ...]:
        return tuple(node for node in self.nodes if node in PHASES)


@dataclass(slots=True, kw_only=True)
class Part:
    name: str  # With its class: line.sw7.
    index: int  # Among its class, in the file's order.
    phases: int
    ends: tuple[Terminal, ...]
    first_current: int = 0  # Where its conductors begin among those of all branches.
    taken_kva: complex = 0j  # In the solved state.


@dataclass(slots=True, kw_only=True)
class Wire(Part):
    """A line, or a reactor or capacitor in series."""

    series_ohm: list[list[complex]] = field(default_factory=list)  # Between its phase conductors.
    shunt_siemens: list[list[complex]] = field(default_factory=list)
    rated_a: float = 0.0
    code: str = ""  # What it takes its rating from.
    is_switch: bool = False
    was_disabled: bool = False
    open_ends: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Winding:
    kv: float
    kva: float
    r_pct: float
    is_delta: bool
    tap_pu: float
    tap_range_pu: tuple[float, float]
    tap_count: int


@dataclass(slots=True, kw_only=True)
class Unit(Part):
    """A transformer."""

    windings: tuple[Winding, ...]
    x_pct: tuple[float, float, float]  # Between windings 1 and 2, 1 and 3, 2 and 3.
    iron_pct: float
    magnetising_pct: float
    leads: bool
    tapped: int | None = None  # The winding that a regulator control moves.


@dataclass(slots=True, kw_only=True)
class Device(Part):
    """A load, a generator, a store, or a capacitor or reactor in shunt."""

    nominal_kva: complex = 0j  # Taken. A shunt's is at 1 kV between phases.
    own_kva: complex = 0j  # A load's, before the circuit's multiplier.
    kv: float = 0.0
    is_delta: bool = False
    rated_kva: float = 0.0
    customers: int = 0
    current_share: complex = 0j  # The parts of P (real) and of Q (imaginary) that follow the voltage,
    impedance_share: complex = 0j  # and its square.


@dataclass(slots=True, kw_only=True)
class Supply(Part):
    kv: float
    voltage_pu: float
    angle_deg: float
    series_ohm: complex


@dataclass(frozen=True, slots=True, kw_only=True)
class Guard:
    """A fuse, recloser, relay or switch control."""

    name: str
    element: str
    end: int
    normally_open: bool | None  # None if the model does not say.
    locked: bool


@dataclass(slots=True, kw_only=True)
class Circuit:
    """The model as the engine has solved it."""

    hertz: float
    nodes: list[str]  # bus.node, in the order of every answer.
    base_kv: dict[str, float]  # Between phases, by bus. 0 if the model sets none.
    wires: list[Wire]
    units: list[Unit]
    loads: list[Device]
    generators: list[Device]
    shunts: list[Device]
    supplies: list[Supply]
    guards: list[Guard]
    controls: dict[str, str]  # The transformer or capacitor of each control.
    fixed: list[str]  # Generators that held a voltage, and now keep the reactive power that they had.
    left_open: list[str]  # Equipment other than lines that a command has opened.


@dataclass(frozen=True, slots=True)
class Orders:
    """How one state differs from the model as loaded."""

    commands: list[str]
    load_kva: dict[int, complex]  # By index.


@dataclass(frozen=True, slots=True)
class Refusal:
    reason: str
    command: int | None = None
    element: str = ""


class RefusedError(Exception):
    def __init__(self, refusal: Refusal) -> None:
        super().__init__(refusal.reason)
        self.refusal = refusal
