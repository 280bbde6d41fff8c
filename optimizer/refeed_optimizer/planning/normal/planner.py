"""From the state that a restoration left to a verified plan that ends in a given one."""

from collections.abc import Sequence
from dataclasses import replace

from refeed_optimizer.network.network import Network, id_order
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.explanation.report import replayed_plan
from refeed_optimizer.planning.normal.course import Course
from refeed_optimizer.planning.normal.devices import as_far_as_holds, states_after, those_that_hold, with_operations
from refeed_optimizer.planning.normal.islands import with_islands_ended
from refeed_optimizer.planning.normal.notes import dead_end, immovable, interruptions, objections_to_the_target
from refeed_optimizer.planning.normal.search import Search
from refeed_optimizer.planning.operations import Operation, SetPoint, Stop, TapTo
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.phases.repair import passed_or_withheld
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.topology.islands import left_alone, stopped, with_own_islands
from refeed_optimizer.topology.outage import Outage

_SEARCH_SHARE = 0.9  # Of the time left. The rest is for the replay.
_SHARE_BEFORE_OTHERS = 0.6  # Where another target may still need its turn.


def plan_return(
    network: Network,
    outage: Outage,
    options: Options,
    targets: Sequence[frozenset[str]],
    returns: Sequence[Operation] = (),
) -> Plan:
    """The way to the first target, a whole set of closed switches, that can be reached.

    A plan with no steps has notes that say why none can, or no notes if the network is there already.
    `returns` are load breakers to close, and set points and taps to give. Those that hold follow the switching.
    A stop among them ends its island, just in time for the grid.
    """
    clock, outage = Clock(options.time_limit_s), with_own_islands(network, outage)
    plan = _with_islands(network, outage, options, targets, returns, clock)
    if network.phases is None:
        return plan
    passed = passed_or_withheld(network, network.phases, outage, options, plan)
    return replace(
        passed if isinstance(passed, Plan) else _idle(network, outage, options, [passed]), solve_s=clock.used_s
    )


def _with_islands(
    network: Network,
    outage: Outage,
    options: Options,
    targets: Sequence[frozenset[str]],
    returns: Sequence[Operation],
    clock: Clock,
) -> Plan:
    stops = [each for each in returns if isinstance(each, Stop) and each.generator not in outage.locked]
    ending = outage.demand.forming_pu.keys() & {stop.generator for stop in stops}
    outage = left_alone(network, outage, outage.demand.forming_pu.keys() - ending)
    others = [each for each in returns if not isinstance(each, Stop)]
    plan = _way_back(network, stopped(network, outage, ending), options, targets, others, clock)
    return replace(with_islands_ended(network, outage, options, plan, stops), solve_s=clock.used_s) if stops else plan


def _way_back(
    network: Network,
    outage: Outage,
    options: Options,
    targets: Sequence[frozenset[str]],
    returns: Sequence[Operation],
    clock: Clock,
) -> Plan:
    plan, first = _switching(network, outage, options, targets, clock), list[Operation]()
    if not returns:
        return plan
    if not plan.steps and outage.closed not in targets:
        # A set point or a tap that suits the ties may not suit the normal feeders.
        set_points = [each for each in returns if isinstance(each, SetPoint)]
        first, _ = those_that_hold(network, outage, options, (), set_points, clock)
        for tap in (each for each in returns if isinstance(each, TapTo)):
            first += as_far_as_holds(network, outage, options, first, tap)
        *_, after = outage, *states_after(outage, first)
        if not first or not (other := _switching(network, after, options, targets, clock, len(first))).steps:
            return plan
        plan = other
    done = [*first, *(step.device for step in plan.steps)]
    last, notes = those_that_hold(
        network, outage, options, done, [each for each in returns if each not in first], clock
    )
    if done or last:
        plan = with_operations(network, outage, options, plan, [*done, *last])
    return replace(plan, notes=(*plan.notes, *notes), solve_s=clock.used_s)


def _switching(
    network: Network, outage: Outage, options: Options, targets: Sequence[frozenset[str]], clock: Clock, after: int = 0
) -> Plan:
    """`after` is the number of steps that go before these."""
    reasons = list[str]()
    for number, target in enumerate(targets, 1):
        switches = sorted((switch for switch in outage.closed ^ target if switch in network.switch), key=id_order)
        if not switches:
            reasons = []
            break
        share = _SEARCH_SHARE if number == len(targets) else _SHARE_BEFORE_OTHERS
        found = list(immovable(network, outage, switches)) or _attempt(
            Course(network, outage, options, switches), clock.share(share), after
        )
        if isinstance(found, Plan):
            return replace(found, solve_s=clock.used_s)
        reasons += found
    return replace(_idle(network, outage, options, reasons), solve_s=clock.used_s)


def _idle(network: Network, outage: Outage, options: Options, reasons: Sequence[str]) -> Plan:
    course = Course(network, outage, options, ())
    return replace(replayed_plan(course, (), [course.start]), notes=tuple(dict.fromkeys(reasons)))


def _attempt(course: Course, clock: Clock, after: int) -> Plan | list[str]:
    """A plan, or why there is none."""
    if objections := list(objections_to_the_target(course)):
        return objections
    search = Search(course, clock)
    if search.sequence and (states := course.replay(search.sequence)):
        plan = replayed_plan(course, search.sequence, states)
        return replace(plan, notes=(*interruptions(course, search.sequence, states, after), *plan.notes))
    if clock.has_cut_work_short:
        return ["The time limit ended the search before it found a safe order. With more time it may find one."]
    return [dead_end(course, search)]
