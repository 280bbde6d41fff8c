"""Listens where systemd would."""

import socket
from contextlib import suppress

from tests.service.waiting import eventually


class Systemd:
    def __init__(self, address):
        self.address, self._heard = str(address), []
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(self.address.replace("@", "\0", 1) if self.address.startswith("@") else self.address)
        self._socket.setblocking(False)

    @property
    def heard(self):
        """Every assignment so far."""
        self.listen()
        return self._heard

    @property
    def states(self):
        return [line.removesuffix("=1") for line in self.heard if line in ("READY=1", "RELOADING=1", "STOPPING=1")]

    def listen(self):
        with suppress(BlockingIOError):
            while True:
                self._heard += self._socket.recv(4096).decode().split("\n")

    def latest(self, name):
        return next((line.partition("=")[2] for line in reversed(self.heard) if line.startswith(f"{name}=")), "")

    async def is_ready(self, times):
        await eventually(lambda: self.states.count("READY") >= times)

    async def is_fed(self):
        before = self.heard.count("WATCHDOG=1")
        await eventually(lambda: self.heard.count("WATCHDOG=1") > before)

    def fileno(self):
        return self._socket.fileno()

    def close(self):
        self._socket.close()
