"""What only a point tells of the field, and so would be forgotten if a reload dropped that point."""

from dataclasses import dataclass

from refeed_adapters.field.points import Signal
from refeed_daemon.control.live.field import LiveField
from refeed_daemon.control.live.identity import identity_of
from refeed_daemon.control.live.register import MarkKind, Register
from refeed_daemon.site.site import Site
from refeed_optimizer.errors import raise_all
from refeed_optimizer.network.network import Network

_MARKS = {Signal.EARTHED: MarkKind.EARTH, Signal.HOT_LINE: MarkKind.HOT_LINE}


@dataclass(frozen=True, slots=True)
class Shown:
    network: Network
    closed: dict[str, bool]  # By switch that has a position point: as it last stood.
    guarded: list[tuple[str, Signal]]  # The earths and hot-line tags that are on.

    @classmethod
    def by(cls, field: LiveField) -> "Shown":
        network, closed = field.network, field.switching.closed
        return cls(
            network,
            {switch: switch in closed for switch in field.having(Signal.POSITION) if switch in network.switch},
            [(each, signal) for signal in _MARKS for each in field.having(signal) if field.value(each, signal)],
        )

    def check_kept_by(self, site: Site, register: Register) -> None:
        """Raises InputError."""
        points, problems = {(point.element, point.signal) for point in site.points}, []

        def is_dropped(element: str, signal: Signal) -> bool:
            if (element, signal) in points or element not in site.network.elements:
                return False
            return identity_of(element, site.network) == identity_of(element, self.network)

        for switch, closed in self.closed.items():
            if not is_dropped(switch, Signal.POSITION):
                continue
            if closed != register.positions.get(switch, site.network.switch[switch].closed):
                now, assumed = ("closed", "open") if closed else ("open", "closed")
                problems.append(
                    f"{self.network.label(switch)} is {now}, and would pass for {assumed} without its position "
                    f"point. Keep that point until the switch is {assumed}."
                )
        for element, signal in self.guarded:
            # The point of a switch speaks for its cable side, and that is where an earth is marked.
            device = self.network.switch.get(element)
            place = device.element if device and signal is Signal.EARTHED else element
            if is_dropped(element, signal) and place not in register.under(_MARKS[signal]):
                problems.append(
                    f'The "{signal}" point of {self.network.label(element)} is on, and the point list drops it. '
                    f'Keep it, or first place a mark of kind "{_MARKS[signal]}" on {self.network.label(place)}.'
                )
        raise_all(problems)
