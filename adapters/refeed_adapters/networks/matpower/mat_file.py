"""The matrices, texts and structs of a level 5 .mat file.

scipy's reader is not used: a damaged file can crash it, and it unpacks and allocates without a limit.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from refeed_adapters.files.limits import ALWAYS_UNPACKED_BYTES, MOST_BYTES, MOST_EXPANSION
from refeed_adapters.networks.matpower.matrices import Value
from refeed_optimizer.errors import InputError

_HEADER_BYTES = 128
_LEVEL_5 = b"\x00\x01IM"
_COMPRESSED = 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8", 12: "<i8", 13: "<u8"}
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16-le", 16: "utf-8", 17: "utf-16-le", 18: "utf-32-le"}
_CELL, _STRUCT, _TEXT, _NUMBERS = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800
_REMEDY = "Save the case again with savecase, as a .m file or with -v7."


def is_mat_file(data: bytes) -> bool:
    return data[_HEADER_BYTES - 4 : _HEADER_BYTES] in (_LEVEL_5, b"\x00\x02IM", b"\x01\x00MI", b"\x02\x00MI")


def fields_of(path: Path, data: bytes) -> dict[str, Value]:
    """Those of the struct `mpc`, else of the only struct with a bus table, else the file's variables."""
    if data[_HEADER_BYTES - 4 : _HEADER_BYTES] != _LEVEL_5:
        raise InputError(f"{path} is a -v7.3 or big-endian .mat file, which Refeed does not read. {_REMEDY}")
    plain: dict[str, Value] = {}
    structs: dict[str, dict[str, Value]] = {}
    try:
        for body in _variables(path, data):
            array = _Array(body)
            if array.kind == _STRUCT and array.shape == (1, 1):
                structs[array.name] = array.fields()
            else:
                plain[array.name] = array.value()
    except InputError:
        raise
    except (ValueError, LookupError, struct.error, zlib.error):
        raise InputError(f"{path} is a damaged or incomplete .mat file. {_REMEDY}") from None
    cases = {name: fields for name, fields in structs.items() if "bus" in fields}
    if "mpc" not in cases and len(cases) > 1:
        raise InputError(f"{path} holds {len(cases)} cases. Save the one you mean as mpc.")
    return cases.get("mpc") or next(iter(cases.values()), plain)


def _variables(path: Path, data: bytes) -> Iterator[memoryview]:
    room = limit = min(MOST_BYTES, max(ALWAYS_UNPACKED_BYTES, MOST_EXPANSION * len(data)))
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:]):
        if kind != _COMPRESSED:
            yield body
            continue
        unpacker = zlib.decompressobj()
        unpacked = unpacker.decompress(body, room + 1)
        if (room := room - len(unpacked)) < 0:
            raise InputError(f"{path} unpacks to over {limit:,} bytes, far more than a case does. {_REMEDY}")
        if not unpacker.eof:
            raise ValueError
        ((_, inside),) = _elements(memoryview(unpacked))
        yield inside


def _elements(data: memoryview) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from("<II", data, at)
        if kind >> 16:  # Up to four bytes share the tag's eight.
            yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
            at += 8
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


class _Array:
    def __init__(self, body: memoryview) -> None:
        self._parts = _elements(body)
        self._flags: int = struct.unpack_from("<I", self._next()[1])[0]
        self.kind = self._flags & 0xFF
        self.shape, self.name = (0, 0), ""
        if self.kind <= _NUMBERS[-1]:  # An object has another header.
            self.shape = tuple(np.frombuffer(self._next()[1], "<u4")[:3].tolist())
            self.name = bytes(self._next()[1]).decode()

    def fields(self) -> dict[str, Value]:
        (width,) = struct.unpack("<I", self._next()[1])
        names = bytes(self._next()[1])
        return {
            names[at : at + width].partition(b"\0")[0].decode(): _Array(body).value() if body else ()
            for at, (_, body) in zip(range(0, len(names), width), self._parts, strict=True)
        }

    def value(self, *, in_cell: bool = False) -> Value:
        """What no table or name can be reads as a cell that holds nothing usable."""
        if not math.prod(self.shape):
            return "" if self.kind == _TEXT else np.zeros((0, 0))
        if self.kind == _CELL and not in_cell:
            return tuple(_Array(body).value(in_cell=True) if body else "" for _, body in self._parts)
        if self.kind == _TEXT and self.shape[0] == 1:
            kind, body = self._next()
            return bytes(body).decode(_TEXT_TYPES[kind])
        if self.kind in _NUMBERS and len(self.shape) == 2 and not self._flags & _COMPLEX:
            kind, body = self._next()
            with np.errstate(invalid="ignore"):
                return np.frombuffer(body, _NUMBER_TYPES[kind]).reshape(self.shape, order="F").astype(float)
        return ((),)

    def _next(self) -> tuple[int, memoryview]:
        if (part := next(self._parts, None)) is None:
            raise ValueError
        return part
