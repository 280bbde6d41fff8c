"""The report's place on disk."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from refeed_daemon.errors import ServiceError
from refeed_optimizer.errors import InputError


def check_writable(path: Path, inputs: Mapping[str, Path | None]) -> None:
    """Raises InputError now for what `write_whole` would meet after the search. It leaves nothing behind."""
    try:
        if problem := _in_the_way(path, inputs):
            raise InputError(f"{path} {problem}")
        with _draft_beside(path.resolve()):
            pass
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} cannot be written: there is no such folder. Make it, or choose another.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Give --report a file in a folder that you may write to."
        ) from None


def write_whole(path: Path, text: str) -> None:
    """A reader finds the old file or the new one, and never a part."""
    target = path.resolve()  # A link stays a link.
    try:
        with _draft_beside(target) as draft:
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft.name)
            draft.write(text.encode())
            draft.flush()
            os.fsync(draft.fileno())
            draft.close()
            Path(draft.name).replace(target)
    except OSError as error:
        raise ServiceError(
            f"{path} was not written: {error.strerror}. Make room, or give --report another place."
        ) from None


def _in_the_way(path: Path, inputs: Mapping[str, Path | None]) -> str | None:
    try:
        there = path.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(there.st_mode):
        kind = "a folder" if stat.S_ISDIR(there.st_mode) else "a device or a pipe"
        return f"is {kind}, not a file. Give --report a file's path, such as plan.html."
    for kind, read in inputs.items():
        with suppress(OSError):  # Its reader says what is wrong with a file.
            if read and path.samefile(read):
                return f"is the {kind} file. Give --report another name, such as plan.html."
    if not os.access(path, os.W_OK):
        return "is read-only. Give it write permission, or give --report another name."
    return None


@contextmanager
def _draft_beside(target: Path) -> Iterator[BinaryIO]:
    path = target.with_name(f".refeed-{secrets.token_hex(8)}.tmp")
    draft = path.open("xb")
    try:
        with draft:
            yield draft
    finally:
        path.unlink(missing_ok=True)
