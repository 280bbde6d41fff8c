"""The planner for many periods: from an outage to ever better verified plans, with their bound."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from threading import Thread

from refeed_optimizer.errors import InputError, raise_all
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.periods.decomposition import Decomposition
from refeed_optimizer.planning.periods.exploration import Exploration
from refeed_optimizer.planning.periods.horizon import Horizon
from refeed_optimizer.planning.periods.master import Proposal
from refeed_optimizer.planning.periods.report import Method, Verified, explained
from refeed_optimizer.planning.periods.trials import Trials
from refeed_optimizer.planning.plan import Plan, Progress
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.planning.scope.sections import Sections, coarsened, usable_sections
from refeed_optimizer.topology.outage import Outage

_SEARCH_SHARE, _LOSSES_SHARE, _ORDER_SHARE = 0.80, 0.87, 0.93  # Of the time limit, by when each must be done.
_THREADS = 4
_FIRST_STEPS, _STEPS_IN_A_ROUND = 60, 600
_WORTH_ORDERING = 0.93  # A schedule is put in order at once if it loses less than this share of the best plan's.
_SMALL = 60  # Branches times periods, up to which the integrated model takes a moment, and needs no search.


def scheduled_plans(
    network: Network,
    outage: Outage,
    options: Options,
    clock: Clock,
    progress: Callable[[Progress], object] | None,
    *,
    every: bool,
) -> Iterator[Plan]:
    """The last is the best. With `every`, each better one comes as it is found."""
    raise_all(options.misfits("profiles"))
    if options.forms_islands:
        raise InputError("Islands are planned for one level of load, without profiles. Leave out one or the other.")
    shares = (_SEARCH_SHARE, _LOSSES_SHARE, _ORDER_SHARE)
    search_clock, losses_clock, order_clock = (clock.share(share) for share in shares)
    horizon = Horizon(Gate(Area(network, outage, options.level), replace(options, meshed=False)))
    area = horizon.area
    usable = usable_sections(area, area.movable)
    sections = Sections(area, usable.switches, also=horizon.buses)
    with ThreadPoolExecutor(_THREADS, "Refeed's subproblems") as pool:
        trials = Trials(horizon, _method(horizon, options), pool, clock)
        rounds = Decomposition(trials, sections, may_mesh=options.meshed)
        told, shown = None, trials.best
        for _ in _search(trials, rounds, sections, search_clock):
            now = len(trials.all), trials.best.schedule.weighted_kwh_lost, rounds.bound_kwh
            if progress and now != told:
                progress(_progress(trials, rounds, clock))
            if every and shown is not trials.best and not rounds.is_over and trials.best.plan.steps:
                yield _plan(trials.best, trials, rounds, sections, clock, proven=False)
            told, shown = now, trials.best
        trials.finish(losses_clock, order_clock)
        if progress:
            progress(_progress(trials, rounds, clock))
        plan = _plan(trials.best, trials, rounds, sections, clock, proven=rounds.is_proven)
    yield replace(plan, notes=(*plan.notes, *["With profiles, a plan closes no loop for good."] * options.meshed))


def _search(trials: Trials, rounds: Decomposition, sections: Sections, clock: Clock) -> Iterator[None]:
    """Pauses whenever there may be news."""
    explorations = [Exploration(trials, graph) for graph in _graphs(sections)] if trials.method == "benders" else []
    trials.settle([trials.of(frozenset())], 0, clock)
    yield
    yield from _explore(trials, explorations, _FIRST_STEPS, clock)
    while not rounds.is_over and not clock.expired:
        rounds.prepare()
        proposal = _in_the_background(partial(rounds.propose, clock))
        yield from _explore(trials, explorations, _STEPS_IN_A_ROUND, clock)
        if trial := rounds.examine(proposal.result(), clock):
            for exploration in explorations:
                exploration.follow(trial)
        yield


def _in_the_background(work: Callable[[], Proposal | None]) -> Future[Proposal | None]:
    """Not in the pool, whose threads an interrupted program would have to wait for."""
    future: Future[Proposal | None] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    Thread(target=run, name="Refeed's master", daemon=True).start()
    return future


def _explore(trials: Trials, explorations: list[Exploration], steps: int, clock: Clock) -> Iterator[None]:
    for _ in range(steps):
        if clock.expired or not any(exploration.step(clock) for exploration in explorations):
            break
        leader = trials.leader
        if leader and leader.lost_kwh < trials.best.schedule.weighted_kwh_lost * _WORTH_ORDERING:
            # While much is still dark, the next schedule will be far better.
            trials.verify([leader] if not trials.best.moves or leader.dark_kwh < leader.lost_kwh / 2 else [], clock)
        yield
    trials.verify(list(trials.all.values()), clock)
    yield


def _graphs(sections: Sections) -> list[Sections]:
    """Healthy feeders are switched only once the outage's own switches have no more to give."""
    area, coarse = sections.area, coarsened(sections)
    if area.level == 1:
        return [coarse]
    near = Area(area.network, area.outage, 1).movable
    return [Sections(area, (switch for switch in coarse.switches if switch in near)), coarse]


def _method(horizon: Horizon, options: Options) -> Method:
    if options.method != "auto":
        return options.method
    return "integrated" if len(horizon.gate.circuit.branches.ids) * len(horizon.periods) <= _SMALL else "benders"


def _progress(trials: Trials, rounds: Decomposition, clock: Clock) -> Progress:
    return Progress(
        elapsed_s=clock.used_s,
        configurations=len(trials.all),
        weighted_kwh_lost=trials.best.schedule.weighted_kwh_lost,
        weighted_kwh_bound=rounds.bound_kwh,
    )


def _plan(
    best: Verified, trials: Trials, rounds: Decomposition, sections: Sections, clock: Clock, *, proven: bool
) -> Plan:
    horizon, lost_kwh = trials.horizon, best.schedule.weighted_kwh_lost
    bound_kwh = rounds.bound_kwh if lost_kwh - rounds.bound_kwh > horizon.same_kwh else lost_kwh
    notes = list(trials.notes)
    if trials.is_a_stopgap:
        notes.append("A limit will be broken unless a generator is set, and no valid steps for that were found.")
    first_s = max((step.done_at_s for step in best.plan.steps if not step.period), default=0.0)
    if len(horizon.periods) > 1 and first_s > horizon.periods[0].hours * 3600:
        notes.append(
            f"The first period's steps take {first_s / 60:,.0f} min, which is longer than that period. "
            "They are checked on its loads, and the energy lost counts them as done at its start."
        )
    return replace(
        best.plan,
        status="optimal" if proven else "feasible",
        gap=1 - bound_kwh / lost_kwh if lost_kwh else 0.0,
        schedule=replace(best.schedule, weighted_kwh_bound=round(bound_kwh, 6)),
        dark=explained(horizon, best, sections, clock),
        notes=(*best.plan.notes, *notes),
        solve_s=clock.used_s,
    )
