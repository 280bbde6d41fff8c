"""What each protocol provides: a connection that reads and writes channels, and is never reopened."""

import asyncio
import logging
import os
import socket
import struct
from collections.abc import Callable, Sequence
from typing import Protocol

from refeed_adapters.field.channels import Channel, Raw, Sample
from refeed_adapters.field.link import Delivery

WITHDRAWAL = Delivery.WITHDRAWN, "not sent: it was no longer wanted when its turn came"


class LinkError(Exception):
    """The connection is of no more use. The message says why, for an operator."""

    def __init__(self, reason: str, *, rest_s: float = 0.0, needs_a_person: bool = False) -> None:
        super().__init__(reason)
        self.rest_s = rest_s  # Trying again sooner would harm others, or get Refeed locked out.
        self.needs_a_person = needs_a_person  # Waiting will not cure it, as with a wrong certificate.


class Connection(Protocol):
    """Opened once. After any failure it stays closed."""

    @property
    def url(self) -> str: ...

    async def open(self, channels: Sequence[Channel]) -> Sequence[Sample]:
        """Connect, and read these, which may be none. A channel's first sample is how it was found.

        An event gives False once the server is reporting it, and True each time that it happens.
        """

    async def changes(self) -> Sequence[Sample]:
        """Wait a little, and return what has changed, oldest first."""

    async def read(self, channel: Channel) -> Sample:
        """Ask the device now, for any channel. A failure is the sample's quality."""

    async def write(self, channel: Channel, raw: Raw, wanted: Callable[[], bool]) -> tuple[Delivery, str]:
        """At most once. `wanted` is asked after every wait, just before the bytes go to the socket."""

    async def close(self) -> None: ...


Connector = Callable[[], Connection]
"""Gives one link's connections, one after another."""


def describe(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return str(error) or type(error).__name__


def discard_unsent_on_close(transport: asyncio.BaseTransport) -> None:
    """After a plain close, TCP keeps trying, and could deliver a command minutes after it was given up."""
    transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def silence(library: str) -> None:
    """The libraries log a traceback for each failed attempt. A link reports an outage once."""
    logging.getLogger(library).setLevel(logging.CRITICAL + 1)


def honour_cancellation() -> None:
    """Python 3.11's `wait_for`, which the libraries use, swallows a cancellation that meets an answer."""
    task = asyncio.current_task()
    if task and task.cancelling():
        raise asyncio.CancelledError
