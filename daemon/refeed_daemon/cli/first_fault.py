"""A fault for a new user to try first."""

from itertools import islice

from refeed_daemon.check.levels import levels_of
from refeed_optimizer.network.network import Network, id_order
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.planner import best_plan
from refeed_optimizer.topology.outage import outage_after
from refeed_optimizer.topology.supply import supply
from refeed_optimizer.topology.wiring import wiring_of

_MOST_TRIED = 8
_TIME_LIMIT_S = 0.5


def first_fault(network: Network) -> str | None:
    """Of a few lines behind remote breakers, the one whose plan needs no crew, closes a tie, and restores the most."""
    feeds = supply(network, wiring_of(network).normally_closed)
    breakers = {line: feeds[line].breaker for line in levels_of(network).feeder_lines if line in feeds}
    lines = sorted((line for line, at in breakers.items() if at and network.switch[at].remote), key=id_order)
    merits: dict[str, tuple[bool, bool, float]] = {}
    for line in islice(lines, 0, None, len(lines) // _MOST_TRIED + 1):
        plan = best_plan(network, outage_after(network, [line]), Options(time_limit_s=_TIME_LIMIT_S))
        share = round(plan.restored_kw / plan.outage_kw, 3) if plan.outage_kw > 0 else 0.0
        ties = (step for step in plan.steps if step.device in network.switch and not network.switch[step.device].closed)
        merits[line] = share > 0 and not any(step.manual for step in plan.steps), any(ties), share
        if merits[line] == (True, True, 1.0):
            break
    return max(merits, key=merits.__getitem__, default=None)
