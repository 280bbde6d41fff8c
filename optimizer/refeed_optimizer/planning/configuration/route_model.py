"""The radial MILP: one binary for each route to each section. It needs no big-M, and its physics comes from AC cuts."""

from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.model import Model, linear
from refeed_optimizer.planning.configuration.route_cuts import Cut, Cutter
from refeed_optimizer.planning.configuration.routes import Routes
from refeed_optimizer.planning.gate import Failure, Gate
from refeed_optimizer.planning.scope.sections import Moves, Sections
from refeed_optimizer.powerflow.tables import Flags

_SLIGHT = 1e-4  # A cut that misses the solution by less may be met within the solver's tolerance.
_NEGLIGIBLE = 1e-7
_PROBED_BREACHES = 4


class RouteModel(Model):
    def __init__(self, sections: Sections, gate: Gate, routes: Routes, *, exact: bool) -> None:
        super().__init__(sections, gate)
        self._routes = routes
        self.exact = exact and routes.complete
        self._cutter = Cutter(sections, routes, gate)
        self.pyomo.used = pyo.Var(range(len(routes.all)), within=pyo.Binary)
        self._used = list(self.pyomo.used.values())
        self._into: dict[int, list[int]] = {}
        self._through: dict[str, list[int]] = {}
        for number, route in enumerate(routes.all):
            self._into.setdefault(route.section, []).append(number)
            self._through.setdefault(route.switch, []).append(number)
        self._route_needs_its_parent()
        self._section_has_one_feed()
        self._tie_on_a_route_closes()
        self._switch_off_the_routes_opens()
        self.gain = linear(
            (sections.all[route.section].weight, used)
            for route, used in zip(routes.all, self._used, strict=True)
            if route.section not in sections.live_at_start and sections.all[route.section].weight
        )

    def _route_needs_its_parent(self) -> None:
        rule = self.pyomo.route_needs_its_parent = pyo.ConstraintList()
        for route, used in zip(self._routes.all, self._used, strict=True):
            if route.parent is not None:
                rule.add(used <= self._used[route.parent])

    def _section_has_one_feed(self) -> None:
        """At most one, which keeps the network radial. A section that had supply keeps it."""
        rule = self.pyomo.section_has_one_feed = pyo.ConstraintList()
        for section, routes in self._into.items():
            if section in self.sections.live_at_start and self.sections.all[section].serves:
                rule.add(self._count(routes) == 1)
            elif len(routes) > 1:
                rule.add(self._count(routes) <= 1)

    def _tie_on_a_route_closes(self) -> None:
        rule = self.pyomo.tie_on_a_route_closes = pyo.ConstraintList()
        for switch, routes in self._through.items():
            if switch not in self.sections.closed:
                rule.add(self._count(routes) == self.pyomo.moves[switch])

    def _switch_off_the_routes_opens(self) -> None:
        """Where either of its sides is live. This is what isolates the faults."""
        rule = self.pyomo.switch_off_the_routes_opens = pyo.ConstraintList()
        for switch, ends in self.sections.ends.items():
            if switch not in self.sections.closed:
                continue
            through = self._through.get(switch, [])
            for end in dict.fromkeys(ends):
                terms = dict.fromkeys(through, 1)
                for route in self._into.get(end, ()):
                    terms[route] = terms.get(route, 0) - 1
                rooted = self.sections.all[end].rooted
                if rooted or end in self._into:
                    routes = [(sign, self._used[route]) for route, sign in terms.items() if sign]
                    rule.add(linear([(1, self.pyomo.moves[switch]), *routes]) >= int(rooted))

    def _solution(self) -> Moves:
        return self._moves_of([(used.value or 0) > 0.5 for used in self._used])

    def learn(self, moves: Moves, failure: Failure, *, may_guess: bool) -> None:
        used = np.array(self._routes.used_by(self.sections, moves))
        cuts = [cut for cut in self._cutter.cuts(moves, used, failure) if cut.proven or may_guess]
        for cut in cuts:
            self._add(cut)
        if not any(cut.proven and cut.coefficients @ used > cut.limit + _SLIGHT for cut in cuts):
            self.pyomo.learnt.add(self._differs_within(used, self._islands_of(failure, used)))

    def probe_feeds(self, clock: Clock) -> None:
        """Learn what each feed can carry by loading it with all that hangs on it, which saves rounds of the MILP."""
        sections = self.sections
        start = self._routes.used_by(sections, frozenset())
        for number, entry in enumerate(self._routes.all):
            if not start[number] and (entry.parent is None or start[entry.parent]) and not clock.expired:
                moves = self._moves_of(self._routes.all_on(sections, number, start))
                if failure := self.gate.failure(sections.base ^ moves, at_end=True):
                    some = failure.breaches[:: len(failure.breaches) // _PROBED_BREACHES + 1]
                    self.learn(moves, replace(failure, breaches=some), may_guess=True)

    def _differs_from(self, moves: Moves) -> Any:
        return self._differs_within(np.array(self._routes.used_by(self.sections, moves)), None)

    def _differs_within(self, used: Flags, islands: Container[int] | None) -> Any:
        """Some used route must go, or one next to them must come."""
        terms = [
            (-1 if used[number] else 1, self._used[number])
            for number, route in enumerate(self._routes.all)
            if (route.parent is None or used[route.parent]) and (islands is None or route.island in islands)
        ]
        return linear(terms) >= 1 - sum(sign < 0 for sign, _ in terms)

    def _islands_of(self, failure: Failure, used: Flags) -> set[int] | None:
        section = self.sections.section_of.get(failure.breaches[0].element) if failure.breaches else None
        if section is None:
            return None
        routes = self._routes.all
        islands = {routes[number].island for number in self._into.get(section, ()) if used[number]}
        return islands or {route.island for route in routes if route.island == section} or None

    def _add(self, cut: Cut) -> None:
        kept = abs(cut.coefficients) > _NEGLIGIBLE
        # What is left out counts in favour of the configuration.
        limit = cut.limit - np.minimum(cut.coefficients[~kept], 0).sum()
        terms = zip(cut.coefficients[kept].tolist(), (self._used[n] for n in kept.nonzero()[0].tolist()), strict=True)
        (self.pyomo.learnt if cut.proven else self.pyomo.guesses).add(linear(terms) <= float(limit))

    def _moves_of(self, used: list[bool]) -> Moves:
        chosen = [route for route, is_used in zip(self._routes.all, used, strict=True) if is_used]
        live = {route.section for route in chosen}.union(self.sections.roots)
        return self.sections.moves_for(live, {route.switch for route in chosen})

    def _count(self, routes: list[int]) -> Any:
        return linear((1, self._used[route]) for route in routes)
