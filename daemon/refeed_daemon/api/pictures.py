"""What the diagram shows: the network as it stands, and as it would after each step of a plan."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from refeed_adapters.field.points import Position, Signal
from refeed_daemon.api.seen import seen_in, unsure_in
from refeed_daemon.control.live.switching import Switching
from refeed_daemon.control.room import ControlRoom
from refeed_optimizer.network.network import id_order

View = dict[str, Any]


def field_view(room: ControlRoom) -> View:
    field, seen = room.field, seen_in(room)
    now, link_of = seen.now, field.having(Signal.POSITION)
    stale = {switch for switch in now.unknown if link_of.get(switch) in field.links_down}
    moving = {switch for switch in now.unknown if field.value(switch, Signal.POSITION) is Position.MOVING}
    return {
        **_supply(now, seen.doubted),
        "stale": _sorted(stale),
        "moving": _sorted(moving),
        "unknown": _sorted(now.unknown - stale - moving),
        "loads_unknown": _sorted(now.unread),
        "saw_fault": _sorted(switch for switch, flag in field.indicators.items() if flag.passed),
        "earthed": _sorted(element for element in field.having(Signal.EARTHED) if field.value(element, Signal.EARTHED)),
        "hot_line": _sorted(switch for switch in field.having(Signal.HOT_LINE) if field.value(switch, Signal.HOT_LINE)),
    }


def previews(now: Switching, steps: Iterable[Mapping[str, Any]], done: int = 0) -> list[View]:
    """The network before the steps that are left, and after each. Unknown switches stand as last seen."""
    states = _states(replace(now, unknown=frozenset(), unsure_units=frozenset(), voltage={}), list(steps)[done:])
    return [{"step": number, **_supply(state, now.back_fed)} for number, state in enumerate(states, done)]


def _states(now: Switching, steps: Iterable[Mapping[str, Any]]) -> Iterator[Switching]:
    yield now
    for step in steps:
        device = {step["device"]}
        if step["device"] in now.network.switch:
            now = replace(now, closed=now.closed | device if step["action"] == "close" else now.closed - device)
            # A unit whose island has joined the grid no longer holds a voltage.
            now = replace(now, forming=frozenset(now.islands.values())) if now.forming else now
        elif step["action"] in ("start", "stop"):
            now = replace(now, forming=now.forming | device if step["action"] == "start" else now.forming - device)
        elif step["action"] == "tap":
            now = replace(now, taps={**now.taps, step["device"]: step["position"]})
        elif step["action"] != "set":
            now = replace(now, off=now.off - device if step["action"] == "close" else now.off | device)
        yield now


def _supply(now: Switching, doubted: frozenset[str]) -> View:
    """Only what is surely dead is called dark."""
    return {
        "open": _sorted(now.network.switch.keys() - now.closed),
        "dark": _sorted(now.wiring.joints.keys() - now.maybe_live - now.maybe_islanded - doubted),
        "unsure": _sorted(unsure_in(now) | doubted),
        "islanded": _sorted(now.islands),
        "forming": _sorted(set(now.islands.values())),
        "taps": dict(now.taps),
        "loads_off": _sorted(now.off),
    }


def _sorted(elements: Iterable[str]) -> list[str]:
    return sorted(elements, key=id_order)
