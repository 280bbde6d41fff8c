"""One run that outlasts the retention, with the scribe doing the upkeep."""

import asyncio
from contextlib import closing

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import Record
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from refeed_daemon.history.records import History
from refeed_daemon.history.spreadsheet import history_lines
from refeed_daemon.service import upkeep
from refeed_daemon.service.replay import replay, runs_of
from refeed_daemon.service.scribe import Scribe
from refeed_daemon.storage.backup import back_up
from refeed_daemon.storage.journal import Journal
from refeed_daemon.storage.ledger import Ledger
from refeed_daemon.storage.retention import expired_in
from refeed_optimizer.errors import InputError
from tests.control.desk import Desk
from tests.control.town import town
from tests.journal.ledgers import note, on_day, tamper, write

FAULT = "Cable B1-B2"


def outage(desk):
    desk.propose(FAULT)
    desk.carry_out()
    desk.repair(FAULT)
    desk.carry_out(State.CLOSED)
    desk.advance(30, 1)


def enter_everything(desk):
    desk.mark("tag", "C1 to D1")
    desk.tell(events.SetMode("ana", Mode.ADVISE, desk.id("Breaker D")))
    desk.lie("B2 to B3", Signal.FAULT_PASSED, None)
    desk.advance(5)


async def until(reached):
    async with asyncio.timeout(120):
        while not reached():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


def use_calendar(patch):
    calendar = [on_day(0)]
    patch.setattr(upkeep, "_now", lambda: calendar[-1])
    patch.setattr(upkeep, "_EVERY_S", 0.005)
    patch.setattr(upkeep, "_REST_S", 0)
    return calendar


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """Incidents on days 0, 1 and 5, of which day 6 keeps the last three days. A backup was made on day 2."""
    folder, desk = tmp_path_factory.mktemp("week"), Desk(town())
    doings = {0: [enter_everything, outage], 1: [outage], 5: [outage]}

    async def live(journal, calendar):
        scribe = Scribe(journal, lambda _: None, keep_days=3)
        running = asyncio.create_task(scribe.run())
        for day in range(7):
            calendar.append(on_day(day))
            if day:
                await until(lambda: getattr(journal.ledger.last("checkpoint"), "time", "") == calendar[-1])
            for doing in doings.get(day, ()):
                doing(desk)
            while desk.unsaved:
                scribe.put(on_day(day), desk.unsaved.pop(0))
            assert await scribe.catch_up()
            if day == 2:
                back_up(folder, folder / "backup")
        await until(lambda: getattr(journal.ledger.removal(), "whole_since", "") == on_day(3))
        await until(lambda: not any(entry.time == on_day(2) for entry in journal.ledger.between(1)))
        running.cancel()
        await asyncio.wait([running])

    with closing(Journal(folder)) as journal:
        with pytest.MonkeyPatch.context() as patch:
            asyncio.run(live(journal, use_calendar(patch)))
        yield desk, journal, folder


def replayed(desk, journal, incident):
    entries = (entry for run in runs_of(journal, incident) for entry in replay(journal, desk.site, run))
    return [entry.text for entry in entries if entry.incident == incident]


def decided(desk, incident):
    own = (record for record in desk.records if record.incident and record.incident.id == incident)
    return [record.text for record in own if not record.kind.startswith("alarm")]


def test_a_restart_takes_over_old_marks_and_modes(week):
    desk, journal, _ = week
    assert journal.ledger.verify().removal.whole_since == on_day(3)
    assert (journal.ledger.last("started"), journal.ledger.last("register").time) == (None, on_day(0))
    assert journal.register() == desk.room.field.register
    assert journal.register().marks


def test_a_recent_incident_replays_though_the_start_of_its_run_is_gone(week):
    desk, journal, _ = week
    assert replayed(desk, journal, 3) == decided(desk, 3) != []


@pytest.mark.parametrize(("incident", "words"), [(1, "Retention may have removed it"), (2, "no longer be replayed")])
def test_replay_says_which_incidents_are_out_of_reach(week, incident, words):
    desk, journal, _ = week
    with pytest.raises(InputError, match=f"{words}.*whole from entry"):
        replayed(desk, journal, incident)


def test_a_difference_from_a_checkpoint_is_not_blamed_on_the_journal(week, monkeypatch):
    desk, journal, _ = week
    monkeypatch.setattr("refeed_daemon.control.execution.interlocks.INTERLOCKS", (lambda *_: "it is Monday",))
    with pytest.raises(InputError, match=r"beyond entry .* no fault in the journal"):
        replayed(desk, journal, 3)


def test_a_replay_that_retention_overtakes_is_no_mismatch(week, tmp_path):
    desk, _, folder = week
    back_up(folder / "backup", tmp_path / "data")
    with closing(Journal(tmp_path / "data")) as journal:
        (run,) = runs_of(journal, 2)
        journal.ledger.prune(expired_in(journal, on_day(2), 1), on_day(2))
        with pytest.raises(InputError, match="while they were being replayed"):
            list(replay(journal, desk.site, run))


def test_the_history_says_where_the_record_begins(week):
    desk, journal, _ = week
    records = History(journal, desk.network, 180).records(100, desk.now_s)
    assert [(record["id"], len(record["switching"]) > 0) for record in records] == [(3, True), (2, True)]
    assert list(history_lines(records))[1].endswith(f",{on_day(3)}\n")


def test_a_restored_backup_opens_verifies_and_replays_what_has_since_been_removed(week, tmp_path):
    desk, _, folder = week
    (tmp_path / "journal.sqlite").write_bytes((folder / "backup/journal.sqlite").read_bytes())
    with closing(Journal(tmp_path)) as restored:
        restored.append([(on_day(7), Record("link_up", "It goes on."))])
        assert restored.ledger.verify().head == restored.ledger.head
        assert restored.register() == desk.room.field.register
        assert replayed(desk, restored, 1) == decided(desk, 1) != []


def test_damage_stops_the_retention_and_not_the_writing(tmp_path, monkeypatch):
    write(tmp_path, [note(time=on_day(day)) for day in range(-9, 1)])
    tamper(tmp_path, "UPDATE entries SET text = '' WHERE number = 2")
    use_calendar(monkeypatch)
    failures = []
    monkeypatch.setattr(upkeep.log, "error", lambda _, text: failures.append(text))

    async def live(scribe):
        running = asyncio.create_task(scribe.run())
        await until(lambda: len(failures) > 1)
        scribe.put(on_day(0), Record("link_up", "It goes on."))
        assert await scribe.catch_up()
        running.cancel()
        await asyncio.wait([running])

    with closing(Journal(tmp_path)) as journal:
        asyncio.run(live(Scribe(journal, lambda _: None, keep_days=3)))
    assert "entry 2: it does not match its hash" in failures[0]
    with closing(Ledger(tmp_path)) as ledger:
        assert len(list(ledger.between(1))) == 11
