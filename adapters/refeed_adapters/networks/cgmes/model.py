"""The objects of a CGMES model, each with what all the profiles say of it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from refeed_adapters.files.archive import walk_xml
from refeed_optimizer.errors import InputError

# Two files that differ in one of these are two scenarios or two versions.
_DECISIVE = {"open", "connected", "inService", "p", "q", "activePower", "step", "sections", "r", "x"}
_DECISIVE |= {"ConnectivityNode", "TopologicalNode"}
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(slots=True, eq=False)
class Item:
    id: str
    kind: str  # Its CIM class.
    file: str
    profile: str
    values: dict[str, str] = field(default_factory=dict)  # By attribute, without the class. References hold ids.

    @property
    def name(self) -> str:
        return " ".join(self.values.get("name", "").split())

    def problem(self, why: str) -> str:
        return f'{self.file}, {self.kind} "{self.name or self.id}": {why}'

    def number(self, attribute: str) -> float | None:
        if (text := self.values.get(attribute)) is None:
            return None
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise InputError(self.problem(f'its {attribute} is "{text[:40]}", which is no number. Correct it.'))

    def flag(self, attribute: str) -> bool | None:
        if (text := self.values.get(attribute)) is None:
            return None
        if text.casefold() not in _TRUTHS:
            raise InputError(self.problem(f'its {attribute} is "{text[:40]}". Write true or false.'))
        return _TRUTHS[text.casefold()]


def identity(reference: str) -> str:
    """One object is written as "_a", "#_a" and "urn:uuid:a"."""
    return reference.strip().rpartition("#")[2].removeprefix("urn:uuid:").lstrip("_")


class Model:
    def __init__(self) -> None:
        self.items: dict[str, Item] = {}  # In the files' order.
        self.profiles: set[str] = set()
        self.notes: list[str] = []
        self._of_kind: dict[str, list[Item]] = defaultdict(list)

    def add(self, data: bytes, file: str, profile: str) -> None:
        """The files that define objects come before those that add to them."""
        self.profiles.add(profile)
        for item in _items(data, file, profile):
            known = self.items.setdefault(item.id, item)
            if known is item:
                self._of_kind[item.kind].append(item)
                continue
            for attribute, value in item.values.items():
                if known.values.setdefault(attribute, value) != value and attribute in _DECISIVE:
                    raise InputError(
                        f'{file} gives {known.kind} "{known.name or known.id}" a second, different {attribute}. '
                        "Give one version and one scenario of the model, with each profile once."
                    )

    def all(self, *kinds: str) -> Iterator[Item]:
        for kind in kinds:
            yield from self._of_kind.get(kind, ())

    def linked(self, item: Item | None, attribute: str) -> Item | None:
        return self.items.get(item.values.get(attribute, "")) if item else None

    def containers(self, item: Item) -> Iterator[Item]:
        """From the inside out: bay, voltage level, substation."""
        inner = self.linked(item, "ConnectivityNodeContainer") or self.linked(item, "EquipmentContainer")
        for _ in range(3):
            if inner:
                yield inner
            inner = self.linked(inner, "VoltageLevel") or self.linked(inner, "Substation")


def rdf(attributes: Mapping[str, str], *names: str) -> str | None:
    return next((value for key, value in attributes.items() if key.rpartition(":")[2] in names), None)


def _items(data: bytes, file: str, profile: str) -> list[Item]:
    items: list[Item] = []
    texts: list[tuple[Item, str, list[str]]] = []
    pieces: list[str] = []

    def begins(tag: str, attributes: dict[str, str]) -> None:
        nonlocal pieces
        pieces = []
        if "." not in tag:
            if (own := rdf(attributes, "ID", "about")) is not None:
                items.append(Item(identity(own), tag, file, profile))
        elif items:
            attribute = tag.rpartition(".")[2]
            if not attributes or (target := rdf(attributes, "resource")) is None:
                texts.append((items[-1], attribute, pieces))
            else:
                # A reference is named after a class, and a choice from a list is not.
                value = identity(target) if attribute[:1].isupper() else target.rpartition(".")[2]
                items[-1].values.setdefault(attribute, value)

    walk_xml(data, file, begins, lambda piece: pieces.append(piece))  # `pieces` is rebound.
    for item, attribute, parts in texts:
        if text := "".join(parts).strip():
            item.values.setdefault(attribute, text)
    return [item for item in items if item.kind != "FullModel"]
