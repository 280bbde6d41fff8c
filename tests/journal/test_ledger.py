import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import astuple
from pathlib import Path

import pytest

from refeed_daemon.errors import ServiceError
from refeed_daemon.storage.ledger import JournalError, Ledger
from refeed_daemon.storage.pruning import Expired
from refeed_optimizer.errors import InputError
from tests.journal.ledgers import (
    FORMAT_1_ROWS,
    as_given,
    child,
    note,
    run_sql,
    verify,
    whole,
    write,
    write_format_1,
    write_format_2,
)


@pytest.fixture
def ledger(tmp_path):
    with closing(Ledger(tmp_path)) as opened:
        yield opened


def stood(incident, state, time="09:00"):
    return note(incident=incident, state=state, snapshot="{}", time=time)


def test_the_chain_goes_on_after_a_restart(tmp_path):
    first = write(tmp_path, [whole(1), whole(2)])
    with closing(Ledger(tmp_path)) as ledger:
        assert ledger.head == first
        ledger.append([whole(3)])
        ledger.append([])
        entries = list(ledger.between(1))
        assert as_given(entries) == [whole(1), whole(2), whole(3)]
        assert ledger.head == (3, entries[-1].hash) == ledger.verify().head


def test_a_repeated_command_is_refused_with_all_that_came_with_it(ledger):
    ledger.append([whole(1)])
    with pytest.raises(ServiceError, match=r"journal\.sqlite cannot be written.*Refeed sends nothing unrecorded\."):
        ledger.append([whole(2), whole(1)])
    assert ledger.head[0] == ledger.verify().count == 1


@pytest.mark.parametrize("text", ["", "a\0b", "007", "1e3", "n;s1:x;", "Süd \U0001f50c\r\n", "\ufeff\uffff"])
def test_text_comes_back_as_it_was(ledger, text):
    entry = note(text, operator=text, command=text, state=text, data=text)
    ledger.append([entry])
    assert as_given([ledger.last("note")]) == [entry]
    assert ledger.verify().count == 1


def test_lone_surrogates_are_spelt_out_and_json_keeps_its_meaning(ledger):
    ledger.append([note("a\ud800\0\udcff", data=json.dumps(["\udcff"], ensure_ascii=False))])
    entry = ledger.last("note")
    assert (entry.text, json.loads(entry.data)) == ("a\\ud800\0\\udcff", ["\udcff"])
    assert ledger.verify().count == 1


def test_open_and_recent_incidents_come_with_their_last_snapshot_and_first_time(ledger):
    ledger.append([note(incident=1, time="07:00"), stood(2, "locating", "07:30"), stood(1, "proposed")])
    ledger.append([stood(2, "closed"), stood(3, "closed"), note(incident=1), note(incident=3), note(incident=4)])

    def latest(*arguments):
        return [(entry.number, opened) for entry, opened in ledger.latest_of_incidents(*arguments)]

    assert latest(0) == [(3, "07:00")]
    assert latest(1) == [(3, "07:00"), (5, "09:00")]
    assert latest(9) == [(3, "07:00"), (4, "07:30"), (5, "09:00")]
    assert latest(1, 5) == [(3, "07:00"), (4, "07:30")]
    assert latest(0, 4) == [(3, "07:00"), (2, "07:30")]
    assert latest(9, 2) == []


def test_entries_are_found_by_kind_incident_and_number(ledger):
    ledger.append([note(kind="tags", incident=7), *[note()] * 500, note(kind="tags"), note(incident=7)])
    assert [ledger.last("tags").number, ledger.last("tags", 502).number, ledger.last("tags", 1)] == [502, 1, None]
    assert [entry.number for entry in ledger.of_incident(7)] == [1, 503]
    assert [entry.number for entry in ledger.between(2, 450)] == list(range(2, 451))
    assert ledger.of_incident(10**30) == list(ledger.between(10**30)) == list(ledger.between(5, 4)) == []


