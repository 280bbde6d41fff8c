"""Network files on disk, of any format."""

import os
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from refeed_adapters.files.text import read_bytes
from refeed_adapters.networks.imported import Imported
from refeed_adapters.networks.recognition import Format, format_of
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network


def read_network(path: str | os.PathLike[str], *, side_table: str | os.PathLike[str] | None = None) -> Network:
    """Read a network of any format, with the columns of a side table if one is given.

    Raises InputError, which names the file, the place and the remedy.
    """
    return read_network_and_net(Path(path), None if side_table is None else Path(side_table))[0]


def read_network_and_net(path: Path, side_table: Path | None = None) -> tuple[Network, Any]:
    """The network, and the pandapower net that it came from."""
    imported = _through_a_file(path) if _is_pipe(path) else _reader(format_of(path))(path)
    if side_table:
        from refeed_adapters.networks.side_table import apply

        with imported.rated_by_conductor():
            apply(side_table, imported.net)
    try:
        return imported.network(), imported.net
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None


def _reader(found: Format) -> Callable[[Path], Imported]:
    """Each takes a while to import."""
    match found:
        case Format.PANDAPOWER:
            from refeed_adapters.networks.pandapower_file import read
        case Format.OPENDSS:
            from refeed_adapters.networks.opendss import read
        case Format.CGMES:
            from refeed_adapters.networks.cgmes import read
        case Format.MATPOWER:
            from refeed_adapters.networks.matpower import read
        case Format.TABLES:
            from refeed_adapters.networks.tables import read
    return read


def _is_pipe(path: Path) -> bool:
    try:
        return path.is_fifo()
    except OSError:
        return False  # Reading it says why.


def _through_a_file(pipe: Path) -> Imported:
    """A pipe can be read only once."""
    data = read_bytes(pipe)
    with TemporaryDirectory() as folder:
        (copy := Path(folder, "network")).write_bytes(data)
        try:
            return _reader(format_of(copy))(copy)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), str(pipe))) from None
