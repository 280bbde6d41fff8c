"""What a case's .m file would return, worked out without running it. There are no loops, and no calls out."""

from dataclasses import dataclass

import numpy as np

from refeed_adapters.networks.matpower.columns import INDEX_FUNCTIONS
from refeed_adapters.networks.matpower.expressions import REMEDY, Expressions
from refeed_adapters.networks.matpower.matrices import Calculator, Value, numbers, scalar
from refeed_adapters.networks.matpower.scanner import ScriptError, Token, statements

_FREE_CELLS = 5_000_000
_CELLS_PER_CHARACTER = 4
_OTHER_BLOCKS = {"for", "parfor", "while", "switch", "try", "do", "unwind_protect", "spmd", "function"}
_ENDS = {"end", "endif", "endfunction"}
_KEYWORDS = {"if", "elseif", "else", "return", *_ENDS, *_OTHER_BLOCKS}
_ABOUT_THE_SCREEN = {"clc", "close", "format", "warning"}
_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch")


@dataclass(slots=True)
class _If:
    line: int
    runs: bool
    settled: bool  # No later branch may run.


def evaluate(source: str) -> dict[str, Value]:
    """The case's fields by name. Raises ScriptError."""
    script = _Script(Calculator(_FREE_CELLS + _CELLS_PER_CHARACTER * len(source)))
    for number, tokens in enumerate(statements(source)):
        try:
            script.follow(tokens, is_first=not number)
        except ScriptError as error:
            raise ScriptError(str(error), error.line or tokens[0].line) from None
        except RecursionError:
            raise ScriptError(f"the expression nests too deeply. {REMEDY}", tokens[0].line) from None
        if script.returned:
            return script.result()
    if script.ifs:
        raise ScriptError('this "if" has no "end". Add it.', script.ifs[-1].line)
    return script.result()