def test_the_work_of_a_restart_does_not_grow_with_the_entries(ledger):
    def steps_after(more):
        ledger.append([stood(1, "executing")] * more + [note(kind="input", incident=1)] * more)
        steps = []
        ledger._reader.set_progress_handler(lambda: steps.append(1), 1)
        assert ledger.latest_of_incidents(5)
        assert ledger.latest_of_incidents(5, before=3)
        assert ledger.last("tags") is None
        return len(steps)

    few = steps_after(5)
    assert steps_after(2000) < 1.5 * few


def test_a_reader_in_mid_stream_holds_nothing_up(ledger):
    ledger.append([note()] * 300)
    stream = ledger.between(1)
    next(stream)
    ledger.append([note()])
    assert ledger.last("note").number == 301
    assert len(list(stream)) == 299


def test_many_threads_make_one_chain(ledger):
    def work(n):
        ledger.append([whole(n)])
        return ledger.last("note").number

    with ThreadPoolExecutor(4) as threads:
        assert max(threads.map(work, range(40))) == ledger.verify().count == 40


def test_format_1_is_upgraded_with_every_row_kept_and_chained(tmp_path):
    rows = [*FORMAT_1_ROWS, (7, "08:03", "note", "after a gap", None, None, None, None, None)]
    write_format_1(tmp_path, rows)
    with closing(Ledger(tmp_path)) as ledger:
        assert [(entry.number, *astuple(entry)[:8]) for entry in ledger.between(1)] == rows
        with pytest.raises(ServiceError, match="UNIQUE"):
            ledger.append([note(command="c-1")])
        ledger.append([whole(2)])
        assert (ledger.verify().count, ledger.head[0]) == (5, 8)


def test_format_2_is_read_as_it_is_and_upgraded_with_every_hash_kept(tmp_path):
    write_format_2(tmp_path)
    with closing(Ledger(tmp_path, read_only=True)) as ledger:
        before, head = list(ledger.between(1)), ledger.verify().head
        assert (len(before), ledger.removal(), ledger.hashes_of_gaps()) == (3, None, {})
    with closing(Ledger(tmp_path)) as ledger:
        assert (list(ledger.between(1)), ledger.verify().head) == (before, head)
        ledger.prune(Expired(before=2, before_time="then", keep_days=30, incidents=(), register=None), "now")
        assert [entry.number for entry in ledger.between(1)] == [2, 3, 4]
        assert ledger.verify(head[1]).anchored == 3


def test_an_empty_format_1_is_upgraded(tmp_path):
    write_format_1(tmp_path, [])
    assert write(tmp_path, [note()]) == verify(tmp_path).head


def test_format_1_is_read_without_being_changed(tmp_path):
    write_format_1(tmp_path)
    before = (tmp_path / "journal.sqlite").read_bytes()
    with closing(Ledger(tmp_path, read_only=True)) as ledger:
        assert [(entry.number, entry.hash, at) for entry, at in ledger.latest_of_incidents(1)] == [(3, "", "08:01")]
        assert ledger.last("trip").text == "Süd tripped"
        with pytest.raises(JournalError, match="format 1, which has no hashes"):
            ledger.verify()
        with pytest.raises(ServiceError, match="reading only"):
            ledger.append([note()])
    assert (tmp_path / "journal.sqlite").read_bytes() == before


def test_reading_makes_no_journal(tmp_path):
    with pytest.raises(InputError, match=r"no journal at .*Check data_dir"):
        Ledger(tmp_path, read_only=True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("read_only", [True, False])
def test_a_newer_format_is_refused(tmp_path, read_only):
    run_sql(tmp_path, "PRAGMA user_version = 4")
    with pytest.raises(InputError, match="Upgrade Refeed"):
        Ledger(tmp_path, read_only=read_only)


def test_an_archive_that_cannot_be_written_is_verified():
    # Not in pytest's folder, which only its owner may enter.
    with tempfile.TemporaryDirectory(prefix="50% of? #") as name:
        folder = Path(name)
        write(folder, [note(), note()])
        (folder / "journal.sqlite").chmod(0o444)
        folder.chmod(0o555)
        assert child("verify_without_rights", folder).communicate()[0] == "2\n"
