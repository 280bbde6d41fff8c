"""Finding and reading a model's files, which were mostly named on Windows."""

import re
from pathlib import Path

from refeed_adapters.files.text import read_bytes, read_text
from refeed_adapters.networks.opendss.words import ScriptError, command_lines
from refeed_optimizer.errors import InputError

MOST_CHARACTERS = 200_000_000  # Of all files together, each counted as often as it is read.
MOST_FILES = 50_000
_NEW_CIRCUIT = re.compile(r"""new\s+(object\s*=\s*)?["']?circuit\.""", re.IGNORECASE)
_REDIRECT = re.compile(r"""redirect\s+["'(\[]?([^\s"')\]!]+)""", re.IGNORECASE)


def master_in(folder: Path) -> Path:
    """The file that makes a circuit, or redirects to one that does."""
    try:
        scripts = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".dss" and path.is_file())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Check its permissions.") from None
    lines = {path: [line for _, line in command_lines(_text(path))] for path in scripts}
    makers = {path.name.lower() for path in scripts if any(map(_NEW_CIRCUIT.match, lines[path]))}
    parts = {path: {m[1].lower() for m in map(_REDIRECT.match, lines[path]) if m} & makers for path in scripts}
    whole = makers.difference(*parts.values())
    masters = [path for path in scripts if parts[path] or path.name.lower() in whole]
    if not masters:
        raise InputError(f'{folder} holds no .dss file with "New Circuit". Give the model\'s master file.')
    if len(masters) > 1:
        names = ", ".join(path.name for path in masters)
        raise InputError(f"{folder} holds {len(masters)} OpenDSS models: {names}. Give the one that you mean.")
    return masters[0]


def _text(path: Path) -> str:
    # An exporter leaves an empty file for each kind of equipment that the feeder lacks.
    if (
        path.is_file()
        and path.stat().st_size < 1000
        and not read_bytes(path).strip(b" \t\r\n\x00\x1a\xef\xbb\xbf\xff\xfe")
    ):
        return ""
    return read_text(path)


class Files:
    """Reads within one budget."""

    def __init__(self) -> None:
        self.moved: list[str] = []  # Absolute paths that were found beside the model instead.
        self._characters = self._files = 0
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def text(self, path: Path) -> str:
        text = _text(path)
        self.spend(len(text), files=1)
        return text

    def spend(self, characters: int, files: int = 0) -> None:
        self._characters += characters
        self._files += files
        if self._characters > MOST_CHARACTERS or self._files > MOST_FILES:
            raise ScriptError(
                f"the model reads over {MOST_FILES:,} files or {MOST_CHARACTERS:,} characters. "
                "Check for files that are read over and over, or split the model."
            )

    def file(self, folder: Path, typed: str) -> Path:
        for name in (typed, f"{typed}.dss"):
            if (path := self.find(folder, name)) and path.is_file():
                return path
        raise ScriptError(f'there is no file "{typed:.200}" in {folder}. Put it there, or correct the name.')

    def find(self, folder: Path, typed: str) -> Path | None:
        try:
            return self._find(folder, typed)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", error)
            raise ScriptError(f'"{typed:.200}" cannot be looked up: {reason}. Check the name.') from None

    def _find(self, folder: Path, typed: str) -> Path | None:
        name = typed.replace("\\", "/")
        parts = [part for part in name.split("/") if part]
        if not re.match(r"/|[A-Za-z]:", name):
            return self._follow(folder, parts)
        if name.startswith("/") and Path(name).exists():
            return Path(name)
        for start in range(max(len(parts) - 20, 0), len(parts)):
            if path := self._follow(folder, parts[start:]):
                self.moved.append(typed)
                return path
        return None

    def _follow(self, path: Path, parts: list[str]) -> Path | None:
        for part in parts:
            spellings = [part] if (path / part).exists() else self._listing(path).get(part.casefold(), [])
            if len(spellings) > 1:
                raise ScriptError(f'"{part}" could be {" or ".join(spellings)}. Spell it as the one that you mean.')
            if not spellings:
                return None
            path /= spellings[0]
        return path

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        if folder not in self._listings:
            listing = self._listings[folder] = {}
            if folder.is_dir():
                for name in sorted(path.name for path in folder.iterdir()):
                    listing.setdefault(name.casefold(), []).append(name)
        return self._listings[folder]
