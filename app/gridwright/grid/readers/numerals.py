"""Numbers and yes-or-no values as people write them in tables."""

import re
from collections.abc import Iterable

from gridwright.grid.readers.files import quote
from gridwright.grid.readers.sheets import Exact

BLANKS = frozenset(("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"))
_YES = frozenset(("true", "t", "yes", "y", "x", "on", "ja", "wahr", "vrai", "oui", "si", "✓"))
_NO = frozenset(("false", "f", "no", "n", "off", "nein", "falsch", "faux", "non"))
_PLAIN = re.compile(
    r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]+)?|inf(?:inity)?)", re.I
)
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:(?:,[0-9]{2})*(?:[, '’][0-9]{3})+)(?:\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[. '’][0-9]{3})+(?:,[0-9]*)?"),
}
_FULL_WIDTH = {chr(ord(mark) + 0xFEE0): mark for mark in "0123456789.,+-"}
_TIDY = str.maketrans(
    _FULL_WIDTH | dict.fromkeys("−–", "-") | dict.fromkeys("\xa0\u202f\u2009", " ")
)


def parse_number(text: str, decimal: str) -> float | None:
    """Return the value of `text`, given its decimal mark, or None if it is no such number."""
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = text.translate(_TIDY).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    thousands = "," if decimal == "." else "."
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(f"[{thousands} '’]", "", text)
    elif thousands in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def is_ambiguous(text: str) -> bool:
    """Tell whether the one mark in `text`, as in 1,250, may be decimal or set off thousands."""
    if len(text) > 8 or len(text) < 5 or isinstance(text, Exact):
        return False
    return bool(_EITHER.fullmatch(text if text.isascii() else text.translate(_TIDY)))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell cannot be read without."""
    marks: set[str] = set()
    for text in cells:
        if ("," in text or "." in text) and not isinstance(text, Exact):
            if "," not in text and "." in marks and text.count(".") == 1:
                continue
            fitting = [mark for mark in ".," if parse_number(text, mark) is not None]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks


def parse_flag(text: str) -> bool:
    word = " ".join(text.lower().replace("_", " ").split())
    if word in _YES or word in ("1", "1.0", "1,0", "closed", "in", "in service", "active"):
        return True
    if word in _NO or word in ("0", "0.0", "0,0", "open", "out", "out of service", "inactive"):
        return False
    raise ValueError(f"must be yes or no (or 1 or 0), not {quote(text)}")
