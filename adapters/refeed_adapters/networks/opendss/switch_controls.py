"""What a model's switch controls say. The engine keeps one value for Normal, State and Action: the last given."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from refeed_adapters.networks.opendss.words import Word, split

_POSITIONS = ("normal", "state", "action")


@dataclass(slots=True)
class _Said:
    normally_open: bool | None = None
    is_open: bool | None = None


class SwitchControls:
    """A switch stands as State or Action says, and as Normal says only where neither is given."""

    def __init__(self) -> None:
        self._said: dict[str, _Said] = defaultdict(_Said)
        self._due: set[str] = set()  # Those whose switch has yet to be moved.

    def is_about(self, line: str) -> bool:
        return bool(re.match(r"""(new|edit|batchedit) ["']?swtcontrol\.""", line))

    def take(self, line: str) -> str:
        """The rest of the command, for the engine. Raises ValueError."""
        verb, target, *words = split(line)
        label = target.value.partition(".")[2]
        names = [label.lower()]
        if verb.value == "batchedit":
            names = [name for name in self._said if re.search(label, name, re.IGNORECASE)]
        for name in names:
            said = self._said[name]
            for word in words:
                if word.name == "like":
                    other = self._said[word.value.lower()]
                    said.normally_open, said.is_open = other.normally_open, other.is_open
                elif word.name == "normal":
                    said.normally_open = _is_open(word)
                elif word.name == "reset" and word.is_yes and said.normally_open is not None:
                    said.is_open = said.normally_open
                    self._due.add(name)
                elif word.name in _POSITIONS:
                    said.is_open = _is_open(word)
                    said.normally_open = said.is_open if said.normally_open is None else said.normally_open
            if {word.name for word in words} & {"like", *_POSITIONS} and (
                said.is_open is not None or said.normally_open
            ):
                self._due.add(name)
        # All that is left of a reset is that it unlocks.
        words = [Word("lock", "no") if word.name == "reset" and word.is_yes else word for word in words]
        return " ".join(str(word) for word in (verb, target, *words) if word.name not in _POSITIONS)

    def due(self) -> Iterator[tuple[str, str]]:
        """Each control that has yet to move its switch, with the command for that."""
        for name in sorted(self._due):
            yield name, "close" if self._said[name].is_open is False else "open"

    def moved(self, name: str) -> None:
        self._due.remove(name)

    def normally_open(self, name: str) -> bool | None:
        return self._said[name].normally_open


def _is_open(word: Word) -> bool:
    if word.value[0].lower() not in "oc":
        raise ValueError(f'{word.name} must be open or closed, not "{word.value:.20}"')
    return word.value[0].lower() == "o"
