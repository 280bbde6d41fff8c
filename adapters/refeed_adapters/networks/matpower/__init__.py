"""MATPOWER cases, as .m or .mat files. Nothing in a file is run."""

from pathlib import Path

from refeed_adapters.files.text import read_bytes, text_of
from refeed_adapters.networks.imported import Imported
from refeed_adapters.networks.matpower.case import checked
from refeed_adapters.networks.matpower.mat_file import fields_of, is_mat_file
from refeed_adapters.networks.matpower.matrices import Value
from refeed_adapters.networks.matpower.scanner import ScriptError
from refeed_adapters.networks.matpower.script import evaluate
from refeed_optimizer.errors import InputError


def read(path: Path) -> Imported:
    """Raises InputError."""
    case = checked(path, _fields(path))
    from refeed_adapters.networks.matpower.net import as_pandapower

    return as_pandapower(case)


def _fields(path: Path) -> dict[str, Value]:
    if is_mat_file(data := read_bytes(path)):
        return fields_of(path, data)
    try:
        return evaluate(text_of(data, path))
    except ScriptError as error:
        raise InputError(f"{path}, line {error.line}: {error}") from None
