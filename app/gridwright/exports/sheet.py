"""An SVG picture that is filled in from the top."""

import re
from html import escape

from gridwright.core.view import INK, Style

WIDTH, MARGIN = 1000, 36
MUTED, RULE = "#566373", "#dde3ea"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Sheet:
    """SVG elements, filled in from the top. Users' text enters only through `text`."""

    def __init__(self) -> None:
        self.parts: list[str] = []
        self.top = 0.0

    def text(
        self, x: float, y: float, text: str, size: int = 12, colour: str = INK, extra: str = ""
    ) -> None:
        self.parts.append(
            f'<text x="{x:.1f}" y="{y:.1f}" font-size="{size}" fill="{colour}" {extra}>'
            f"{_as_text(text)}</text>"
        )

    def lines(self, segments: list[list[float]], style: Style, width: float) -> None:
        path = "".join(f"M{a:.2f} {b:.2f}L{c:.2f} {d:.2f}" for a, b, c, d in segments)
        width *= style.size
        ends = f'dasharray="{2 * width + 1:.2f}"' if style.hollow else 'linecap="round"'
        self.parts.append(
            f'<path d="{path}" fill="none" stroke="{style.colour}" stroke-width="{width:.2f}" '
            f"stroke-{ends}/>"
        )

    def marks(self, points: list[list[float]], style: Style, radius: float) -> None:
        outline = _outline(style.shape, radius * style.size)
        path = "".join(f"M{x:.2f} {y:.2f}{outline}" for x, y in points)
        fill, stroke = ("#fff", style.colour) if style.hollow else (style.colour, "#fff")
        width = radius * (0.4 if style.hollow else 0.2)
        self.parts.append(
            f'<path d="{path}" fill="{fill}" stroke="{stroke}" stroke-width="{width:.2f}"/>'
        )

    def rule(self, left: float, top: float, right: float, bottom: float) -> None:
        path = f"M{left:.1f} {top:.1f}L{right:.1f} {bottom:.1f}"
        self.parts.append(f'<path d="{path}" stroke="{RULE}"/>')

    def svg(self, title: str) -> str:
        height = round(self.top + 20)
        return "\n".join(
            [
                f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
                f'viewBox="0 0 {WIDTH} {height}" role="img" '
                'font-family="Helvetica,Arial,sans-serif">',
                f"<title>{_as_text(title)}</title>",
                '<rect width="100%" height="100%" fill="#fff"/>',
                *self.parts,
                "</svg>\n",
            ]
        )


def _as_text(text: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", text))


def short(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def _outline(shape: str, radius: float) -> str:
    """Return a mark's path, relative to its centre."""
    radius *= {"circle": 1.0, "square": 0.9, "diamond": 1.25}[shape]
    r, d = f"{radius:.2f}", f"{2 * radius:.2f}"
    if shape == "square":
        return f"m-{r} -{r}h{d}v{d}h-{d}z"
    if shape == "diamond":
        return f"m0 -{r}l{r} {r}l-{r} {r}l-{r} -{r}z"
    return f"m-{r} 0a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0 -{d} 0z"
