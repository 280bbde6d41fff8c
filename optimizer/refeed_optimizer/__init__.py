"""Restoration planning, with no I/O. Only the names below are public."""

from collections.abc import Sequence

from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.plan import DarkArea, Plan, Step
from refeed_optimizer.topology.outage import outage_after

__all__ = ["DarkArea", "InputError", "Network", "Options", "Plan", "Step", "plan_restoration"]


def plan_restoration(
    network: Network, faults: str | Sequence[str], *, out: str | Sequence[str] = (), options: Options | None = None
) -> Plan:
    """The best verified plan for faults on these elements, given by id or name. Raises InputError for bad input."""
    from refeed_optimizer.planning.planner import best_plan  # The numeric libraries load only when they are needed.

    if not isinstance(network, Network):
        raise InputError("The network is not Refeed's own. Convert a pandapower net with from_pandapower(net).")
    options = options or Options()
    clock = Clock(options.time_limit_s)
    return best_plan(network, outage_after(network, _listed(faults), _listed(out)), options, clock)


def _listed(elements: str | Sequence[str]) -> list[str]:
    return [elements] if isinstance(elements, str) else [str(element) for element in elements]
