"""The HTTP server, as one task among others."""

import asyncio
import errno
import socket
import ssl
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from weakref import WeakSet

import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.http.h11_impl import H11Protocol

from refeed_daemon.api.limits import MOST_HEADER_BYTES
from refeed_daemon.site.listen import Listen
from refeed_optimizer.errors import InputError

MOST_CONNECTIONS = 500  # Each takes a file descriptor, and the links and the journal need theirs.
_BEAT_S = 1.0
_LAST_CALL_S, _LOOK_S = 1.0, 0.02


class _Connection(H11Protocol):
    """At the limit the oldest idle one gives way, so that silent connections cannot lock an operator out."""

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        self._made_s = time.monotonic()
        self._server: _Server = self.app_state["server"]
        self._server.accepted.add(self)

    @property
    def is_unheard(self) -> bool:
        return self.cycle is None and not (self.transport and self.transport.is_closing())

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if self._server.is_closed:  # After a slow handshake. It would be shown the site from before a reload.
            transport.abort()
        elif len(self.connections) > MOST_CONNECTIONS:
            ours = (each for each in self.connections if isinstance(each, _Connection))
            idle = (each for each in ours if each.cycle is None or each.cycle.response_complete)
            oldest = min(idle, key=lambda each: each._made_s)
            self.connections.discard(oldest)
            oldest.transport.abort()


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self.accepted: WeakSet[_Connection] = WeakSet()  # Also those still in their TLS handshake.
        self.is_closed = False

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        self.lifespan.state["server"] = self
        await super().startup(sockets)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Left to itself, uvicorn drops a connection that it has accepted and not yet read. That may be a stop."""
        for listener in sockets or ():
            asyncio.get_running_loop().remove_reader(listener)
        for _ in range(round(_LAST_CALL_S / _LOOK_S)):
            await asyncio.sleep(_LOOK_S)
            if not any(each.is_unheard for each in self.accepted):
                break
        self.is_closed = True
        await super().shutdown(sockets)

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are the command line's business."""
        yield

    async def keep_beating(self, beat: Callable[[], None]) -> None:
        while True:
            await asyncio.to_thread(time.monotonic)  # Every token is checked in one of these threads.
            if self.started and all(server.is_serving() for server in self.servers):
                beat()
            await asyncio.sleep(_BEAT_S if self.started else _LOOK_S)


def listening_on(listen: Listen) -> socket.socket:
    family = socket.AF_INET6 if ":" in listen.host else socket.AF_INET
    try:
        return socket.create_server((listen.host, listen.port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Cannot listen on {listen}: the port is in use. Stop the program that uses it, or choose another port."
            ) from None
        raise InputError(f"Cannot listen on {listen}: {error.strerror}. Choose another address or port.") from None


async def serve_http(
    app: FastAPI,
    listener: socket.socket,
    tls: ssl.SSLContext | None = None,
    proxies: Sequence[str] = (),
    beat: Callable[[], None] = lambda: None,
) -> None:
    """Runs until cancelled, and then lets the requests in hand finish. Calls `beat` while it can answer."""
    config = uvicorn.Config(
        app,
        lifespan="off",
        http=_Connection,  # With the parser that bounds headers.
        h11_max_incomplete_event_size=MOST_HEADER_BYTES,
        ws="none",
        ssl_context_factory=(lambda *_: tls) if tls else None,
        # Left to itself, uvicorn believes X-Forwarded-For from anyone on loopback.
        proxy_headers=bool(proxies),
        forwarded_allow_ips=list(proxies),
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    beating = asyncio.create_task(server.keep_beating(beat))
    try:
        await asyncio.shield(serving)
    finally:
        beating.cancel()
        server.should_exit = True
        await serving
