"""The one place that turns a user's file into text."""

import codecs
import re
import stat
from pathlib import Path

from refeed_optimizer.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_ARCHIVE_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # Zip and xlsx, xls, gzip.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def read_text(path: Path) -> str:
    """The file's text, with no byte-order mark and with every line ended by a plain newline."""
    data = _read_bytes(path)
    if data.startswith(_ARCHIVE_MARKS):
        raise InputError(f"{path} is a workbook or an archive, not text. Export or unpack it, and give that file.")
    text = _with_plain_newlines(_decode(path, data))
    if control := _CONTROL_CHARACTER.search(text):
        raise _binary(path, text[: control.start()])
    if not text.strip():
        raise InputError(f"{path} is empty. Check that it was saved, and that it is the file you mean.")
    return text


def _read_bytes(path: Path) -> bytes:
    try:
        mode = path.stat().st_mode
        if stat.S_ISREG(mode) or stat.S_ISFIFO(mode):
            return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist. Check the file's name and folder.") from None
    except PermissionError:
        raise InputError(f"{path} may not be read by this user. Give it read permission.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}. Check the path.") from None
    raise InputError(f"{path} is a {'folder' if stat.S_ISDIR(mode) else 'device'}, not a file. Give a file's path.")


def _decode(path: Path, data: bytes) -> str:
    mark, encoding = next((pair for pair in _BYTE_ORDER_MARKS if data.startswith(pair[0])), (b"", "UTF-8"))
    body = data.removeprefix(mark)
    try:
        return body.decode(encoding)
    except UnicodeDecodeError as error:
        before = _with_plain_newlines(body[: error.start].decode(encoding))
        if not mark and b"\x00" in body:
            raise _binary(path, before) from None
        raise InputError(
            f"{path}, {_place_after(before)}: byte 0x{body[error.start]:02X} is not {encoding} text. "
            "Save the file as UTF-8."
        ) from None


def _with_plain_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _place_after(before: str) -> str:
    lines = before.split("\n")
    return f"line {len(lines)}, column {len(lines[-1]) + 1}"


def _binary(path: Path, before: str) -> InputError:
    return InputError(
        f"{path}, {_place_after(before)}: this is binary data, not text. "
        "Check that it is the file you mean, and save it as UTF-8."
    )
