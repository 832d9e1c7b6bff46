"""Row filters such as `iin > 0 and "T amb" < 40`. They are parsed here and never run as code."""

import operator
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from wearmeter._base import Bools
from wearmeter.errors import InputError
from wearmeter.io._columns import Block, Column, Tally, find_column, matches, shown
from wearmeter.io._numbers import NumberReader

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w.]))|(?P<sign>[<>=!]=|<>|[<>=()])"""
    r"""|(?P<quoted>"[^"]*"|'[^']*'|`[^`]*`)|(?P<word>\w[\w./]*))"""
)
_COMPARE: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "=": operator.eq, "!=": operator.ne, "<>": operator.ne,
}  # fmt: skip
_MAX_TOKENS = 300

# Each gives a Boolean series, null where a value is missing, so that `not` keeps no such row.
_Test = Callable[[Block], pl.Series]


class RowFilter:
    def __init__(self, text: str, path: Path, columns: Sequence[Column], tally: Tally) -> None:
        self.indices: set[int] = set()
        self._text, self._path, self._columns, self._tally = text, path, columns, tally
        self._tokens: list[tuple[str, str]] = []
        at = 0
        while text[at:].strip():
            found = _TOKEN.match(text, at)
            if found is None or len(self._tokens) > _MAX_TOKENS:
                raise self._error(f"cannot be read from {shown(text[at:].strip())} on")
            kind = found.lastgroup or ""
            self._tokens.append((kind, found[kind]))
            at = found.end()
        self._test = self._either()
        if self._tokens:
            raise self._error(f"has an unexpected {self._tokens[0][1]!r}")

    def apply(self, block: Block) -> Block:
        keep: Bools = self._test(block).fill_null(False).to_numpy()
        self._tally.count(f"{self._path}, filter {self._text!r}", "left out {n} row{s}", block.lines[~keep])
        cells = {index: series.filter(keep) for index, series in block.cells.items()}
        return Block(cells, block.lines[keep], block.done_share)

    def _error(self, cause: str) -> InputError:
        return InputError(
            f"{self._path}: the filter {shown(self._text)} {cause}. "
            """Write where (--where) like: iin > 0 and "T amb" < 40"""
        )

    def _take(self, word: str) -> bool:
        if self._tokens and self._tokens[0][1].lower() == word:
            del self._tokens[0]
            return True
        return False

    def _either(self) -> _Test:
        left = self._both()
        return _combined(operator.or_, left, self._either()) if self._take("or") else left

    def _both(self) -> _Test:
        left = self._single()
        return _combined(operator.and_, left, self._both()) if self._take("and") else left

    def _single(self) -> _Test:
        if self._take("not"):
            inner = self._single()
            return lambda block: ~inner(block)
        if self._take("("):
            test = self._either()
            if not self._take(")"):
                raise self._error("lacks a closing bracket")
            return test
        left, chain = self._operand(), None
        while self._tokens and self._tokens[0][1] in _COMPARE:  # as in 0 < iin < 5
            sign, right = self._tokens.pop(0)[1], self._operand()
            link = self._comparison(left, sign, right)
            chain, left = link if chain is None else _combined(operator.and_, chain, link), right
        if chain is None:
            raise self._error(f"compares {left[1]!r} with nothing")
        return chain

    def _operand(self) -> tuple[str, str]:
        if not self._tokens or self._tokens[0][0] == "sign":
            raise self._error("lacks a name or a number")
        kind, text = self._tokens.pop(0)
        return kind, text[1:-1] if kind == "quoted" else text

    def _comparison(self, left: tuple[str, str], sign: str, right: tuple[str, str]) -> _Test:
        compare = _COMPARE[sign]
        if left[0] == right[0] == "number":
            raise self._error("compares two numbers; put a column's name in quotes")
        equality = compare in (operator.eq, operator.ne)
        is_text = right[0] == "quoted" or (right[0] == "word" and not matches(self._columns, right[1]))
        if equality and is_text and left[0] != "number":
            index = self._index(left[1])
            return lambda block: compare(block.cells[index].cast(pl.String).str.strip_chars(), right[1])
        first, second = self._numbers(left), self._numbers(right)
        return lambda block: compare(first(block), second(block))

    def _index(self, name: str) -> int:
        index = find_column(self._path, self._columns, name)
        self.indices.add(index)
        return index

    def _numbers(self, operand: tuple[str, str]) -> Callable[[Block], pl.Series]:
        if operand[0] == "number":
            return lambda block: pl.Series(np.full(len(block.lines), float(operand[1])))
        index = self._index(operand[1])
        reader = NumberReader(self._columns[index], Tally())
        return lambda block: pl.Series(reader.read(block.cells[index], block.lines), nan_to_null=True)


def _combined(join: Callable[[pl.Series, pl.Series], pl.Series], left: _Test, right: _Test) -> _Test:
    return lambda block: join(left(block), right(block))
