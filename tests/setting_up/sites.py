"""The page's small network, and the two commands run in this process."""

import re
from dataclasses import dataclass
from pathlib import Path

from typer.testing import CliRunner

from refeed_daemon.cli.main import app
from refeed_optimizer.errors import InputError

PAGE = (Path(__file__).parents[2] / "docs" / "your-network.md").read_text()


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


def write_network(folder):
    folder.mkdir(parents=True)
    for name, text in zip(("buses.csv", "lines.csv"), blocks("csv"), strict=True):
        (folder / name).write_text(text)
    return folder


@dataclass
class Run:
    status: int
    text: str


def refeed(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    if isinstance(result.exception, InputError):
        return Run(2, f"{result.output}{result.exception}")
    if result.exception:
        raise result.exception
    return Run(0, result.output)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def append(path, *lines):
    path.write_text(path.read_text() + "".join(f"{line}\n" for line in lines))
