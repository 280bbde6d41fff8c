"""The network that the demo runs on, and the fault that strikes it."""

import warnings
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from refeed_adapters.files.profiles import read_profiles
from refeed_adapters.networks.network_file import read_network_and_net
from refeed_adapters.networks.pandapower_net import from_pandapower
from refeed_daemon.site.schema import Islands
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.elements import Line, SwitchKind
from refeed_optimizer.network.network import Network
from refeed_optimizer.network.profiles import Profiles
from refeed_optimizer.planning.options import Options
from refeed_optimizer.topology.outage import Outage, outage_after
from refeed_optimizer.topology.wiring import wiring_of

_OBERRHEIN_FAULT = "line:50"
_MOST_TRIED = 12
_STEPS_WITH_A_TIE = 4  # Open on both sides, close the breaker, close the tie.


@dataclass(frozen=True, slots=True)
class DemoCase:
    network: Network
    net: Any  # The same in pandapower, for the simulated field.
    fault: str
    profiles: Profiles | None
    options: Options


def demo_case(
    network_file: Path | None, typed_fault: str | None, profiles_file: Path | None = None, *, islands: bool = False
) -> DemoCase:
    if network_file:
        network, net = read_network_and_net(network_file)
    else:
        import pandapower.networks

        with warnings.catch_warnings(action="ignore"):
            net = pandapower.networks.mv_oberrhein()
        network = from_pandapower(net)
    profiles = read_profiles(profiles_file, network) if profiles_file else None
    options = Islands(allowed=islands).within(Options())
    if islands and not any(unit.black_start and unit.in_service for unit in network.generators):
        raise InputError(
            f'{network_file}: no generator can form an island. Set "black_start" on one, or leave out --islands.'
        )
    if typed_fault is None and islands:
        typed_fault = _islanding_fault(network, options)
    if typed_fault is None and profiles:
        typed_fault = _hardest_fault(network)
    if typed_fault is None:
        typed_fault = _telling_fault(network, network_file) if network_file else _OBERRHEIN_FAULT
    outage = outage_after(network, [typed_fault])
    if not _is_seen(outage, network) and not _loses_one_source_of_several(outage, network):
        raise InputError(
            f"A fault on {network.label(outage.faults[0])} is not cleared by a remote breaker, so Refeed would see "
            'no lockout. Give a --fault behind a switch of type "CB".'
        )
    return DemoCase(network, net, outage.faults[0], profiles, options)


def _is_seen(outage: Outage, network: Network) -> bool:
    return bool(outage.tripped) and not outage.lost_sources and all(network.switch[s].remote for s in outage.tripped)


def _loses_one_source_of_several(outage: Outage, network: Network) -> bool:
    """That shows at its bus, and the others may feed its load."""
    return frozenset() < outage.lost_sources < {source.bus for source in network.sources if source.in_service}


def _hardest_fault(network: Network) -> str | None:
    """Of the feeders' first lines, the one where switching alone leaves most dark, so a schedule has work to do."""
    from refeed_optimizer.planning.planner import best_plan

    wiring = wiring_of(network)
    heads = (s.element for s in network.switches if s.kind is SwitchKind.BREAKER and s.id in wiring.normally_closed)
    lines = [head for head in heads if isinstance(network.elements[head], Line) and head in wiring.normally_live]
    outages = (outage_after(network, [line]) for line in lines)
    merits: dict[str, tuple[bool, float, float]] = {}
    for outage in islice((outage for outage in outages if _is_seen(outage, network)), _MOST_TRIED):
        plan = best_plan(network, outage, Options(time_limit_s=0.5))
        merits[outage.faults[0]] = plan.restored_kw > 0, round(plan.outage_kw - plan.restored_kw), plan.outage_kw
    return max(merits, key=merits.__getitem__, default=None)


def _islanding_fault(network: Network, options: Options) -> str | None:
    """Of the lines near a black-start generator, the one whose islands supply the most."""
    from refeed_optimizer.planning.planner import best_plan

    wiring = wiring_of(network)
    units = (unit.bus for unit in network.generators if unit.black_start and unit.bus in wiring.normally_live)
    lines = (node for node in wiring.walk(units, wiring.normally_closed) if isinstance(network.elements[node], Line))
    outages = (outage_after(network, [line]) for line in lines)
    merits: dict[str, float] = {}
    for outage in islice((outage for outage in outages if _is_seen(outage, network)), _MOST_TRIED):
        if islands := best_plan(network, outage, replace(options, time_limit_s=0.5)).islands:
            merits[outage.faults[0]] = sum(island.load_kw for island in islands)
    return max(merits, key=merits.__getitem__, default=None)


def _telling_fault(network: Network, network_file: Path) -> str:
    """Of a few lines spread over the network, the one whose plan has the most to show."""
    from refeed_optimizer.planning.planner import best_plan

    live = wiring_of(network).normally_live
    lines = [branch.id for branch in network.branches if isinstance(branch, Line) and branch.id in live]
    stride = max(1, len(lines) // _MOST_TRIED)
    outages = (outage_after(network, [line]) for start in range(stride) for line in lines[start::stride])
    merits: dict[str, tuple[bool, bool, float]] = {}
    for outage in islice((outage for outage in outages if _is_seen(outage, network)), _MOST_TRIED):
        plan = best_plan(network, outage, Options(time_limit_s=0.5))
        remote = bool(plan.steps) and not any(step.manual for step in plan.steps)
        share = round(plan.restored_kw / plan.outage_kw, 3) if plan.outage_kw > 0 else 0.0
        merits[outage.faults[0]] = remote, len(plan.steps) >= _STEPS_WITH_A_TIE, share
        if merits[outage.faults[0]] == (True, True, 1.0):
            break
    if not merits:
        raise InputError(
            f"{network_file}: no line lies behind a remote breaker, so no fault would lock one out. "
            'Give the switch at the head of each feeder the type "CB".'
        )
    return max(merits, key=merits.__getitem__)
