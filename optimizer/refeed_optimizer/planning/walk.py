"""Any operations, one after another, under the rules of a plan: switches, load breakers, generators and taps."""

from collections.abc import Iterable
from dataclasses import replace

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Generator, Load, Transformer
from refeed_optimizer.planning.explanation.breaches import foreseen
from refeed_optimizer.planning.operations import (
    Curtail,
    Operation,
    SetPoint,
    Start,
    Stop,
    TapTo,
    step_for,
    with_setting,
)
from refeed_optimizer.planning.plan import Step
from refeed_optimizer.planning.sequence.rules import Ban, Rules, State
from refeed_optimizer.powerflow.circuit import Flow
from refeed_optimizer.powerflow.limits import Limits


class Walk:
    """The rules' graph must have a section at every transformer, load and generator that is operated or forms."""

    def __init__(self, rules: Rules, *, may_drop: bool = False) -> None:
        self._first, self._may_drop = rules, may_drop
        self.network, self._locked = rules.gate.area.network, rules.gate.area.outage.locked
        self._outage = rules.gate.area.outage
        self.state, self.demand = rules.start, rules.gate.area.outage.demand
        self._limits: Limits | None = None  # None for the gate's own.
        self._back = False
        self._rules: Rules | None = rules
        self._doing = ""

    @property
    def rules(self) -> Rules:
        """As loads and generators stand now."""
        if self._rules is None:
            gate = self._first.gate.under(self.demand, self._limits, back=self._back)
            self._rules = Rules(self._first.sections, gate, may_drop=self._may_drop)
        return self._rules

    @property
    def flow(self) -> Flow | None:
        return self.rules.gate.flow(self.rules.moved(self.state), self.rules.gate.tripped)

    @property
    def forming_kva(self) -> dict[str, complex]:
        flow = self.flow if self.demand.forming_pu else None
        return self.rules.gate.circuit.forming_kva(flow) if flow else {}

    def is_live(self, bus: str) -> bool:
        return self._first.sections.section_of.get(bus) in self.state.live

    def supplied(self, loads: Iterable[Load]) -> list[Load]:
        return [load for load in loads if self.is_live(load.bus) and load.id not in self.demand.shed]

    def begin_period(self, demand: Demand, limits: Limits) -> None:
        """Tripped generators are back. What the change of load has broken may stay so until the period's steps end."""
        self._back, self._limits = True, limits
        self._draw(replace(demand, shed=self.demand.shed, set_kva=self.demand.set_kva))
        self._limits = self.rules.gate.limits = limits.tolerating(self.flow)

    def step_for(self, operation: Operation) -> Step:
        """As the next step, without its figures."""
        if not isinstance(operation, str):
            return step_for(operation, self.network, self.demand)
        if (switch := self.network.switch.get(operation)) is None:
            return Step(action="close" if operation in self.demand.shed else "open", device=operation)
        return Step(
            action="open" if self.rules.is_closed(self.state, operation) else "close",
            device=operation,
            manual=not switch.remote,
            parallel=self.rules.parallels(self.state, operation) and not self._synchronised_by(operation),
        )

    def objection(self, operation: Operation) -> str | None:
        """Carry it out, or say why not. After an objection the walk is over."""
        before_kva = self.forming_kva
        harm = self._harm_of(operation) or self._load_step(before_kva)
        return harm and f"{self._doing} would {harm}"

    def objection_to_ending(self, limits: Limits | None = None) -> str | None:
        if limits:
            self._limits, self._rules = limits, None  # The first gate is shared, and keeps its own.
        rules, state = self.rules, self.state
        if rules.may_end(state):
            return None
        if state.looped:
            return f"{self._doing} would {Ban.LEAVES_A_LOOP.value}"
        if state.dropped <= state.live and (failure := rules.failure(state, at_end=True)):
            return f"the remaining steps would {foreseen(rules.gate, failure)}"
        return "the remaining steps would leave customers off who have supply now"

    def _harm_of(self, operation: Operation) -> str | None:
        match operation:
            case SetPoint():
                return self._set(operation)
            case Start():
                return self._start(operation)
            case Stop():
                return self._stop(operation)
            case Curtail():
                return self._curtail(operation)
            case TapTo():
                return self._tap(operation)
        load = self.network.elements[operation]
        return self._toggle(load) if isinstance(load, Load) else self._move(operation)

    def _load_step(self, before_kva: dict[str, complex]) -> str | None:
        if not self.demand.forming_pu:
            return None
        gate, after_kva = self.rules.gate, self.forming_kva
        for unit in gate.forming:
            most_kw = unit.black_start.max_p_kw * gate.options.max_load_step_pct / 100 if unit.black_start else 0.0
            if (step_kw := abs((after_kva.get(unit.id, 0j) - before_kva.get(unit.id, 0j)).real)) > most_kw + 1e-3:
                name = self.network.label(unit.id)
                return f"change the load on {name} by {step_kw:,.1f} kW at once; its limit is {most_kw:,.1f} kW"
        return None

    def _move(self, switch: str) -> str | None:
        rules, before = self.rules, self.state
        self._doing = f"{'opening' if rules.is_closed(before, switch) else 'closing'} {self.network.label(switch)}"
        if former := self._synchronised_by(switch):
            self._draw(with_setting(self.demand, Stop(former)))
            rules = self.rules
        after = rules.outcome(before, switch)
        if isinstance(after, Ban):
            return after.value
        if not former and rules.closes_out_of_phase(before, switch):
            return "parallel two sides that may be out of phase"
        self.state = after
        return None if rules.is_dark(before, switch) else self._breach(after)

    def _synchronised_by(self, switch: str) -> str | None:
        """The unit whose island this switch would close onto the grid, if it has a sync-check."""
        area, sections, moves = self._first.gate.area, self._first.sections, self.state.moves
        if switch not in area.outage.sync_check or sections.live(moves).isdisjoint(sections.ends[switch]):
            return None
        islanded = self.rules.gate.islanded(moves)
        return next((islanded[end].id for end in area.wiring.ends[switch] if end in islanded), None)

    def _stop(self, wanted: Stop) -> str | None:
        self._doing = f"stopping {self.network.label(wanted.generator)}"
        state, sections = self.state, self._first.sections
        if state.looped:
            return Ban.LEAVES_A_LOOP.value
        island = {node for node, unit in self.rules.gate.islanded(state.moves).items() if unit.id == wanted.generator}
        tripping = {unit.id for node in island for unit in sections.area.wiring.generators_at.get(node, ())}
        set_kva = {unit: kva for unit, kva in self.demand.set_kva.items() if unit not in tripping}
        self._draw(replace(with_setting(self.demand, wanted), set_kva=set_kva))
        live = self.rules.live(state.moves)
        dropped = frozenset(section for section in state.live - live if sections.all[section].serves)
        self.state = state._replace(live=live, dropped=state.dropped | dropped)
        return Ban.DROPS_LOAD.value if dropped and not self._may_drop else None

    def _toggle(self, load: Load) -> str | None:
        opens = load.id not in self.demand.shed
        self._doing = f"{'opening' if opens else 'closing'} the breaker of {self.network.label(load.id)}"
        if not load.sheddable or load.id in self._locked:
            return "move a breaker that may not be moved"
        if opens and self.is_live(load.bus):
            return Ban.DROPS_LOAD.value
        self._draw(replace(self.demand, shed=self.demand.shed ^ {load.id}))
        return self._harm_at(load.bus)

    def _set(self, wanted: SetPoint) -> str | None:
        unit = self.network.elements[wanted.generator]
        self._doing = f"setting {self.network.label(unit.id)}"
        if not isinstance(unit, Generator) or not unit.capability or unit.id in self._locked | self._outage.no_set:
            return "command a unit that takes no set point"
        if unit.id in self.demand.forming_pu:
            return "command a unit that holds an island"
        if not unit.capability.allows(wanted.power_kva):
            return "go beyond its rating"
        if not self.is_live(unit.bus):
            return "start it on a dead bus"
        self._draw(with_setting(self.demand, wanted))
        return self._harm_at(unit.bus)

    def _start(self, wanted: Start) -> str | None:
        unit = self.network.elements[wanted.generator]
        self._doing = f"starting {self.network.label(unit.id)}"
        if not isinstance(unit, Generator) or not unit.black_start or unit.id in self._locked | self._outage.no_start:
            return "command a unit that cannot form an island"
        if self.is_live(unit.bus):
            return "close it onto a live bus"
        self._draw(with_setting(self.demand, wanted))
        self.state = self.state._replace(live=self.rules.live(self.state.moves))
        if not self._first.sections.barred.isdisjoint(self.state.live):
            return Ban.FEEDS_A_FAULT.value
        if self.rules.has_new_loop(self.state.moves, self.state.live):
            return Ban.MAKES_A_LOOP.value
        return self._harm_at(unit.bus)

    def _curtail(self, wanted: Curtail) -> str | None:
        load = self.network.elements[wanted.load]
        self._doing = f"setting {self.network.label(load.id)}"
        if not isinstance(load, Load) or load.min_p_kw is None or load.id in self._locked:
            return "command a load that is not elastic"
        if not 0 < wanted.share <= 1 or wanted.share * self.demand.kw_of([load]) < load.min_p_kw - 1e-3:
            return "go beyond its range"
        self._draw(with_setting(self.demand, wanted))
        return self._harm_at(load.bus)

    def _tap(self, wanted: TapTo) -> str | None:
        changer = self.network.elements[wanted.transformer]
        self._doing = f"tapping {self.network.label(changer.id)}"
        if not isinstance(changer, Transformer) or not changer.tap(wanted.position) or changer.id in self._locked:
            return "ask for a position that it cannot be sent to"
        self._draw(with_setting(self.demand, wanted))
        return self._harm_at(changer.id)

    def _harm_at(self, bus: str) -> str | None:
        if self.state.looped:
            return Ban.LEAVES_A_LOOP.value
        return self._breach(self.state) if self.is_live(bus) else None

    def _breach(self, state: State) -> str | None:
        failure = self.rules.failure(state, at_end=False)
        return foreseen(self.rules.gate, failure) if failure else None

    def _draw(self, demand: Demand) -> None:
        self.demand, self._rules = demand, None
