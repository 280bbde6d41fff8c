"""The journal's inputs give the journal's decisions again."""

from contextlib import closing, suppress
from dataclasses import replace

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.incident import State
from refeed_daemon.service.replay import DivergedError, replay, runs_of
from refeed_optimizer.errors import InputError
from tests.control.desk import Desk
from tests.control.town import town


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """An incident with a bit of everything, and its journal."""
    folder, desk = tmp_path_factory.mktemp("night"), Desk(town(manual=("B2 to B1",)), meters=True, alternatives=True)
    desk.grid.scale_loads(1.2)
    desk.mark("tag", "C1 to D1")
    desk.lie("B2 to B3", Signal.FAULT_PASSED, None)
    desk.advance(5)
    desk.propose("Cable B1-B2")
    with suppress(RefusedError):
        desk.tell(events.Approve(1, "ben", "1-9"))
    desk.tell(events.Relocate(1, "ana", (desk.id("Cable B1-B2"),)))
    desk.wait_for(State.PROPOSED)
    desk.approve()
    desk.wait(lambda: len(desk.sent) == 2)
    desk.restart(folder)
    desk.cut("feeders")
    desk.advance(15)
    desk.connect("feeders")
    desk.advance(5)
    desk.wait_for(State.PROPOSED)
    desk.approve()
    desk.send_crew()
    desk.wait_for(State.RESTORED)
    desk.repair("Cable B1-B2")
    desk.wait_for(State.PROPOSED)
    desk.approve()
    desk.send_crew()
    desk.wait_for(State.CLOSED)
    with closing(desk.save(folder)) as journal:
        yield desk, journal


def replayed(journal, site):
    return [entry for run in runs_of(journal, 1) for entry in replay(journal, site, run)]


def test_an_incident_replays_to_the_same_decisions_across_a_restart(night):
    desk, journal = night
    decided = [record.text for record in desk.records if not record.kind.startswith("alarm")]

    assert [entry.text for entry in replayed(journal, desk.site)] == decided
    assert len(runs_of(journal, 1)) == 2


def test_logic_that_decides_otherwise_is_found_out(night, monkeypatch):
    desk, journal = night
    monkeypatch.setattr("refeed_daemon.control.execution.interlocks.INTERLOCKS", (lambda *_: "it is Monday",))

    with pytest.raises(DivergedError, match="The replay parts from the journal at entry"):
        replayed(journal, desk.site)


def test_another_point_list_is_refused(night):
    desk, journal = night

    with pytest.raises(InputError, match="has changed since"):
        replayed(journal, replace(desk.site, points=desk.site.points[1:]))


def test_a_quiet_network_adds_nothing_to_the_journal():
    desk = Desk(meters=True)
    desk.unsaved.clear()
    desk.grid.scale_loads(1.1)
    desk.advance(60)

    assert desk.unsaved == []
