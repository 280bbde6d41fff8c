"""Planning a study's cases, in this process or in several."""

import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from refeed_daemon.errors import ServiceError
from refeed_daemon.study.cases import Case
from refeed_optimizer import Network, Options, Plan, plan_restoration
from refeed_optimizer.planning.planner import warm_up

_setting: tuple[Network, Options]  # A worker's own.


def plans_for(network: Network, cases: Sequence[Case], options: Options, workers: int) -> Iterator[Plan]:
    """In the order of the cases."""
    if (count := min(workers, len(cases))) <= 1:
        warm_up()
        yield from (plan_restoration(network, case.faults, out=case.out, options=options) for case in cases)
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare, (network, options))
    try:
        yield from pool.map(_plan, cases)
    except BrokenProcessPool:
        raise ServiceError(
            "A planning process was ended from outside. Check the memory, or use fewer --workers."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare(network: Network, options: Options) -> None:
    global _setting
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback.
    _setting = network, options
    warm_up()


def _plan(case: Case) -> Plan:
    network, options = _setting
    return plan_restoration(network, case.faults, out=case.out, options=options)
