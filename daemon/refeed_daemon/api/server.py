"""The HTTP server, as one task among others."""

import asyncio
import errno
import socket
import ssl
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI

from refeed_daemon.api.limits import MOST_HEADER_BYTES
from refeed_daemon.site.listen import Listen
from refeed_optimizer.errors import InputError


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are the command line's business."""
        yield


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
    app: FastAPI, listener: socket.socket, tls: ssl.SSLContext | None = None, proxies: Sequence[str] = ()
) -> None:
    """Runs until cancelled, and then lets the requests in hand finish."""
    config = uvicorn.Config(
        app,
        lifespan="off",
        http="h11",  # The parser that bounds headers.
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
    try:
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await serving
