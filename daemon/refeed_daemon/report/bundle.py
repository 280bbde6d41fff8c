"""The report's script and style, with the console's diagram in them, each as one text."""

import posixpath
import re
from importlib.resources import files

_ENTRY = "report/report.js"
_STYLES = ("console/static/diagram/diagram.css", "report/report.css", "report/print.css")
_TAKEN = re.compile(r'^(import|export) \{([\w\s,]+)\} from "([^"]+)";$', re.MULTILINE)
_GIVEN = re.compile(r"^export ((?:const|class|function|async function) (\w+))", re.MULTILINE)
_LEFT_OVER = re.compile(r"^(?:import|export)\b.*|.*(?:</script|<!--).*", re.MULTILINE | re.IGNORECASE)


def style() -> str:
    return "\n".join(map(_read, _STYLES))


def script() -> str:
    """Inline modules cannot import each other, so each becomes a function that returns its exports."""
    modules: dict[str, str] = {}
    _link(_ENTRY, modules)
    return "const modules = {};\n" + "".join(modules.values())


def _link(path: str, modules: dict[str, str]) -> None:
    """Adds this module after those that it needs."""
    exports: list[str] = []

    def taken(match: re.Match[str]) -> str:
        verb, names, relative = match.groups()
        other = posixpath.normpath(posixpath.join(posixpath.dirname(path), relative))
        if other not in modules:
            _link(other, modules)
        renamed = re.sub(r"\s+as\s+", ": ", names)
        if verb == "import":
            return f'const {{{renamed}}} = modules["{other}"];'
        for name in filter(None, map(str.split, names.split(","))):
            exports.append(f'{name[-1]}: modules["{other}"].{name[0]}')
        return ""

    def given(match: re.Match[str]) -> str:
        exports.append(match[2])
        return match[1]

    body = _GIVEN.sub(given, _TAKEN.sub(taken, _read(path)))
    if left_over := _LEFT_OVER.search(body):
        raise AssertionError(f"{path} has a line that a report cannot hold: {left_over[0]}")
    modules[path] = f'modules["{path}"] = (() => {{\n{body}return {{ {", ".join(exports)} }};\n}})();\n'


def _read(path: str) -> str:
    return files("refeed_daemon").joinpath(path).read_text("utf-8")
