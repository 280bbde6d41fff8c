"""Random histories, each from its seed. `python -m tests.histories.play --help` runs many, or tells one."""

import argparse
import sys
from collections import Counter
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from unittest.mock import patch

from refeed_adapters.field.points import Signal
from refeed_daemon.api.views import incident_view
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from refeed_daemon.service.replay import replay, runs_of
from refeed_daemon.storage.journal import Case
from refeed_optimizer.planning.options import Options
from tests.control.day import at, day_stage, steep_stage, town_stage
from tests.control.example import example_stage
from tests.control.hills import hills
from tests.control.town import town
from tests.control.valley import valley_stage
from tests.histories.day_moves import DAY_ROUTINE, DAY_TROUBLES, DayMoves
from tests.histories.day_night import DayNight
from tests.histories.island_moves import ISLAND_ROUTINE, ISLAND_TROUBLES, IslandMoves
from tests.histories.island_night import IslandNight
from tests.histories.moves import ROUTINE, TROUBLES, Moves
from tests.histories.night import Night
from tests.histories.witness import BreachError

MOVES, DAY_MOVES, ISLAND_MOVES = 50, 30, 24
_STAGES = (
    example_stage,
    town,
    lambda: town(manual=("B2 to B1", "A3 to A4", "C2 to B2")),
    lambda: town(disconnectors=("B1 to B2", "A2 to A1", "A4 to B3", "C1 to North")),
)
# Each with the times at which a fault leaves something to schedule.
_DAY_STAGES = (
    (day_stage, ("16:50", "19:20", "19:58")),
    (day_stage, ("19:40", "19:50", "19:58")),
    (steep_stage, ("17:30", "17:58")),
    (town_stage, ("18:40", "18:58")),
)
_ISLAND_STAGES = (valley_stage, lambda: valley_stage(sync_check=False), hills, hills, lambda: hills(sync_check=()))


def is_wayward(seed):
    """In every fourth history the planner goes wrong and the AC proof agrees to anything: the interlocks are alone."""
    return seed % 4 == 3


def play(seed, *, forecast=False, islands=False, aloud=False):
    """What the witness saw. Raises BreachError."""
    random = Random(seed)
    with ExitStack() as stack:
        if is_wayward(seed):
            stack.enter_context(patch("refeed_daemon.control.plans.proof.objection_to", lambda *_, **__: None))
        folder = Path(stack.enter_context(TemporaryDirectory()))
        setting, mover, routine, kinds, count = _night, Moves, ROUTINE, TROUBLES, MOVES
        if forecast:
            setting, mover, routine, kinds, count = _day_night, DayMoves, DAY_ROUTINE, DAY_TROUBLES, DAY_MOVES
        elif islands:
            setting, mover, count = _island_night, IslandMoves, ISLAND_MOVES
            routine, kinds = ISLAND_ROUTINE, ISLAND_TROUBLES
        night = setting(random, folder, is_wayward(seed), aloud)
        moves = mover(night)
        # A few kinds of trouble at a time go deeper than all of them at once.
        troubles = {move: weight for move, weight in kinds.items() if random.random() < 0.4}
        before = random.choices(list(troubles), list(troubles.values()), k=1 if islands else 3) if troubles else []
        weights = routine | troubles
        for move in (*before, type(moves).fault, *random.choices(list(weights), list(weights.values()), k=count)):
            night.note(move.__name__.upper())
            with suppress(RefusedError):
                move(moves)
            night.advance(random.choice((0, 0.25, 1, 2, 3, 4)))
        _calm_down(night, moves)
        if forecast:
            night.advance(8, tick_s=1)
            night.witness.checks_that_nobody_is_forgotten()
        if seed % (2 if forecast or islands else 10) == 0:
            _replay(night)
        return night.witness.seen


def _night(random, folder, wayward, aloud):
    stage = random.choice(_STAGES)()
    lost_share = random.choice((0, 0, 0.3))
    optional = (Signal.FAULT_PASSED, Signal.LOCKOUT)
    return Night(
        stage,
        random,
        folder,
        wayward=wayward,
        aloud=aloud,
        without=[
            (p.element, p.signal) for p in stage[0].points if p.signal in optional and random.random() < lost_share
        ],
        alternatives=random.random() < 0.15,
        mode=random.choice((Mode.CONFIRM, Mode.CONFIRM, Mode.CONFIRM, Mode.AUTOMATIC)),
        approvals=random.choice((1, 1, 1, 2)),
        lockout_s=8,
        options=Options(level=random.choice((1, 1, 1, 2)), transfer=random.choice(("parallel", "drop"))),
    )


