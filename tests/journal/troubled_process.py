"""Uses a journal under conditions that would harm pytest's own process."""

import os
import resource
import signal
import sys
from pathlib import Path

from refeed_daemon.errors import ServiceError
from refeed_daemon.storage.backup import back_up
from refeed_daemon.storage.ledger import Ledger
from refeed_daemon.storage.pruning import Expired
from refeed_optimizer.errors import InputError
from tests.journal.ledgers import note

BATCH = 50
_NOBODY = 65534


def batch(n, size=2000):
    return [note("x" * size, command=f"{n}-{member}") for member in range(BATCH)]


def write_for_ever(folder):
    ledger = Ledger(folder)
    while True:
        ledger.append(batch(ledger.head[0]))
        print(ledger.head[0], flush=True)


def die_before_commit(folder):
    ledger = Ledger(folder)
    ledger.append(batch(0))
    ledger._writer._database.set_trace_callback(lambda sql: sql == "COMMIT" and os.kill(os.getpid(), signal.SIGKILL))
    ledger.append(batch(1, size=100_000))  # More than SQLite's cache holds, so part of it is on disk.


def die_in_mid_removal(folder):
    ledger = Ledger(folder)
    expired = Expired(before=ledger.head[0], before_time="then", keep_days=30, incidents=(), register=None)
    ledger.prune(expired, "now")
    ledger._writer._database.execute("PRAGMA cache_size = 1")  # So that part of it is on disk.
    ledger._writer._database.set_trace_callback(lambda sql: sql == "COMMIT" and os.kill(os.getpid(), signal.SIGKILL))
    ledger.prune(expired, "now")


def back_up_to_a_disk_that_fills(folder):
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, resource.RLIM_INFINITY))
    _try_backup(folder)


def back_up_without_rights(folder):
    if os.getuid() == 0:
        os.setuid(_NOBODY)
    _try_backup(folder)


def _try_backup(folder):
    try:
        back_up(folder, folder.parent / "copy")
    except (InputError, ServiceError) as error:
        print(error)


def fill_the_disk(folder):
    ledger = Ledger(folder)
    room = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, room[1]))
    waiting = []
    for n in range(10):
        waiting += batch(n)
        try:
            ledger.append(waiting)
            waiting = []
        except ServiceError as error:
            print(error)
    resource.setrlimit(resource.RLIMIT_FSIZE, room)
    ledger.append(waiting)


def verify_without_rights(folder):
    if os.getuid() == 0:
        os.setuid(_NOBODY)  # Permissions do not bind root.
    print(Ledger(folder, read_only=True).verify().count)


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]))
