"""Zip archives and XML, which can both expand without bound."""

import io
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from xml.parsers import expat

from refeed_adapters.files import limits
from refeed_adapters.files.text import ZIP_MARKS, read_bytes
from refeed_optimizer.errors import InputError

_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile unpacks the others with no bound.
_DIRECTORY_ENTRY = b"PK\x01\x02"
_ENCRYPTED = 0x1


def read_members(path: Path) -> dict[str, bytes]:
    """A zip's files by name. Those of a zip inside it go by "inner.zip/name"."""
    return members_of(read_bytes(path), path)


def members_of(data: bytes, place: object) -> dict[str, bytes]:
    """As `read_members`, for what has been read already."""
    unpacking = _Unpacking(place, len(data))
    try:
        unpacking.add(data, "", depth=1)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError, OverflowError, ValueError) as error:
        raise InputError(
            f"{place} is a damaged archive or workbook ({str(error)[:200] or 'cut short'}). Save or copy it again."
        ) from None
    return unpacking.members


class _Unpacking:
    """One allowance of bytes and files for an archive and all those inside it."""

    def __init__(self, place: object, packed_bytes: int) -> None:
        self.members: dict[str, bytes] = {}
        self._place = place
        self._most_bytes = min(
            limits.MOST_BYTES, max(limits.ALWAYS_UNPACKED_BYTES, limits.MOST_EXPANSION * packed_bytes)
        )
        self._bytes = self._files = 0

    def add(self, data: bytes, folder: str, depth: int) -> None:
        self._files += data.count(_DIRECTORY_ENTRY)
        if self._files > limits.MOST_MEMBERS:
            raise limits.too_many(self._place, "files in it", limits.MOST_MEMBERS)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = [entry for entry in archive.infolist() if not _is_clutter(entry.filename)]
            self._allow(sum(entry.file_size for entry in entries))
            for entry in entries:
                name = folder + entry.filename
                self._check(entry, name)
                with archive.open(entry) as file:
                    content = file.read(entry.file_size + 1)  # Never past the stated size; a false one fails the CRC.
                if not (name.casefold().endswith(".zip") and content.startswith(ZIP_MARKS)):
                    self.members[name] = content
                elif depth < limits.MOST_ARCHIVE_NESTING:
                    self.add(content, f"{name}/", depth + 1)
                else:
                    raise InputError(
                        f"{self._place} holds archives more than {limits.MOST_ARCHIVE_NESTING} deep, which is the "
                        "limit. Unpack it, and zip the files themselves."
                    )

    def _allow(self, size: int) -> None:
        self._bytes += size
        if self._bytes > self._most_bytes:
            raise InputError(
                f"{self._place} would unpack to {limits.megabytes(self._bytes)}. The limit is "
                f"{limits.MOST_EXPANSION} times its own size, and {limits.megabytes(limits.MOST_BYTES)}. "
                "Check that it is the file you mean."
            )

    def _check(self, entry: zipfile.ZipInfo, name: str) -> None:
        if entry.flag_bits & _ENCRYPTED:
            raise InputError(f"{self._place} has a password. Save it without one.")
        if entry.compress_type not in _BOUNDED_METHODS:
            raise InputError(f"{self._place} is not packed with the usual method, deflate. Zip it again with that.")
        if name in self.members:
            raise InputError(f'{self._place} holds "{name}" twice. Save it again with one of the two.')


def _is_clutter(name: str) -> bool:
    return not name or name.endswith(("/", ".DS_Store")) or name.startswith("__MACOSX/")


def check_xml(data: bytes, place: object) -> None:
    """Refuses a DTD, and so all entities, nesting past the limit, and what is not well formed."""
    walk_xml(data, place)


def walk_xml(
    data: bytes,
    place: object,
    begins: Callable[[str, dict[str, str]], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """As `check_xml`, and shows each element, without its prefix, and each piece of text to the caller."""
    depth = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.MOST_NESTING:
            raise limits.too_deep(place)
        if begins:
            begins(name.rpartition(":")[2], attributes)

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    def doctype(*_: object) -> None:
        raise InputError(
            f"{place}, line {parser.CurrentLineNumber}: a DOCTYPE is not read, as its entities can expand without "
            "bound or name other files. Export the file without one."
        )

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = start, end, doctype
    parser.CharacterDataHandler = text
    try:
        parser.Parse(data, True)
    except InputError:
        raise
    except expat.ExpatError as error:
        raise InputError(
            f"{place}, line {error.lineno}, column {error.offset + 1} is not XML "
            f"({expat.ErrorString(error.code)}). Export the file again."
        ) from None
    except (LookupError, ValueError) as error:
        raise InputError(f"{place} cannot be read as XML ({error}). Export it again as UTF-8.") from None
