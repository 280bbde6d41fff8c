"""The cases of a study."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from refeed_adapters.files.limits import MOST_ROWS, check_json_nesting, too_many
from refeed_adapters.files.text import read_text
from refeed_optimizer.errors import InputError, give_up_if_many, raise_all, suggestion
from refeed_optimizer.network.elements import Line
from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.outage import outage_after

_EXAMPLE = 'Write one case a line, such as {"faults": ["line:3"]}.'


class Case(NamedTuple):
    faults: tuple[str, ...]
    out: tuple[str, ...] = ()


def every_line_fault(network: Network) -> list[Case]:
    return [Case((branch.id,)) for branch in network.branches if isinstance(branch, Line) and branch.in_service]


def read_cases(path: Path, network: Network) -> list[Case]:
    """Checks every case before any is planned."""
    cases: list[Case] = []
    problems: list[str] = []
    text = read_text(path).rstrip()
    if text.count("\n") >= MOST_ROWS:
        raise too_many(path, "lines", MOST_ROWS)
    for number, line in enumerate(text.split("\n"), 1):
        give_up_if_many(problems)
        try:
            if line.strip():
                cases.append(_case(line, network))
        except InputError as error:
            problems.append(f"{path}, line {number}: {error}")
    raise_all(problems)
    return cases


def _case(line: str, network: Network) -> Case:
    check_json_nesting(line, "the case")
    try:
        fields = json.loads(line)
    except json.JSONDecodeError as error:
        raise InputError(f"column {error.colno} is not JSON ({error.msg}). {_EXAMPLE}") from None
    except ValueError:
        fields = None
    if not isinstance(fields, dict):
        raise InputError(f"this is not a case. {_EXAMPLE}")
    if not fields.keys() & Case._fields:
        hint = next(filter(None, (suggestion(key, Case._fields) for key in fields)), "")
        raise InputError(f'the case has neither "faults" nor "out".{hint} {_EXAMPLE}')
    lists: list[Any] = [[] if fields.get(key) is None else fields[key] for key in Case._fields]
    for key, elements in zip(Case._fields, lists, strict=True):
        if not isinstance(elements, list) or not all(isinstance(element, str) for element in elements):
            raise InputError(f'"{key}" is not a list of names or ids. {_EXAMPLE}')
    outage = outage_after(network, *lists)
    return Case(outage.faults, outage.out)
