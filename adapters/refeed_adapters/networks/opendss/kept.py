"""The commands that were kept, written out for the engine, and what else their text tells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from refeed_adapters.networks.opendss.circuit import SOLVE
from refeed_adapters.networks.opendss.data_files import inlined
from refeed_adapters.networks.opendss.folders import Files
from refeed_adapters.networks.opendss.words import ScriptError, Word
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import abridged

_MOST_SOLVES = 5


class Command(NamedTuple):
    verb: str
    target: str  # class.Label
    words: Sequence[Word]
    place: str
    folder: Path


@dataclass(slots=True, kw_only=True)
class Script:
    master: Path
    coordinates: Mapping[str, tuple[float, float]]
    lines: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)  # By line.
    notes: list[str] = field(default_factory=list)
    made: dict[str, Command] = field(default_factory=dict)  # By element.
    bus_labels: dict[str, str] = field(default_factory=dict)
    rated: set[str] = field(default_factory=set)  # What has a rating in so many words. "line" stands for all lines.
    opened: set[str] = field(default_factory=set)  # By a command that no other has undone.
    counts_customers: bool = False

    def label(self, element: str) -> str:
        """Without its class, and spelt as in the file."""
        return (self.made[element].target if element in self.made else element).partition(".")[2]

    def error(self, element: str, reason: str) -> InputError:
        made = self.made.get(element)
        return InputError(f"{made.place}: {made.target} {reason}" if made else f"{self.master}: {element} {reason}")


def finished(
    master: Path, commands: list[Command], files: Files, skipped: list[str], places: Mapping[str, tuple[float, float]]
) -> Script:
    script = Script(master=master, coordinates=places)
    # A solve matters only for what comes after it, such as controls that are then turned off.
    while commands[-1].verb == SOLVE:
        commands.pop()
    solves = [n for n, command in enumerate(commands) if command.verb == SOLVE]
    surplus = set(solves[:-_MOST_SOLVES])
    if surplus:
        skipped.append(f"all but the last {_MOST_SOLVES} solves")
    in_kw = _shapes_in_kw(commands)
    for number, command in enumerate(commands):
        if number in surplus:
            continue
        kind, words = command.target.partition(".")[0], command.words
        if kind == "loadshape" and not in_kw & {"", command.target.lower()}:
            words = [word for word in words if word.name == "useactual"]
        try:
            if command.verb in ("new", "edit", "batchedit"):
                words = [each for word in words for each in inlined(word, kind, files, command.folder)]
            if odd := [word for word in words if "=" in word.value or word.value.startswith("@")]:
                raise ScriptError(f'"{odd[0].value:.60}" cannot stand here. Write the values themselves.')
            target = [Word("", command.target)] if command.target else []
            script.lines.append(" ".join(map(str, [command.verb, *target, *words])))
        except ScriptError as error:
            raise InputError(f"{command.place}: {error}") from None
        script.places.append(command.place)
        _learn(script, command, kind)
    if skipped:
        script.notes.append(f"The model is read as one snapshot, without: {abridged(skipped, 5)}.")
    if files.moved:
        script.notes.append(f"Paths of another computer were looked up beside the model: {abridged(files.moved, 2)}.")
    return script


def _shapes_in_kw(commands: Sequence[Command]) -> set[str]:
    """A snapshot uses no shape, but one in kW gives its peak to its loads. The empty name stands for all."""
    named = set()
    for command in commands:
        if command.target.startswith("loadshape."):
            if any(word.name == "useactual" and word.is_yes for word in command.words):
                named.add("" if command.verb == "batchedit" else command.target.lower())
            if any(word.name == "like" for word in command.words) and named:
                named.add("")
    return named


def _learn(script: Script, command: Command, kind: str) -> None:
    element = command.target.lower()
    if command.verb == "new":
        script.made[element] = command._replace(words=())
    elif command.verb == "open":
        script.opened.add(element)
    elif command.verb == "close":
        script.opened.discard(element)
    for word in command.words:
        if word.name in ("bus1", "bus2", "bus", "buses"):
            for bus in word.value.replace(",", " ").split():
                label = bus.partition(".")[0]
                script.bus_labels.setdefault(label.lower(), label)
        elif word.name == "normamps":
            script.rated.add(kind if command.verb == "batchedit" else element)
        elif word.name == "like" and f"{kind}.{word.value.lower()}" in script.rated:
            script.rated.add(element)
        elif word.name == "numcust":
            script.counts_customers = True
