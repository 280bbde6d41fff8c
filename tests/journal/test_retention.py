import json
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from refeed_daemon.site.site_file import read_site_file
from refeed_daemon.storage.chain import HASHED, hash_of
from refeed_daemon.storage.journal import Journal
from refeed_daemon.storage.ledger import JournalError, Ledger
from refeed_daemon.storage.pruning import BATCH_ENTRIES
from refeed_daemon.storage.retention import expired_in
from refeed_optimizer.errors import InputError
from tests.journal.ledgers import ROOT, child, note, on_day, run_sql, tamper, verify, write

SNAPSHOT = json.loads((Path(__file__).parents[1] / "service/incident_format_1.json").read_text())
KEEP_DAYS = 3
HASH = "(SELECT hash FROM entries WHERE number = {})"
# The journal of `pruned` has entries 2, 4, and 7 onwards. Entry 11 records the removal.
TAMPERING = {
    "kept entry cut": "DELETE FROM entries WHERE number = 2",
    "more of the start cut": "DELETE FROM entries WHERE number = 7",
    "gap widened to hide it": f"UPDATE gaps SET last = 7, hash = {HASH.format(7)} WHERE first = 5;"
    "DELETE FROM entries WHERE number = 7",
    "gap made up": f"INSERT INTO gaps VALUES (9, 9, {HASH.format(8)}, {HASH.format(9)});"
    "DELETE FROM entries WHERE number = 9",
    "gaps forgotten": "DELETE FROM gaps",
    "gap garbled": "UPDATE gaps SET last = 'six'",
    "removal cut": f"UPDATE head SET number = 10, hash = {HASH.format(10)}; DELETE FROM entries WHERE number = 11",
    "kept entry edited": "UPDATE entries SET text = '' WHERE number = 4",
}


@pytest.fixture
def journal(tmp_path):
    with closing(Journal(tmp_path)) as opened:
        yield opened


@pytest.fixture
def pruned(journal, tmp_path):
    old = [noted(0), stood(1, "executing", 0), noted(0), stood(1, "executing", 0), noted(0), noted(0)]
    journal.ledger.append([*old, *map(noted, range(1, 5))])
    prune(journal, 4)
    assert numbers(journal) == [2, 4, 7, 8, 9, 10, 11]
    assert journal.ledger.verify().removal.whole_since == on_day(1)
    return tmp_path


def noted(day, text="noted"):
    return note(text, time=on_day(day))


def stood(incident, state, day, **more):
    snapshot = json.dumps({**SNAPSHOT, "id": incident, "state": state, **more})
    return note(incident=incident, state=state, snapshot=snapshot, time=on_day(day))


def registered(day, last_mark):
    return note(kind="register", data=json.dumps({"last_mark": last_mark}), time=on_day(day))


def prune(journal, day, keep_days=KEEP_DAYS):
    expired = expired_in(journal, on_day(day), keep_days)
    return list(iter(lambda: expired and journal.ledger.prune(expired, on_day(day)), None))


def numbers(journal):
    return [entry.number for entry in journal.ledger.between(1)]


def incidents(journal):
    return [case.incident.id for case in journal.cases(99)]


def test_an_incident_stays_whole_or_goes_whole(journal):
    ended = [stood(1, "executing", 0), stood(1, "closed", 0)]
    still_open = [stood(2, "executing", 0), stood(3, "closed", 0, merged_into=2), stood(4, "closed", 0, merged_into=3)]
    closed_lately = [stood(5, "executing", 0), stood(6, "closed", 0), stood(7, "closed", 0), stood(5, "closed", 2)]
    journal.ledger.append([*ended, *still_open, *closed_lately, *map(noted, range(2, 6))])
    records = prune(journal, 5)

    assert incidents(journal) == [2, 3, 4, 5, 7]  # The next id follows from 7.
    assert len(journal.timeline(5)) == 2
    assert [record.text.split(". ")[0] for record in records] == [
        "Retention of 3 days removed 2 of the entries from 1 to 2, with the last of incident 1",
        "Retention of 3 days removed 1 of the entries from 7 to 7, with the last of incident 6",
    ]
    assert f"whole from entry 9, at {on_day(2)}" in journal.timeline(1)[0]["text"]
    assert journal.timeline(8) == []
    assert journal.ledger.verify().count == len(numbers(journal)) == 12


def test_what_was_kept_goes_once_it_is_no_longer_needed(journal):
    journal.ledger.append([registered(0, 1), registered(0, 2), stood(1, "executing", 0), *map(noted, range(5))])
    prune(journal, 4)
    assert (numbers(journal)[:3], journal.register().last_mark) == ([2, 3, 5], 2)

    journal.ledger.append([stood(1, "closed", 5), stood(2, "closed", 5), registered(5, 3), *map(noted, range(6, 10))])
    prune(journal, 9)
    assert (incidents(journal), journal.register().last_mark) == ([2], 3)
    assert len(journal.ledger.hashes_of_gaps()) == 1
    assert journal.ledger.verify().removal.whole_since == on_day(6)


