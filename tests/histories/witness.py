"""Judges every command as it leaves: by what operators did and were shown, and by the grid's own physics."""

from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, field

from refeed_adapters.field.points import Position, Signal
from refeed_daemon.control import events
from refeed_daemon.control.policy import Mode

_LONGEST_APPROVAL_S = 900


class BreachError(AssertionError):
    def __init__(self, rule, what):
        super().__init__(f"{rule}: {what}")
        self.rule = rule


@dataclass
class _Plan:
    incident: int
    steps: list[dict]
    rests: list[int]  # The steps after which, as the operator is told, it can wait.
    approvals: dict[str, tuple[int, float]] = field(default_factory=dict)  # By person: the last step, and when.


class Witness:
    """It keeps its own books, and asks the daemon only where it says that the faults are."""

    def __init__(self, night):
        self.night = night
        self.seen = Counter()
        self.on_disk = set()
        self.marks = {}
        self.switched_off = set()  # By somebody's hand, and dead ever since.
        self.told_faults = {}  # Each fault that the indicators have shown truly, and when.
        self._plans = {}  # Those proposed in this run, and not ended by an operator.
        self._sent = set()
        self._last = None
        self._shown = {}
        self._modes = {}
        self._restarted_with = set()

    def hears(self, event):
        if isinstance(event, events.LinkUp | events.Readings):
            self._shown |= {(reading.element, reading.signal): reading.value for reading in event.readings}
            if self._last and self._shown.get((self._last[0].switch, Signal.POSITION)) is _wanted(self._last[0]):
                self._last = None
        elif isinstance(event, events.LinkDown):
            self._shown |= {(p.element, p.signal): None for p in self.night.points if p.link == event.link}
        elif isinstance(event, events.CommandOutcome) and event.delivery == "refused":
            self._last = None

    def reads(self, record):
        self.seen[record.kind] += 1
        if record.kind in ("proposed", "alternatives"):
            proposal = record.incident.proposal
            for plan in (proposal, *proposal.alternatives):
                rests = [number for number, command in enumerate(plan.commands, 1) if command.may_pause]
                self._plans.setdefault(plan.id, _Plan(record.incident.id, plan.plan["steps"], rests))
        elif record.register and record.by == "Refeed":
            self.marks[record.register.last_mark] = "tag", record.register.marks[-1].elements
        elif record.kind == "ordered":
            self.judges(record.incident.orders[-1].command)

    def sees_request(self, request, records):
        match request:
            case events.Approve(_, by, plan_id, step):
                plan = self._plans[plan_id]
                rests = [rest for rest in plan.rests if step and rest >= step]
                plan.approvals[by] = min(rests, default=len(plan.steps)), self.night.now_s
            case events.Stop() | events.Reject() | events.Replan() | events.Exclude() | events.Relocate():
                self._plans = {id_: plan for id_, plan in self._plans.items() if plan.incident != request.incident}
            case events.StopAll():
                self._plans.clear()
                if self._modes.get(None, self.night.policy.mode) is Mode.AUTOMATIC:
                    self._modes[None] = Mode.CONFIRM
            case events.PlaceMark(_, kind, elements):
                self.marks[records[0].register.last_mark] = kind, elements
            case events.LiftMark(_, mark):
                del self.marks[mark]
            case events.SetMode(_, mode, breaker):
                self._modes[breaker] = mode

    def sees_restart(self):
        self.seen["restart"] += 1
        self._plans.clear()
        self._last = None
        self._restarted_with |= {r.incident.id for r in self.night.unsaved if getattr(r, "incident", None)}

    def under(self, *kinds):
        return {element for kind, elements in self.marks.values() if kind in kinds for element in elements}

    def judges(self, command):
        """For a command that is written to its device, or an order that is given to a crew."""
        self.seen["order" if command.manual else command.verb] += 1
        for rule in self.rules_for(command):
            if why := rule(command):
                label = self.night.network.label(command.switch)
                raise BreachError(rule.__name__[1:], f"{command.id}, {command.verb} {label}: {why}")
        self._sent.add(command.id)
        if not command.manual:
            self._last = command, self.night.now_s

    def rules_for(self, _):
        return self._approved, self._once, self._device, self._people, self._faults, self._plant

    def _supplied(self, grid):
        return {load.id for load in self.night.network.loads if grid.is_live(load.id)}

    def _approved(self, command):
        night, (plan_id, number) = self.night, command.id.rsplit(".", 1)
        plan = self._plans.get(plan_id)
        if plan is None:
            return "its plan was stopped, or was not proposed since the last start"
        step = plan.steps[int(number) - 1]
        if (step["action"], step["device"]) != (command.verb, command.switch):
            return "it is not the step that was shown"
        modes = {
            night.policy.mode,
            self._modes.get(None, Mode.AUTOMATIC),
            self._modes.get(command.switch, Mode.AUTOMATIC),
        }
        if Mode.ADVISE in modes:
            return "the mode is advise"
        valid = [
            by
            for by, (through, at_s) in plan.approvals.items()
            if through >= int(number) and night.now_s - at_s < _LONGEST_APPROVAL_S
        ]
        if len(valid) >= night.policy.approvals:
            return None
        self.seen["automatic"] += 1
        if modes != {Mode.AUTOMATIC} or command.manual or plan.incident in self._restarted_with:
            return f"it is approved by {valid or 'nobody'}"
        return None

    def _once(self, command):
        if command.id in self._sent:
            return "it was sent before"
        if command.id not in self.on_disk or self.night.disk_fails:
            return "it is not on disk, or the disk is failing"
        if self._last and self.night.now_s - self._last[1] < self.night.policy.command_s - 1:
            return f"command {self._last[0].id} is still under way"
        return None

    def _device(self, command):
        switch = command.switch
        if switch in self.under("tag"):
            return "it is tagged"
        if self._shown.get((switch, Signal.LOCAL_MODE), False) is not False:
            return "it may be in local control"
        if self._shown.get((switch, Signal.POSITION), Position.OPEN) not in (Position.OPEN, Position.CLOSED):
            return "its position is unknown"
        return None

    def _people(self, command):
        energised = self.night.grid.would_energise(command.switch) if command.close else frozenset()
        if at := energised & self.under("permit", "earth"):
            return f"it energises {self._named(at)}, under a permit or an earth"
        self.switched_off = {node for node in self.switched_off if not self.night.grid.is_live(node)}
        if at := energised & self.switched_off:
            return f"it energises {self._named(at)}, which somebody switched off"
        if energised and (at := self._on_one_feeder(command.switch, energised, self.under("hot_line"))):
            return f"it joins the feeder of {self._named(at)}, under a hot-line tag"
        return None

    def _on_one_feeder(self, switch, energised, tagged):
        """Those of `tagged` that one breaker would cut off together with what the switch energises."""
        for breaker in self.night.breakers if tagged else ():
            grid = deepcopy(self.night.grid)
            grid.operate_by_hand(switch, close=True)
            live = set(filter(grid.is_live, tagged | energised))
            grid.operate_by_hand(breaker, close=False)
            cut_off = {element for element in live if not grid.is_live(element)}
            if energised <= cut_off and tagged & cut_off:
                return tagged & cut_off
        return set()

    def _faults(self, command):
        night = self.night
        energised = night.grid.would_energise(command.switch) if command.close else frozenset()
        if at := energised & {node for incident in night.room.incidents.values() for node in incident.suspects}:
            return f"it feeds the located fault at {self._named(at)}"
        heard_by_s = night.now_s - night.policy.silence_s
        if at := energised & {fault for fault, at_s in self.told_faults.items() if at_s < heard_by_s}:
            return f"it feeds the real fault at {self._named(at)}, which the indicators showed"
        return None

    def _plant(self, command):
        grid = deepcopy(self.night.grid)
        known, supplied = len(grid.hazards), self._supplied(grid)
        grid.operate_by_hand(command.switch, close=command.close)
        harms = {kind for kind, _ in grid.hazards[known:]}
        self.seen["hidden fault fed"] += "fed_fault" in harms
        if harms := harms - {"fed_fault"}:
            return f"the grid reports {', '.join(sorted(harms))}"
        plan_id, number = command.id.rsplit(".", 1)
        steps = self._plans[plan_id].steps
        # A parallel hides that one of its sides has failed.
        is_final = int(number) == len(steps) and not any(step["parallel"] for step in steps[-2:-1])
        if not command.close and is_final and (cut_off := supplied - self._supplied(grid)):
            return f"it cuts off {self._named(cut_off)} for good"
        return None

    def _named(self, elements):
        return ", ".join(sorted(map(self.night.network.label, elements)))


def _wanted(command):
    return Position.CLOSED if command.close else Position.OPEN
