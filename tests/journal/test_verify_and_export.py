import csv
import io
import json
import re
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from refeed_daemon.cli import main
from refeed_daemon.cli.journal import journal_app
from refeed_daemon.storage.ledger import Ledger
from refeed_daemon.storage.pruning import Expired
from tests.control.example import EXAMPLE
from tests.journal.ledgers import ROOT, note, tamper, whole, write, write_format_1

AWKWARD = note('Süd\0 "\U0001f50c"\n\x1b[2J\x9b\u202e\ud800', operator="", incident=2, data='{"a":  1.0}')
PROGRAM = "from refeed_daemon.cli import journal, main; main.app = journal.journal_app; main.main()"


@pytest.fixture
def data(tmp_path, monkeypatch):
    """The data folder of a site whose network and points are absent."""
    (tmp_path / "site.toml").write_text((EXAMPLE / "site.toml").read_text())
    (tmp_path / "data").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path / "data"


@pytest.fixture
def journal(data, monkeypatch, capsys):
    monkeypatch.setattr(main, "app", journal_app)

    def run(command, *options):
        monkeypatch.setattr(sys, "argv", ["refeed", command, "site.toml", *options])
        with pytest.raises(SystemExit) as leaving:
            main.main()
        return leaving.value.code, *capsys.readouterr()

    return run


def exporting(output):
    command = [sys.executable, "-c", PROGRAM, "export", "site.toml"]
    return subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE, text=True)


def recompute(export):
    recipe = re.search("```python\n(.*?)```", (ROOT / "docs/journal.md").read_text(), re.DOTALL)[1]
    return subprocess.run([sys.executable, "-I", "-S", "-c", recipe], input=export, capture_output=True, text=True)


def test_verify_prints_the_count_and_the_head(journal, data):
    _, anchor = write(data, [whole(1)])
    _, head = write(data, [whole(2)])
    status, output, _ = journal("verify", "--anchor", anchor)
    assert status == 0
    assert f"2 entries.\nHead: entry 2, hash {head}\nThe anchor is entry 1" in output
    assert "Only --anchor" in journal("verify")[1]
    assert "vouches for no entry" in journal("verify", "--anchor", "0" * 64)[1]


@pytest.mark.parametrize(("anchor", "expected", "words"), [("a" * 64, 1, "no entry has"), ("abc", 2, "not a hash")])
def test_a_wrong_anchor_is_told_from_a_mistyped_one(journal, data, anchor, expected, words):
    write(data, [note()])
    status, output, errors = journal("verify", "--anchor", anchor)
    assert (status, output, words in errors) == (expected, "", True)


def test_a_changed_journal_fails_and_can_still_be_exported(journal, data):
    write(data, [whole(1), whole(2), whole(3)])
    tamper(data, "UPDATE entries SET operator = 'bo' WHERE number > 1")
    status, _, errors = journal("verify")
    assert (status, "journal.sqlite, entry 2: " in errors) == (1, True)
    assert journal("export")[1].count('"bo"') == 2


def test_an_entry_that_is_not_text_is_named(journal, data):
    write(data, [note()])
    tamper(data, "UPDATE entries SET text = x'00'")
    assert "entry 1: its text is damaged" in journal("export")[2]


def test_a_file_that_is_no_database_fails(journal, data):
    (data / "journal.sqlite").write_text("not a database, " * 20)
    status, _, errors = journal("verify")
    assert (status, "cannot be read" in errors) == (1, True)


@pytest.mark.parametrize("command", ["verify", "export"])
def test_no_journal_is_bad_input(journal, command):
    status, output, errors = journal(command)
    assert (status, output, "There is no journal" in errors) == (2, "", True)


def test_format_1_is_exported_but_not_vouched_for(journal, data):
    write_format_1(data)
    assert [json.loads(line)["hash"] for line in journal("export")[1].splitlines()] == [""] * 3
    status, _, errors = journal("verify")
    assert (status, "no hashes" in errors) == (1, True)


def test_the_published_recipe_recomputes_the_chain_from_an_export(journal, data):
    write_format_1(data)
    _, head = write(data, [AWKWARD, whole(2), note(kind="input")])
    export = journal("export")[1]
    assert export.replace("\n", "").isprintable()
    assert recompute(export).stdout == f"{head}\n"
    assert recompute(export.replace("step 2", "step 3")).stderr == "entry 5 is bad\n"


def test_after_retention_the_commands_say_where_the_record_begins(journal, data):
    _, removed = write(data, [note()])
    _, older = write(data, [whole(1), note(), note(), note()])
    with closing(Ledger(data)) as ledger:
        ledger.prune(Expired(before=5, before_time="May", keep_days=30, incidents=(), register=None), "June")
    head, begins = ledger.head[1], "The record is whole from entry 5, at May."

    status, export, errors = journal("export")
    assert (status, begins in errors, recompute(export).stdout) == (0, True, f"{head}\n")
    assert begins in journal("export", "--incident", "7")[2]
    assert begins in journal("verify")[1]
    assert "nothing up to there was rewritten" in journal("verify", "--anchor", head)[1]
    assert "Only an anchor from after the last removal" in journal("verify", "--anchor", older)[1]
    status, _, errors = journal("verify", "--anchor", removed)
    assert (status, "retention has removed it, or" in errors) == (1, True)


def test_one_incident_is_exported(journal, data):
    write(data, [whole(1), AWKWARD, whole(2)])
    assert [json.loads(line)["number"] for line in journal("export", "--incident", "1")[1].splitlines()] == [1, 3]
    status, output, errors = journal("export", "--incident", "0", "--format", "csv")
    assert (status, output, "has no incident 0" in errors) == (2, "", True)


def test_csv_is_for_people(journal, data):
    write(data, [whole(1), note(kind="input"), AWKWARD])
    assert list(csv.reader(io.StringIO(journal("export", "--format", "CSV")[1]))) == [
        ["number", "time", "incident", "state", "kind", "operator", "command", "text"],
        ["1", "08:00", "1", "executing", "note", "ana", "c-1", "step 1"],
        ["3", "08:00", "2", "", "note", "", "", 'Süd\\x00 "\U0001f50c"\\n\\x1b[2J\\x9b\\u202e\\ud800'],
    ]


def test_csv_holds_no_formula(journal, data):
    shown = {text: f"'{text}" for text in ("=1+1", "+1", "-1", "@A1", "  =1", "\uff1d1")}
    shown |= {"\t=1": "\\t=1", "a;=1": "a;'=1", "a, b = -1; c": "a, b = -1; c"}
    write(data, [note(text, operator=text) for text in shown])
    rows = csv.DictReader(io.StringIO(journal("export", "--format", "csv")[1]))
    assert [(row["operator"], row["text"]) for row in rows] == [(cell, cell) for cell in shown.values()]


def test_a_closed_pipe_ends_the_export_quietly(data):
    write(data, [note("x" * 1000)] * 2000)
    with exporting(subprocess.PIPE) as process:
        assert json.loads(process.stdout.readline())["number"] == 1
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 1)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_an_export_to_a_full_disk_says_that_it_is_incomplete(data):
    write(data, [note()])
    with Path("/dev/full").open("wb") as full, exporting(full) as process:
        assert process.stderr.read() == "The export is incomplete: No space left on device. Send it somewhere else.\n"
        assert process.wait() == 1
