"""The planning process. It reads a network and its options, then one request after another."""

import gc
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

from refeed_daemon.control.actions import PlannerRequest, RequestAlternatives
from refeed_daemon.planner.headroom import with_headroom
from refeed_daemon.planner.messages import LENGTH, Finished, framed
from refeed_optimizer.network.network import Network
from refeed_optimizer.network.phases import Moment
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.topology.wiring import wiring_of

_ALTERNATIVES_S = 2.0  # Another incident's plan may be waiting behind them.
_REVIEW_S = 5.0  # Likewise.


def work(warm_up: Callable[[], object], plans: Callable[[Network, PlannerRequest, Options], Iterable[Plan]]) -> None:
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
        if network.phases:  # Its engine takes seconds to load a large model.
            network.phases.solve(Moment(closed=wiring_of(network).normally_closed))
    except Exception as error:
        reply(_failure(error))
        return
    reply(Finished())
    while True:
        request = requests.get()
        try:
            for plan in plans(network, request, options):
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
    gc.disable()  # Importing makes much that lasts, and hardly any garbage.
    from refeed_optimizer.planning.planner import warm_up

    warm_up()
    gc.enable()


def plans_for(network: Network, request: PlannerRequest, options: Options) -> Iterable[Plan]:
    """Ever better plans, or else each alternative."""
    from refeed_optimizer.planning.alternatives import alternatives_to
    from refeed_optimizer.planning.normal import plan_return
    from refeed_optimizer.planning.planner import improving_plans

    if isinstance(request, RequestAlternatives):
        brief = replace(options, time_limit_s=min(options.time_limit_s, _ALTERNATIVES_S))
        return alternatives_to(network, request.outage, brief, request.plan)
    if request.targets:
        return [plan_return(network, request.outage, options, request.targets, request.returns)]
    if request.outage.periods:
        network, options = with_headroom(network, options)
    if request.brief:
        options = replace(options, time_limit_s=min(options.time_limit_s, _REVIEW_S))
    return improving_plans(network, request.outage, options)


if __name__ == "__main__":
    if "--yielding" in sys.argv:  # A study must not slow an incident's plan down.
        os.nice(10)
    # The planner is imported late, so that a broken installation is reported to the daemon.
    work(_warm_up, plans_for)
