"""The plan as an SVG picture: its map with a legend, and its Gantt chart."""

import math
import re
from collections.abc import Iterator
from html import escape
from itertools import product

import numpy as np

from gridwright.core.view import BLUE, INK, Edges, Gantt, Map, Nodes, Style, View
from gridwright.exports.positions import place
from gridwright.exports.subject import Subject
from gridwright.exports.wording import headline, percent, show
from gridwright.grid.model import Floats

WIDTH, MARGIN, MAP_HEIGHT = 1000, 36, 720
LABELLED_NODES = 400
PIN_RADIUS = 2.8
LABELLED_BARS = 60
MUTED, RULE = "#566373", "#dde3ea"
HALO = 'stroke="#fff" stroke-width="2" paint-order="stroke"'
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_svg(subject: Subject) -> str:
    view, result = place(subject.view()), subject.result
    status = headline(result)
    if result.gap and result.objective:
        status += f", gap {percent(result.gap)}"
    return draw(view, f"{view.objective}: {show(result.objective)}  ·  {status}")


def draw(view: View, subtitle: str | None = None) -> str:
    """Return the SVG of a placed view; under its title if there is a `subtitle`."""
    sheet = _Sheet()
    if subtitle is not None:
        sheet.text(MARGIN, 44, view.title, size=22, extra='font-weight="600"')
        sheet.text(MARGIN, 68, subtitle, size=14, colour=MUTED)
        sheet.top = 76
    if view.map:
        _draw_map(sheet, view.map)
        _draw_legend(sheet, view.map)
    if view.gantt:
        _draw_gantt(sheet, view.gantt)
    height = round(sheet.top + 20)
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
            f'viewBox="0 0 {WIDTH} {height}" role="img" font-family="Helvetica,Arial,sans-serif">',
            f"<title>{_as_text(view.title)}</title>",
            '<rect width="100%" height="100%" fill="#fff"/>',
            *sheet.parts,
            "</svg>\n",
        ]
    )


class _Sheet:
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


def _as_text(text: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", text))


def _short(text: str, length: int) -> str:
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


def _draw_map(sheet: _Sheet, network: Map) -> None:
    nodes, edges = network.nodes, network.edges
    points = np.array([nodes.x, nodes.y], dtype=np.float64).T
    extent = np.maximum(points.max(axis=0), 1e-9)
    tallest = min(MAP_HEIGHT, 260 + 8 * len(points))
    scale = min((WIDTH - 4 * MARGIN) / max(extent[0], 1), tallest / max(extent[1], 1))
    points = points * scale + ((WIDTH - extent[0] * scale) / 2, sheet.top + MARGIN)
    radius = float(np.clip(network.radius * scale, 0.35, 6))
    segments = np.hstack([points[edges.start], points[edges.end]])
    for style, rows in _by_style(edges, segments):
        sheet.lines(rows, style, max(0.3, radius * 0.3))
    for style, rows in _by_style(nodes, points):
        sheet.marks(rows, style, max(radius, PIN_RADIUS) if style.pinned else radius)
    for style, rows in _by_style(edges, (segments[:, :2] + segments[:, 2:]) / 2):
        if style.pinned:
            sheet.marks(rows, style, PIN_RADIUS)
    if len(points) <= LABELLED_NODES:
        _draw_labels(sheet, nodes, points, radius)
    sheet.top += extent[1] * scale + 2 * MARGIN


def _by_style(items: Nodes | Edges, rows: Floats) -> Iterator[tuple[Style, list[list[float]]]]:
    chosen = np.array(items.style, dtype=np.int64)
    for position in np.unique(chosen).tolist():
        yield items.styles[position], rows[chosen == position].tolist()


def _draw_labels(sheet: _Sheet, nodes: Nodes, points: Floats, radius: float) -> None:
    """Name the nodes, the most prominent first, at a corner where the name covers nothing."""
    size = 12 if len(points) <= 60 else 10
    reaches = np.array([[radius * nodes.styles[style].size] for style in nodes.style])
    taken = np.hstack([points - 0.9 * reaches, points + 0.9 * reaches])
    for node in sorted(range(len(points)), key=lambda node: -nodes.style[node]):
        label = _short(nodes.id[node], 18)
        (x, y), reach, wide = points[node], reaches[node, 0], 0.6 * size * len(label)
        for top, left in product((y - reach - size, y + reach), (x + reach, x - reach - wide)):
            box = np.array([left, top, left + wide, top + size])
            if not ((box[:2] < taken[:, 2:]) & (taken[:, :2] < box[2:])).all(axis=1).any():
                taken = np.vstack([taken, box])
                sheet.text(left, top + 0.9 * size, label, size, extra=HALO)
                break


def _draw_legend(sheet: _Sheet, network: Map) -> None:
    x, y = float(MARGIN), sheet.top + 8
    for items in (network.nodes, network.edges):
        used = {items.styles[i].label: items.styles[i] for i in sorted(set(items.style))[::-1]}
        for label, style in used.items():
            wide = 44 + 6.3 * len(_short(label, 48))
            if x + wide > WIDTH - MARGIN:
                x, y = MARGIN, y + 22
            if isinstance(items, Nodes):
                sheet.marks([[x + 12, y]], style, 4.5)
            else:
                sheet.lines([[x, y, x + 20, y]], style, 1.6)
                if style.pinned:
                    sheet.marks([[x + 10, y]], style, PIN_RADIUS)
            sheet.text(x + 27, y + 4, _short(label, 48))
            x += wide
    sheet.top = y + 8
    if network.note:
        sheet.top += 20
        sheet.text(MARGIN, sheet.top, network.note, 11, MUTED)


def _draw_gantt(sheet: _Sheet, gantt: Gantt) -> None:
    count = len(gantt.label)
    row = 22.0 if count <= LABELLED_BARS else MAP_HEIGHT / count
    every = math.ceil(14 / row)
    longest = max((len(_short(label, 24)) for label in gantt.label), default=0)
    left, top = MARGIN + 7 * longest + 10, sheet.top + 68
    horizon = max(gantt.end, default=0.0) or 1.0
    scale, bottom = (WIDTH - MARGIN - left) / horizon, top + row * count
    sheet.text(MARGIN, top - 34, gantt.title, 14, extra='font-weight="600"')
    for tick in _ticks(horizon):
        x = left + tick * scale
        sheet.parts.append(f'<path d="M{x:.1f} {top - 4:.1f}V{bottom:.1f}" stroke="{RULE}"/>')
        sheet.text(x, top - 10, show(tick), 11, MUTED, 'text-anchor="middle"')
    for index, (start, end) in enumerate(zip(gantt.start, gantt.end, strict=True)):
        y = top + row * index
        sheet.parts.append(
            f'<rect x="{left + start * scale:.2f}" y="{y + 0.15 * row:.2f}" fill="{BLUE}" '
            f'width="{max((end - start) * scale, 1):.2f}" height="{max(0.7 * row, 1):.2f}"/>'
        )
        if index % every == 0:
            label = _short(gantt.label[index], 24)
            sheet.text(left - 8, y + row / 2 + 4, label, extra='text-anchor="end"')
    sheet.top = bottom + 4


def _ticks(horizon: float) -> list[float]:
    """Return round times from 0 to `horizon`, at most 11 of them."""
    power = 10.0 ** max(math.floor(math.log10(horizon)) - 1, -300)
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if 10 * power * factor >= horizon)
    return [step * index for index in range(int(horizon / step + 1e-9) + 1)]
