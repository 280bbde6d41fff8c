"""What is left of a faulty site file, so that the files which it names can still be judged. No site runs on it."""

import re
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from refeed_adapters.files.limits import MOST_SETTINGS_BYTES, check_toml_nesting
from refeed_adapters.files.text import read_text
from refeed_daemon.site.keys import Table
from refeed_daemon.site.links.table import Link, check_gateways
from refeed_daemon.site.schema import SITE_FORMAT, Forecasting, SiteFile
from refeed_optimizer.errors import InputError

UNKNOWN_HOST = "unknown.invalid"
"""Of a link whose table is beyond repair. Only its name is known."""

_LEAST = {"network": "-", "points": "-", "links": {"-": {"url": f"modbus://{UNKNOWN_HOST}"}}}
_MOST_BAD_LINES = 20
_LINE = re.compile(r"at line (\d+)")


def sound_keys(path: Path, problems: list[str]) -> SiteFile:
    """A bad key takes its default, and a path that is not known is empty. Adds the problems that others had hidden."""
    document = _respelt(_parsed(path, problems), SiteFile)
    found = document.get("format", SITE_FORMAT)
    if isinstance(found, int) and found > SITE_FORMAT:
        document = {}
    hidden: dict[str, str] = {}
    keys: dict[str, Any] = {"network": "", "points": ""}
    for key, typed in document.items():
        if key == "links":
            continue
        if key == "feeders" and isinstance(typed, dict):
            keys[key] = dict.fromkeys(typed, "advise")  # Only their names are still to be judged.
        elif (sound := _sound(key, typed, hidden)) is not None:
            keys[key] = sound
    tables = document.get("links")
    links = {name: _link(name, table, hidden) for name, table in tables.items()} if isinstance(tables, dict) else {}
    try:
        check_gateways({name: link for name, link in links.items() if UNKNOWN_HOST not in link.url})
    except InputError as error:
        hidden["links"] = str(error)
    told = "\n".join(problems)
    problems += (f"{path}, {place}: {problem}" for place, problem in hidden.items() if problem not in told)
    return SiteFile.model_construct(**keys, links=links)


def _parsed(path: Path, problems: list[str]) -> dict[str, Any]:
    """Without the lines that are not TOML. The first of those has been told already."""
    try:
        text = read_text(path, MOST_SETTINGS_BYTES)
        check_toml_nesting(text, path)
    except InputError:
        return {}
    lines = text.split("\n")
    for attempt in range(_MOST_BAD_LINES):
        try:
            return tomllib.loads("\n".join(lines))
        except ValueError as error:
            found = _LINE.search(str(error))
            # Without a table's heading, its keys would pass for those of the table above.
            if not found or not re.match(r"\s*[\w.\"' -]+=", lines[int(found[1]) - 1]):
                break
            if attempt:
                problems.append(f"{path} is not valid TOML: {error}. Correct that line.")
            lines[int(found[1]) - 1] = ""
    return {}


def _respelt(table: Mapping[str, Any], model: type[Table]) -> dict[str, Any]:
    """A misspelt key is taken for the one that it plainly means, and other unknown ones are dropped."""
    known = model.model_fields
    kept = {key: typed for key, typed in table.items() if key in known}
    for key in table.keys() - known.keys():
        for meant in get_close_matches(key.casefold(), known, n=1, cutoff=0.8):
            kept.setdefault(meant, table[key])
    return kept


def _sound(key: str, typed: object, hidden: dict[str, str]) -> object:
    model = Forecasting if key == "forecast" else type(SiteFile.model_fields[key].default)
    if issubclass(model, Table) and isinstance(typed, dict):
        return _pruned(model, key, typed, hidden, {"repair_h": 1} if model is Forecasting else {})
    try:
        return getattr(SiteFile.model_validate(_LEAST | {key: typed}), key)
    except ValidationError:
        return None


def _link(name: str, typed: object, hidden: dict[str, str]) -> Link:
    table = typed if isinstance(typed, dict) else {}
    if isinstance(link := _pruned(Link, f"links.{name}", table, hidden, {}), Link):
        return link
    # Its addresses can be judged with no more than this.
    for keys in (("url", "unit", "addressing"), ("url",)):
        least = {key: table[key] for key in keys if key in table} | {"security": "none"}
        if isinstance(link := _pruned(Link, "", least, {}, {}), Link):
            return link
    return Link.model_validate({"url": f"modbus://{UNKNOWN_HOST}:0"})


def _pruned(
    model: type[Table], place: str, typed: Mapping[str, Any], hidden: dict[str, str], stand_ins: Mapping[str, Any]
) -> Table | None:
    """None if a required key is bad, or if the sound ones do not fit together."""
    table = _respelt(typed, model)
    dropped: set[str] = set()
    while True:
        try:
            return model.model_validate({**stand_ins, **table})
        except ValidationError as error:
            problems = error.errors()
        if not (bad := {str(problem["loc"][0]) for problem in problems if problem["loc"]} & table.keys()):
            break
        dropped |= bad
        table = {key: value for key, value in table.items() if key not in bad}
    for problem in problems:
        text = str(problem.get("ctx", {}).get("error", ""))
        if text and not problem["loc"] and not any(key in text for key in dropped):
            hidden[place] = text
    return None
