"""The JSON and xlsx files that pandapower saves, of any version.

pandapower's own readers import the modules that a file names, pass its keys to pandas, open the paths that it gives,
and take any text for true. So a file is decoded here into plain cells, and none of it reaches them.
"""

from pathlib import Path

from refeed_adapters.files.text import read_bytes, text_of
from refeed_adapters.files.workbook import WORKBOOK_MARKS
from refeed_adapters.networks.imported import Imported
from refeed_adapters.networks.pandapower_file.from_json import decode_json
from refeed_adapters.networks.pandapower_file.from_xlsx import decode_xlsx
from refeed_adapters.networks.pandapower_file.versions import bring_up_to_date


def read(path: Path) -> Imported:
    """Raises InputError, which names the file, the place and the remedy."""
    data = read_bytes(path)
    saved = decode_xlsx(data, path) if data.startswith(WORKBOOK_MARKS) else decode_json(text_of(data, path), path)
    notes = bring_up_to_date(saved)
    return Imported(saved.net(), notes)
