"""What a plan may operate in its area, besides switches."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from refeed_optimizer.network.elements import Capability, Generator, Load, Transformer
from refeed_optimizer.network.network import id_order
from refeed_optimizer.planning.gate import with_reserve
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.topology.islands import island_of

_LEAST_SHARE = 0.01  # An elastic load that is set to nothing has no supply.


class Flexible(NamedTuple):
    """The shares of its demand that a load may get."""

    least: float  # While it is on.
    may_shed: bool


FIRM = Flexible(1.0, may_shed=False)


class Devices:
    def __init__(self, area: Area, options: Options) -> None:
        self.area, self.options = area, options
        outage, wiring = area.outage, area.wiring
        usable = [n for n in area.nodes if n not in area.out and n not in area.barred and n not in area.sources]
        changers = (area.network.elements[node] for node in usable if node.startswith("trafo:") and outage.may_tap)
        self.changers = {
            each.id: each for each in changers if isinstance(each, Transformer) and each.taps and self._is_free(each.id)
        }
        # By node: the unit whose island it is in already.
        self.islanded = {n: unit for unit in outage.demand.forming_pu for n in island_of(area.network, outage, unit)}
        usable = usable if options.forms_islands else []
        self.flexible = {load.id: how for load in wiring.loads_in(usable) if (how := self._flexible(load)) != FIRM}
        units = [u for bus in usable for u in wiring.generators_at.get(bus, ()) if self._is_free(u.id)]
        running = [unit for unit in units if unit.id in outage.demand.forming_pu]
        units = [unit for unit in units if unit not in running and outage.demand.fuel_left_kwh(unit) != 0]
        self.followers = {unit.id: unit for unit in units if unit.capability and unit.id not in outage.no_set}
        able = (unit for unit in units if unit.black_start and unit.availability > 0 and unit.id not in outage.no_start)
        # Of those that meet in one island, the first holds it.
        dark = sorted((unit for unit in able if not self.has_supply(unit.bus)), key=_size)
        self.formers = {unit.id: unit for unit in (*running, *dark)}
        self.holding: dict[str, Capability] = {name: with_reserve(u, options) for name, u in self.formers.items()}

    def __bool__(self) -> bool:
        return bool(self.changers or self.flexible or self.followers or self.formers)

    def nodes(self) -> Iterator[str]:
        yield from self.changers
        yield from (unit.bus for unit in (*self.followers.values(), *self.formers.values()))
        yield from (load.bus for load in self.area.wiring.loads_in(self.area.nodes) if load.id in self.flexible)

    def has_supply(self, node: str) -> bool:
        return node in self.area.live or node in self.islanded

    def of(self, load: Load) -> Flexible:
        return self.flexible.get(load.id, FIRM)

    def position(self, changer: str) -> int:
        return self.area.outage.demand.taps.get(changer, self.changers[changer].tap_position)

    def stepped(self, changer: str, steps: int) -> int:
        """The position so many steps toward a lower ratio. Two in parallel may count theirs in opposite directions."""
        return self.position(changer) + steps * self._direction(changer)

    def steps_to(self, changer: str, position: int) -> int:
        return (position - self.position(changer)) * self._direction(changer)

    def gangs(self, nodes: Collection[str]) -> list[tuple[str, ...]]:
        """Transformers in parallel move together, or current would circulate between them."""
        area, gangs = self.area, dict[frozenset[str], list[str]]()
        for changer in (each for each in self.changers.values() if each.id in nodes):
            below = area.wiring.reach([changer.to_bus], area.outage.closed_before, self.changers, stop=area.sources)
            gangs.setdefault(frozenset(below), []).append(changer.id)
        return [tuple(gang) for gang in gangs.values()]

    def _direction(self, changer: str) -> int:
        taps = self.changers[changer].taps
        return -1 if taps[-1].ratio_pu > taps[0].ratio_pu else 1

    def _is_free(self, device: str) -> bool:
        return device not in self.area.outage.locked

    def _flexible(self, load: Load) -> Flexible:
        outage = self.area.outage
        if not self._is_free(load.id) or (demand_kw := outage.demand.kw_of([load])) <= 0:
            return FIRM
        least = 1.0 if load.min_p_kw is None or not outage.may_trim else load.min_p_kw / demand_kw
        is_off = load.id in outage.demand.shed or not self.has_supply(load.bus)
        return Flexible(min(max(least, _LEAST_SHARE), 1.0), load.sheddable and is_off)


def _size(unit: Generator) -> tuple[float, float, tuple[str, int, str]]:
    able = unit.black_start or Capability(max_p_kw=0)
    return -able.max_p_kw, -(able.rated_kva or 0), id_order(unit.id)