def test_a_long_incident_counts_as_gone_from_its_first_batch(journal, tmp_path):
    long = [stood(1, "executing", 0)] * 2 * BATCH_ENTRIES + [stood(1, "closed", 0)]
    journal.ledger.append([*long, stood(2, "closed", 0), *map(noted, range(1, 5))])
    journal.ledger.prune(expired_in(journal, on_day(4), KEEP_DAYS), on_day(4))
    assert 1 < numbers(journal)[0] <= BATCH_ENTRIES + 1
    journal.close()

    with closing(Journal(tmp_path)) as restarted:
        assert (incidents(restarted), restarted.ledger.of_incident(1)) == ([2], [])
        prune(restarted, 4)
        assert numbers(restarted)[0] == len(long) + 1
        assert restarted.ledger.verify().removal.unfinished is None


def test_a_clock_that_jumps_years_ahead_costs_one_day(journal):
    journal.ledger.append([*map(noted, range(4))])
    assert prune(journal, 4000) == []
    journal.ledger.append([noted(4000)])
    prune(journal, 4000)
    assert numbers(journal)[0] == 2

    journal.ledger.append([noted(4)])  # It has been set right.
    assert prune(journal, 4) == []


def test_entries_from_a_clock_that_was_years_behind_do_not_count_as_old(journal):
    journal.ledger.append([*map(noted, (0, 1, 2, -9000, 3, 4))])
    assert prune(journal, -9000) == []
    prune(journal, 4)
    assert numbers(journal) == [2, 3, 4, 5, 6, 7]


def test_the_file_stops_growing_though_an_incident_stays_open(journal):
    def pages_after(days):
        for day in days:
            journal.ledger.append([noted(day, "x" * 1000)] * 60 + [stood(day + 2, "closed", day)])
            prune(journal, day)
        return journal.ledger._reader.execute("PRAGMA page_count").fetchone()[0]

    journal.ledger.append([stood(1, "executing", 0)])
    settled = pages_after(range(10))
    assert pages_after(range(10, 30)) <= 1.05 * settled
    assert incidents(journal) == [1, 27, 28, 29, 30, 31]


def test_the_work_of_a_batch_does_not_grow_with_the_backlog(tmp_path):
    def steps_with(backlog):
        (folder := tmp_path / str(backlog)).mkdir()
        with closing(Journal(folder)) as journal:
            journal.ledger.append([noted(0)] * backlog + [*map(noted, range(1, 5))])
            expired, steps = expired_in(journal, on_day(4), KEEP_DAYS), []
            journal.ledger._writer._database.set_progress_handler(lambda: steps.append(1), 10)
            assert journal.ledger.prune(expired, on_day(4))
            return len(steps)

    assert steps_with(40 * BATCH_ENTRIES) < 1.2 * steps_with(2 * BATCH_ENTRIES)


@pytest.mark.parametrize("case", TAMPERING)
def test_tampering_still_shows_and_retention_does_not_cover_it_up(pruned, journal, case):
    journal.close()
    tamper(pruned, TAMPERING[case])
    with pytest.raises(JournalError):
        verify(pruned)

    with pytest.raises(JournalError), closing(Journal(pruned)) as restarted:  # noqa: PT012
        restarted.ledger.append([stood(1, "closed", 5), stood(2, "closed", 5), *map(noted, range(6, 10))])
        prune(restarted, 9)
    with pytest.raises(JournalError):
        verify(pruned)


def test_a_kept_entry_cannot_be_changed_along_with_its_hash(pruned):
    with closing(sqlite3.connect(pruned / "journal.sqlite")) as database:
        (previous,) = database.execute("SELECT hash FROM gaps WHERE last = 3").fetchone()
        row = database.execute(f"SELECT {', '.join(HASHED)} FROM entries WHERE number = 4").fetchone()
    forged = hash_of(previous, (*row[:3], "forged", *row[4:]))
    tamper(pruned, f"UPDATE entries SET text = 'forged', hash = '{forged}' WHERE number = 4")
    with pytest.raises(JournalError, match="entry 4: it is not the entry that retention left"):
        verify(pruned)


def test_the_file_still_refuses_a_plain_delete(pruned):
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        run_sql(pruned, "DELETE FROM entries WHERE number = 7")


def test_a_kill_in_mid_removal_leaves_a_valid_journal(tmp_path):
    last, _ = write(tmp_path, [note("x" * 2000)] * 3 * BATCH_ENTRIES)
    with child("die_in_mid_removal", tmp_path) as process:
        assert process.wait() == -signal.SIGKILL
    with closing(Ledger(tmp_path)) as ledger:
        assert (ledger.verify().count, ledger.head[0]) == (2 * BATCH_ENTRIES + 1, last + 1)


def site_with(folder, text):
    (folder / "site.toml").write_text(f"{(ROOT / 'config/three-feeders/site.toml').read_text()}\n{text}")
    return read_site_file(folder / "site.toml")


def test_the_journal_is_kept_for_ever_unless_the_site_says_otherwise(tmp_path):
    assert site_with(tmp_path, "").journal.keep_days is None
    assert site_with(tmp_path, "[journal]\nkeep_days = 400").journal.keep_days == 400


@pytest.mark.parametrize(
    ("line", "words"),
    [("keep_days = 0", "from 30"), ('keep_days = "90"', "whole number"), ("keep_day = 90", 'mean "keep_days"')],
)
def test_a_mistaken_retention_is_refused(tmp_path, line, words):
    with pytest.raises(InputError, match=f"journal.keep_day.*{words}"):
        site_with(tmp_path, f"[journal]\n{line}")
