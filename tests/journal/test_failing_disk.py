import signal
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest

from refeed_daemon.errors import ServiceError
from refeed_daemon.storage.ledger import Ledger
from tests.journal.ledgers import as_given, child, note, verify, whole, write
from tests.journal.troubled_process import BATCH, batch


class Doubtful(sqlite3.Connection):
    """Commits, and can then report that it failed."""

    lying = False

    def __exit__(self, *raised):
        super().__exit__(*raised)
        if self.lying:
            raise sqlite3.OperationalError("disk I/O error")


@pytest.fixture
def ledger(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Doubtful))
    with closing(Ledger(tmp_path)) as opened:
        opened.append([whole(0)])
        yield opened


def test_a_full_database_refuses_until_there_is_room(ledger):
    head = ledger.head
    ledger._writer._database.execute("PRAGMA max_page_count = 1")
    for waiting in (batch(1), batch(1) + batch(2)):
        with pytest.raises(ServiceError, match=r"journal\.sqlite .* full\. Refeed sends nothing unrecorded\."):
            ledger.append(waiting)
        assert ledger.head == ledger.verify().head == head
    ledger._writer._database.execute("PRAGMA max_page_count = 100000")
    ledger.append([*waiting, note()])
    assert as_given(ledger.between(2)) == [*waiting, note()]
    assert ledger.verify().head == ledger.head


def test_nothing_is_lost_when_the_system_refuses_writes_for_a_while(tmp_path):
    process = child("fill_the_disk", tmp_path)
    assert process.communicate()[0].count("Refeed sends nothing unrecorded.") > 1
    assert process.returncode == 0
    with closing(Ledger(tmp_path)) as ledger:
        assert as_given(ledger.between(1)) == [entry for n in range(10) for entry in batch(n)]
        assert ledger.verify().count == 10 * BATCH


@pytest.mark.parametrize(
    "attempts", [[[1], [1]], [[1], [1, 2]], [[1], [1, 2], [1, 2], [1, 2, 3]], [[1], [2], [2, 3]]], ids=str
)
def test_a_commit_that_was_reported_as_failed_is_not_repeated(ledger, attempts):
    *failing, last = [[whole(n) for n in attempt] for attempt in attempts]
    ledger._writer._database.lying = True
    for entries in failing:
        with pytest.raises(ServiceError, match="I/O error"):
            ledger.append(entries)
    ledger._writer._database.lying = False
    ledger.append(last)
    assert as_given(ledger.between(1)) == [whole(n) for n in range(attempts[-1][-1] + 1)]
    assert ledger.verify().head == ledger.head


def test_the_same_entry_twice_is_two_entries_when_nothing_failed(ledger):
    ledger.append([note()])
    ledger.append([note()])
    assert ledger.verify().count == 3


def test_a_second_writer_is_noticed(ledger, tmp_path):
    write(tmp_path, [note()])
    with pytest.raises(ServiceError, match="something else has written to it"):
        ledger.append([note()])
    assert ledger.verify().count == 2


def test_a_journal_that_was_removed_is_not_written_to(ledger):
    ledger.path.unlink()
    with pytest.raises(ServiceError, match="No such file"):
        ledger.append([note()])
    ledger.path.touch()
    with pytest.raises(ServiceError, match="replaced while in use"):
        ledger.append([note()])


def test_reads_do_not_wait_for_a_write_that_hangs(ledger):
    hanging, released = threading.Event(), threading.Event()

    def hang(statement):
        if statement == "COMMIT":
            hanging.set()
            released.wait()

    def read():
        return ledger.head[0], ledger.last("note").number, len(ledger.of_incident(1)), ledger.verify().count

    ledger._writer._database.set_trace_callback(hang)
    with ThreadPoolExecutor(2) as threads:
        writing = threads.submit(ledger.append, [whole(1)])
        try:
            assert hanging.wait(60)
            assert threads.submit(read).result(60) == (1, 1, 1, 1)
        finally:
            released.set()
        writing.result()
    assert read() == (2, 2, 2, 2)


def test_a_writer_killed_in_mid_write_leaves_none_of_it(tmp_path):
    with child("die_before_commit", tmp_path) as process:
        assert process.wait() == -signal.SIGKILL
    assert (tmp_path / "journal.sqlite-wal").stat().st_size > 1_000_000
    assert verify(tmp_path).count == BATCH
    assert write(tmp_path, batch(1))[0] == verify(tmp_path).count == 2 * BATCH


def test_a_busy_writer_can_be_read_and_killed_at_any_moment(tmp_path):
    for _ in range(3):
        with child("write_for_ever", tmp_path) as process:
            try:
                for _ in range(2):
                    promised = int(process.stdout.readline())
                    count = verify(tmp_path).count
                    assert (count >= promised, count % BATCH) == (True, 0)
            finally:
                process.kill()
            promised = max([promised, *map(int, process.stdout.read().split())])
        assert verify(tmp_path).count in (promised, promised + BATCH)
