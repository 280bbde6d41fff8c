"""Asks one unit: waits for a turn, sends once, and waits for the reply."""

import asyncio
import time
from collections.abc import Callable

from refeed_adapters.field.connection import LinkError, describe
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.modbus.gateway import LOOK_AGAIN_S, Errand, Gateway
from refeed_adapters.field.modbus.pool import Pool, Socket
from refeed_adapters.field.modbus.requests import BEHIND_A_GATEWAY, Refusal, Request
from refeed_adapters.field.modbus.wire import Answer, Wire

# In timeouts: how long a turn is waited for, before a command is refused or a poll's values count as unknown.
_COMMAND_WAITS, _POLL_WAITS = 2, 3
_FEW_CONNECTIONS = '; if the gateway takes few connections, give all its links "max_connections"'


class NotSentError(LinkError):
    """The request never left."""


class WithdrawnError(Exception):
    """The request was no longer wanted when its turn came. The connection is unharmed."""


class Unit:
    """After any failure it asks no more, whatever becomes of a TCP connection that it shares."""

    def __init__(self, settings: LinkSettings, gateway: Gateway) -> None:
        self.failure: asyncio.Future[LinkError] = asyncio.get_running_loop().create_future()
        self._settings = settings
        self._id = settings.modbus.unit
        self._gateway = gateway
        self._is_sharing = settings.modbus.max_connections is not None
        self._pool = gateway.pool(settings.modbus.max_connections) if settings.modbus.max_connections else Pool(1)
        self._pool.join()

    async def connect(self, *, to_poll: bool) -> None:
        """Raises LinkError."""
        socket = await self._turn(urgent=not to_poll)
        try:
            await self._wire_in(socket)
        finally:
            self._pool.give_back(socket)
        if to_poll:
            await self._gateway.wait_to_try(self._id)

    async def ask(
        self, request: Request, *, urgent: bool = False, wanted: Callable[[], bool] = lambda: True
    ) -> bytes | Refusal:
        """Raises LinkError, which is a NotSentError if the request never left, or WithdrawnError."""
        if urgent:
            self._gateway.note_command()
        errand = self._gateway.begin(self._id)
        try:
            socket = await self._turn(urgent=urgent)
            try:
                wire = await self._wire_in(socket)
                if not wanted():  # Nothing waits between here and the socket.
                    raise WithdrawnError
                return await self._exchange(wire, request, errand)
            finally:
                self._pool.give_back(socket)
        finally:
            self._gateway.end(errand)

    def end(self, reason: str, rest_s: float = 0.0) -> LinkError:
        if not self.failure.done():
            self.failure.set_result(LinkError(reason, rest_s=rest_s))
            self._pool.leave(reason)
            self._gateway.leave(self._id)
        first = self.failure.result()
        return LinkError(str(first), rest_s=max(first.rest_s, rest_s))

    async def _turn(self, *, urgent: bool) -> Socket:
        self._check_open()
        try:
            async with asyncio.timeout(self._settings.timeout_s * (_COMMAND_WAITS if urgent else _POLL_WAITS)):
                return await self._clear_socket(urgent=urgent)
        except TimeoutError:
            reason = "other requests kept the connection busy"
            if not urgent:
                self.end(reason)
            raise NotSentError(reason) from None

    async def _clear_socket(self, *, urgent: bool) -> Socket:
        socket = await self._pool.take(urgent=urgent)
        try:
            while urgent and self._gateway.is_blocked_for(self._id):  # noqa: ASYNC110
                await asyncio.sleep(LOOK_AGAIN_S)
        except asyncio.CancelledError:
            self._pool.give_back(socket)
            raise
        return socket

    async def _wire_in(self, socket: Socket) -> Wire:
        self._check_open()
        if socket.wire is None or (self._is_sharing and socket.wire.ended.done()):
            try:
                async with asyncio.timeout(self._settings.timeout_s):
                    loop = asyncio.get_running_loop()
                    _, socket.wire = await loop.create_connection(Wire, self._settings.host, self._settings.port)
            except OSError as error:
                raise NotSentError(str(self.end(f"cannot connect: {describe(error)}{self._hint()}"))) from None
            if self.failure.done():
                socket.wire.end("the link was closed")
            elif not self._is_sharing:
                wire = socket.wire
                wire.ended.add_done_callback(lambda _: self.end(self._why_ended(wire)))
        if socket.wire.ended.done():
            self.end(self._why_ended(socket.wire))
        self._check_open()
        return socket.wire

    async def _exchange(self, wire: Wire, request: Request, errand: Errand) -> bytes | Refusal:
        self._gateway.sent(errand)
        reply = wire.send(self._id, request)
        try:
            answer = await self._answer(reply, errand)
        except asyncio.CancelledError:
            wire.give_up("a request was abandoned")
            self.end("a request was abandoned")
            raise
        if answer is None:
            wire.give_up("no answer in time")
            raise self.end("no answer in time", self._gateway.unanswered(errand))
        if isinstance(answer, LinkError):
            raise self.end(self._why_ended(wire), self._gateway.unanswered(errand))
        if not (isinstance(answer, Refusal) and answer.code in BEHIND_A_GATEWAY):
            self._gateway.answered(errand)
        elif not request.writes:
            raise self.end(str(answer), self._gateway.unanswered(errand))
        return answer

    async def _answer(self, reply: asyncio.Future[Answer], errand: Errand) -> Answer | None:
        """Behind a dead neighbour on a serial line, the time runs from the end of that one's try. Once."""
        timeout_s = self._settings.timeout_s
        await asyncio.wait([reply], timeout=timeout_s)
        if not reply.done() and (left_s := errand.excused_s + timeout_s - time.monotonic()) > 0:
            await asyncio.wait([reply], timeout=left_s)
        return reply.result() if reply.done() else None

    def _check_open(self) -> None:
        if self.failure.done():
            raise NotSentError(str(self.failure.result()))

    def _why_ended(self, wire: Wire) -> str:
        return wire.ended.result() + ("" if wire.has_heard else self._hint())

    def _hint(self) -> str:
        return _FEW_CONNECTIONS if not self._is_sharing and self._gateway.serves_others_than(self._id) else ""
