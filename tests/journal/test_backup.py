import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from refeed_daemon.errors import ServiceError
from refeed_daemon.storage import backup
from refeed_daemon.storage.accounts import Accounts, Role
from refeed_daemon.storage.backup import back_up
from refeed_daemon.storage.ledger import Ledger
from refeed_optimizer.errors import InputError
from tests.journal.ledgers import ROOT, child, note, tamper, verify, write, write_format_1, write_format_2

LIGHT = """
import atexit, sys
from refeed_daemon.cli.main import main
atexit.register(lambda: print(sorted({"numpy", "pandas", "pandapower", "pyomo", "fastapi"} & set(sys.modules))))
main()"""


@pytest.fixture
def data(tmp_path):
    Accounts(tmp_path / "data").new_token("ana", Role.OPERATOR)
    write(tmp_path / "data", [note("x" * 2000)] * 200)
    return tmp_path / "data"


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_command_makes_a_private_copy_with_no_network_file_and_no_heavy_import(data, tmp_path):
    token = Accounts(data).new_token("ben", Role.VIEWER)
    shutil.copy(ROOT / "config/three-feeders/site.toml", tmp_path)
    command = [sys.executable, "-c", LIGHT, "backup", "site.toml", "50% of ü?"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, umask=0)

    copy = tmp_path / "50% of ü?"
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.endswith(f"Head: entry 200, hash {verify(data).head[1]}\n[]\n")
    modes = {path.name: path.stat().st_mode & 0o777 for path in (copy, *copy.iterdir())}
    assert modes == {copy.name: 0o700, "journal.sqlite": 0o600, "accounts.sqlite": 0o600}
    assert Accounts(copy).holder_of(token).name == "ben"


def test_a_backup_finishes_under_constant_writes_and_splits_none(data, tmp_path):
    finished = threading.Event()

    def write_on(ledger):
        while not finished.is_set():
            ledger.append([note()] * 10)

    with closing(Ledger(data)) as ledger, ThreadPoolExecutor(1) as thread:
        ledger.append([note()] * 10)  # This is only in the write-ahead log.
        writing = thread.submit(write_on, ledger)
        try:
            number, head = back_up(data, tmp_path / "copy").journal.head
        finally:
            finished.set()
        writing.result()
    assert (number >= 210, number % 10) == (True, 0)
    assert verify(data, head).anchored == verify(tmp_path / "copy").count == number


def test_the_daemon_writes_while_a_backup_stands_still(data, tmp_path, monkeypatch):
    copy = backup._copy

    def stalled(source, path):
        backup._hold_still(source)
        ledger.append([note()])
        Accounts(data).new_token("ben", Role.VIEWER)
        copy(source, path)

    monkeypatch.setattr(backup, "_copy", stalled)
    with closing(Ledger(data)) as ledger:
        assert (back_up(data, tmp_path / "copy").journal.count, ledger.head[0]) == (200, 202)


@pytest.mark.parametrize("make", [Path.mkdir, Path.touch, lambda path: path.symlink_to("nowhere")])
def test_nothing_is_overwritten(data, tmp_path, make):
    make(tmp_path / "copy")
    before = (tmp_path / "copy").lstat()
    with pytest.raises(InputError, match="already there"):
        back_up(data, tmp_path / "copy")
    assert ((tmp_path / "copy").lstat(), names_in(tmp_path)) == (before, ["copy", "data"])


def test_a_missing_journal_or_disk_is_named(data, tmp_path):
    with pytest.raises(InputError, match="There is no journal"):
        back_up(tmp_path / "elsewhere", tmp_path / "copy")
    with pytest.raises(InputError, match="unmounted/copy cannot be made: No such file"):
        back_up(data, tmp_path / "unmounted/copy")
    assert names_in(tmp_path) == ["data"]


def test_a_changed_journal_gives_no_backup(data, tmp_path):
    tamper(data, "UPDATE entries SET text = '' WHERE number = 7")
    with pytest.raises(ServiceError, match=r"No backup was made.*data/journal\.sqlite, entry 7: it does not match"):
        back_up(data, tmp_path / "copy")
    assert names_in(tmp_path) == ["data"]


def test_damaged_accounts_give_no_backup(data, tmp_path):
    with closing(sqlite3.connect(data / "accounts.sqlite")) as database:
        database.executescript("""
            CREATE INDEX names ON accounts (name); PRAGMA writable_schema = ON;
            UPDATE sqlite_master SET sql = replace(sql, '(name)', '(role)') WHERE name = 'names'""")
    with pytest.raises(ServiceError, match=r"No backup was made.*accounts\.sqlite: its copy is damaged"):
        back_up(data, tmp_path / "copy")
    assert names_in(tmp_path) == ["data"]


def test_a_backup_leaves_the_daemon_room_on_its_disk(data, tmp_path, monkeypatch):
    nearly_full = shutil.disk_usage(data)._replace(free=5_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    with pytest.raises(ServiceError, match=r"which has 5\.0 MB free"):
        back_up(data, tmp_path / "copy")
    assert names_in(tmp_path) == ["data"]


def test_a_disk_that_fills_leaves_nothing_behind(data, tmp_path):
    assert child("back_up_to_a_disk_that_fills", data).communicate()[0].startswith("No backup was made. Copying")
    assert names_in(tmp_path) == ["data"]


def test_a_folder_that_cannot_be_written_is_named():
    # Not in pytest's folder, which only its owner may enter.
    with tempfile.TemporaryDirectory() as name:
        (data := Path(name) / "data").mkdir()
        write(data, [note()])
        data.parent.chmod(0o555)
        assert "copy cannot be made: Permission denied" in child("back_up_without_rights", data).communicate()[0]


def test_a_backup_by_root_leaves_the_data_folder_to_its_owner(data, tmp_path):
    owner = os.getuid() or 65534
    for path in (data, *data.iterdir()):
        os.chown(path, owner, -1)
    back_up(data, tmp_path / "copy")
    assert "journal.sqlite-shm" in names_in(data)
    assert {path.stat().st_uid for path in data.iterdir()} == {owner}


@pytest.mark.parametrize(("make", "is_chained"), [(write_format_1, False), (write_format_2, True)])
def test_older_formats_are_copied_as_they_are(tmp_path, make, is_chained):
    make(tmp_path)
    before = (tmp_path / "journal.sqlite").read_bytes()
    made = back_up(tmp_path, tmp_path / "copy")
    assert (bool(made.journal), made.has_accounts) == (is_chained, False)
    assert (tmp_path / "journal.sqlite").read_bytes() == before
    assert write(tmp_path / "copy", [note()])[0] == 4
