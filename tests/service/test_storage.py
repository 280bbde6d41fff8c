import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from refeed_daemon.control.actions import Record
from refeed_daemon.control.incident import State
from refeed_daemon.control.live.register import MarkKind, Register
from refeed_daemon.control.plans.proposal import Command
from refeed_daemon.errors import ServiceError
from refeed_daemon.service.cases import Cases, checked_register
from refeed_daemon.service.replay import runs_of
from refeed_daemon.storage.data_folder import sole_use_of
from refeed_daemon.storage.journal import Journal, entry_of
from refeed_optimizer.errors import InputError
from tests.control.example import example_site, id_of
from tests.journal.ledgers import run_sql, write_format_1

HERE = Path(__file__).parent
FORMAT_1 = (HERE / "incident_format_1.json").read_text()
FORMAT_2 = [json.loads(line) for line in (HERE / "journal_format_2.jsonl").read_text().splitlines()]


def format_1_holding(folder: Path, snapshot: str, state: str = "executing") -> closing[Journal]:
    write_format_1(folder, [(1, "then", "sent", "", None, None, 1, state, snapshot)])
    return closing(Journal(folder))


@pytest.fixture
def format_2(tmp_path):
    """Made without Refeed's code, so that it stays as sites have it."""
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database, database:
        database.executescript("""
            CREATE TABLE entries (
                number INTEGER PRIMARY KEY, time TEXT NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL, operator TEXT,
                command TEXT UNIQUE, incident INTEGER, state TEXT, snapshot TEXT, data TEXT, hash TEXT NOT NULL);
            CREATE TABLE head (number INTEGER NOT NULL, hash TEXT NOT NULL);
            PRAGMA user_version = 2;""")
        database.executemany(f"INSERT INTO entries VALUES (:{', :'.join(FORMAT_2[0])})", FORMAT_2)
        database.execute("INSERT INTO head VALUES (:number, :hash)", FORMAT_2[-1])
    with closing(Journal(tmp_path)) as journal:
        yield journal


def cut_to(stored, written):
    """What was written, less the keys that are newer than what was stored."""
    if isinstance(stored, dict) and isinstance(written, dict):
        return {key: cut_to(stored[key], written[key]) for key in stored if key in written}
    if isinstance(stored, list) and isinstance(written, list) and len(stored) == len(written):
        return [cut_to(*pair) for pair in zip(stored, written, strict=True)]
    return written


def assert_whole(stored: str, item) -> None:
    """If this fails, journals in use would be misread: raise the format and migrate them."""
    entry = entry_of("now", item)
    assert cut_to(json.loads(stored), json.loads(entry.snapshot or entry.data)) == json.loads(stored)


def test_a_format_1_journal_is_chained_and_its_incident_opens_whole(tmp_path):
    with format_1_holding(tmp_path, FORMAT_1) as journal:
        (case,) = journal.cases(1)
        journal.append([("now", resumed := Record("resumed", "", case.incident))])

        assert (journal.ledger.verify().count, journal.cases(1), journal.register()) == (2, [case], Register())
    assert (case.incident.state, case.incident.pending.command.id) == (State.EXECUTING, "1-1.1")
    assert_whole(FORMAT_1, resumed)


@pytest.mark.parametrize(("incident", "message"), [(1, "so it cannot be replayed"), (2, "has no incident 2")])
def test_a_replay_says_what_the_journal_lacks(tmp_path, incident, message):
    with format_1_holding(tmp_path, FORMAT_1) as journal, pytest.raises(InputError, match=message):
        runs_of(journal, incident)


def test_a_format_2_journal_verifies_and_opens_whole(format_2):
    start, register, snapshot, *inputs = format_2.ledger.between(1)
    (case,) = format_2.cases(1)

    assert format_2.ledger.verify().count == len(FORMAT_2)
    assert (case.incident.state, format_2.register().marks[0].kind) == (State.EXECUTING, MarkKind.TAG)
    assert_whole(start.data, format_2.start_in(start))
    assert_whole(register.data, Record("register", "", register=format_2.register()))
    assert_whole(snapshot.snapshot, Record("resumed", "", case.incident))
    for entry in inputs:
        assert_whole(entry.data, format_2.input_in(entry))


def test_a_register_is_taken_over_on_the_same_network(format_2):
    register = checked_register(format_2, example_site()[0].network)

    assert register.under(MarkKind.TAG) == {id_of("C1 to C2"): "under safety tag 1"}


@pytest.mark.parametrize("name", ["C1 to C2", "C2 to C3", "Breaker C"], ids=["mark", "position", "mode"])
@pytest.mark.parametrize("found", ['calls it "Other"', "no longer has it"])
def test_an_entry_that_would_slip_onto_another_switch_stops_the_start(format_2, name, found):
    network = example_site()[0].network
    switches = [switch for switch in network.switches if switch.name != name]
    if "Other" in found:
        switches.append(replace(network.switch[id_of(name)], name="Other"))

    with pytest.raises(InputError, match=f'"{name}" has a mark.* the network {found}'):
        checked_register(format_2, replace(network, switches=tuple(switches)))


def test_a_command_cannot_be_journalled_twice(tmp_path):
    entry = "now", Record("command", "", command=Command(id="1-1.1", switch="switch:0", close=True))
    with closing(Journal(tmp_path)) as journal:
        journal.append([entry])
        with pytest.raises(ServiceError, match="sends nothing unrecorded"):
            journal.append([entry])


def test_a_damaged_incident_is_not_passed_over(tmp_path):
    with format_1_holding(tmp_path, "{}") as journal, pytest.raises(InputError, match="entry 1: what it holds"):
        journal.cases(1)


def test_an_open_incident_on_another_network_stops_the_start(tmp_path):
    elsewhere = FORMAT_1.replace("line:1", "line:999")
    with format_1_holding(tmp_path, elsewhere) as journal, pytest.raises(InputError, match="involves line:999"):
        Cases(journal, example_site()[0].network)


def test_a_closed_incident_on_another_network_does_not(tmp_path):
    elsewhere = FORMAT_1.replace("line:1", "line:999").replace("executing", "closed")
    with format_1_holding(tmp_path, elsewhere, "closed") as journal:
        assert Cases(journal, example_site()[0].network).get(1).incident.state is State.CLOSED


def test_a_newer_journal_is_refused(tmp_path):
    run_sql(tmp_path, "PRAGMA user_version = 4")

    with pytest.raises(InputError, match="Upgrade Refeed"):
        Journal(tmp_path)


def test_a_file_that_is_no_journal_is_refused(tmp_path):
    (tmp_path / "journal.sqlite").write_text("shopping list\n" * 100)

    with pytest.raises(InputError, match="cannot be used"):
        Journal(tmp_path)


def test_a_data_folder_serves_one_daemon(tmp_path):
    with sole_use_of(tmp_path), pytest.raises(InputError, match="Another Refeed"), sole_use_of(tmp_path):
        pass