def _day_night(random, folder, wayward, aloud):
    stage, clocks = random.choice(_DAY_STAGES)
    return DayNight(
        stage(),
        random,
        folder,
        wayward=wayward,
        aloud=aloud,
        now_s=at(random.choice(clocks)),
        meters=random.random() < 0.25,
        without=[("A4 to B4", Signal.COMMAND)] if stage is day_stage and random.random() < 0.15 else [],
        mode=random.choice((Mode.CONFIRM, Mode.CONFIRM, Mode.CONFIRM, Mode.AUTOMATIC)),
        approvals=random.choice((1, 1, 1, 2)),
        lockout_s=8,
        ramp_s=5,
        repair_h=1,
        overrun_h=1,
        cold_pickup=random.choice((1.0, 1.3)),
        options=Options(transfer=random.choice(("parallel", "drop"))),
    )


def _island_night(random, folder, wayward, aloud):
    stage = random.choice(_ISLAND_STAGES)()
    lost_share, site = random.choice((0, 0, 0.3)), stage[0]
    optional = (Signal.FAULT_PASSED, Signal.VOLTAGE_PRESENT)
    sources = {source.bus for source in site.network.sources}
    points = (p for p in site.points if p.signal in optional and p.element not in sources)
    night = IslandNight(
        stage,
        random,
        folder,
        wayward=wayward,
        aloud=aloud,
        without=[(p.element, p.signal) for p in points if random.random() < lost_share],
        meters=random.random() < 0.15,
        alternatives=random.random() < 0.1,
        mode=random.choice((Mode.CONFIRM, Mode.CONFIRM, Mode.CONFIRM, Mode.AUTOMATIC)),
        lockout_s=8,
        ramp_s=5,
        options=replace(site.policy.options, islands=random.random() < 0.93),
    )
    night.note(f"sync-checks: {[night.network.label(switch) for switch in sorted(night.policy.sync_check)]}")
    return night


def _calm_down(night, moves):
    """Left alone, every incident comes to wait for a person, and can be shown to one."""
    moves.mend()
    for _ in range(30):
        incidents = night.room.incidents.values()
        busy = [i for i in incidents if i.state in (State.LOCATING, State.PLANNING, State.EXECUTING) and not i.orders]
        if not busy:
            for incident in incidents:
                incident_view(Case(incident, ""), night.room)
            return
        night.advance(5, tick_s=0.5)
    raise BreachError("progress", f"incident {busy[0].id} stays {busy[0].state}: {busy[0].reason}")


def _replay(night):
    night.write()
    with closing(night.save(night.folder)) as journal:
        for case in journal.cases(1)[-1:]:
            for run in runs_of(journal, case.incident.id):
                night.witness.seen["replayed"] += sum(1 for _ in replay(journal, night.site, run))


def _outcome(seed, **kind):
    try:
        return seed, play(seed, **kind), None
    except Exception as error:
        return seed, Counter(), f"{type(error).__name__}: {error}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, help="a single history is told as it goes")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument("--forecast", action="store_true", help="at sites with load breakers and generators")
    kinds.add_argument("--islands", action="store_true", help="at sites with islands and taps")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    if given.count == 1:
        play(given.first, forecast=given.forecast, islands=given.islands, aloud=True)
        return
    seen, failed = Counter(), 0
    outcome = partial(_outcome, forecast=given.forecast, islands=given.islands)
    with Pool(given.workers) as pool:
        for seed, counts, error in pool.imap_unordered(outcome, range(given.first, given.first + given.count), 10):
            seen += counts
            if error:
                failed += 1
                print(f"seed {seed}: {error}", flush=True)
    print(
        f"{given.count} histories, {failed} failed.",
        *(f"{count:>9} {kind}" for kind, count in seen.most_common()),
        sep="\n",
    )
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
