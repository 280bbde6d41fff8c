"""The HTTP server, as one task among others."""

import asyncio
import errno
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI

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


async def serve_http(app: FastAPI, listener: socket.socket) -> None:
    """Runs until cancelled, and then lets the requests in hand finish."""
    config = uvicorn.Config(
        app,
        lifespan="off",
        ws="none",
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
