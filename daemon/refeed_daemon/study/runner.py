"""Planning a study's cases, in this process or in several."""

import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple

from refeed_daemon.errors import ServiceError
from refeed_daemon.study.cases import Case
from refeed_optimizer import Network, Options, Plan, Profiles, plan_restoration
from refeed_optimizer.planning.planner import warm_up


class _Setting(NamedTuple):
    network: Network
    options: Options
    profiles: Profiles | None

    def plan(self, case: Case) -> Plan:
        return plan_restoration(self.network, case.faults, out=case.out, options=self.options, profiles=self.profiles)


_setting: _Setting  # A worker's own.


def plans_for(
    network: Network, cases: Sequence[Case], options: Options, workers: int, profiles: Profiles | None = None
) -> Iterator[Plan]:
    """In the order of the cases."""
    setting = _Setting(network, options, profiles)
    if (count := min(workers, len(cases))) <= 1:
        warm_up()
        yield from map(setting.plan, cases)
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare, (setting,))
    try:
        yield from pool.map(_plan, cases)
    except BrokenProcessPool:
        raise ServiceError(
            "A planning process was ended from outside. Check the memory, or use fewer --workers."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare(setting: _Setting) -> None:
    global _setting
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback.
    _setting = setting
    warm_up()


def _plan(case: Case) -> Plan:
    return _setting.plan(case)
