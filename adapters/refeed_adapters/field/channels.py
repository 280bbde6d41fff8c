"""What a protocol knows: addresses and raw values. What they mean is the points' business."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

Raw = bool | int | float

GOOD = "good"


class PointType(StrEnum):
    BOOL = "bool"
    DPI = "dpi"
    INT16 = "int16"
    UINT16 = "uint16"
    INT32 = "int32"
    UINT32 = "uint32"
    FLOAT32 = "float32"
    FLOAT64 = "float64"

    @property
    def is_integer(self) -> bool:
        return "int" in self.value


FORMATS = {
    PointType.BOOL: ">H",
    PointType.DPI: ">H",
    PointType.INT16: ">h",
    PointType.UINT16: ">H",
    PointType.INT32: ">i",
    PointType.UINT32: ">I",
    PointType.FLOAT32: ">f",
    PointType.FLOAT64: ">d",
}
"""For `struct`. A state takes up a whole register."""


class ByteOrder(StrEnum):
    """The bytes of a value in Modbus registers, as they travel. A is the most significant."""

    ABCD = "abcd"
    CDAB = "cdab"
    BADC = "badc"
    DCBA = "dcba"


@dataclass(frozen=True, slots=True)
class Channel:
    """One address on a link, and the form of what it holds."""

    link: str
    address: str
    type: PointType
    order: ByteOrder = ByteOrder.ABCD


@dataclass(frozen=True, slots=True)
class Sample:
    channel: Channel
    raw: object  # None unless the quality is good.
    quality: str = GOOD  # Otherwise why not, in the protocol's words.
    source_s: float | None = None  # Since 1970 on the device's clock, if it tells.


class Use(Enum):
    READ = auto()
    COMMAND = auto()
    NUMBER = auto()  # A set point or a tap.


@dataclass(frozen=True, slots=True)
class Place:
    """An address that has been checked."""

    address: str  # In the one spelling that the protocol's connection reads.
    cells: tuple[Hashable, ...]  # All that it takes up on its server. Two places overlap if they share one.
    momentary: bool = False  # An event: it says "now", and never "no longer".
    call: bool = False  # A method: every write is an order, and nothing stands afterwards.
    valueless: bool = False  # A call with no argument: whatever is written, the same thing happens.
