"""Which switches move: the short search first, then the MILPs for the groups that it has not settled."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.flow_model import FlowModel
from refeed_optimizer.planning.configuration.loops import with_loops
from refeed_optimizer.planning.configuration.refinement import Refinement
from refeed_optimizer.planning.configuration.route_model import RouteModel
from refeed_optimizer.planning.configuration.routes import Routes, widening_routes
from refeed_optimizer.planning.configuration.search import feed_split_pieces, feed_whole_pieces, pieces_of
from refeed_optimizer.planning.draft import Stage
from refeed_optimizer.planning.scope.sections import Sections, coarsened
from refeed_optimizer.planning.sequence.rules import Rules

_MANY_ROUTES = 200


class Choice(NamedTuple):
    sequence: Stage
    gain: float
    gain_bound: float
    proven: bool


def improving_choices(
    rules: Rules, clock: Clock, *, known: Stage = (), most_operations: int | None = None, brief: bool = False
) -> Iterator[Choice]:
    """Each is better than the last, or better proven. `known` is a valid sequence to beat."""
    sections = rules.sections
    pieces = pieces_of(sections)
    found = feed_whole_pieces(rules, pieces, math.inf if most_operations is None else most_operations)
    if most_operations is None:
        found = feed_split_pieces(rules, pieces, found)
    whole = Refinement(rules, pieces, [known, found], most_operations, clock)
    yield (last := _joined([whole]))
    if whole.proven:
        return
    groups = sections.independent_groups()
    if most_operations is None and groups != [list(sections.switches)]:
        parts = [Rules(Sections(sections.area, group, sections.base), rules.gate) for group in groups]
        refinements = [
            Refinement(part, pieces_of(part.sections), [_within(part, known), _within(part, found)], None, clock)
            for part in parts
        ]
    else:
        refinements = [whole]
    turns = [
        _rounds(refinement, brief=brief, radial_is_known=bool(known or sections.base) and rules.gate.options.meshed)
        for refinement in refinements
    ]
    while turns:
        turns = [turn for turn in turns if next(turn, False) is None]
        if (choice := _joined(refinements)) != last:
            yield (last := choice)


def _rounds(refinement: Refinement, *, brief: bool, radial_is_known: bool) -> Iterator[None]:
    sections, gate, clock = refinement.rules.sections, refinement.rules.gate, refinement.clock
    radial = not gate.options.meshed and not sections.old_loop_closers()
    if gate.options.model == "ac" and not radial_is_known and not refinement.is_over:
        for graph, routes in _graphs(refinement):
            model = RouteModel(graph, gate, routes, exact=radial and graph is sections)
            model.probe_feeds(clock)
            is_last = routes.complete and graph is sections
            yield from refinement.rounds(model, brief=brief or not is_last, resumed=is_last)
            if refinement.is_over or (brief and not routes.complete):
                break
    if gate.options.meshed and not refinement.is_over:
        for moves in with_loops(refinement.rules, lambda: frozenset(refinement.sequence), clock):
            refinement.offer(moves)
            yield
    if (gate.options.model != "ac" or not radial) and not refinement.is_over:
        yield from refinement.rounds(FlowModel(sections, gate), brief=brief)


def _graphs(refinement: Refinement) -> Iterator[tuple[Sections, Routes]]:
    """Ever larger parts of the problem. Small ones find good plans and cuts sooner; only the whole gives a proof."""
    sections = refinement.rules.sections
    fine = list(widening_routes(sections))
    large = not fine[-1].complete or len(fine[-1].all) > _MANY_ROUTES
    if large and not refinement.restores_all and (coarse := coarsened(sections)) is not sections:
        yield from ((coarse, routes) for routes in widening_routes(coarse))
        fine = [routes for routes in fine if routes.complete]
    yield from ((sections, routes) for routes in fine)


def _within(rules: Rules, sequence: Stage) -> Stage:
    return tuple(switch for switch in sequence if switch in rules.sections.switches)


def _joined(refinements: list[Refinement]) -> Choice:
    return Choice(
        sequence=tuple(switch for part in refinements for switch in part.sequence),
        gain=sum(part.gain for part in refinements),
        gain_bound=sum(max(part.gain, part.gain_bound) for part in refinements),
        proven=all(part.proven for part in refinements),
    )
