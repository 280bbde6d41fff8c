"""What every protocol offers the daemon."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from refeed_adapters.field.modbus.options import ModbusOptions
from refeed_adapters.field.opcua.options import OpcUaOptions
from refeed_adapters.field.points import Reading, Signal


class Scheme(StrEnum):
    OPC_UA = "opc.tcp"
    MODBUS = "modbus"


@dataclass(frozen=True, slots=True, kw_only=True)
class LinkSettings:
    name: str
    scheme: Scheme
    host: str
    port: int
    path: str = ""  # OPC UA: the rest of the endpoint's URL.
    poll_s: float = 0.25  # Modbus: between polls. OPC UA: the publishing interval.
    timeout_s: float = 3.0
    modbus: ModbusOptions = field(default_factory=ModbusOptions)
    opcua: OpcUaOptions = field(default_factory=OpcUaOptions)


class Delivery(StrEnum):
    """What became of a command on the wire. Only feedback says that a switch has moved, or a generator followed."""

    ACCEPTED = "accepted"
    REFUSED = "refused"  # It never left, or the device said no.
    UNKNOWN = "unknown"  # It may have arrived.
    WITHDRAWN = "withdrawn"  # It was no longer wanted when its turn came, and never left.


class Listener(Protocol):
    """Called on the event loop, in the order of events. Must not block."""

    def link_up(self, link: str, readings: Sequence[Reading]) -> None:
        """The link has connected, and here is every point that it reads, fresh."""

    def link_changed(self, link: str, readings: Sequence[Reading]) -> None:
        """These points have changed since, oldest first."""

    def link_down(self, link: str, reason: str) -> None:
        """All its points are unknown until the next `link_up`. Also for a failed start.

        Told once an outage, and again only for a new reason that needs a person.
        """


class Link(Protocol):
    async def run(self, listener: Listener) -> None:
        """Connect, follow the points and reconnect, until cancelled."""

    async def operate(
        self, switch: str, *, close: bool, wanted: Callable[[], bool] = lambda: True
    ) -> tuple[Delivery, str]:
        """Write one command, at most once, on the present connection. Returns what happened and why.

        A load's id stands for its own breaker. To close a black-start generator is to start it, and to open is to stop.
        `wanted` is asked after every wait, just before the bytes go to the socket. If it says no, nothing is sent.
        Where the point asks for it, a select goes first, and a pulse is ended afterwards.
        """

    async def set_point(
        self, device: str, signal: Signal, value: float, *, wanted: Callable[[], bool] = lambda: True
    ) -> tuple[Delivery, str]:
        """Write one of a generator's set points, in kW or kvar, or a transformer's tap, as `operate` writes a command.

        It is rounded to the point's nearest step. A value that the point cannot hold is refused, and not sent.
        So is a tap that is not one of the transformer's positions.
        """
