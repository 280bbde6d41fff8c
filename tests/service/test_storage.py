import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from refeed_daemon.control.actions import Record
from refeed_daemon.control.incident import Command, State
from refeed_daemon.errors import ServiceError
from refeed_daemon.service.cases import Cases
from refeed_daemon.storage.data_folder import sole_use_of
from refeed_daemon.storage.journal import Journal
from refeed_optimizer.errors import InputError
from tests.control.example import example_site

FORMAT_1 = (Path(__file__).parent / "incident_format_1.json").read_text()


def journal_holding(folder: Path, snapshot: str) -> closing[Journal]:
    Journal(folder).close()
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database, database:
        database.execute(
            "INSERT INTO entries VALUES (1, 'then', 'sent', '', NULL, NULL, 1, 'executing', ?)", [snapshot]
        )
    return closing(Journal(folder))


def test_format_1_is_read_and_written_unchanged(tmp_path):
    """If this fails, journals in use would be misread: raise the format and migrate them."""
    with journal_holding(tmp_path, FORMAT_1) as journal:
        (case,) = journal.cases(1)
        journal.append([("now", Record("resumed", "", case.incident))])

    assert (case.incident.state, case.incident.pending.command.id) == (State.EXECUTING, "1-1.1")
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database:
        (written,) = database.execute("SELECT snapshot FROM entries WHERE number = 2").fetchone()
    assert json.loads(written) == json.loads(FORMAT_1)


def test_a_command_cannot_be_journalled_twice(tmp_path):
    entry = "now", Record("command", "", command=Command(id="1-1.1", switch="switch:0", close=True))
    with closing(Journal(tmp_path)) as journal:
        journal.append([entry])
        with pytest.raises(ServiceError, match="sends nothing unrecorded"):
            journal.append([entry])


def test_a_damaged_incident_is_not_passed_over(tmp_path):
    with journal_holding(tmp_path, "{}") as journal, pytest.raises(InputError, match="entry 1"):
        journal.cases(1)


def test_an_open_incident_on_another_network_stops_the_start(tmp_path):
    elsewhere = FORMAT_1.replace("line:1", "line:999")
    with journal_holding(tmp_path, elsewhere) as journal, pytest.raises(InputError, match="involves line:999"):
        Cases(journal, example_site()[0].network)


def test_a_newer_journal_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")

    with pytest.raises(InputError, match="Upgrade Refeed"):
        Journal(tmp_path)


def test_a_file_that_is_no_journal_is_refused(tmp_path):
    (tmp_path / "journal.sqlite").write_text("shopping list\n" * 100)

    with pytest.raises(InputError, match="cannot be used"):
        Journal(tmp_path)


def test_a_data_folder_serves_one_daemon(tmp_path):
    with sole_use_of(tmp_path), pytest.raises(InputError, match="Another Refeed"), sole_use_of(tmp_path):
        pass
