"""Follows the statements of a MATPOWER case to its tables. Nothing in the file is executed.

A statement that could change the tables is either understood or refused.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridwright.grid.model import Floats
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.matpower.expressions import NotUnderstood, Workspace, scalar

FIELDS = ("baseMVA", "bus", "gen", "branch", "dcline")

# The column names that MATPOWER defines, in the order of the columns.
_COLUMNS = {
    "idx_bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q "
    "MU_VMAX MU_VMIN",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX "
    "QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN "
    "ANGMAX PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
}
# What each of those functions returns, in order.
_RETURNED = {
    "idx_bus": [*range(1, 5), *range(1, 18)],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
}
_CONSTANTS = {
    **{name: n for names in _COLUMNS.values() for n, name in enumerate(names.split(), 1)},
    **{"PQ": 1, "PV": 2, "REF": 3, "NONE": 4, "pi": np.pi, "true": 1, "false": 0},
    **{"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan},
}
_HARMLESS = re.compile(r"(define_constants|disp|fprintf|warning|clc|close|format)\b")
_BLOCK_OPENERS = ("if", "for", "while", "switch", "try", "parfor")
_BLOCK_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")

# A quote straight after a value is a transpose.
_STRING = r"""(?<![\w\])}.'])'(?>[^'\n]++|'')*+'|"[^"\n]*+\""""
_CODE = re.compile(rf"""(?>[^%#'".]++|{_STRING}|['"]|\.(?!\.\.))*+""")
_OUTSIDE_BRACKETS = re.compile(rf"""(?>[^\[\](){{}}'";,\n]++|{_STRING}|['"])*+""")
_INSIDE_BRACKETS = re.compile(rf"""(?>[^\[\](){{}}'"]++|{_STRING}|['"])*+""")
_ASSIGNMENT = re.compile(r"""([A-Za-z][\w.]*+)\s*+([({][^'"]*?[)}][\w.]*+)?\s*+=(?!=)""")
_CONTINUED = "\v"
"""Stands for a line break after `...`, which ends neither a statement nor a row."""


@dataclass(frozen=True)
class _Statement:
    line: int
    text: str

    def rows(self) -> Iterator[tuple[int, str]]:
        """Yield the line and the text of each row of the matrix that is assigned."""
        before, _, body = self.text[:-1].partition("[")
        line = self.line + _breaks(before)
        for text in body.split("\n"):
            for row in text.split(";"):
                if row.strip():
                    yield line, row.replace(_CONTINUED, " ")
                line += row.count(_CONTINUED)
            line += 1


class Case:
    """The tables that a case file leaves behind, and the line of each of their rows."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.end = file.at(file.text.rstrip().count("\n") + 1)
        self.bus_names: list[str] = []
        self._prefix = "mpc."
        self._workspace = Workspace({name: scalar(value) for name, value in _CONSTANTS.items()})
        self._origins: dict[str, _Statement] = {}
        self._lines: dict[str, list[int]] = {}
        self._run()

    def table(self, field: str) -> Floats | None:
        table = self._workspace.values.get(self._prefix + field)
        return None if table is None else table.astype(float, copy=False)

    def place(self, field: str, row: int | None = None) -> str:
        origin = self._origins[self._prefix + field]
        if row is None:
            return self.file.at(origin.line)
        if field not in self._lines:
            self._lines[field] = [line for line, _ in origin.rows()]
        lines = self._lines[field]
        literal = len(lines) == len(self._workspace.values[self._prefix + field])
        return self.file.at(lines[row] if literal else origin.line)

    def _run(self) -> None:
        # For each open block: whether it is running, and whether a later `else` may run.
        blocks: list[tuple[bool, bool]] = []
        for number, statement in enumerate(_statements(self.file)):
            text = statement.text
            word = re.split(r"\W", text[:20], maxsplit=1)[0]
            running = not blocks or blocks[-1][0]
            try:
                if word == "function" and number == 0:
                    output = re.match(r"function\s*+\[?\s*+(\w++)\s*+\]?\s*+=", text)
                    self._prefix = f"{output[1]}." if output else "" if "=" in text else "mpc."
                elif word == "function" or (word == "return" and running):
                    return
                elif word in _BLOCK_CLOSERS:
                    del blocks[-1:]
                elif word in _BLOCK_OPENERS and not running:
                    blocks.append((False, False))
                elif word == "if" or (word in ("elseif", "else") and blocks):
                    pending = word == "if" or blocks.pop()[1]
                    taken = pending and self._holds(text[len(word) :] if text != "else" else "1")
                    blocks.append((taken, pending and not taken))
                elif running:
                    self._carry_out(statement)
            except NotUnderstood as error:
                raise fault(
                    self.file.at(statement.line),
                    f"{quote(text)} may change the data and is not understood ({error}); "
                    "load the case in MATPOWER and write it again with `savecase`",
                ) from None

    def _holds(self, condition: str) -> bool:
        value = self._workspace.evaluate(condition.replace(_CONTINUED, " "))
        return bool(value.size and value.all())

    def _carry_out(self, statement: _Statement) -> None:
        text = statement.text.replace(_CONTINUED, " ")
        if assignment := _ASSIGNMENT.match(text):
            self._assign(statement, assignment[1], assignment[2], text[assignment.end() :].strip())
        elif outputs := re.fullmatch(r"\[([\w\s,~]*+)\]\s*=\s*(idx_\w+)(\(\))?", text):
            names = outputs[1].replace(",", " ").split()
            for name, column in zip(names, _RETURNED.get(outputs[2], ()), strict=False):
                self._workspace.values[name] = scalar(column)
        elif not _HARMLESS.match(text) and (self._origins or not text.startswith("clear")):
            raise NotUnderstood("it is no assignment")

    def _assign(self, statement: _Statement, name: str, part: str | None, value: str) -> None:
        field = name.removeprefix(self._prefix) if name.startswith(self._prefix) else None
        needed = field in FIELDS
        if field == "bus_name" and not part:
            names = re.findall(_STRING, value)
            self.bus_names = [item[1:-1].replace("''", "'").strip() for item in names]
        elif f"{name}." == self._prefix:
            if part or self._origins or value not in ("struct", "struct()", "[]"):
                raise NotUnderstood("it replaces the whole case")
        elif needed or "." not in name:
            try:
                if part:
                    self._workspace.assign_part(name, part, self._workspace.evaluate(value))
                else:
                    self._workspace.values[name] = self._value(statement, value, needed)
                    self._origins |= {name: statement} if needed else {}
            except NotUnderstood:
                if needed:
                    raise
                # Harmless until a table depends on it, and then it has no known value.
                self._workspace.values.pop(name, None)

    def _value(self, statement: _Statement, text: str, needed: bool) -> Floats:
        body = text[1:-1]
        if not (text.startswith("[") and text.endswith("]") and re.search(r"\w", body)):
            return self._workspace.evaluate(text)
        try:
            lines = body.replace(";", "\n").replace(",", " ").split("\n")
            return np.loadtxt(lines, ndmin=2, comments=None)
        except ValueError:
            by_rows = needed and "[" not in body
            plain = not any(name in body for name in self._origins)
            return self._by_rows(statement) if by_rows and plain else self._workspace.evaluate(text)

    def _by_rows(self, statement: _Statement) -> Floats:
        """Read a table with expressions in its cells, or find the row that is broken."""
        rows = [(line, self._cells(line, row)) for line, row in statement.rows()]
        width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0] if rows else 0
        for line, cells in rows:
            if len(cells) != width:
                message = f"this row has {len(cells)} values, where others have {width}"
                raise fault(self.file.at(line), message)
        return np.array([cells for _, cells in rows]).reshape(len(rows), width)

    def _cells(self, line: int, row: str) -> list[float]:
        try:
            return [float(cell) for cell in row.replace(",", " ").split()]
        except ValueError:
            try:
                return self._workspace.evaluate(f"[{row}]").ravel().tolist()
            except NotUnderstood as error:
                raise fault(self.file.at(line), f"a value is not a number: {error}") from None


def _breaks(text: str) -> int:
    return text.count("\n") + text.count(_CONTINUED)


def _without_comments(text: str) -> str:
    """Drop the comments and mark the continued lines, keeping the number of lines."""
    kept = []
    depth = 0
    for line in text.replace(_CONTINUED, " ").replace("\xa0", " ").split("\n"):
        ending = "\n"
        if depth or "%" in line or "#" in line or "..." in line:
            mark = line.strip()
            depth = max(depth + (mark in ("%{", "#{")) - (mark in ("%}", "#}")), 0)
            code = _CODE.match(line)
            end = code.end() if code and not depth else 0
            ending = _CONTINUED if not depth and line.startswith("...", end) else "\n"
            line = line[:end]
        kept.append(line + ending)
    return "".join(kept)


def _statements(file: File) -> Iterator[_Statement]:
    text = _without_comments(file.text) + "\n"
    start = at = depth = 0
    line = 1
    while at < len(text):
        skipped = (_INSIDE_BRACKETS if depth else _OUTSIDE_BRACKETS).match(text, at)
        at = (skipped.end() if skipped else at) + 1
        mark = text[at - 1 : at]
        depth += (mark in ("(", "[", "{")) - (mark in (")", "]", "}"))
        if depth < 0:
            raise fault(file.at(line + _breaks(text[start:at])), f"`{mark}` closes no bracket")
        if not mark:
            raise fault(file.at(line), "a bracket opens here and is never closed")
        if depth == 0 and mark in ";,\n":
            if statement := text[start : at - 1].strip():
                yield _Statement(line, statement)
            line += _breaks(text[start:at])
            start = at
