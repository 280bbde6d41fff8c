import sqlite3
from contextlib import closing

import pytest

from refeed_daemon.storage.chain import COLUMNS
from refeed_daemon.storage.ledger import JournalError, Ledger
from refeed_optimizer.errors import InputError
from tests.journal.ledgers import note, run_sql, tamper, verify, whole, write

ENTRIES = [whole(n) for n in range(1, 6)]
COPY = "INSERT INTO entries (number, time, kind, text, hash) SELECT {}, time, kind, text, hash FROM entries LIMIT 1;"
MOVE = "UPDATE entries SET number = {1} WHERE number = {0};"
AT_THE_END = {
    "last cut": ("DELETE FROM entries WHERE number = 5", 5),
    "two cut": ("DELETE FROM entries WHERE number > 3", 4),
    "all cut": ("DELETE FROM entries", 1),
    "last edited": ("UPDATE entries SET operator = 'bo' WHERE number = 5", 5),
    "added": (COPY.format(6), 6),
    "head removed": ("DELETE FROM head", None),
    "head edited": ("UPDATE head SET hash = 'f'", 5),
    "head garbled": ("UPDATE head SET number = 'five'", None),
    "head set back": ("UPDATE head SET (number, hash) = (SELECT number, hash FROM entries WHERE number = 3)", 4),
}
WITHIN = {
    **{column: (f"UPDATE entries SET {column} = 9 WHERE number = 3", 3) for column in COLUMNS},
    "emptied": ("UPDATE entries SET operator = NULL WHERE number = 3", 3),
    "shifted": ("UPDATE entries SET text = text || 'a', operator = 'na' WHERE number = 3", 3),
    "hidden behind NUL": ("UPDATE entries SET text = text || char(0) WHERE number = 3", 3),
    "retyped": ("UPDATE entries SET text = CAST(text AS BLOB) WHERE number = 3", 3),
    "not UTF-8": ("UPDATE entries SET text = CAST(x'ff' AS TEXT) WHERE number = 3", 3),
    "first deleted": ("DELETE FROM entries WHERE number = 1", 1),
    "middle deleted": ("DELETE FROM entries WHERE number = 3", 3),
    "swapped": (MOVE.format(2, 9) + MOVE.format(3, 2) + MOVE.format(9, 3), 2),
    "inserted": (MOVE.format(5, 6) + MOVE.format(4, 5) + COPY.format(4), 4),
    "put in front": (COPY.format(0), 0),
}


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, ENTRIES)
    return tmp_path


@pytest.mark.parametrize("statement", ["UPDATE entries SET text = ''", "DELETE FROM entries"])
def test_the_file_itself_refuses_changes(folder, statement):
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        run_sql(folder, statement)


@pytest.mark.parametrize("case", WITHIN | AT_THE_END)
def test_verify_names_the_first_bad_entry(folder, case):
    script, first_bad = (WITHIN | AT_THE_END)[case]
    tamper(folder, script)
    with pytest.raises(JournalError, match=r"journal\.sqlite.*backup") as raised:
        verify(folder)
    assert raised.value.entry == first_bad


@pytest.mark.parametrize("case", AT_THE_END)
def test_a_wrong_end_is_never_written_over(folder, case):
    script, first_bad = AT_THE_END[case]
    tamper(folder, script)
    before = (folder / "journal.sqlite").read_bytes()
    with pytest.raises(JournalError) as raised:
        Ledger(folder)
    assert raised.value.entry == first_bad
    assert (folder / "journal.sqlite").read_bytes() == before


def test_a_restart_does_not_resume_from_a_changed_entry(folder):
    write(folder, [note(kind="other")])
    tamper(folder, "UPDATE entries SET snapshot = '[]' WHERE number = 5")
    with closing(Ledger(folder)) as ledger:
        with pytest.raises(JournalError, match="entry 5: it does not match its hash"):
            ledger.latest_of_incidents(1)
        with pytest.raises(JournalError, match="entry 5: it does not match its hash"):
            ledger.last("note")


def test_only_an_anchor_shows_a_full_rewrite(folder):
    _, anchor = verify(folder).head
    write(folder, [note()])
    assert verify(folder, f" {anchor.upper()}\n").anchored == 5

    (folder / "journal.sqlite").unlink()
    write(folder, [ENTRIES[0], note("nothing happened"), *ENTRIES[2:]])
    assert verify(folder).count == 5
    with pytest.raises(JournalError, match=f"no entry has the hash {anchor}"):
        verify(folder, anchor)


def test_a_damaged_index_is_found_though_the_chain_is_whole(folder):
    run_sql(
        folder,
        """PRAGMA writable_schema = ON;
        UPDATE sqlite_master SET sql = replace(sql, '(kind,', '(text,') WHERE name = 'entries_of_kind'""",
    )
    with pytest.raises(JournalError, match=r"the file is damaged.*entries_of_kind"):
        verify(folder)


@pytest.mark.parametrize("read_only", [True, False])
@pytest.mark.parametrize("damaged", [b"number INTEGES PRIMARY KEY", b"number INTEGER QRIMARY KEY"])
def test_a_flipped_bit_in_the_schema_is_worded(folder, damaged, read_only):
    path = folder / "journal.sqlite"
    path.write_bytes(path.read_bytes().replace(b"number INTEGER PRIMARY KEY", damaged))
    with pytest.raises(JournalError, match="table of entries is missing or damaged"):
        Ledger(folder, read_only=read_only)


def test_every_wiped_page_is_found_and_worded(tmp_path):
    write(tmp_path, [whole(n) for n in range(120)] + [note("x" * 9000)])
    path = tmp_path / "journal.sqlite"
    sound = path.read_bytes()
    for start in range(0, len(sound), 4096):
        path.write_bytes(sound[:start] + b"\xaa" * 4096 + sound[start + 4096 :])
        with pytest.raises(InputError, match=r"journal\.sqlite.*backup"):
            verify(tmp_path)
