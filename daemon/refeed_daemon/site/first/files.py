"""Writes a first site: both of its files or neither, and never over another."""

import os
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from refeed_adapters.field.point_list import write_points
from refeed_adapters.networks.network_file import read_network_and_net
from refeed_adapters.simulation.wiring import default_points
from refeed_daemon.site.first.names import name_or_id
from refeed_daemon.site.first.template import MODBUS_LINK, OPC_UA_LINK, POINTS_FILE, site_text
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.elements import SwitchKind


class FirstSite:
    """Raises InputError."""

    def __init__(self, network_file: Path, folder: Path, side_table: Path | None = None) -> None:
        self._folder, self.site_file, self.points_file = folder, folder / "site.toml", folder / POINTS_FILE
        for file in (self.site_file, self.points_file):
            if os.path.lexists(file):
                raise _taken(file)
        self.network, self.net = read_network_and_net(network_file, side_table=side_table)
        self._paths = _seen_from(folder, network_file), _seen_from(folder, side_table) if side_table else None
        self.points = default_points(
            self.network, opc_ua=OPC_UA_LINK, modbus=MODBUS_LINK, all_indicators=True, any_size=True
        )

    def name_of(self, element: str) -> str:
        return name_or_id(self.network, element)

    def write(self) -> None:
        names = {element: self.name_of(element) for element in {point.element for point in self.points}}
        try:
            with ExitStack() as undo:
                for folder in reversed([f for f in (self._folder, *self._folder.parents) if not os.path.lexists(f)]):
                    folder.mkdir(exist_ok=True)
                    undo.callback(_remove, folder)
                for file in (self.points_file, self.site_file):
                    file.touch(exist_ok=False)
                    undo.callback(_remove, file)
                write_points(self.points_file, (replace(point, element=names[point.element]) for point in self.points))
                self.site_file.write_text(self._text(), encoding="utf-8")
                undo.pop_all()
        except FileExistsError as error:
            raise _taken(error.filename) from None
        except OSError as error:
            raise InputError(f"{self._folder} cannot be written to: {error.strerror}. Give another folder.") from None

    def _text(self) -> str:
        breakers = (s.id for s in self.network.switches if s.kind is SwitchKind.BREAKER and s.closed)
        return site_text(
            network=self._paths[0],
            side_table=self._paths[1],
            links=list(dict.fromkeys(point.link for point in self.points)),
            polled_points=sum(point.link != OPC_UA_LINK for point in self.points),
            breaker=next(map(self.name_of, breakers), None),
        )


def _seen_from(folder: Path, path: Path) -> str:
    """Relative where the two share a folder, so that they can move together."""
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} can be read only once, and a site reads it at every start. Save it as a file.")
    # A link keeps its own name: the files that a model includes are beside the link.
    target = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    start = Path(os.path.realpath(folder))
    text = str(target) if os.path.commonpath([start, target]) == target.anchor else os.path.relpath(target, start)
    text = text if text == text.lstrip() else f"./{text}"
    if not text.isprintable() or text != text.strip():
        raise InputError(f"A site file cannot hold the path {str(path)!r}. Rename it, with no odd character or space.")
    return text


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.rmdir() if path.is_dir() else path.unlink()


def _taken(file: Path) -> InputError:
    return InputError(f"{file} exists already, and nothing was written. Give another folder, or move it away.")
