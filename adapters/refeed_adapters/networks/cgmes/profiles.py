"""Finds the files of one model, by their headers."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from refeed_adapters.files import limits
from refeed_adapters.files.archive import members_of, walk_xml
from refeed_adapters.files.text import ZIP_MARKS, read_bytes
from refeed_adapters.networks.cgmes.model import Model, identity, rdf
from refeed_optimizer.errors import InputError

# What the address of a profile holds in CGMES 2.4.15 and 3.0, in the order of reading.
_PROFILES = {
    "EQ": "EquipmentCore|CoreEquipment|EquipmentOperation|EquipmentShortCircuit",
    "EQ_BD": "EquipmentBoundary",
    "TP_BD": "TopologyBoundary",
    "TP": "Topology",
    "SSH": "SteadyStateHypothesis",
    "SV": "StateVariables",
    "GL": "GeographicalLocation",
    "DL": "DiagramLayout",
}
BOUNDARY = ("EQ_BD", "TP_BD")
_SUFFIXES = (".xml", ".rdf", ".zip")
_XML_START = re.compile(rb"[\xef\xbb\xbf\xff\xfe\x00\s]{0,200}<")
_PER_PHASE = re.compile(rb"ACLineSegmentPhase|PerLengthPhaseImpedance|TransformerTank|EnergyConsumerPhase")


@dataclass(slots=True, eq=False)
class _File:
    place: str
    data: bytes
    root: str = ""
    header: str = ""  # The class of its first object.
    id: str = ""
    needs: set[str] = field(default_factory=set)
    texts: dict[str, str] = field(default_factory=dict)

    @property
    def profile(self) -> str:
        stated = self.texts.get("Model.profile", "")
        return next((name for name, words in _PROFILES.items() if re.search(f"/({words})", stated)), "")


class _HeaderEnds(Exception):  # noqa: N818
    pass


def load(path: Path) -> Model:
    if path.is_dir():
        files = _headed(dict(_in_folder(path)))
    else:
        files = _headed(dict(_unpacked(read_bytes(path), path)), named=str(path))
        for file in files:
            _check(file)
        if len(files) == 1 and files[0].profile:  # Profiles also come zipped one by one.
            files = _of_one_model(files[0], _beside(path))
    for file in files:
        _check(file)
    found = {file.profile for file in files}
    if "EQ" not in found:
        stated = sorted({word for file in files for word in file.texts.get("Model.profile", "").split()})
        raise InputError(
            f"{path}: there is no equipment profile (EQ) of CGMES 2.4.15 or 3.0"
            + (f", only {', '.join(stated[:4])}" if stated else "")
            + ". Put the model's EQ, SSH and TP files into one zip or folder."
        )
    if "SSH" not in found:
        raise InputError(
            f"{path}: the model's steady-state hypothesis profile (SSH) is missing, and with it every load and "
            "switch position. Export it, and put it with the EQ file."
        )
    model = Model()
    for profile in _PROFILES:
        for file in sorted(files, key=lambda each: (each.id, each.place)):
            if file.profile == profile:
                model.add(file.data, file.place, profile)
    return model


def _check(file: _File) -> None:
    if file.header == "DifferenceModel":
        raise InputError(f"{file.place} holds only the changes to another model. Export the full model.")
    if file.header == "FullModel":
        return
    if _PER_PHASE.search(file.data):
        raise InputError(
            f"{file.place} is a CIM distribution model, phase by phase, and not CGMES: it has no FullModel header. "
            "pandapower's converter reads only balanced CGMES 2.4.15 and 3.0. "
            "Give the feeder as an OpenDSS model (CIMHub converts to that), or export it as CGMES."
        )
    raise InputError(
        f"{file.place} does not begin with a FullModel header, which says which CGMES profile a file holds. "
        "Export the model as CGMES 2.4.15 or 3.0."
    )


def _unpacked(data: bytes, path: Path) -> Iterator[tuple[str, bytes]]:
    if data.startswith(ZIP_MARKS):
        yield from ((f"{path}/{name}", content) for name, content in members_of(data, path).items())
    else:
        yield str(path), data


def _candidates(folder: Path) -> list[Path]:
    try:
        paths = sorted(each for each in folder.iterdir() if each.suffix.casefold() in _SUFFIXES and each.is_file())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Let this user read it.") from None
    if len(paths) > limits.MOST_MEMBERS:
        raise limits.too_many(folder, "XML and zip files", limits.MOST_MEMBERS)
    return [each for each in paths if not each.name.startswith(".")]


def _in_folder(folder: Path, *, beside: Path | None = None) -> Iterator[tuple[str, bytes]]:
    """What cannot be read beside a named file is taken to be no part of its model."""
    size = 0
    for path in _candidates(folder):
        members: list[tuple[str, bytes]] = []
        with suppress(*([InputError] if beside else [])):
            members = [] if path == beside else list(_unpacked(read_bytes(path), path))
        if (size := size + sum(len(data) for _, data in members)) > limits.MOST_BYTES:
            raise InputError(
                f"{folder} holds over {limits.megabytes(limits.MOST_BYTES)} of XML, which is the limit. "
                "Give the model a folder of its own."
            )
        yield from members


def _beside(path: Path) -> list[_File]:
    files = []
    for place, data in _in_folder(path.parent, beside=path):
        with suppress(InputError):
            files += _headed({place: data})
    return [file for file in files if file.header == "FullModel" and file.profile]


def _headed(contents: dict[str, bytes], named: str = "") -> list[_File]:
    """The RDF files among them. A manual or a report may lie with the profiles."""
    files = [
        _with_header(place, data)
        for place, data in contents.items()
        if place == named
        or place.casefold().endswith(_SUFFIXES)
        or (_XML_START.match(data) and b"FullModel" in data[:10_000])
    ]
    return [file for file in files if file.root == "RDF"]


def _with_header(place: str, data: bytes) -> _File:
    file = _File(place, data)
    pieces: dict[str, list[str]] = {}
    current: list[str] = []

    def begins(tag: str, attributes: dict[str, str]) -> None:
        nonlocal current
        if not file.root:
            file.root = tag
        elif not file.header:
            file.header, file.id = tag, identity(rdf(attributes, "about", "ID") or "") or place
        elif "." not in tag:
            raise _HeaderEnds
        elif tag == "Model.DependentOn":
            file.needs.add(identity(rdf(attributes, "resource") or ""))
        current = pieces.setdefault(tag, [])
        current.append(" ")

    with suppress(_HeaderEnds):
        walk_xml(data, place, begins, lambda piece: current.append(piece))  # `current` is rebound.
    file.texts = {tag: "".join(parts).strip() for tag, parts in pieces.items()}
    return file


def _of_one_model(named: _File, others: list[_File]) -> list[_File]:
    """What the file depends on, and then for each missing profile the file that builds on those."""
    by_id = {file.id: file for file in [*others, named]}
    chosen = _with_needs(named, by_id)
    for profile in ("EQ", "SSH", *_PROFILES):  # A TP may build on the SSH alone.
        held = {file.profile for file in chosen.values()}
        if profile in held:
            continue
        rivals = {file.id for file in by_id.values() if file.profile in held} - chosen.keys()
        fitting = [
            file
            for file in by_id.values()
            if file.profile == profile and not file.needs & rivals and _builds_on(file, chosen, named)
        ]
        if len(fitting) > 1 and profile in ("EQ", "SSH"):
            raise InputError(
                f"{named.place}: both {fitting[0].place} and {fitting[1].place} could be its {profile} profile. "
                "Name the one you mean, or give the model a folder of its own."
            )
        if len(fitting) > 1:
            scenario = next((file for file in chosen.values() if file.profile == "SSH"), named)
            fitting = [file for file in fitting if _agree(file, scenario, "Model.scenarioTime")]
        if len(fitting) == 1:
            chosen |= _with_needs(fitting[0], by_id)
    return list(chosen.values())


def _with_needs(file: _File, by_id: dict[str, _File]) -> dict[str, _File]:
    found, waiting = {file.id: file}, [file]
    while waiting:
        for needed in waiting.pop().needs:
            if needed in by_id and needed not in found:
                waiting.append(found.setdefault(needed, by_id[needed]))
    return found


def _builds_on(file: _File, chosen: dict[str, _File], named: _File) -> bool:
    """Many models share a boundary set, so that alone links nothing. Some exporters state no links at all."""
    linked = {chosen[need].profile for need in file.needs if need in chosen}
    if linked - set(BOUNDARY) or (linked and file.profile in BOUNDARY):
        return True
    return not (file.needs or named.needs) and _agree(file, named, "Model.modelingAuthoritySet")


def _agree(a: _File, b: _File, tag: str) -> bool:
    return a.texts.get(tag) == b.texts.get(tag)
