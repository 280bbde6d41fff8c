"""The property test of docs/safety.md, briefly."""

from collections import Counter

import pytest

from refeed_daemon.control.execution import interlocks
from tests.histories.play import is_wayward, play
from tests.histories.witness import BreachError

BROKEN_WITHOUT = {
    "may_command": ("approved", "once"),
    "device_is_free": ("device", "people"),
    "disconnector_is_idle": ("plant",),
    "keeps_supply": ("plant",),
    "spares_workers": ("people",),
    "spares_faults": ("faults",),
    "feeds_only_its_own": ("people", "plant"),
    "parallel_is_meant": ("plant",),
}
# Where the search begins. If these seeds no longer find it, the others are still tried.
FOUND_BY = {
    "may_command": 227,
    "device_is_free": 27,
    "disconnector_is_idle": 27,
    "feeds_only_its_own": 27,
    "parallel_is_meant": 63,
}


def test_no_history_breaks_a_rule():
    seen = sum(map(play, range(40)), Counter())

    for kind in ("open", "close", "restored", "closed", "restart", "unconfirmed", "interlock", "stopped", "replayed"):
        assert seen[kind], f'The histories no longer reach "{kind}".'


def test_no_history_with_a_forecast_breaks_a_rule():
    """Short ones that between them reach far."""
    seen = sum((play(seed, forecast=True) for seed in (3, 89, 159, 163, 173, 177, 188, 192)), Counter())

    commands = ("open load", "close load", "set generator", "loading judged")
    for kind in (*commands, "review", "generator_lost", "restart", "interlock", "unconfirmed", "closed", "replayed"):
        assert seen[kind], f'The histories no longer reach "{kind}".'


def test_no_history_with_islands_breaks_a_rule():
    """Short ones that between them reach far."""
    seen = sum((play(seed, islands=True) for seed in (38, 49, 102, 127, 135, 155)), Counter())

    for kind in ("start", "stop", "sync", "tap", "two islands", "island_lost", "restart", "interlock", "replayed"):
        assert seen[kind], f'The histories no longer reach "{kind}".'


@pytest.mark.parametrize("interlock", interlocks.INTERLOCKS, ids=lambda interlock: interlock.__name__)
def test_the_histories_find_an_interlock_that_is_taken_out(interlock, monkeypatch):
    monkeypatch.setattr(
        interlocks, "INTERLOCKS", tuple(each for each in interlocks.INTERLOCKS if each is not interlock)
    )
    seeds = sorted(filter(is_wayward, range(1000)), key=lambda seed: seed != FOUND_BY.get(interlock.__name__))

    with pytest.raises(BreachError) as breach:
        list(map(play, seeds))
    assert breach.value.rule in BROKEN_WITHOUT[interlock.__name__]