class _Script:
    def __init__(self, calculator: Calculator) -> None:
        self.ifs: list[_If] = []
        self.returned = False
        self._calculator = calculator
        self._variables: dict[str, dict[str, Value]] = {}  # By name, then by field. A plain value's field is "".
        self._outputs: list[str] = []
        self._ended = False

    def result(self) -> dict[str, Value]:
        outputs = self._outputs or (["mpc"] if "mpc" in self._variables else _VERSION_1_OUTPUTS)
        if len(outputs) == 1:
            return self._variables.get(outputs[0], {})
        found = zip(_VERSION_1_OUTPUTS, map(self._variable, outputs), strict=False)
        return {field: value for field, value in found if value is not None}

    def follow(self, tokens: list[Token], *, is_first: bool) -> None:
        word = tokens[0].text
        rest = Expressions(tokens, self._variable, self._calculator)
        if self._ended:
            raise ScriptError(f"this stands after the end of the case's function. {REMEDY}")
        if is_first and word == "function":
            rest.take("name")
            self._outputs = _targets(rest)
            if self._outputs == ["chgtab"]:
                raise ScriptError("this is a table of changes to a case, and no network. Give the case's own file.")
        elif word in _KEYWORDS:
            self._control(tokens, rest)
        elif not self._runs():
            if any(token.text in _KEYWORDS - {"end"} for token in tokens) or tokens[-1].text == "end":
                raise ScriptError("it is unclear where this block ends. Give each statement a line of its own.")
        else:
            self._statement(rest)
            rest.take("")

    def _runs(self) -> bool:
        return not self.ifs or self.ifs[-1].runs

    def _control(self, tokens: list[Token], rest: Expressions) -> None:
        word = rest.take("name").text
        if word in _OTHER_BLOCKS:
            raise ScriptError(f'a "{word}" block is not read, because Refeed never runs a file. {REMEDY}')
        if word == "if":
            self.ifs.append(_If(tokens[0].line, runs=False, settled=not self._runs()))
        if word in ("if", "elseif", "else") and self.ifs:
            block = self.ifs[-1]
            if word == "else" or not block.settled:
                block.runs = (word == "else" or _is_true(rest.value())) and not block.settled
                rest.take("")
            elif any(token.text in _KEYWORDS for token in tokens[1:]):
                raise ScriptError("it is unclear where this block ends. Give each statement a line of its own.")
            else:
                block.runs = False
            block.settled |= block.runs
            return
        rest.take("")
        if word == "return":
            self.returned = self._runs()
        elif self.ifs:
            self.ifs.pop()
        elif word in _ENDS and self._outputs:
            self._ended = True
        else:
            raise ScriptError(f'"{word}" has no "if" before it. Remove it.')

    def _statement(self, rest: Expressions) -> None:
        if rest.next.kind == "[":
            names, function = _targets(rest), rest.take("name").text
            columns = INDEX_FUNCTIONS.get(function, {})
            if len(names) > len(columns) or function in self._variables:
                raise ScriptError(f'"{function}" is no function with {len(names)} results that Refeed reads. {REMEDY}')
            _skip_empty_brackets(rest)
            for name, column in zip(names, columns.values(), strict=False):
                self._set(name, scalar(float(column)))
            return
        name = rest.take("name").text
        whole = self._variable(name)
        if rest.skip("="):
            self._assign(name, rest)
        elif whole is not None and rest.next.kind == "(":
            self._assign_part(name, whole, rest)
        elif whole is None:
            self._command(name, rest)

    def _command(self, name: str, rest: Expressions) -> None:
        if name == "define_constants":
            for columns in INDEX_FUNCTIONS.values():
                for each, column in columns.items():
                    self._set(each, scalar(float(column)))
        elif name in ("disp", "fprintf"):
            rest.arguments()  # They only print, once their arguments are understood.
        elif name in _ABOUT_THE_SCREEN:
            while rest.next.kind == "name":
                rest.take("name")
        elif name in ("clear", "clearvars") and rest.next.text in ("", "all"):
            rest.skip("name")
            self._variables.clear()
        else:
            raise ScriptError(f'"{name}" has no value here, and is no command that Refeed reads. {REMEDY}')

    def _assign(self, name: str, rest: Expressions) -> None:
        if rest.next.text == "struct" and "." not in name:
            rest.take("name")
            _skip_empty_brackets(rest)
            self._variables[name] = {}
            return
        value = rest.value()
        if isinstance(value, np.ndarray):
            self._calculator.spend(value.size)
            value = value.copy()
        self._set(name, value)

    def _assign_part(self, name: str, whole: Value, rest: Expressions) -> None:
        subscripts = rest.subscripts(numbers(whole))
        rest.take("=")
        is_literal = rest.next.kind == "["
        new = numbers(rest.value())
        if is_literal and not new.size:
            self._set(name, self._calculator.without_part(numbers(whole), subscripts))
        else:
            self._set(name, self._calculator.with_part(numbers(whole), subscripts, new.copy()))

    def _variable(self, name: str) -> Value | None:
        root, _, field = name.partition(".")
        return self._variables.get(root, {}).get(field)

    def _set(self, name: str, value: Value) -> None:
        root, _, field = name.partition(".")
        if field and "" not in self._variables.setdefault(root, {}):
            self._variables[root][field] = value
        else:
            self._variables[root] = {field: value}


def _targets(rest: Expressions) -> list[str]:
    """The names before "="."""
    names = []
    if rest.skip("["):
        while not rest.skip("]"):
            names.append(rest.take("name", "~").text)
            rest.skip(",")
    else:
        names.append(rest.take("name").text)
    rest.take("=")
    return names


def _skip_empty_brackets(rest: Expressions) -> None:
    if rest.skip("("):
        rest.take(")")


def _is_true(value: Value) -> bool:
    condition = numbers(value)
    if condition.size != 1 or np.isnan(condition).any():
        raise ScriptError("the condition is not one number. Make it one.")
    return bool(condition.item())
