"""Tells systemd how the service is doing, as sd_notify(3) describes."""

import os
import socket
import time

import structlog

_LONGEST_STATUS = 300

log = structlog.get_logger()


class Notifier:
    """Without an address it does nothing. It never blocks and never fails: nobody may be listening."""

    def __init__(self, address: str | None = None, watchdog_s: float | None = None) -> None:
        self.watchdog_s = watchdog_s
        self._address = "\0" + address[1:] if address and address.startswith("@") else address
        self._status, self._has_failed = "", False

    @classmethod
    def from_environment(cls) -> "Notifier":
        """Takes the variables away, so that no child speaks for the service."""
        address, usec, pid = (os.environ.pop(name, "") for name in ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID"))
        is_watched = usec.isdecimal() and int(usec) > 0 and pid in ("", str(os.getpid()))
        return cls(address, int(usec) / 1e6 if is_watched else None)

    def ready(self) -> None:
        self._send("READY=1")

    def reloading(self) -> None:
        self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self, within_s: float) -> None:
        self._send(f"STOPPING=1\nEXTEND_TIMEOUT_USEC={round(within_s * 1e6)}")

    def alive(self) -> None:
        if self.watchdog_s:
            self._send("WATCHDOG=1")

    def status(self, text: str) -> None:
        # A line break in a name or in a device's answer would begin another assignment.
        line = "".join(character if character.isprintable() else " " for character in text[:_LONGEST_STATUS])
        if line != self._status and self._send(f"STATUS={line}"):
            self._status = line

    def _send(self, message: str) -> bool:
        if not self._address:
            return False
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
        except OSError as error:
            if not self._has_failed:
                log.warning("notify_failed", text=f"systemd cannot be told of the service's state: {error}")
            self._has_failed = True
        else:
            self._has_failed = False
        return not self._has_failed
