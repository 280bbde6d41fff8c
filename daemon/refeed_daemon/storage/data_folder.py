"""The data folder, and the lock that keeps a second daemon out of it."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from refeed_optimizer.errors import InputError

JOURNAL = "journal.sqlite"
ACCOUNTS = "accounts.sqlite"


def make_data_folder(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(folder, error) from None


@contextmanager
def sole_use_of(folder: Path) -> Iterator[None]:
    """The lock goes with the process, however that ends."""
    make_data_folder(folder)
    try:
        lock = (folder / "lock").open("ab")
    except OSError as error:
        raise _unusable(folder, error) from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another Refeed is serving from {folder}. Stop it, or choose another data_dir.") from None
        yield


def _unusable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder} cannot be the data folder: {error.strerror}. Correct data_dir, or its permissions.")
