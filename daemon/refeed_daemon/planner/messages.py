"""What the daemon and its planning process say to each other, over private pipes."""

import pickle
import struct
from dataclasses import dataclass

LENGTH = struct.Struct("!Q")


@dataclass(frozen=True, slots=True)
class Finished:
    """Ends the warm-up, or the plans for one outage."""

    error: str | None = None


def framed(message: object) -> bytes:
    body = pickle.dumps(message)
    return LENGTH.pack(len(body)) + body
