"""Restoration planning, with no I/O. Only the names below are public."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network
from refeed_optimizer.network.profiles import Profiles
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.plan import DarkArea, Island, PeriodEnd, Plan, Progress, Resilience, Schedule, Step
from refeed_optimizer.topology.outage import outage_after

__all__ = [
    "DarkArea",
    "InputError",
    "Island",
    "Network",
    "Options",
    "PeriodEnd",
    "Plan",
    "Profiles",
    "Progress",
    "Resilience",
    "Schedule",
    "Step",
    "plan_restoration",
]


def plan_restoration(
    network: Network,
    faults: str | Sequence[str],
    *,
    out: str | Sequence[str] = (),
    options: Options | None = None,
    profiles: Profiles | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Plan:
    """The best verified plan for faults on these elements, given by id or name. Raises InputError for bad input."""
    from refeed_optimizer.planning.planner import best_plan  # The numeric libraries load only when they are needed.

    if not isinstance(network, Network):
        raise InputError("The network is not Refeed's own. Convert a pandapower net with from_pandapower(net).")
    options = options or Options()
    clock = Clock(options.time_limit_s)
    outage = replace(outage_after(network, _listed(faults), _listed(out)), may_tap=True, may_trim=True)
    if profiles is not None:
        if not isinstance(profiles, Profiles):
            raise InputError("The profiles are not Refeed's own. Read a file with read_profiles(path).")
        periods = profiles.periods(network)
        outage = replace(outage, demand=periods[0].demand, periods=periods)
    return best_plan(network, outage, options, clock, progress)


def _listed(elements: str | Sequence[str]) -> list[str]:
    return [elements] if isinstance(elements, str) else [str(element) for element in elements]
