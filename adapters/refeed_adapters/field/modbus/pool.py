"""Turns on a few TCP connections to one address. A command goes before every poll that is waiting."""

import asyncio
import heapq
import itertools
from dataclasses import dataclass

from refeed_adapters.field.modbus.wire import Wire


@dataclass(slots=True)
class Socket:
    """Room for one connection."""

    wire: Wire | None = None


class Pool:
    def __init__(self, size: int) -> None:
        self._sockets = [Socket() for _ in range(size)]
        self._free = list(self._sockets)
        self._waiting: list[tuple[bool, int, asyncio.Future[Socket]]] = []
        self._arrivals = itertools.count()
        self._users = 0

    def join(self) -> None:
        self._users += 1

    def leave(self, reason: str) -> None:
        self._users -= 1
        for socket in () if self._users else self._sockets:
            if socket.wire:
                socket.wire.end(reason)

    async def take(self, *, urgent: bool) -> Socket:
        if self._free:
            return self._free.pop()  # The last one used, so that no more are opened than are needed.
        turn: asyncio.Future[Socket] = asyncio.get_running_loop().create_future()
        heapq.heappush(self._waiting, (not urgent, next(self._arrivals), turn))
        try:
            return await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self.give_back(turn.result())
            raise

    def give_back(self, socket: Socket) -> None:
        while self._waiting:
            turn = heapq.heappop(self._waiting)[-1]
            if not turn.done():
                turn.set_result(socket)
                return
        self._free.append(socket)
