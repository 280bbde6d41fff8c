"""OpenDSS runs in a process of its own, which ends with this one. There it can crash, print or hang at no cost."""

import atexit
import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from refeed_adapters.networks.opendss.circuit import Circuit, Orders, Refusal, RefusedError, Vocabulary
from refeed_optimizer.errors import InputError

INSTALL = "Reading an OpenDSS model needs the OpenDSS engine. In Refeed's folder, run: pip install '.[opendss]'"
_CRASHED = "OpenDSS crashed, or ran out of time or memory"


class _Engine:
    """Holds the model that was last asked about."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.lock = threading.RLock()
        self._process: subprocess.Popen[bytes] | None = None
        self._loaded: tuple[str, ...] | None = None

    def load(self, lines: tuple[str, ...]) -> None:
        if self._loaded != lines or self._process is None or self._process.poll() is not None:
            was_used, self._loaded = self._loaded is not None, None
            try:
                self.ask("load", lines)
            except RefusedError:
                if self._process or not was_used:
                    raise
                self.ask("load", lines)  # Some models crash the engine only as they are cleared away.
            self._loaded = lines

    def ask(self, request: str, argument: object = None) -> Any:
        process = self._started()
        assert process.stdin
        assert process.stdout
        reached = None
        try:
            pickle.dump((request, argument), process.stdin)
            process.stdin.flush()
            while isinstance(answer := pickle.load(process.stdout), int):  # The command that it is about to run.
                reached = answer if answer >= 0 else None
        except (EOFError, OSError, pickle.UnpicklingError):
            self.stop()
            raise RefusedError(Refusal(f"{_CRASHED}. Check the values given.", reached)) from None
        except BaseException:
            self.stop()  # Its answer would be taken for that of the next request.
            raise
        if isinstance(answer, Refusal):
            raise RefusedError(answer)
        return answer

    def stop(self) -> None:
        process, self._process, self._loaded = self._process, None, None
        if process:
            process.kill()
            with suppress(OSError), process:
                pass

    def _started(self) -> "subprocess.Popen[bytes]":
        if self._process and self._process.poll() is not None:
            self.stop()
        if not self._process:
            require()
            path = os.pathsep.join(entry for entry in sys.path if Path(entry).is_absolute())
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=tempfile.gettempdir(),
                env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for its owner to handle.
            )
        return self._process


_engine = _Engine()
atexit.register(_engine.stop)
os.register_at_fork(after_in_child=_engine.forget)


def require() -> None:
    if not importlib.util.find_spec("dss"):
        raise InputError(INSTALL)


@cache
def vocabulary() -> Vocabulary:
    with _engine.lock:
        try:
            words: Vocabulary = _engine.ask("vocabulary")
        except RefusedError:
            raise InputError(f"The OpenDSS engine does not start. {INSTALL}") from None
        return words


def survey(lines: tuple[str, ...]) -> Circuit:
    """Raises RefusedError."""
    with _engine.lock:
        _engine.load(lines)
        circuit: Circuit = _engine.ask("survey")
        return circuit


def solve(lines: tuple[str, ...], orders: Orders) -> tuple[Any, Any]:
    """Volts by node, and amperes by conductor. Raises RefusedError."""
    with _engine.lock:
        _engine.load(lines)
        volts, amperes = _engine.ask("solve", orders)
        return volts, amperes
