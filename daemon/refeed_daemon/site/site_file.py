"""Reads a site file, and words its mistakes."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from refeed_adapters.files.limits import MOST_SETTINGS_BYTES, check_toml_nesting
from refeed_adapters.files.text import read_text
from refeed_daemon.site.keys import Table
from refeed_daemon.site.links.table import Link
from refeed_daemon.site.schema import (
    Forecasting,
    Http,
    Islands,
    Loads,
    Planning,
    Regulator,
    Retention,
    SiteFile,
    Timing,
)
from refeed_optimizer.errors import InputError, give_up_if_many, raise_all, suggestion

_TABLES: dict[str, type[Table]] = {
    "": SiteFile,
    "http": Http,
    "timing": Timing,
    "planning": Planning,
    "loads": Loads,
    "forecast": Forecasting,
    "islands": Islands,
    "regulator": Regulator,
    "journal": Retention,
    "links": Link,
}
_EXPECTED = {
    "string_type": "Write it as text, in quotes",
    "float_type": "Write a number, with no quotes or unit",
    "finite_number": "Write a finite number",
    "bool_type": "Write true or false, with no quotes",
    "list_type": 'Write a list, as in ["one", "another"]',
    "int_type": "Write a whole number, with no quotes",
    "model_type": "Make it a table, with its [name] on a line of its own",
    "dict_type": "Make it a table, with its [name] on a line of its own",
    "greater_than": "Write a number above {gt:g}",
    "greater_than_equal": "Write a number from {ge:g}",
    "less_than_equal": "Write a number up to {le:g}",
}


def read_site_file(path: Path) -> SiteFile:
    """Raises one InputError for all that is wrong with the file's keys."""
    text = read_text(path, MOST_SETTINGS_BYTES)
    check_toml_nesting(text, path)
    try:
        return SiteFile.model_validate(tomllib.loads(text))
    except ValidationError as error:
        raise_all(_problems(path, error))
        raise
    except ValueError as error:  # Besides its own error, tomllib lets through that of a number with too many digits.
        raise InputError(f"{path} is not valid TOML: {error}. {_toml_remedy(text, str(error))}") from None


def beside(site_file: Path, relative: str) -> Path:
    return site_file.parent / relative


def _toml_remedy(text: str, error: str) -> str:
    if any(mark in text for mark in "\u201c\u201d\u201e\u2018\u2019\u00a0"):
        return "The file holds curly quotes or no-break spaces: replace them with plain ones."
    if "\\" in error or "hex" in error:
        return 'Write paths with "/" between folders.'
    return 'Correct that line: text goes in quotes, as in mode = "confirm".'


def _problems(path: Path, error: ValidationError) -> list[str]:
    problems: list[str] = []
    for problem in error.errors():
        give_up_if_many(problems)
        keys = [str(key) for key in problem["loc"]]
        place = f"{path}, {'.'.join(keys)}" if keys else str(path)
        problems.append(f"{place}: {_explained(keys, problem)}")
    return problems


def _explained(keys: list[str], problem: Mapping[str, Any]) -> str:
    kind, context = problem["type"], problem.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return f"this is missing. Add {'a [links.NAME] table with a url' if keys == ['links'] else 'it'}."
    if kind == "extra_forbidden":
        return _unknown_key(keys[-1], keys[0] if len(keys) > 1 else "")
    remedy = _EXPECTED[kind].format(**context) if kind in _EXPECTED else problem["msg"]
    return f"{problem['input']!r} does not fit here. {remedy}."


def _unknown_key(key: str, table: str) -> str:
    for name, other in _TABLES.items():
        if key in other.model_fields:
            if not name and key in _TABLES:
                return f"this is a table of its own. Write [{key}] on a line, with its keys below."
            home = {"": "above the first table", "links": "under [links.NAME]"}.get(name, f"under [{name}]")
            return f"this key belongs {home}. Move it there."
    known = _TABLES[table].model_fields
    return f"unknown key.{suggestion(key, known)} The keys here are: {', '.join(known)}."
