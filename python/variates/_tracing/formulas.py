"""Writes tapes as formulas in Python's syntax, with NumPy's names for the functions."""

import itertools
import zlib
from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from variates import _core
from variates._tracing.idioms import with_idioms

MOST_SHOWN = 24
"""The entries of the largest array that is written in full."""

# A part gets a name if its text is longer than these: when it is used once, and when more often.
_LONGEST, _LONGEST_REPEATED = 60, 12


class _Precedence(IntEnum):
    LOGIC, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(7)


_OPERATORS = {
    "and": ("and", _Precedence.LOGIC),
    "or": ("or", _Precedence.LOGIC),
    "less": ("<", _Precedence.COMPARISON),
    "less_equal": ("<=", _Precedence.COMPARISON),
    "equal": ("==", _Precedence.COMPARISON),
    "add": ("+", _Precedence.SUM),
    "subtract": ("-", _Precedence.SUM),
    "multiply": ("*", _Precedence.PRODUCT),
    "divide": ("/", _Precedence.PRODUCT),
    "remainder": ("%", _Precedence.PRODUCT),
    "power": ("**", _Precedence.POWER),
}
_FUNCTIONS = {"absolute": "abs", "to_single": "float32", "to_half": "float16"}


class _Term(NamedTuple):
    text: str
    precedence: int = _Precedence.ATOM
    is_number: bool = False

    def within(self, precedence: int) -> str:
        return self.text if self.precedence >= precedence else f"({self.text})"


def number_text(value: Any) -> str:
    """With all the digits that tell it from its neighbours."""
    return repr(value.item() if isinstance(value, np.generic) else value).removesuffix(".0")


def array_text(values: ArrayLike) -> str:
    """A large array is given by its ends, its shape and a checksum of all its values."""
    array = np.asarray(values)
    if array.ndim == 0:
        return number_text(array[()])
    if array.size <= MOST_SHOWN:
        return f"[{', '.join(map(array_text, array))}]"
    first, second, last = (number_text(array.flat[k]) for k in (0, 1, -1))
    return f"[{first}, {second}, ..., {last}] (shape {array.shape}, {_checksum(array)})"


def _checksum(*arrays: Any) -> str:
    total = 0
    for array in arrays:
        values = np.asarray(array, "<c16" if np.iscomplexobj(array) else "<f8")
        total = zlib.crc32(values.tobytes(), total)
    return f"CRC-32 {total:08x}"


def _matrix_text(columns: int, weights: Any, indices: Any, starts: Any) -> str:
    shape = len(starts) - 1, columns
    if shape[0] * columns > max(MOST_SHOWN, 4 * len(weights)):
        checksum = _checksum(weights, indices, starts)
        return f"[...] (shape {shape}, {len(weights)} entries that are not 0, {checksum})"
    dense = np.zeros(shape)
    np.add.at(dense, (np.repeat(np.arange(shape[0]), np.diff(starts)), indices), weights)
    return array_text(dense)


def _operator_term(operation: str, a: _Term, b: _Term) -> _Term:
    """Its parentheses keep the order in which the tape rounds."""
    if operation == "multiply" and a == b:
        operation, b = "power", _Term("2")
    sign, level = _OPERATORS[operation]
    if operation in ("add", "multiply") and a.precedence != level:
        is_factor = operation == "multiply" and b.is_number
        a, b = (b, a) if b.precedence == level or is_factor else (a, b)
    if operation == "add" and b.precedence == _Precedence.SIGN:
        sign, b = "-", _Term(b.text[1:])
    if operation in ("less", "less_equal") and a.is_number:
        sign, a, b = sign.replace("<", ">"), b, a
    chains = level in (_Precedence.SUM, _Precedence.PRODUCT)
    gap = "" if operation == "power" else " "
    left = a.within(level if chains else level + 1)
    return _Term(f"{left}{gap}{sign}{gap}{b.within(level + 1)}", level)


class Formulas:
    """Writes the tapes of one model, whose named parts and tables are numbered throughout."""

    def __init__(self) -> None:
        self.tables: dict[str, str] = {}
        """The names of the tables and matrices in the formulas, by the text of their values."""
        self._parts = itertools.count(1)

    def lines(
        self, name: str, tape: _core.Function, shape: tuple[int, ...], inputs: Sequence[str]
    ) -> list[str]:
        """A part that is long or shared is written once, so the text grows as the tape does."""
        steps, outputs = tape.listing()
        steps, results, uses = with_idioms(steps), set(outputs), Counter(outputs)
        for k, (operation, operands, _) in reversed(list(enumerate(steps))):
            if uses[k]:
                uses.update(set(operands) if operation == "multiply" else operands)
        terms: dict[int, _Term] = {}
        lines = []
        for k in sorted(uses):
            operation, operands, data = steps[k]
            term = self._term(operation, [terms[i] for i in operands], data, inputs)
            is_long = len(term.text) > (_LONGEST if uses[k] == 1 else _LONGEST_REPEATED)
            is_result = uses[k] == 1 and k in results
            if operation == "product" or (operands and is_long and not is_result):
                part = f"u{next(self._parts)}"
                lines.append(f"{part} = {term.text}")
                term = _Term(part)
            terms[k] = term
        entries = [
            (f"{name}{list(place) or ''}", terms[k].text)
            for place, k in zip(np.ndindex(shape), outputs, strict=True)
        ]
        shown = [f"{entry} = {text}" for entry, text in entries if len(shape) < 2 or text != "0"]
        if len(shown) < len(entries):
            shown.append(f"The rest of the {shape[0]} x {shape[1]} matrix {name} is 0.")
        return lines + shown

    def _term(self, operation: str, terms: list[_Term], data: Any, inputs: Sequence[str]) -> _Term:
        if operation == "constant":
            level = _Precedence.SIGN if data < 0 else _Precedence.ATOM
            return _Term(number_text(data), level, is_number=True)
        if operation == "input":
            return _Term(inputs[int(data)])
        if operation in _OPERATORS:
            return _operator_term(operation, *terms)
        if operation == "outside":
            x, n = terms[0].within(_Precedence.SUM), terms[1].text
            return _Term(f"{x} < -{n} or {x} >= {n}", _Precedence.LOGIC)
        if operation == "negative":
            return _Term(f"-{terms[0].within(_Precedence.POWER)}", _Precedence.SIGN)
        arguments = ", ".join(term.text for term in terms)
        if operation == "row":
            return _Term(f"{arguments}[{int(data)}]")
        if operation == "product":
            is_state = arguments == ", ".join(each for each in inputs if each.startswith("y"))
            matrix = self._table("matrix", _matrix_text(len(terms), *data))
            return _Term(f"{matrix} @ {'y' if is_state else f'[{arguments}]'}")
        if operation == "entry":
            return _Term(f"{self._table('table', array_text(data))}[{arguments}]")
        if operation == "search":
            table = self._table("table", array_text(data))
            return _Term(f'searchsorted({table}, {arguments}, "right")')
        return _Term(f"{_FUNCTIONS.get(operation, operation)}({arguments})")

    def _table(self, kind: str, text: str) -> str:
        return self.tables.setdefault(text, f"{kind}{len(self.tables) + 1}")
