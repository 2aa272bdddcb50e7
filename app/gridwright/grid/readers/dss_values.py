"""The words and values of OpenDSS commands, and the elements that they describe."""

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from gridwright.grid.readers.files import fault, quote

_VALUE = r""""[^"]*+"?|'[^']*+'?|\[[^\]]*+\]?|\([^)]*+\)?|\{[^}]*+\}?|(?:[^\s,=!/]|/(?!/))++"""
_WORD = re.compile(rf"[\s,]*+(?:(!.*|//.*)|({_VALUE})(\s*+=\s*+)?|=|$)")
_CLOSERS = {'"': '"', "'": "'", "[": "]", "(": ")", "{": "}"}
_BINARY: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}
_UNARY: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "sqr": lambda value: value * value,
    "inv": lambda value: 1 / value,
    "ln": math.log,
    "exp": math.exp,
    "sin": lambda degrees: math.sin(math.radians(degrees)),
    "cos": lambda degrees: math.cos(math.radians(degrees)),
    "tan": lambda degrees: math.tan(math.radians(degrees)),
}

Word = tuple[str, str]
"""A name, which is empty for a value given by position, and a value."""


def words(line: str) -> list[Word]:
    found: list[Word] = []
    name = ""
    for comment, text, equals in _WORD.findall(line):
        if comment:
            break
        if equals and not name:
            name = text.lower()
        elif text:
            closer = _CLOSERS.get(text[0])
            found.append((name, text[1:].removesuffix(closer).strip() if closer else text))
            name = ""
    return found


@dataclass(frozen=True, slots=True)
class Value:
    text: str
    place: str

    def number(self) -> float:
        """Return a number, or the result of arithmetic in reverse Polish such as `8 1000 /`."""
        stack: list[float] = []
        try:
            for token in self.text.lower().replace(",", " ").split():
                if token in _BINARY:
                    stack[-2:] = [_BINARY[token](stack[-2], stack[-1])]
                elif token in _UNARY:
                    stack[-1] = _UNARY[token](stack[-1])
                else:
                    stack.append(math.pi if token == "pi" else float(token))
        except (ArithmeticError, IndexError, ValueError):
            stack = []
        if len(stack) != 1 or not abs(stack[0]) < 1e30:
            raise fault(self.place, f"{quote(self.text)} is not a number")
        return stack[0]

    def items(self) -> list["Value"]:
        return [Value(item.strip("\"'"), self.place) for item in re.findall(r"[^\s,|]+", self.text)]

    def flag(self) -> bool:
        return self.text.lower().startswith(("y", "t"))


@dataclass
class Element:
    """A circuit element. `values` is in the order in which they were last set."""

    kind: str
    name: str
    place: str
    values: dict[str, Value] = field(default_factory=dict)
    open_terminals: set[str] = field(default_factory=set)

    @property
    def id(self) -> str:
        return f"{self.kind}.{self.name}"

    @property
    def enabled(self) -> bool:
        return "enabled" not in self.values or self.values["enabled"].flag()

    def set(self, name: str, value: Value) -> None:
        self.values.pop(name, None)
        self.values[name] = value

    def text(self, name: str, default: str = "") -> str:
        return self.values[name].text.lower() if name in self.values else default

    def number(self, name: str, default: float) -> float:
        return self.values[name].number() if name in self.values else default

    def positive(self, name: str, default: float) -> float:
        if not (value := self.number(name, default)) > 1e-12:
            place = self.values[name].place if name in self.values else self.place
            raise fault(place, f"`{name}` must be above 0")
        return value

    def latest(self, *names: str) -> str:
        """Return which of some properties was set last: in OpenDSS it overrides the others."""
        return next((name for name in reversed(self.values) if name in names), "")

    def bus(self, name: str, default: str = "") -> str:
        """Return a bus without its phases. Names are the same in any letter case."""
        if not (bus := self.text(name, default).partition(".")[0]):
            raise fault(self.place, f"{quote(self.id)} has no `{name}`")
        return bus
