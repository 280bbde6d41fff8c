"""The one place that reads a user's file, and turns it into text."""

import codecs
import re
import stat
from pathlib import Path

from refeed_adapters.files.limits import MOST_BYTES, megabytes
from refeed_optimizer.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")  # An xlsx is a zip. The second has no files.
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"  # An xls, or an xlsx with a password.
_GZIP_MARK = b"\x1f\x8b"
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_READ_AS_UTF8 = re.compile("[\u00a0-\u017f\u0391-\u045f\u2000-\u22ff\u3000-\ud7a3\ufeff\ufffd]")
# Four accented letters in a row, or one half of the two bytes that UTF-8 has for such a letter.
_NOT_WESTERN = re.compile(rb"[\xc0-\xff]{4}|[a-z]\xc3|\xc3[a-z]|[A-Za-z][\xa4\xa8\xa9\xb6\xbc][a-z]|[\xc2\xc3]\Z")
_CHUNK_BYTES = 1 << 20


def read_bytes(path: Path, most_bytes: int = MOST_BYTES) -> bytes:
    """The content of a file or a pipe."""
    try:
        status = path.stat()
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            kind = "folder" if stat.S_ISDIR(status.st_mode) else "device"
            raise InputError(f"{path} is a {kind}, not a file. Give a file's path.")
        if status.st_size <= most_bytes:
            chunks, size = [], 0
            with path.open("rb") as file:
                while size <= most_bytes and (chunk := file.read(_CHUNK_BYTES)):
                    chunks.append(chunk)
                    size += len(chunk)
            if size <= most_bytes:
                return b"".join(chunks)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist. Check the file's name and folder.") from None
    except PermissionError:
        raise InputError(f"{path} may not be read by this user. Give it read permission.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}. Check the path.") from None
    raise InputError(
        f"{path} is larger than {megabytes(most_bytes)}, which is the limit. Check that it is the file you mean."
    )


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    """The file's text, with no byte-order mark and with every line ended by a plain newline."""
    return text_of(read_bytes(path, most_bytes), path)


def text_of(data: bytes, place: object) -> str:
    """As `read_text`, for what has been read already: a pipe can be read only once."""
    if data.startswith((*ZIP_MARKS, OLD_OFFICE_MARK, _GZIP_MARK)):
        raise InputError(f"{place} is a workbook or an archive, not text. Export or unpack it, and give that file.")
    # DOS programs end a file with Ctrl-Z, and a mark that was added twice is none of the text.
    text = _with_plain_newlines(_decode(place, data)).lstrip("\ufeff").removesuffix("\x1a")
    if control := _CONTROL_CHARACTER.search(text):
        raise _binary(place, text[: control.start()])
    if not text.strip():
        raise InputError(f"{place} is empty. Check that it was saved, and that it is the file you mean.")
    return text


def _decode(place: object, data: bytes) -> str:
    mark, encoding = next((pair for pair in _BYTE_ORDER_MARKS if data.startswith(pair[0])), (b"", _unmarked(data)))
    body = data.removeprefix(mark)
    try:
        return body.decode(encoding)
    except UnicodeDecodeError as error:
        before = _with_plain_newlines(body[: error.start].decode(encoding))
        if not mark and b"\x00" in body:
            raise _binary(place, before) from None
        if not mark and (text := _as_windows_1252(body)) is not None:
            return text
        raise InputError(
            f"{place}, {_place_after(before)}: byte 0x{body[error.start]:02X} is not {encoding} text. The file is "
            "damaged, or in an encoding other than UTF-8, UTF-16 and Windows-1252. Save it again as UTF-8."
        ) from None


def _unmarked(data: bytes) -> str:
    """UTF-16 shows in digits, commas and line ends: every other byte of them is zero."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if 8 * max(even, odd) > len(head) and 8 * min(even, odd) < max(even, odd):
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return "UTF-8"


def _as_windows_1252(data: bytes) -> str | None:
    """None for what it would garble: UTF-8 that is damaged or cut short, and the code pages of other scripts."""
    if _READ_AS_UTF8.search(data.decode("UTF-8", "ignore")):
        return None
    if _NOT_WESTERN.search(data):
        return None
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return None


def _with_plain_newlines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _place_after(before: str) -> str:
    line, column = before.count("\n") + 1, len(before) - before.rfind("\n")
    return f"line {line}, column {column}"


def _binary(place: object, before: str) -> InputError:
    return InputError(
        f"{place}, {_place_after(before)}: this is binary data, not text. "
        "Check that it is the file you mean, and save it as UTF-8."
    )
