"""The planning process. It reads a network and its options, then one outage after another."""

import os
import pickle
import threading
from collections.abc import Callable, Iterable
from queue import SimpleQueue
from typing import Any

from refeed_daemon.planner.messages import LENGTH, Finished, framed
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.topology.outage import Outage


def work(warm_up: Callable[[], object], plans: Callable[[Network, Outage, Options], Iterable[Plan]]) -> None:
    replies = os.fdopen(os.dup(1), "wb")
    # Solvers print, and that must not end up among the replies.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()

    def reply(message: Plan | Finished) -> None:
        replies.write(framed(message))
        replies.flush()

    network, options = requests.get()
    try:
        warm_up()
    except Exception as error:
        reply(_failure(error))
        return
    reply(Finished())
    while True:
        outage = requests.get()
        try:
            for plan in plans(network, outage, options):
                reply(plan)
        except Exception as error:
            reply(_failure(error))
        else:
            reply(Finished())


def _listen(requests: SimpleQueue[Any]) -> None:
    """The pipe closes when the daemon ends, however it ends. Then so does this process, even in mid-solve."""
    try:
        with os.fdopen(os.dup(0), "rb") as pipe:
            while header := pipe.read(LENGTH.size):
                requests.put(pickle.loads(pipe.read(*LENGTH.unpack(header))))
    finally:
        os._exit(0)


def _failure(error: Exception) -> Finished:
    return Finished(f"{type(error).__name__}: {error}")


def _warm_up() -> None:
    from refeed_optimizer.planning.planner import warm_up

    warm_up()


def _plans(network: Network, outage: Outage, options: Options) -> Iterable[Plan]:
    from refeed_optimizer.planning.planner import improving_plans

    return improving_plans(network, outage, options)


if __name__ == "__main__":
    # The planner is imported late, so that a broken installation is reported to the daemon.
    work(_warm_up, _plans)
