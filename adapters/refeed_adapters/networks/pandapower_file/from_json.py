"""The tables of a JSON file. A stored object's module and class are only ever compared with known words."""

import json
import math
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from refeed_adapters.files.limits import check_json_nesting
from refeed_adapters.networks.pandapower_columns import TABLES
from refeed_adapters.networks.pandapower_file.saved import SAVE_AGAIN, Saved, is_used
from refeed_optimizer.errors import InputError

_MOST_WRAPPINGS = 4  # Some versions save the network as a text inside the JSON.
_STORED_OBJECT = "a stored object"
_LARGEST_FLOAT32 = 3.4e38


def decode_json(text: str, path: Path) -> Saved:
    saved = Saved(path)
    for name, value in _contents(text, path).items():
        if not is_used(name):
            continue
        if name == "user_pf_options" and isinstance(value, dict):
            saved.options = {key: _cell(each) for key, each in value.items()}
        elif name == "parameters" and isinstance(value, dict):
            saved.parameters |= _parameters(value)
        elif not _add_table(saved, name, value):
            saved.parameters[name] = _cell(value)
    return saved


def _parse(text: str, place: object) -> Any:
    check_json_nesting(text, place)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}: line {error.lineno}, column {error.colno} is not JSON ({error.msg}). {SAVE_AGAIN}"
        ) from None
    except ValueError:
        raise InputError(f"{place} holds a number of thousands of digits. {SAVE_AGAIN}") from None


def _contents(text: str, path: Path) -> Mapping[str, Any]:
    document = _parse(text, path)
    for _ in range(_MOST_WRAPPINGS):
        if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
            document = document.get("_object")
        if isinstance(document, str) and document.lstrip().startswith("{"):
            document = _parse(document, f"{path}, in the text that holds the network")
    if isinstance(document, dict) and "bus" in document:
        if "baseMVA" in document or "per_unit" in document:
            raise InputError(f"{path} is JSON of MATPOWER or PowerModels, not of pandapower. Give the case's .m file.")
        return document
    inner = document.get("data", document) if isinstance(document, dict) else None
    if isinstance(inner, dict) and "node" in inner:
        raise InputError(
            f"{path} is a power-grid-model file, not a pandapower network. Convert it to pandapower, or to bus and "
            "line tables."
        )
    raise InputError(f"{path}: this is not a pandapower network. {SAVE_AGAIN}")


def _parameters(table: Mapping[str, Any]) -> dict[str, object]:
    """Version 1 keeps them in a table: of one column, or of one row."""
    for column in ("parameter", "parameters"):
        if isinstance(table.get(column), dict):
            return {key: _cell(value) for key, value in table[column].items()}
    return {key: _cell(value.get("0") if isinstance(value, dict) else value) for key, value in table.items()}


def _add_table(saved: Saved, name: str, value: Any) -> bool:
    """False for what is no table."""
    place = f"{saved.path}, table {name:.60}"
    kind = value.get("_class") if isinstance(value, dict) else None
    is_frame, content = kind in ("DataFrame", "GeoDataFrame"), value
    if is_frame:
        content = value.get("_object")
        content = _parse(content, place) if isinstance(content, str) else content
    if found := _grid(saved, name, content):
        index, headings, columns = found
        types = value.get("dtype") if is_frame and isinstance(value.get("dtype"), dict) else {}
        cells = [_column(column, types.get(heading)) for heading, column in zip(headings, columns, strict=True)]
        saved.add(name, [_cell(each) for each in index], headings, cells)
    elif name != "bus_geodata" and (is_frame or name in TABLES):
        raise InputError(f"{place}: this is no table as pandapower saves them. {SAVE_AGAIN}")
    return found is not None


def _grid(saved: Saved, name: str, content: Any) -> tuple[list[Any], list[str], list[list[Any]]] | None:
    """The index, the headings and the columns, from each layout that pandas writes for pandapower."""
    match content:
        case {"columns": list(headings), "index": list(index), "data": list(rows)}:
            saved.make_room(name, len(index), len(headings))
            if len(rows) != len(index) or not all(isinstance(row, list) and len(row) == len(headings) for row in rows):
                return None if headings else ([], [], [])
            return index, [str(each) for each in headings], [[row[n] for row in rows] for n in range(len(headings))]
        case {"type": "FeatureCollection", "features": list(features)}:
            if not all(isinstance(each, dict) and isinstance(each.get("properties"), dict) for each in features):
                return None
            headings = list(dict.fromkeys(key for each in features for key in each["properties"]))
            saved.make_room(name, len(features), len(headings))
            columns = [[each["properties"].get(key) for each in features] for key in headings]
            return [each.get("id") for each in features], headings, columns
        case dict() if all(isinstance(column, dict) for column in content.values()):
            index = list(dict.fromkeys(key for column in content.values() for key in column))
            saved.make_room(name, len(index), len(content))
            return index, list(content), [[column.get(key) for key in index] for column in content.values()]
    return None


def _column(cells: list[Any], dtype: object) -> list[object]:
    """With the numbers that pandas would give: a journal knows its network by their last digit, and its names."""
    plain = [_cell(cell) for cell in cells]
    kinds = set(map(type, plain))
    if not kinds <= {int, float, type(None)} or (kinds == {int} and dtype not in ("float64", "float32")):
        return plain
    figures = [float(str(cell)) if cell is not None else None for cell in plain]
    return [_single(figure) if figure and dtype == "float32" else figure for figure in figures]


def _single(figure: float) -> float:
    return float(struct.unpack("f", struct.pack("f", figure))[0]) if abs(figure) < _LARGEST_FLOAT32 else figure


def _cell(value: Any) -> object:
    """A number, a text, true, false or None."""
    if isinstance(value, dict) and "_module" in value:
        inner = value.get("_object")
        if value["_module"] != "numpy" or isinstance(inner, dict | list):
            return _STORED_OBJECT
        value = {"true": True, "false": False, "nan": None}.get(inner, inner) if isinstance(inner, str) else inner
    if isinstance(value, dict | list):
        return json.dumps(value)
    if isinstance(value, str) and not value.isascii():
        return value.encode(errors="replace").decode()  # JSON can spell half a character, which cannot be printed.
    return None if isinstance(value, float) and math.isnan(value) else value
