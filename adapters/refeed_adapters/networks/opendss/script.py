"""Follows a model's files, and keeps those commands that only build the circuit."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from refeed_adapters.networks.opendss import rules
from refeed_adapters.networks.opendss.circuit import ALLOCATE, SOLVE, Vocabulary
from refeed_adapters.networks.opendss.data_files import coordinates
from refeed_adapters.networks.opendss.folders import Files
from refeed_adapters.networks.opendss.kept import Command, Script, finished
from refeed_adapters.networks.opendss.words import Names, ScriptError, Word, command_lines, split, substituted
from refeed_optimizer.errors import InputError, suggestion

MOST_DEPTH = 32
MOST_COMMANDS = 2_000_000


def read_script(master: Path, vocabulary: Vocabulary) -> Script:
    reader = _Reader(vocabulary, master.parent)
    try:
        reader.follow(master, stay=True)
    except ScriptError as error:
        raise InputError(f"{reader.place or master}: {error}") from None
    if not reader.state.has_circuit:
        raise InputError(f'{master} makes no circuit. Give the master file, which has "New Circuit".')
    state = reader.state
    return finished(master, state.commands, reader.files, state.skipped, state.places)


@dataclass(slots=True)
class _State:
    """All that `clear` forgets."""

    commands: list[Command] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    places: dict[str, tuple[float, float]] = field(default_factory=dict)
    made: set[str] = field(default_factory=set)
    has_circuit: bool = False
    kind: str = ""
    label: str = ""


class _Reader:
    def __init__(self, vocabulary: Vocabulary, folder: Path) -> None:
        self.files, self.state, self.place = Files(), _State(), ""
        self._commands, self._options = Names(vocabulary.commands), Names(vocabulary.options)
        self._properties = {kind: Names(names) for kind, names in vocabulary.properties.items()}
        self._folder = folder
        self._open: list[Path] = []
        self._variables: dict[str, str] = {}
        self._count = 0
        self._short_place = ""

    def follow(self, path: Path, stay: bool) -> None:
        """Compile stays in the file's folder afterwards, and redirect goes back."""
        if path.resolve() in self._open:
            raise ScriptError(f"{path.name} is already being read, so this would never end. Take this line out.")
        if len(self._open) >= MOST_DEPTH:
            raise ScriptError(f"files redirect to each other over {MOST_DEPTH} deep. Redirect from the master file.")
        before, self._folder = self._folder, path.parent
        self._open.append(path.resolve())
        for number, line in command_lines(self.files.text(path)):
            self.place, self._short_place = f"{path}, line {number}", f"{path.name}, line {number}"
            if words := split(line):
                self._count += 1
                if self._count > MOST_COMMANDS:
                    raise ScriptError(f"the model has over {MOST_COMMANDS:,} commands. Split it.")
                self._run(words)
        self._open.pop()
        self._folder = self._folder if stay else before

    def _run(self, words: list[Word]) -> None:
        first = substituted(words[0], self._variables)
        verb = "" if first.name else self._commands.full(first.value)
        if verb in rules.IDLE_COMMANDS:
            return
        if verb in rules.NOTED_COMMANDS:
            self._skip(verb)
            return
        rest = [substituted(word, self._variables) for word in words[1:]]
        if rest != words[1:]:
            self.files.spend(sum(len(word.value) for word in rest))
        match verb:
            case None:
                hint = suggestion(first.value[:40], self._commands.all)
                raise ScriptError(f'"{first.value:.40}" is no OpenDSS command.{hint} Correct it, or put ! before it.')
            case "":
                owner, _, name = first.name.rpartition(".")
                if owner:
                    self._select(substituted(Word("", owner), self._variables).value)
                self._edit("edit", [first._replace(name=name), *rest])
            case "new" | "edit" | "batchedit":
                self._select(_argument(verb, rest))
                self._edit(verb, rest[1:])
            case "more" | "m" | "~":
                self._edit("edit", rest)
            case "select":
                self._select(_argument(verb, rest))
            case _:
                self._steer(verb, rest)

    def _steer(self, verb: str, words: list[Word]) -> None:
        match verb:
            case "redirect" | "compile":
                self.follow(self.files.file(self._folder, _argument(verb, words)), stay=verb == "compile")
            case "cd":
                self._enter(_argument(verb, words))
            case "var":
                self._variables.update({word.name.lower(): word.value for word in words if word.name})
            case "clear" | "clearall":
                lasting = [c for c in self.state.commands if c.verb == "set" and "defaultbase" in c.words[0].name]
                self.state = _State(commands=lasting[-1:])
            case "set":
                self._set(words)
            case "buscoords" | "latlongcoords" | "setbusxy":
                self._locate(verb, words)
            case _:
                self._other(verb, words)

    def _other(self, verb: str, words: list[Word]) -> None:
        if verb in rules.SOLVING_COMMANDS:
            self._set(words)
            self._keep(SOLVE)
        elif verb == ALLOCATE:
            self._keep(ALLOCATE)
        elif verb in ("open", "close", "enable", "disable"):
            self._select(_argument(verb, words))
            if self.state.kind in rules.PASSED_CLASSES:
                self._check_made()
                numbers = [word._replace(name="") for word in words[1:3] if word.value]
                self._keep(verb, numbers, f"{self.state.kind}.{self.state.label}")
        elif verb in rules.PASSED_COMMANDS:
            if not all(re.fullmatch(r"\w*", word.name) for word in words):
                raise ScriptError(f"{verb} has a parameter that is no name. Correct it.")
            self._keep(verb, words)
        else:
            raise ScriptError(
                f"Refeed does not run {verb}, which would change the circuit. "
                'Run the model in OpenDSS, "Save Circuit", and give the saved master file.'
            )

    def _select(self, typed: str) -> None:
        kind, dot, label = typed.partition(".")
        kind, label = (kind.lower(), label) if dot else (self.state.kind, typed)
        if kind != "circuit" and kind not in self._properties:
            hint = suggestion(kind[:40], self._properties)
            raise ScriptError(f'"{typed:.60}" is of no class that OpenDSS knows.{hint} Write it as Line.NAME.')
        if not label:
            raise ScriptError(f"the {kind} has no name. Write {kind}.NAME.")
        self.state.kind, self.state.label = kind, label

    def _check_made(self) -> None:
        """The engine passes over some commands for an element that does not exist, which would leave a tie closed."""
        state = self.state
        name = f"{state.kind}.{state.label}"
        is_built_in = state.kind in ("loadshape", "tcc_curve")
        if state.label != "*" and not is_built_in and name.lower() not in state.made:
            hint = suggestion(name[:80], [made for made in state.made if made.startswith(state.kind)][:20_000])
            raise ScriptError(f"there is no {name:.80} so far.{hint} Correct the name, or define it further up.")

    def _edit(self, verb: str, words: Sequence[Word]) -> None:
        state = self.state
        if state.kind == "circuit":
            if verb == "new":
                self._keep("new", target=f"circuit.{state.label}")
            state.has_circuit |= verb == "new"
            state.made.add("vsource.source")
            verb, state.kind, state.label = "edit", "vsource", "source"
        kind, name = state.kind, f"{state.kind}.{state.label}"
        if not kind:
            raise ScriptError("this continues a definition, but none has begun. Put New or Edit before it.")
        if kind == "fault" and verb == "new":
            self._skip(name)
        if kind in rules.IDLE_CLASSES or kind == "fault":
            return
        if kind not in rules.PASSED_CLASSES:
            remedy = rules.REMEDIES.get(kind, "Take it out")
            raise ScriptError(f"Refeed cannot represent {name:.80}, or any other {kind}. {remedy}.")
        if verb == "new":
            if name.lower() in state.made and kind in ("line", "load", "transformer"):
                raise ScriptError(f"{name:.80} is defined for the second time. Rename one, or write Edit.")
            verb = "edit" if name.lower() in state.made else verb
            state.made.add(name.lower())
        elif verb == "edit":
            self._check_made()
        self._keep(verb, self._properties_of(kind, words), name)

    def _properties_of(self, kind: str, words: Sequence[Word]) -> list[Word]:
        kept = []
        names = self._properties[kind]
        for count, (name, word) in enumerate(names.name_each(words), 1):
            if not word.value:
                if any(later.value for later in words[count:]):
                    self._skip("what follows an empty value")  # OpenDSS stops there too.
                break
            if name is None:
                what = f'no property "{word.name:.40}"' if word.name else f'no place for the value "{word.value:.40}"'
                raise ScriptError(f"a {kind} has {what}.{suggestion(word.name[:40], names.all)} Correct it.")
            if name in rules.PROGRAM_PROPERTIES:
                self._skip(name)
            elif name == "action" and kind in rules.SAVING_CLASSES:
                if kind == "loadshape" and word.value[0].lower() == "n":
                    kept.append(Word(name, "normalize"))
                elif word.value[0].lower() in "ar":  # A meter's allocate and reduce.
                    self._skip(f"action={word.value:.20}")
            elif name not in rules.IDLE_PROPERTIES:
                kept.append(word._replace(name=name))
        return kept

    def _set(self, words: Sequence[Word]) -> None:
        for name, word in self._options.name_each([word for word in words if word.value]):
            value = word.value.lower()
            if name is None:
                self._skip(f"the unknown option {word.name or word.value:.40}")
            elif name in rules.PASSED_OPTIONS:
                self._keep("set", [word._replace(name=name)])
            elif name == "controlmode":
                self._keep("set", [Word(name, "off" if value.startswith("o") else "static")])
            elif name in ("element", "object"):
                self._select(word.value)
            elif name in ("type", "class"):
                self.state.kind = value if value in self._properties else ""
            elif name == "datapath":
                self._enter(word.value)
            elif name in rules.REFUSED_OPTIONS and value.startswith(rules.REFUSED_OPTIONS[name][0]):
                raise ScriptError(f"{rules.REFUSED_OPTIONS[name][1]}.")
            elif name in rules.NOTED_OPTIONS and not value.startswith(rules.NOTED_OPTIONS[name]):
                self._skip(f"{name}={value:.20}")

    def _enter(self, typed: str) -> None:
        if (folder := self.files.find(self._folder, typed)) and folder.is_dir():
            self._folder = folder

    def _locate(self, verb: str, words: Sequence[Word]) -> None:
        places = self.state.places
        if verb == "setbusxy":
            given = {name: word.value for name, word in Names(["bus", "x", "y"]).name_each(words)}
            with suppress(KeyError, ValueError):
                places[given["bus"].lower()] = float(given["x"]), float(given["y"])
            return
        try:
            rows = list(coordinates(self.files, self.files.file(self._folder, _argument(verb, words))))
        except (ScriptError, InputError):
            self._skip(f"{verb}, whose file cannot be read")
        else:
            places.update({bus: (a, b) if verb == "buscoords" else (b, a) for bus, a, b in rows})

    def _keep(self, verb: str, words: Sequence[Word] = (), target: str = "") -> None:
        self.state.commands.append(Command(verb, target, words, self.place, self._folder))

    def _skip(self, what: str) -> None:
        self.state.skipped.append(f"{what} ({self._short_place})")


def _argument(verb: str, words: Sequence[Word]) -> str:
    if not words or not words[0].value:
        raise ScriptError(f"{verb} needs a name after it. Add one.")
    return words[0].value
