"""Where a cluster cannot be fed until its own generator runs: feed the way to it first, and the rest after."""

from collections.abc import Callable, Collection

from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.planning.periods.cluster import Shape, shapes_at
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.planning.scope.sections import Moves


def sectioning_switches(
    area: Area, moves: Moves, shape: Shape, unit_buses: Collection[str], can_start: Callable[[Moves], bool]
) -> tuple[str, ...] | None:
    """Switches to open in the dark and close again, so that the cluster holds before a unit at these buses runs."""
    if can_start(moves):
        return ()

    def fed(switches: Collection[str]) -> set[str]:
        return {node for each in shapes_at(area, moves.union(switches), unit_buses) for node in each.nodes}

    usable = [
        switch
        for switch in sorted(shape.closed - moves)
        if switch in area.movable
        and area.live.isdisjoint(area.wiring.ends[switch])
        and area.network.switch[switch].kind is not SwitchKind.DISCONNECTOR
    ]
    left = {switch: len(nodes) for switch in usable if (nodes := fed([switch]))}
    for switch in sorted(left, key=lambda switch: (area.network.switch[switch].operate_s, -left[switch])):
        if can_start(moves | {switch}):
            return (switch,)
    opened: list[str] = []
    for switch in sorted(left, key=left.__getitem__):
        if 0 < len(fed([*opened, switch])) < len(fed(opened)):
            opened.append(switch)
            if can_start(moves.union(opened)):
                return tuple(reversed(opened))
    return None
