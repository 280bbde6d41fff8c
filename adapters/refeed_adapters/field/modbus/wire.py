"""One TCP connection, with one request at a time.

pymodbus's client is not used: it takes a reply with transaction id 0 for any request's, skips other wrong replies
without a word, and connects again by itself.
"""

import asyncio
import struct
from dataclasses import dataclass
from typing import cast

from refeed_adapters.field.connection import LinkError, discard_unsent_on_close
from refeed_adapters.field.modbus.requests import Refusal, Request

_HEADER = struct.Struct(">HHHB")  # Transaction, protocol, length from the unit on, unit.
_LAST_TRANSACTION = 0xFFFF
_LONGEST_PDU = 253

Answer = bytes | Refusal | LinkError


@dataclass(frozen=True, slots=True)
class _Asked:
    transaction: int
    unit: int
    request: Request
    answer: asyncio.Future[Answer]


class Wire(asyncio.Protocol):
    """Anything but the reply that is due ends it, as nothing after that can be trusted."""

    def __init__(self) -> None:
        self.ended: asyncio.Future[str] = asyncio.get_running_loop().create_future()  # With the reason.
        self.has_heard = False
        self._transport: asyncio.Transport | None = None
        self._received = b""
        self._transaction = 0
        self._asked: _Asked | None = None
        self._given_up: set[int] = set()
        self._silent = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        discard_unsent_on_close(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self.end("the device closed the connection")

    def eof_received(self) -> None:
        self.connection_lost(None)

    def send(self, unit: int, request: Request) -> asyncio.Future[Answer]:
        assert self._transport
        self._transaction = self._transaction % _LAST_TRANSACTION + 1  # Never 0.
        self._given_up.discard(self._transaction)
        self._asked = _Asked(self._transaction, unit, request, self.ended.get_loop().create_future())
        self._transport.write(_HEADER.pack(self._transaction, 0, len(request.pdu) + 1, unit) + request.pdu)
        return self._asked.answer

    def give_up(self, reason: str) -> None:
        """Keep the connection for other units, as a gateway that has few may be slow to free one.

        Not after a write, which must not arrive later, and not after two silences in a row.
        """
        asked, self._asked = self._asked, None
        if asked is None:
            return
        if asked.request.writes or self._silent:
            self.end(reason)
        self._silent = True
        self._given_up.add(asked.transaction)

    def end(self, reason: str) -> None:
        if not self.ended.done():
            self.ended.set_result(reason)
        if self._transport:
            self._transport.abort()
        self._answer(LinkError(reason))

    def data_received(self, data: bytes) -> None:
        self.has_heard = True
        self._received += data
        try:
            while len(self._received) >= _HEADER.size and self._take_frame():
                pass
            if self._received and not self._asked and not self._given_up:
                raise ValueError("the device sent something that was not asked for")
        except ValueError as error:
            self.end(str(error))

    def _take_frame(self) -> bool:
        """False while it is incomplete."""
        transaction, protocol, length, unit = _HEADER.unpack_from(self._received)
        if protocol or not 1 < length <= _LONGEST_PDU + 1:
            raise ValueError("the reply is not Modbus TCP")
        asked = None if transaction in self._given_up else self._asker_of(transaction, unit, length - 1)
        stop = _HEADER.size + length - 1
        if len(self._received) < stop:
            return False
        pdu, self._received = self._received[_HEADER.size : stop], self._received[stop:]
        self._given_up.discard(transaction)
        if asked:
            if self._received and not self._given_up:
                raise ValueError("more came than the one reply")
            self._answer(asked.request.answer_in(pdu))
            self._silent = False
        return True

    def _asker_of(self, transaction: int, unit: int, size: int) -> _Asked:
        if (asked := self._asked) is None:
            raise ValueError("the device sent a reply that was not asked for")
        if transaction != asked.transaction:
            raise ValueError(f"the reply is for transaction {transaction}, and not {asked.transaction}")
        if unit != asked.unit:
            raise ValueError(f"the reply is from unit {unit}, and not {asked.unit}")
        asked.request.check_size(size)
        return asked

    def _answer(self, answer: Answer) -> None:
        asked, self._asked = self._asked, None
        if asked and not asked.answer.done():
            asked.answer.set_result(answer)
