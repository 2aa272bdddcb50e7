"""Warnings that stand out: those without which a user could trust a wrong answer."""

from collections.abc import Iterable

IMPORTANT = "IMPORTANT: "
"""The mark that such a warning starts with. The page looks for it too, in `web/dom.js`."""


def important(warning: str) -> str:
    return IMPORTANT + warning


def important_first(warnings: Iterable[str]) -> list[str]:
    """Put the marked warnings before the others, and give each warning once."""
    return sorted(dict.fromkeys(warnings), key=lambda text: not text.startswith(IMPORTANT))
