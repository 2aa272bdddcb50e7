"""Splits a PSS/E RAW file, revisions 29 to 36, into its sections and records."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from gridwright.grid.readers.files import File, fault, quote

REVISIONS = range(29, 37)
# A comma with its blanks is one separator, and so are blanks alone. A slash starts a comment.
_FIELD = re.compile(r"""\s*+(?:('[^']*+'|"[^"]*+"|[^\s,/]++|/.*)\s*+,?|,)""")
# The sections in their order, each with the first and the last revision that has it there.
_SECTIONS = (
    *(("bus", 29, 36), ("load", 29, 36), ("fixed shunt", 31, 36), ("voltage droop", 36, 36)),
    *(("generator", 29, 36), ("switching device rating", 36, 36), ("branch", 29, 36)),
    *(("switching device", 34, 36), ("transformer", 29, 36), ("area", 29, 36)),
    *(("two-terminal DC", 29, 36), ("VSC DC", 29, 36), ("switched shunt", 29, 30)),
    *(("impedance correction", 29, 36), ("multi-terminal DC", 29, 36)),
    *(("multi-section line", 29, 36), ("zone", 29, 36), ("inter-area transfer", 29, 36)),
    *(("owner", 29, 36), ("FACTS", 29, 36), ("switched shunt", 31, 36), ("GNE", 32, 36)),
    *(("induction machine", 33, 36), ("load type", 36, 36), ("interface", 36, 36)),
    ("interface element", 36, 36),
)


@dataclass(slots=True)
class Record:
    """The fields of one line. A blank or missing field takes its default, if it has one."""

    file: File
    line: int
    fields: list[str]

    @property
    def place(self) -> str:
        return self.file.at(self.line)

    def text(self, index: int, default: str = "") -> str:
        if index >= len(self.fields):
            return default
        text = self.fields[index]
        return (text[1:-1].strip() if text.startswith(("'", '"')) else text) or default

    def is_quoted(self, index: int) -> bool:
        return "".join(self.fields[index : index + 1]).startswith(("'", '"'))

    def number(self, index: int, default: float | None = None) -> float:
        text = self.fields[index] if index < len(self.fields) else ""
        if not text and default is not None:
            return default
        try:
            value = float(text)
        except ValueError:  # Fortran writes an exponent with a D.
            fortran = re.fullmatch(r"([-+]?\d++\.?\d*+)[dD]([-+]?\d++)", text)
            value = float("e".join(fortran.groups())) if fortran else math.nan
        if not abs(value) < 1e30:
            found = f"is {quote(text)}" if text else "is missing"
            raise fault(self.place, f"field {index + 1} must be a number, and {found}")
        return value

    def whole(self, index: int, default: int | None = None, among: range | None = None) -> int:
        value = self.number(index, default)
        if value != int(value) or (among and int(value) not in among):
            expected = f"from {among[0]} to {among[-1]}" if among else "a whole number"
            raise fault(self.place, f"field {index + 1} must be {expected}, not {value:g}")
        return int(value)

    def on(self, index: int) -> bool:
        return self.whole(index, 1, range(2)) == 1

    def bus(self, index: int) -> str:
        """Return a bus number. A minus sign only marks the metered end."""
        text = self.fields[index] if index < len(self.fields) else ""
        plain = text.isascii() and text.isdigit() and text[0] != "0"
        return text if plain else str(abs(self.whole(index)))

    def complex(self, index: int) -> complex:
        return complex(self.number(index, 0), self.number(index + 1, 0))


@dataclass(frozen=True)
class Substation:
    heading: Record
    nodes: list[Record]
    switches: list[Record]
    terminals: list[Record]


@dataclass
class Raw:
    """A file's records. An entry of a section is the lines of one piece of equipment."""

    heading: Record
    revision: int
    sections: dict[str, list[list[Record]]] = field(default_factory=dict)
    substations: list[Substation] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def entries(self, section: str) -> list[list[Record]]:
        return self.sections.get(section, [])

    def records(self, section: str) -> list[Record]:
        return [entry[0] for entry in self.entries(section)]


def split(file: File) -> Raw:
    lines = [
        (number, line)
        for number, line in enumerate(file.text.split("\n"), 1)
        if not line.lstrip().startswith("@!")
    ]
    start = next((at for at, (_, line) in enumerate(lines) if line.strip()), None)
    if start is None:
        raise fault(file.at(1), "the file has no records")
    heading = Record(file, lines[start][0], _fields(lines[start][1]))
    if heading.whole(0, 0) != 0:
        raise fault(heading.place, "this is a change case (IC = 1), which is not a whole grid")
    body = [Record(file, n, fields) for n, line in lines[start + 3 :] if (fields := _fields(line))]
    revision = heading.whole(2, 0) or _unstated_revision(lines[start][1], body)
    if revision not in REVISIONS:
        found = f"revision {revision}" if revision else "no revision"
        raise fault(heading.place, f"RAW revisions 29 to 36 are read, and this file has {found}")
    raw = Raw(heading, revision)
    _Splitter(raw, body).run()
    return raw


def _unstated_revision(heading: str, body: list[Record]) -> int:
    """Up to revision 30 the number is only in a comment, and a bus's shunt is in its record."""
    if comment := re.search(r"/\s*+PSS\S{0,5}E[- ](\d\d)\b", heading):
        return int(comment[1])
    first = body[0].fields if body else []
    return 30 if len(first) == 11 and all("." in first[n] for n in (4, 5, 8)) else 0


def _fields(line: str) -> list[str]:
    fields: list[str] = _FIELD.findall(line.rstrip())
    return fields[:-1] if fields and fields[-1].startswith("/") else fields


class _Splitter:
    def __init__(self, raw: Raw, body: list[Record]) -> None:
        self._raw = raw
        self._last = body[-1] if body else raw.heading
        if raw.revision >= 34:
            # System-wide settings come first, each on a line that starts with a word.
            settings = next((n for n, r in enumerate(body) if not r.fields[0][:1].isalpha()), 0)
            closed = bool(body) and body[settings].fields[0] == "0"
            body = body[settings + closed :]
        self._records = iter(body)
        self._quit = False

    def run(self) -> None:
        for name, since, until in _SECTIONS:
            if since <= self._raw.revision <= until:
                self._raw.sections[name] = [self._entry(name, first) for first in self._until(name)]
        if self._raw.revision >= 34:
            for heading in self._until("substation"):
                parts = [list(self._until(part)) for part in ("node", "node switch", "terminal")]
                self._raw.substations.append(Substation(heading, *parts))

    def _until(self, section: str) -> Iterator[Record]:
        """Yield the records before the `0` that ends a section, or the `Q` that ends the data."""
        begun = False
        while not self._quit:
            record = next(self._records, None)
            if record is None:
                self._end_without_quit(section, begun)
            elif record.fields[0] in ("Q", "q"):
                self._quit = True
            elif record.fields[0] == "0" and (
                len(record.fields) == 1 or "correction" not in section
            ):
                return
            else:
                begun = True
                yield record

    def _end_without_quit(self, section: str, begun: bool) -> None:
        read = self._raw.sections
        if begun or "transformer" not in read or section in ("node", "node switch", "terminal"):
            raise fault(self._last.place, f"the file is cut short in its {section} data")
        if not {"FACTS", "switched shunt"} <= read.keys():
            self._raw.warnings.append(f"The file ends before its {section} data, without a `Q`")
        self._quit = True

    def _more(self, first: Record, count: int) -> list[Record]:
        records = [record for _, record in zip(range(count), self._records, strict=False)]
        if len(records) < count:
            raise fault(first.place, "the file ends within the record that starts here")
        return records

    def _entry(self, section: str, first: Record) -> list[Record]:
        count = 0
        if section == "transformer":
            count = 4 if first.whole(2, 0) else 3
        elif section in ("two-terminal DC", "VSC DC"):
            count = 2
        elif section == "multi-terminal DC":
            count = sum(first.whole(index, 0, range(1000)) for index in (1, 2, 3))
        elif section == "GNE":
            sizes = 3 + first.whole(2, 1, range(100))
            count = 1 + sum(math.ceil(first.whole(sizes + n, 0, range(999)) / 10) for n in range(3))
        return [first, *self._more(first, count)] if count else [first]
