"""Works out the arithmetic that MATPOWER cases use. It can call nothing but `_FUNCTIONS`."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from gridwright.grid.model import Floats, Positions
from gridwright.grid.readers.files import quote

MAX_CELLS = 20_000_000
MAX_DEPTH = 40
_TOKEN = re.compile(
    r"([ \t]*+)((?:\d++(?:\.(?![*/^])\d*+)?|\.\d++)(?:[eEdD][-+]?\d+)?"
    r"|[A-Za-z]\w*+(?>\.[A-Za-z]\w*+)*+|\.[*/^]|[=~<>]=|&&|\|\||[^ \t])",
    re.ASCII,
)
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "exp": np.exp,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "find": lambda values: np.flatnonzero(values.T).astype(float)[:, None] + 1,
}
# Each operator, with how tightly it binds.
_OPERATORS: dict[str, tuple[int, np.ufunc]] = {
    **dict.fromkeys(("|", "||"), (1, np.logical_or)),
    **dict.fromkeys(("&", "&&"), (2, np.logical_and)),
    "==": (3, np.equal),
    "~=": (3, np.not_equal),
    "<": (3, np.less),
    "<=": (3, np.less_equal),
    ">": (3, np.greater),
    ">=": (3, np.greater_equal),
    "+": (5, np.add),
    "-": (5, np.subtract),
    **dict.fromkeys(("*", ".*"), (6, np.multiply)),
    **dict.fromkeys(("/", "./"), (6, np.divide)),
    **dict.fromkeys(("^", ".^"), (8, np.power)),
}
_RANGE, _SIGN = 4, 7


class NotUnderstood(Exception):
    """A statement is outside the part of MATLAB that is read."""


def scalar(value: float) -> Floats:
    return np.array([[value]], dtype=float)


class Workspace:
    """The variables of a case. Counts the cells worked on, so that no file runs for long."""

    def __init__(self, values: Mapping[str, Floats]) -> None:
        self.values = dict(values)
        self._cells = 0

    def spend(self, cells: float) -> None:
        if not cells <= MAX_CELLS or self._cells + cells > 10 * MAX_CELLS:
            raise NotUnderstood("it takes too much computing")
        self._cells += max(int(cells), 0)

    def evaluate(self, text: str) -> Floats:
        parser = _Parser(text, self)
        value = parser.expression()
        parser.expect("")
        return value

    def assign_part(self, name: str, subscripts: str, value: Floats) -> None:
        """Carry out `name(rows, columns) = value`."""
        table = self.look_up(name).copy()
        parser = _Parser(subscripts, self)
        rows, columns = parser.subscripts(table)
        parser.expect("")
        fits = np.squeeze(value).shape == tuple(n for n in (len(rows), len(columns)) if n != 1)
        if value.size != 1 and not fits:
            raise NotUnderstood("the two sides differ in size")
        self.spend(table.size)
        table[np.ix_(rows, columns)] = value.reshape(len(rows), len(columns)) if fits else value
        self.values[name] = table

    def look_up(self, name: str) -> Floats:
        if name not in self.values:
            raise NotUnderstood(f"{quote(name)} has no known value")
        return self.values[name]


class _Parser:
    """Precedence climbing. Every value is a matrix; the result of a comparison is boolean."""

    def __init__(self, text: str, workspace: Workspace) -> None:
        self._tokens: list[tuple[str, str]] = [*_TOKEN.findall(text.strip()), ("", ""), ("", "")]
        self._at = 0
        self._depth = 0
        self._ends: list[int] = []
        self._workspace = workspace

    @property
    def _next(self) -> str:
        return self._tokens[self._at][1]

    def _take(self, *tokens: str) -> bool:
        found = self._next in tokens
        self._at += found
        return found

    def expect(self, token: str) -> None:
        if not self._take(token):
            raise self._unexpected()

    def _unexpected(self) -> NotUnderstood:
        return NotUnderstood(
            f"{quote(self._next)} is unexpected" if self._next else "it ends early"
        )

    def expression(self, floor: int = 0, in_matrix: bool = False) -> Floats:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise NotUnderstood("it is nested too deeply")
        value = self._operand(in_matrix)
        while True:
            blank, token = self._tokens[self._at]
            if in_matrix and blank and token in ("+", "-") and not self._tokens[self._at + 1][0]:
                break  # [1 -2] has two cells.
            if floor < _RANGE and self._take(":"):
                value = self._range(value, self.expression(_RANGE, in_matrix))
            elif token in _OPERATORS and floor < _OPERATORS[token][0]:
                self._at += 1
                value = self._apply(token, value, self.expression(_OPERATORS[token][0], in_matrix))
            else:
                break
        self._depth -= 1
        return value

    def _range(self, first: Floats, last: Floats) -> Floats:
        if first.size != 1 or last.size != 1 or self._next == ":":
            raise NotUnderstood("only ranges of the form `first:last` are read")
        start, span = float(first.item()), float(last.item() - first.item())
        self._workspace.spend(abs(span))
        return start + np.arange(max(np.floor(span) + 1, 0))[None, :]

    def _apply(self, token: str, left: Floats, right: Floats) -> Floats:
        one, other = left.size == 1, right.size == 1
        by_cell = {"*": one or other, "/": other, "^": one and other}
        if not by_cell.get(token, one or other or left.shape == right.shape):
            raise NotUnderstood(f"`{token}` between these matrices is not read")
        self._workspace.spend(max(left.size, right.size))
        result: Floats = _OPERATORS[token][1](left.astype(float), right.astype(float))
        return result

    def _operand(self, in_matrix: bool) -> Floats:
        token = self._next
        if self._take("-", "+", "~"):
            value = self.expression(_SIGN, in_matrix)
            return self._apply("==" if token == "~" else token, scalar(0), value)
        if self._take("["):
            return self._matrix()
        if self._next == "(":
            return self._bracketed()
        if not re.match(r"\.?[0-9]|[A-Za-z]", token):
            raise self._unexpected()
        self._at += 1
        if not token[0].isalpha():
            return scalar(float(token.lower().replace("d", "e")))
        if token == "end" and self._ends:
            return scalar(self._ends[-1])
        if token in _FUNCTIONS and token not in self._workspace.values:
            argument = self._bracketed()
            self._workspace.spend(argument.size)
            return _FUNCTIONS[token](argument.astype(float))
        value = self._workspace.look_up(token)
        if self._next == "(" and not (in_matrix and self._tokens[self._at][0]):
            return value[np.ix_(*self.subscripts(value))]
        return value

    def _bracketed(self) -> Floats:
        self.expect("(")
        value = self.expression()
        self.expect(")")
        return value

    def subscripts(self, table: Floats) -> tuple[Positions, Positions]:
        self.expect("(")
        rows = self._subscript(table.shape[0])
        self.expect(",")
        columns = self._subscript(table.shape[1])
        self.expect(")")
        self._workspace.spend(len(rows) * len(columns))
        return rows, columns

    def _subscript(self, size: int) -> Positions:
        if self._take(":"):
            return np.arange(size)
        self._ends.append(size)
        value = self.expression().ravel()
        self._ends.pop()
        chosen = np.flatnonzero(value) + 1.0 if value.dtype == np.bool_ else value
        if not np.all((chosen >= 1) & (chosen <= size) & (chosen == np.floor(chosen))):
            raise NotUnderstood("an index is outside the table")
        return chosen.astype(np.int64) - 1

    def _matrix(self) -> Floats:
        rows: list[list[Floats]] = [[]]
        while not self._take("]"):
            if self._take(";", "\n"):
                rows.append([])
            elif not self._take(","):
                rows[-1].append(self.expression(in_matrix=True))
                self._workspace.spend(rows[-1][-1].size)
        self._workspace.spend(sum(cell.size for row in rows for cell in row))
        filled = [cells for row in rows if (cells := [cell for cell in row if cell.size])]
        try:
            return np.block(filled) if filled else np.empty((0, 0))
        except ValueError:
            raise NotUnderstood("its rows differ in length") from None
