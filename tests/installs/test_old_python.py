"""The code also runs on Python 3.11.2, which Debian 12 ships.

Before 3.11.5, `(?:ab)*+` keeps what its last, failed round has read, and a reader that relies on it
misreads a file or never ends. `(?>ab)*+` means the same and works in every version.
"""

import ast
import re
from re import _parser

import pytest

from tests.support.data import ROOT

SAFE = {_parser.ATOMIC_GROUP, _parser.LITERAL, _parser.NOT_LITERAL, _parser.IN, _parser.ANY}


def is_unsafe(part):
    if isinstance(part, tuple) and part and part[0] is _parser.POSSESSIVE_REPEAT:
        _, _, repeated = part[1]
        if len(repeated) > 1 or repeated[0][0] not in SAFE:
            return True
    return isinstance(part, tuple | list | _parser.SubPattern) and any(map(is_unsafe, part))


def texts(node):
    if isinstance(node, ast.JoinedStr):
        yield "".join(p.value if isinstance(p, ast.Constant) else "xy" for p in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str | bytes):
        yield node.value if isinstance(node.value, str) else node.value.decode("latin-1")
    else:
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def unsafe_patterns(source):
    suspects = (text for text in texts(ast.parse(source)) if re.search(r"\)[*+?]\+", text))
    return [text for text in suspects if is_unsafe(_parser.parse(text))]


@pytest.mark.parametrize(
    ("source", "unsafe"),
    [("'x|(a(?:bc)*+)'", True), ("f'(?:a|{b})++'", True), (r"'(?>ab)*+[ab]++\\)?+'", False)],
)
def test_the_check_tells_the_two_forms_apart(source, unsafe):
    assert bool(unsafe_patterns(source)) == unsafe


def test_a_group_that_is_repeated_possessively_is_atomic():
    found = {path.name: unsafe_patterns(path.read_bytes()) for path in ROOT.glob("app/**/*.py")}
    assert {name: patterns for name, patterns in found.items() if patterns} == {}, "write (?>...)"
