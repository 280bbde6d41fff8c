"""Every plan for a small network, by brute force. It shares no logic and no power flow with the planner."""

import heapq
import math
from functools import cache
from itertools import combinations, count

import numpy as np

from refeed_optimizer.network.elements import SwitchKind


class Exhaustive:
    """For networks of lines at one voltage. A state is the set of closed switches."""

    def __init__(self, network, faults, options):
        self.network, self.faults, self.options = network, set(faults), options
        self.switch_at = {(s.element, s.bus): s.id for s in network.switches}
        self.joints = [
            (line.id, bus, self.switch_at.get((line.id, bus)))
            for line in network.branches
            for bus in (line.from_bus, line.to_bus)
        ]
        self.sources = frozenset(source.bus for source in network.sources)
        self.live, self.stress = cache(self._live), cache(self._stress)
        normal = frozenset(s.id for s in network.switches if s.closed)
        unprotected = self._reach(self.faults, {s for s in normal if network.switch[s].kind != SwitchKind.BREAKER})
        self.start = normal - {
            s
            for line, _, s in self.joints
            if line in unprotected and s and network.switch[s].kind == SwitchKind.BREAKER
        }
        self.dark = self.live(normal) - self.live(self.start)
        self.tripped = frozenset(unit.id for unit in network.generators if unit.bus in self.dark)
        self.allowed = {}
        for stress in (self.stress(normal, frozenset()), self.stress(self.start, self.tripped)):
            for key, value in (stress or {}).items():
                self.allowed[key] = max(value, self.allowed.get(key, 0))
        self.movable = [s for *ends, s in self.joints if s and (options.level == "all" or self.dark & set(ends))]
        if options.level != "all":
            # The far switch of a tie line that hangs on the outage is at a dark line, and so is counted already.
            assert options.level == 1

    def best(self):
        """The most weight, and the least time for it."""
        sizes = range(min(len(self.movable), self.options.max_operations or math.inf) + 1)
        plans = [frozenset(moves) for size in sizes for moves in combinations(self.movable, size)]
        ranked = sorted(
            (-self.gain(self.start ^ moves), self.time_s(moves), number)
            for number, moves in enumerate(plans)
            if not self.faults & self.live(self.start ^ moves)
        )
        return next((-loss, time_s) for loss, time_s, n in ranked if self.least_lost(plans[n]) is not None)

    def least_lost(self, moves):
        """Weight-minutes of the best valid order of these moves, or None."""
        end = self.start ^ moves
        if moves and not self.may_end(end, frozenset()):
            return None
        return self._cheapest(
            self.gain(end), lambda closed: moves - (closed ^ self.start), lambda closed: closed == end
        )

    def least_lost_jointly(self, gain):
        return self._cheapest(gain, lambda _: self.movable, lambda closed: self.gain(closed) >= gain - 1e-9)

    def is_valid(self, plan):
        closed, dropped = self.start, frozenset()
        for step in plan.steps:
            if (step.device in closed) != (step.action == "open") or not (
                after := self.step(closed, dropped, step.device)
            ):
                return False
            closed, dropped = after
        return not plan.steps or self.may_end(closed, dropped)

    def gain(self, closed):
        live, before = self.live(closed), self.live(self.start)
        return sum(load.weight * ((load.bus in live) - (load.bus in before)) for load in self.network.loads)

    def end_of(self, plan):
        closed = self.start
        for step in plan.steps:
            closed ^= {step.device}
        return closed

    def time_s(self, switches):
        return sum(self.network.switch[switch].operate_s for switch in switches)

    def step(self, closed, dropped, switch):
        after, options = closed ^ {switch}, self.options
        was_live, live = self.live(closed), self.live(after)
        lost = {e.bus for e in (*self.network.loads, *self.network.generators) if e.bus in was_live - live}
        brief = options.transfer == "parallel" and not self._loops(closed) and live == was_live
        if self.faults & live or (lost and options.transfer != "drop"):
            return None
        if self._loops(after) and not (options.meshed or brief):
            return None
        return (after, dropped | lost) if self._holds(after, dropped | lost, [self.tripped]) else None

    def may_end(self, closed, dropped):
        supplied = {e.bus for e in (*self.network.loads, *self.network.generators)} & self.live(self.start)
        radial = self.options.meshed or not self._loops(closed)
        whole = supplied | dropped <= self.live(closed)
        return (
            radial and whole and self._holds(closed, dropped, [self.tripped]) and self._holds(closed, (), [frozenset()])
        )

    def _cheapest(self, gain, choices, is_end):
        ticket = count()
        queue, seen = [(0.0, 0, self.start, frozenset())], set()
        while queue:
            lost, _, closed, dropped = heapq.heappop(queue)
            if (closed, dropped) in seen:
                continue
            seen.add((closed, dropped))
            if is_end(closed) and (closed == self.start or self.may_end(closed, dropped)):
                return lost / 60
            for switch in choices(closed):
                if after := self.step(closed, dropped, switch):
                    waiting = max(gain - self.gain(closed), 0)
                    heapq.heappush(queue, (lost + waiting * self.time_s([switch]), next(ticket), *after))
        return None

    def _holds(self, closed, dropped, conditions):
        dipped = {unit.id for unit in self.network.generators if unit.bus in dropped}
        for stopped in {*conditions, *(condition | dipped for condition in conditions)}:
            stress = self.stress(closed, stopped)
            if stress is None or any(value > max(self.allowed.get(key, 0), 0) + 1e-7 for key, value in stress.items()):
                return False
        return True

    def _reach(self, start, closed):
        found, size = set(start), 0
        while size != len(found):
            size = len(found)
            for line, bus, switch in self.joints:
                if (switch is None or switch in closed) and (line in found or bus in found):
                    found |= {line, bus}
        return frozenset(found)

    def _live(self, closed):
        return self._reach(self.sources, closed)

    def _loops(self, closed):
        live = self.live(closed)
        return sum(line in live and (s is None or s in closed) for line, _, s in self.joints) - len(live - self.sources)

    def _stress(self, closed, stopped):
        """How far each limit is passed, by fixed-point iteration on the admittance matrix. None if it diverges."""
        live, network = self.live(closed), self.network
        row = {bus.id: n for n, bus in enumerate(bus for bus in network.buses if bus.id in live)}
        lines = []
        for line in (line for line in network.branches if line.id in live):
            ends = [(line.id, bus) for bus in (line.from_bus, line.to_bus)]
            nodes = [end[1] if self.switch_at.get(end) in {None, *closed} else end for end in ends]
            series, shunt = 100 / line.series_ohm, 50 * line.shunt_siemens
            two_port = np.array([[series + shunt, -series], [-series, series + shunt]])
            lines.append((line, [row.setdefault(node, len(row)) for node in nodes], two_port))
        admittance, power = np.zeros((len(row), len(row)), complex), np.zeros(len(row), complex)
        for _, rows, two_port in lines:
            admittance[np.ix_(rows, rows)] += two_port
        for sign, units in ((-1, network.loads), (1, network.generators)):
            for unit in (unit for unit in units if unit.bus in live and unit.id not in stopped):
                power[row[unit.bus]] += sign * complex(unit.p_kw, unit.q_kvar) / 1000
        free = np.array([node not in self.sources for node in row])
        impedance, voltage = np.linalg.inv(admittance[np.ix_(free, free)]), np.ones(len(row), complex)
        driven = admittance[np.ix_(free, ~free)].sum(axis=1)
        for _ in range(200):
            last = voltage.copy()
            voltage[free] = impedance @ ((power / voltage).conj()[free] - driven)
            if abs(voltage - last).max() < 1e-10:
                break
        else:
            return None
        stress = {}
        for bus in (bus.id for bus in network.buses if bus.id in live):
            stress["low", bus] = self.options.v_min_pu - abs(voltage[row[bus]])
            stress["high", bus] = abs(voltage[row[bus]]) - self.options.v_max_pu
        for line, rows, two_port in lines:
            amps = abs(two_port @ voltage[rows]).max() * 100 / math.sqrt(3)
            stress["current", line.id] = amps / (line.rated_from_a or math.inf) - 1
        return stress
