"""MATLAB's arithmetic and indexing, within a budget."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from refeed_adapters.networks.matpower.scanner import ScriptError

Matrix: TypeAlias = NDArray[Any]  # Two dimensions, of floats or of truths.
Value: TypeAlias = Matrix | str | tuple["Value", ...]  # A tuple is a cell array.
Subscript: TypeAlias = Matrix | None  # None is the lone colon.

_OPERATORS: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or,
}  # fmt: skip
_OF_EACH_CELL: dict[str, Callable[[Matrix], Matrix]] = {
    "sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "log10": np.log10,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "floor": np.floor, "ceil": np.ceil, "isinf": np.isinf, "isnan": np.isnan,
}  # fmt: skip
FUNCTIONS = frozenset((*_OF_EACH_CELL, "find", "zeros", "ones", "size", "length", "numel"))


def scalar(number: float) -> Matrix:
    return np.array([[number]])


def numbers(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise ScriptError("text stands where a number is needed. Write the number.")
    return value


def _single(matrix: Matrix) -> float:
    if matrix.size != 1 or not math.isfinite(matrix.item()):
        raise ScriptError("one finite number is needed here. Write it.")
    return float(matrix.item())


class Calculator:
    """Each cell is paid for before it is made, so a short file cannot take much time or memory."""

    def __init__(self, cells: int) -> None:
        self._cells_left = cells

    def spend(self, cells: float) -> None:
        if not cells <= self._cells_left:
            raise ScriptError("the file computes far more numbers than it holds. Write the tables out with savecase.")
        self._cells_left -= int(cells)

    def unary(self, sign: str, a: Matrix) -> Matrix:
        self.spend(a.size)
        return np.logical_not(a) if sign in "~!" else a * (-1.0 if sign == "-" else 1.0)

    def binary(self, sign: str, a: Matrix, b: Matrix) -> Matrix:
        by_cell = {"*": a.size == 1 or b.size == 1, "/": b.size == 1, "^": a.size == b.size == 1}
        if not by_cell.get(sign, True):
            raise ScriptError(f'"{sign}" is matrix algebra here, which is not read. For each cell, write ".{sign}".')
        if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
            raise ScriptError(f'the sides of "{sign}" are {_size(a.shape)} and {_size(b.shape)}. Make them agree.')
        self.spend(math.prod(np.broadcast_shapes(a.shape, b.shape)))
        return _real(sign, _OPERATORS[sign.lstrip(".")], a, b)

    def span(self, *bounds: Matrix) -> Matrix:
        first, *middle, last = map(_single, bounds)
        step = middle[0] if middle else 1.0
        if len(middle) > 1 or not (first.is_integer() and step.is_integer() and step):
            raise ScriptError("only ranges of whole numbers are read. Write the values out.")
        count = max((last - first) // step + 1, 0)
        self.spend(count)
        return first + step * np.arange(count).reshape(1, -1)

    def call(self, name: str, arguments: Sequence[Matrix]) -> Matrix:
        match name, arguments:
            case _, [a] if name in _OF_EACH_CELL:
                self.spend(a.size)
                return _real(name, _OF_EACH_CELL[name], a)
            case "find", [a]:
                self.spend(a.size)
                found = np.flatnonzero(a.T)[:, None] + 1.0
                return found.T if len(a) == 1 else found
            case "zeros" | "ones", [_] | [_, _]:
                rows, columns = (max(int(_single(arguments[end])), 0) for end in (0, -1))
                self.spend((rows + 1) * (columns + 1))
                return np.full((rows, columns), float(name == "ones"))
            case "size", [a, axis] if _single(axis) in (1, 2):
                return scalar(float(a.shape[int(_single(axis)) - 1]))
            case "length" | "numel", [a]:
                return scalar(float(a.size and max(a.shape) if name == "length" else a.size))
        raise ScriptError(f'"{name}" is not read with these arguments. Write its result.')

    def joined(self, parts: Sequence[Matrix], axis: int) -> Matrix:
        parts = [part for part in parts if part.size]
        if len({part.shape[1 - axis] for part in parts}) > 1:
            raise ScriptError("the parts of a matrix differ in size. Make them agree.")
        self.spend(sum(part.size for part in parts))
        return np.concatenate(parts, axis) if parts else np.zeros((0, 0))

    def part(self, whole: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
        if len(subscripts) == 2:
            rows, columns = (self._places(each, size) for each, size in zip(subscripts, whole.shape, strict=True))
            self.spend(len(rows) * len(columns))
            return whole[np.ix_(rows, columns)]
        (only,) = subscripts
        cells: Matrix = whole.T.flat[self._places(only, whole.size)][:, None]
        if only is None:
            return cells
        if 1 in whole.shape and whole.size > 1 and 1 in only.shape:
            return cells.T if len(whole) == 1 else cells
        if only.dtype == bool:
            return cells.T if len(only) == 1 else cells
        return cells.reshape(only.shape, order="F")

    def with_part(self, whole: Matrix, subscripts: Sequence[Subscript], new: Matrix) -> Matrix:
        """Changes `whole` itself unless it must grow."""
        if len(subscripts) == 1:
            places = self._places(subscripts[0], whole.size)
            if new.size not in (1, len(places)):
                raise ScriptError(f"{new.size} values are given for {len(places)} cells. Make them agree.")
            whole = whole.astype(np.result_type(whole, new), copy=False)
            whole.T.flat[places] = new.ravel(order="F")
            return whole
        rows, columns = (self._places(s, n, grows=True) for s, n in zip(subscripts, whole.shape, strict=True))
        shape = len(rows), len(columns)
        if new.size != 1 and new.shape != shape and not (1 in shape and new.shape == shape[::-1]):
            raise ScriptError(f"{_size(new.shape)} values are given for {_size(shape)} cells. Make them agree.")
        self.spend(math.prod(shape))
        more = [max(int(each.max(initial=-1)) + 1 - n, 0) for each, n in zip((rows, columns), whole.shape, strict=True)]
        if any(more):
            self.spend((whole.shape[0] + more[0]) * (whole.shape[1] + more[1]))
            whole = np.pad(whole, [(0, each) for each in more])
        whole = whole.astype(np.result_type(whole, new), copy=False)
        whole[np.ix_(rows, columns)] = new if new.size == 1 else new.reshape(shape)
        return whole

    def without_part(self, whole: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
        if len(subscripts) != 2 or sum(each is None for each in subscripts) != 1:
            raise ScriptError("only whole rows or columns can be deleted. Write (rows, :) or (:, columns).")
        axis = int(subscripts[0] is None)
        self.spend(whole.size)
        return np.delete(whole, self._places(subscripts[axis], whole.shape[axis]), axis)

    def _places(self, subscript: Subscript, size: int, *, grows: bool = False) -> NDArray[np.intp]:
        self.spend(size if subscript is None else subscript.size)
        if subscript is None:
            return np.arange(size)
        given = np.flatnonzero(subscript.T) + 1.0 if subscript.dtype == bool else subscript.ravel(order="F")
        fits = (given >= 1) & (given <= size + grows * self._cells_left) & (given == np.floor(given))
        if not fits.all():
            raise ScriptError(f"the index {given[~fits][0]:g} is no whole number from 1 to {size}. Correct it.")
        return given.astype(np.intp) - 1


def _real(name: str, function: Callable[..., Matrix], *arguments: Matrix) -> Matrix:
    try:
        with np.errstate(all="ignore", invalid="raise"):
            return function(*(each.astype(float, copy=False) for each in arguments))
    except FloatingPointError:
        raise ScriptError(f'"{name}" gives no real number here. Correct its values.') from None


def _size(shape: Sequence[int]) -> str:
    return " by ".join(map(str, shape))
