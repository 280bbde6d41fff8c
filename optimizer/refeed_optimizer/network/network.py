"""A whole network, and how people name its elements."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from refeed_optimizer.errors import InputError, raise_all, suggestion
from refeed_optimizer.network.elements import Branch, Bus, Element, Generator, Load, Shunt, Source, Switch, Transformer
from refeed_optimizer.network.phases import PhaseModel


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Network:
    """An immutable network in its normal switching state. Building one checks that it hangs together."""

    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...] = ()
    switches: tuple[Switch, ...] = ()
    loads: tuple[Load, ...] = ()
    generators: tuple[Generator, ...] = ()
    shunts: tuple[Shunt, ...] = ()
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()  # What every plan's reader should know about the data.
    coordinates: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # East and north, by bus, for drawing.
    phases: PhaseModel | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)  # For ids of the file: what stands in for each.

    def __post_init__(self) -> None:
        raise_all(self._dangling_references())
        raise_all([*self._misplaced_switches(), *self._mismatched_voltages()])

    def __repr__(self) -> str:
        return f"<Network of {len(self.buses)} buses and {len(self.switches)} switches>"

    @cached_property
    def elements(self) -> Mapping[str, Element]:
        return {element.id: element for element in self._all()}

    @cached_property
    def switch(self) -> Mapping[str, Switch]:
        return {switch.id: switch for switch in self.switches}

    @cached_property
    def has_remote_taps(self) -> bool:
        return any(isinstance(branch, Transformer) and branch.taps for branch in self.branches)

    def label(self, element_id: str) -> str:
        """What a person reads: the name, with the id where the name alone would not tell."""
        name = self.elements[element_id].name
        if not name:
            return element_id
        clear = len(self._named[folded(name)]) == 1 and not name.isdigit()
        return name if clear else f"{name} ({element_id})"

    def resolve(self, typed: str, tables: Sequence[str] = ()) -> str:
        """The id of the element that a person means by an id or a unique name, among `tables` if given."""
        as_id = folded(typed).replace(" ", "")
        as_id = as_id if as_id in self.elements else self.aliases.get(as_id, as_id)
        matches = [as_id] if as_id in self.elements else self._named.get(folded(typed), [])
        fitting = [match for match in matches if _within(match, tables)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise InputError(f'"{typed}" names {len(fitting)} elements. Give an id: {", ".join(fitting[:6])}.')
        if matches:
            wrong = f'"{typed}" is a {table_of(matches[0])}. Give one of these: {", ".join(tables)}.'
            raise InputError(wrong + self._next_to(matches[0], tables))
        known = [word for e in self.elements.values() if _within(e.id, tables) for word in (e.id, e.name) if word]
        example = f', such as "{known[0]}"' if known else ""
        raise InputError(f'Unknown element "{typed}".{suggestion(typed, known)} Give a name or an id{example}.')

    def _next_to(self, element_id: str, tables: Sequence[str]) -> str:
        """Whoever names a switch for a branch mostly means the one that it is on."""
        switch = self.switch.get(element_id)
        if not switch or not _within(switch.element, tables):
            return ""
        name = self.elements[switch.element].name
        typed = name if name and len(self._named[folded(name)]) == 1 else switch.element
        return f' For the {table_of(switch.element)} that it is on, give "{typed}".'

    @cached_property
    def _named(self) -> dict[str, list[str]]:
        named: dict[str, list[str]] = {}
        for element in self.elements.values():
            if element.name:
                named.setdefault(folded(element.name), []).append(element.id)
        return named

    def _attached(self) -> tuple[Load | Generator | Shunt | Source | Switch, ...]:
        return (*self.switches, *self.loads, *self.generators, *self.shunts, *self.sources)

    def _all(self) -> tuple[Element, ...]:
        return (*self.buses, *self.branches, *self._attached())

    def _dangling_references(self) -> Iterator[str]:
        for element_id, count in Counter(element.id for element in self._all()).items():
            if count > 1:
                yield f"{element_id} stands {count} times. Give each row an index of its own."
        references = [(branch, bus) for branch in self.branches for bus in (branch.from_bus, branch.to_bus)]
        for owner, target in [
            *references,
            *((element, element.bus) for element in self._attached()),
            *((switch, switch.element) for switch in self.switches),
        ]:
            if target not in self.elements:
                yield f"{self.place(owner)} refers to {target}, which does not exist. Correct it, or add {target}."
        if not any(source.in_service for source in self.sources):
            yield "The network has no source in service. Add an ext_grid at the bus that feeds it."

    def _misplaced_switches(self) -> Iterator[str]:
        taken: dict[tuple[str, str], Switch] = {}
        for switch in self.switches:
            branch = self.elements[switch.element]
            if not isinstance(branch, Branch):
                continue
            if switch.bus not in (branch.from_bus, branch.to_bus):
                yield f"{self.place(switch)} is at {switch.bus}, where {branch.id} does not end. Correct its bus."
            elif (first := taken.setdefault((branch.id, switch.bus), switch)) is not switch:
                yield (
                    f"{self.place(switch)} and {self.place(first)} are at the same end of {branch.id}. "
                    "Put a bus between them."
                )

    def _mismatched_voltages(self) -> Iterator[str]:
        vn_kv = {bus.id: bus.vn_kv for bus in self.buses}
        joins: list[tuple[Element, str, str]] = [(s, s.bus, s.element) for s in self.switches if s.element in vn_kv]
        for branch in self.branches:
            if branch.from_bus == branch.to_bus:
                yield f"{self.place(branch)} begins and ends at {branch.to_bus}. Correct one end."
            if not isinstance(branch, Transformer):
                joins.append((branch, branch.from_bus, branch.to_bus))
        for element, a, b in joins:
            if element.in_service and abs(vn_kv[a] - vn_kv[b]) > 1e-6 * vn_kv[a]:
                yield (
                    f"{self.place(element)} joins {a} at {vn_kv[a]:g} kV to {b} at {vn_kv[b]:g} kV. "
                    "Correct the voltages, or use a transformer."
                )

    @staticmethod
    def place(element: Element) -> str:
        return f'{element.id} "{element.name}"' if element.name else element.id


def table_of(element_id: str) -> str:
    return element_id.partition(":")[0]


def id_order(element_id: str) -> tuple[str, int, str]:
    """Sorts `line:9` before `line:10`."""
    return table_of(element_id), len(element_id), element_id


def abridged(names: Iterable[str], most: int) -> str:
    """The first few names, and how many more there are."""
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")


def _within(element_id: str, tables: Sequence[str]) -> bool:
    return not tables or table_of(element_id) in tables


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
