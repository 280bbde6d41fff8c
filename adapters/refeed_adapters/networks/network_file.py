"""Network files on disk."""

import json
import os
import warnings
from pathlib import Path
from typing import Any

from refeed_adapters.files.text import read_text
from refeed_adapters.networks.pandapower_net import from_pandapower
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network

_NET = "pandapowerNet"
_DATA_CLASSES = {
    ("pandapower.auxiliary", _NET),
    ("pandas.core.frame", "DataFrame"),
    ("pandas", "DataFrame"),
    *(("numpy", name) for name in ("bool", "bool_", "int32", "int64", "float32", "float64")),
}
_SAVE_AGAIN = "Save the network again with pandapower.to_json()."


def read_network(path: str | os.PathLike[str]) -> Network:
    """Read a pandapower JSON file. Raises InputError, which names the file, the place and the remedy."""
    return read_network_and_net(Path(path))[0]


def read_network_and_net(path: Path) -> tuple[Network, Any]:
    """The network, and the pandapower net that it came from."""
    text = read_text(path)
    try:
        net = _decode(text)
        return from_pandapower(net), net
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None


def _decode(text: str) -> Any:
    try:
        document = json.loads(text, object_hook=_data_only)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not JSON ({error.msg}). {_SAVE_AGAIN}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"this is not a pandapower network. {_SAVE_AGAIN}") from None
    if not isinstance(document, dict) or not (document.get("_class") == _NET or "bus" in document):
        raise InputError(f"this is not a pandapower network. {_SAVE_AGAIN}")
    import pandapower  # It takes seconds, so only when needed.

    try:
        with warnings.catch_warnings(action="ignore"):
            return pandapower.from_json_string(json.dumps(document), convert=True, drop_invalid_geodata=True)
    except Exception as error:  # Its reader fails in every way that its own code can.
        reason = " ".join(str(error).split())[:300]
        raise InputError(
            f"pandapower {pandapower.__version__} cannot read it ({type(error).__name__}: {reason}). {_SAVE_AGAIN}"
        ) from None


def _data_only(node: dict[str, Any]) -> dict[str, Any] | None:
    """pandapower imports whatever module a file names, so drop every stored object that is not plain data."""
    if "_module" not in node:
        return node
    if (str(node["_module"]), str(node.get("_class"))) not in _DATA_CLASSES:
        return None
    inner = node.get("_object")
    if isinstance(inner, str) and node["_module"] != "numpy":
        node["_object"] = json.dumps(json.loads(inner, object_hook=_data_only))
    return node
