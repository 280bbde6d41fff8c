"""A point list read to its end, whatever is wrong with it, with its network or with its links."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.point_list import OPTIONAL, REQUIRED, PointList, read_points
from refeed_adapters.field.points import Point, Signal
from refeed_adapters.files.table import Row, keyword, read_table
from refeed_daemon.site.sound_keys import UNKNOWN_HOST
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.elements import Element
from refeed_optimizer.network.network import Network, folded

_MOST_SUGGESTIONS = 60
_MOST_NAMES_COMPARED = 200_000  # For all the suggestions together.
_NEED_NO_LINK = ("element", "signal", "type", "scale")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AnyNetwork(Network):
    """Stands in for a network that cannot be read. Every name is an element, of which nothing else is known."""

    _met: dict[str, Element] = field(default_factory=dict)

    def __post_init__(self) -> None:
        pass

    @cached_property
    def elements(self) -> Mapping[str, Element]:
        return self._met

    def label(self, element_id: str) -> str:
        return self._met[element_id].name

    def resolve(self, typed: str, tables: Sequence[str] = ()) -> str:
        return self._met.setdefault(folded(typed), Element(id=folded(typed), name=typed)).id


class _Hasty(Network):
    """A suggestion compares every name in the network, so only the first few unknown elements get one."""

    unknown: dict[tuple[str, tuple[str, ...]], str]

    def __init__(self, network: Network) -> None:
        self.__dict__.update(network.__dict__, unknown={})

    def resolve(self, typed: str, tables: Sequence[str] = ()) -> str:
        as_id = (name := folded(typed)).replace(" ", "")
        if name in self._named or as_id in self.elements or as_id in self.aliases:
            return super().resolve(typed, tables)
        if (asked := (typed, tuple(tables))) not in self.unknown:
            if len(self.unknown) >= min(_MOST_SUGGESTIONS, max(3, _MOST_NAMES_COMPARED // len(self.elements))):
                raise InputError(f'Unknown element "{typed}". Give a name or an id.')
            try:
                return super().resolve(typed, tables)
            except InputError as error:
                self.unknown[asked] = str(error)
        raise InputError(self.unknown[asked])


class PointSurvey:
    def __init__(self, path: Path, network: Network | None, links: Mapping[str, LinkSettings]) -> None:
        self.path, self._links = path, links
        self._network = _Hasty(network) if network else AnyNetwork(buses=())
        self._has_excused = False  # A problem was the site file's, and not the list's.

    def read(self, problems: list[str]) -> tuple[Point, ...]:
        """The sound points. Every problem is added, however many there are."""
        try:
            return read_points(self.path, self._network, self._links)
        except InputError as error:
            points, found = self._surveyed
            problems += found if found or self._has_excused else str(error).split("\n")
            return tuple(points.found)

    def row_of(self, element: str, signal: Signal) -> Row:
        return self._surveyed[0].listed[element, signal]

    @cached_property
    def _surveyed(self) -> tuple[PointList, list[str]]:
        problems: list[str] = []
        misshapen: list[str] = []  # Apart, as the reader gives up when it sees many.
        points = PointList(self._network, self._links, problems)
        unknown = {keyword(name) for name, link in self._links.items() if link.host == UNKNOWN_HOST}
        try:
            for row in read_table(self.path, REQUIRED, OPTIONAL, problems=misshapen):
                before = len(problems)
                points.add(row)
                if not self._links or keyword(row.cells["link"]) in unknown:
                    self._has_excused = True
                    places = tuple(row.problem(column, "") for column in _NEED_NO_LINK)
                    problems[before:] = [problem for problem in problems[before:] if problem.startswith(places)]
        except InputError as error:
            return points, list(dict.fromkeys([*misshapen, *problems, *str(error).split("\n")]))
        problems += points.problems_between_rows()
        return points, [*misshapen, *problems]
