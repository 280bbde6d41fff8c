"""The values of the expressions in one statement."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from refeed_adapters.networks.matpower.matrices import FUNCTIONS, Calculator, Matrix, Subscript, Value, numbers, scalar
from refeed_adapters.networks.matpower.scanner import ScriptError, Token

REMEDY = "Write the values out, or load the case in MATPOWER and write it with savecase."
_WEAKEST_FIRST = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./")
_STRENGTH = {sign: strength for strength, signs in enumerate(_WEAKEST_FIRST) for sign in signs.split()}
_PREFIXES = ("+", "-", "~", "!")
_CONSTANTS = {"pi": math.pi, "true": True, "false": False}
_CONSTANTS |= dict.fromkeys(("Inf", "inf"), math.inf) | dict.fromkeys(("NaN", "nan"), math.nan)


class Expressions:
    def __init__(self, tokens: Sequence[Token], variable: Callable[[str], Value | None], calculator: Calculator):
        self._tokens = [*tokens, *[Token("", "", tokens[-1].line, spaced=True)] * 2]
        self._at = 0
        self._variable = variable
        self._calculator = calculator
        self._in_row = False  # Directly between [] or {}, where a space may part two values.
        self._ends: list[int] = []  # What `end` stands for.

    @property
    def next(self) -> Token:
        return self._tokens[self._at]

    def skip(self, *kinds: str) -> Token | None:
        """The next token, if it is of one of these kinds."""
        if (token := self.next).kind not in kinds:
            return None
        self._at += 1
        return token

    def take(self, *kinds: str) -> Token:
        if token := self.skip(*kinds):
            return token
        what = f'"{self.next.text[:40]}" is not understood here' if self.next.text.strip() else "the line ends too soon"
        raise ScriptError(f"{what}. {REMEDY}", self.next.line)

    def value(self, weakest: int = 0) -> Value:
        value = self._signed(self._power)
        while (strength := _STRENGTH.get(self.next.kind, -1)) >= weakest and not self._begins_a_cell():
            if self.next.kind == ":":
                bounds = [value]
                while self.skip(":"):
                    bounds.append(self.value(strength + 1))
                value = self._calculator.span(*map(numbers, bounds))
            else:
                sign = self.take(self.next.kind).kind
                value = self._calculator.binary(sign, numbers(value), numbers(self.value(strength + 1)))
        return value

    def subscripts(self, whole: Matrix) -> list[Subscript]:
        """Those in the round brackets that come next."""
        sizes = whole.shape if self._has_second_argument() else (whole.size,)
        in_row, self._in_row = self._in_row, False
        found: list[Subscript] = []
        for size in sizes:
            self.take("," if found else "(")
            self._ends.append(size)
            found.append(None if self.skip(":") else numbers(self.value()))
            self._ends.pop()
        self.take(")")
        self._in_row = in_row
        return found

    def arguments(self) -> list[Value]:
        in_row, self._in_row = self._in_row, False
        self.take("(")
        found = [self.value()]
        while self.skip(","):
            found.append(self.value())
        self.take(")")
        self._in_row = in_row
        return found

    def _has_second_argument(self) -> bool:
        depth = 0
        for at in range(self._at, len(self._tokens)):
            kind = self._tokens[at].kind
            depth += (kind in ("(", "[", "{")) - (kind in (")", "]", "}"))
            if not depth or (depth == 1 and kind == ","):
                break
        return depth == 1

    def _begins_a_cell(self) -> bool:
        """[1 -2] has two cells; [1 - 2] and [1-2] have one."""
        return self._in_row and self.next.kind in "+-" and self.next.spaced and not self._tokens[self._at + 1].spaced

    def _signed(self, operand: Callable[[], Value]) -> Value:
        signs = []
        while sign := self.skip(*_PREFIXES):
            signs.append(sign.kind)
        value = operand()
        for each in reversed(signs):
            value = self._calculator.unary(each, numbers(value))
        return value

    def _power(self) -> Value:
        value = self._operand()
        signed = False
        while token := self.skip("^", ".^", "'", ".'"):
            if signed:
                raise ScriptError("MATLAB and Octave read this power differently. Add round brackets.", token.line)
            if "^" in token.kind:
                signed = self.next.kind in _PREFIXES
                value = self._calculator.binary(token.kind, numbers(value), numbers(self._signed(self._operand)))
            elif not isinstance(value, tuple):
                value = numbers(value).T
        return value

    def _operand(self) -> Value:
        if self.next.kind == "(":
            inside, *others = self.arguments()
            if others:
                raise ScriptError("round brackets hold one value. Write a list in square ones.", self.next.line)
            return inside
        token = self.take("number", "text", "name", "[", "{")
        match token.kind:
            case "number":
                return scalar(float(token.text.lower().replace("d", "e")))
            case "text":
                return token.text[1:-1].replace(token.text[0] * 2, token.text[0])
            case "name":
                return self._named(token)
            case "{":
                return tuple(cell for _, row in self._rows("}") for cell in row)
        return self._matrix()

    def _named(self, token: Token) -> Value:
        name = token.text
        bracketed = self.next.kind == "(" and not (self._in_row and self.next.spaced)
        if (value := self._variable(name)) is not None:
            return self._calculator.part(numbers(value), self.subscripts(numbers(value))) if bracketed else value
        if name == "end" and self._ends:
            return scalar(float(self._ends[-1]))
        if name in _CONSTANTS:
            return scalar(_CONSTANTS[name])
        if name in FUNCTIONS and bracketed:
            return self._calculator.call(name, [numbers(each) for each in self.arguments()])
        raise ScriptError(f'"{name}" has no value here, and is no function that Refeed reads. {REMEDY}', token.line)

    def _matrix(self) -> Value:
        rows = self._rows("]")
        if rows and all(len(row) == 1 and isinstance(row[0], str) for _, row in rows):
            return rows[0][1][0] if len(rows) == 1 else tuple(row[0] for _, row in rows)
        blocks = [(line, self._calculator.joined([numbers(cell) for cell in row], axis=1)) for line, row in rows]
        blocks = [(line, block) for line, block in blocks if block.size]
        for line, block in blocks:
            if (cells := block.shape[1]) != (first := blocks[0][1].shape[1]):
                raise ScriptError(
                    f"this row has {cells} cells, and the one in line {blocks[0][0]} has {first}. "
                    "Look for a missing cell, a decimal comma, or a space beside a sign.",
                    line,
                )
        return self._calculator.joined([block for _, block in blocks], axis=0)

    def _rows(self, closing: str) -> list[tuple[int, list[Value]]]:
        in_row, self._in_row = self._in_row, True
        rows: list[tuple[int, list[Value]]] = []
        while not self.skip(closing):
            if token := self.skip("row"):
                rows.append((token.line, [np.array([[float(word) for word in token.text.split()]])]))
            elif not self.skip(";"):
                rows.append((self.next.line, cells := []))
                while self.next.kind not in (";", closing):
                    cells.append(self.value())
                    if not self.skip(",") and not self.next.spaced and self.next.kind not in (";", closing):
                        self.take(",")
        self._in_row = in_row
        return rows
