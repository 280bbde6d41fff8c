"""Which mode holds at a switch: the strictest of the system's and of every feeder that it belongs to."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

from refeed_daemon.control.live.register import Register
from refeed_daemon.control.policy import Mode, Policy, strictest
from refeed_optimizer.network.network import Network, table_of
from refeed_optimizer.topology.wiring import wiring_of


class Modes:
    def __init__(self, network: Network, closed: frozenset[str], policy: Policy, register: Register) -> None:
        self._wiring, self._closed = wiring_of(network), closed
        self.system = strictest([policy.mode, register.mode or policy.mode])
        given = policy.feeder_modes, register.feeder_modes
        self.by_breaker: Mapping[str, Mode] = {
            breaker: strictest(modes[breaker] for modes in given if breaker in modes)
            for breaker in (*policy.feeder_modes, *register.feeder_modes)
        }

    def at(self, switches: Iterable[str]) -> Mode:
        return strictest([self.system, *(self._by_switch.get(switch, self.system) for switch in switches)])

    @cached_property
    def advised(self) -> frozenset[str]:
        """The devices of the feeders that are in advise mode."""
        return frozenset(switch for switch, mode in self._by_switch.items() if mode is Mode.ADVISE)

    @cached_property
    def _by_switch(self) -> dict[str, Mode]:
        modes: dict[str, Mode] = {}
        for breaker, mode in self.by_breaker.items():
            nodes = list(self._behind(breaker))
            for switch in (breaker, *self._wiring.switches_at(nodes), *self._devices_at(nodes)):
                modes[switch] = strictest([mode, modes.get(switch, mode)])
        return modes

    def _devices_at(self, nodes: list[str]) -> Iterator[str]:
        yield from (load.id for load in self._wiring.loads_in(nodes) if load.sheddable)
        units = (unit for node in nodes for unit in self._wiring.generators_at.get(node, ()))
        yield from (unit.id for unit in units if unit.capability or unit.black_start)
        yield from (node for node in nodes if table_of(node) == "trafo")

    def _behind(self, breaker: str) -> Iterator[str]:
        """What it feeds now, and what it normally does."""
        wiring = self._wiring
        for closed in (self._closed, wiring.normally_closed):
            others = closed - {breaker}
            ends = wiring.ends.get(breaker, ())
            unfed = [end for end in ends if not wiring.is_fed(end, others)]
            # In a mesh both sides stay fed, and the feeder is what lies below the busbars.
            below = [end for end in unfed or ends if len(unfed) == 1 or end not in wiring.upstream]
            yield from wiring.walk(below, others, avoid=() if len(unfed) == 1 else wiring.upstream)
