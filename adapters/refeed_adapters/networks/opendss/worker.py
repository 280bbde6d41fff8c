"""The engine's process. It keeps one solved model, and answers each question in a throwaway copy of itself.

So no answer depends on an earlier one, though OpenDSS's controls have memories that no command resets.
"""

import gc
import os
import pickle
import resource
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

from refeed_adapters.networks.opendss.circuit import Refusal, RefusedError
from refeed_adapters.networks.opendss.session import Session, plain, vocabulary
from refeed_adapters.networks.opendss.survey import survey

_LOAD_S, _SOLVE_S = 600, 60
_MOST_BYTES = 8 * 2**30


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    for limit, most in ((resource.RLIMIT_FSIZE, 0), (resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, _MOST_BYTES)):
        with suppress(ValueError, OSError):  # It is lower already.
            resource.setrlimit(limit, (most, most))
    session = Session()
    while True:
        try:
            request, argument = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        if request == "load":
            session.close()
            session = Session()
            answer = _answer(partial(session.load, argument, partial(_tell, answers)), _LOAD_S)
        elif request == "vocabulary":
            answer = _in_copy(vocabulary, _SOLVE_S)
        elif request == "survey":
            answer = _in_copy(partial(survey, session), _LOAD_S)
        else:
            answer = _in_copy(partial(session.solve, argument), _SOLVE_S)
        answers.write(answer)
        answers.flush()


def _tell(answers: BinaryIO, command: int) -> None:
    answers.write(pickle.dumps(command))
    answers.flush()


def _answer(work: Callable[[], Any], seconds: int) -> bytes:
    signal.alarm(seconds)
    try:
        return pickle.dumps(work())
    except RefusedError as error:
        return pickle.dumps(error.refusal)
    except Exception as error:  # Whatever a model provokes, its reader is owed a message.
        return pickle.dumps(Refusal(f"OpenDSS cannot work with this model: {plain(error)}. Correct it."))
    finally:
        signal.alarm(0)


def _in_copy(work: Callable[[], Any], seconds: int) -> bytes:
    reading, writing = os.pipe()
    if not (copy := os.fork()):
        status = 1
        try:
            gc.disable()  # It would only copy pages that are about to be thrown away.
            os.close(reading)
            with os.fdopen(writing, "wb") as pipe:
                pipe.write(_answer(work, seconds))
            status = 0
        finally:
            os._exit(status)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        answer = pipe.read()
    if os.waitpid(copy, 0)[1]:
        return pickle.dumps(Refusal("OpenDSS crashed on this model, or ran out of time. Check that it solves there."))
    return answer


if __name__ == "__main__":
    main()
