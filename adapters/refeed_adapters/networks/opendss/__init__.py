"""OpenDSS models: a balanced equivalent to plan on, and the model itself to check each step in three phases."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from refeed_adapters.networks.imported import Imported


def read(path: Path) -> "Imported":
    """Read a master file, or a folder with just one. Raises InputError."""
    # The engine's process imports this package too, and needs none of what a reader needs.
    from refeed_adapters.networks.opendss.reading import read_model

    return read_model(path)
