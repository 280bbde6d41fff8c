"""The lines that a person types to make things happen in a simulated field."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from refeed_adapters.field.naming import resolve
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_optimizer.errors import InputError, suggestion
from refeed_optimizer.network.network import Network

_TABLES = {
    "ELEMENT": ("line", "bus", "trafo"),
    "SWITCH": ("switch", "load"),
    "DEVICE": ("switch", "load", "sgen"),
    "UNIT": ("sgen",),
    "BREAKER": ("switch",),
    "SOURCE": ("ext_grid", "gen"),
    "PLACE": ("line", "bus", "trafo", "switch"),
}
_LAST_TABLES = {"DEVICE": ("trafo",)}


@dataclass(frozen=True, slots=True)
class _Move:
    takes: str
    make: Callable[[str], None]
    told: str


class FieldPlayer:
    def __init__(self, grid: SimulatedGrid, network: Network) -> None:
        self._grid = grid
        self._network = network
        self._moves = {
            "fault": _Move("ELEMENT", grid.fault, "Fault on {}."),
            "repair": _Move("ELEMENT", grid.repair, "{} is repaired."),
            "open": _Move("SWITCH", partial(grid.operate_by_hand, close=False), "A crew opens {}."),
            "close": _Move("SWITCH", partial(grid.operate_by_hand, close=True), "A crew closes {}."),
            "start": _Move("UNIT", partial(grid.operate_by_hand, close=True), "A crew starts {}."),
            "stop": _Move("UNIT", partial(grid.operate_by_hand, close=False), "A crew stops {}."),
            "jam": _Move("DEVICE", grid.jam, "{} is jammed: commands do not move it."),
            "unjam": _Move("DEVICE", grid.unjam, "{} is free again."),
            "local": _Move("DEVICE", partial(grid.set_local, on=True), "{} is in local: it ignores commands."),
            "remote": _Move("DEVICE", partial(grid.set_local, on=False), "{} is in remote."),
            "earth": _Move("PLACE", partial(grid.set_earth, on=True), "An earth is put on {}."),
            "unearth": _Move("PLACE", partial(grid.set_earth, on=False), "The earth is taken off {}."),
            "shed": _Move("BREAKER", grid.shed, "{} opens to shed load."),
            "lose": _Move("SOURCE", grid.lose_source, "{} is lost."),
            "restore": _Move("SOURCE", grid.restore_source, "{} is back."),
        }

    async def play(self, line: str) -> list[str]:
        """Does what the line says, and returns the answer. A bad line changes nothing, and raises InputError."""
        word, *rest = line.split() or [""]
        verb, argument = word.casefold(), _unquoted(" ".join(rest))
        if not verb or verb.startswith("#"):
            return []
        if verb == "help":
            return self._help()
        if verb == "load":
            self._grid.scale_loads(factor := _number(argument, "load 1.5"))
            return [f"Loads draw {factor:g} times what the network gives."]
        if verb == "wait":
            await asyncio.sleep(_number(argument, "wait 10"))
            return []
        if verb not in self._moves:
            near = suggestion(verb, [*self._moves, "load", "wait", "help"])
            raise InputError(f'Unknown action "{word}".{near} Type "help" for a list.')
        move = self._moves[verb]
        if not argument:
            raise InputError(f'Write "{verb} {move.takes}", with a name or an id.')
        element = resolve(self._network, argument, _TABLES[move.takes], _LAST_TABLES.get(move.takes, ()))
        move.make(element)
        return [move.told.format(self._network.label(element))]

    def _help(self) -> list[str]:
        actions = {f"{verb} {move.takes}": move.told.format(move.takes) for verb, move in self._moves.items()}
        actions["load FACTOR"] = "Loads draw FACTOR times what the network gives."
        actions["wait SECONDS"] = "The next line waits this long."
        return [
            *(f"{usage:<16}{effect}" for usage, effect in actions.items()),
            "Give names or ids. An ELEMENT is a line, a bus or a transformer. A PLACE may also be a switch's cable.",
            "A SWITCH may be a sheddable load, for its breaker. A UNIT is a black-start generator.",
            "A DEVICE is a SWITCH, a UNIT, a dispatchable generator or a transformer with a remote tap changer.",
        ]


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def _number(typed: str, example: str) -> float:
    try:
        number = float(typed)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(f'"{typed}" is not a number of 0 or more. Write, for example, "{example}".')
    return number
