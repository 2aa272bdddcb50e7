"""The plan as an SVG picture: its map with a legend, and its charts."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from gridwright.core.view import Edges, Map, Nodes, Style, View
from gridwright.exports.charts import draw_chart, draw_gantt
from gridwright.exports.positions import place
from gridwright.exports.sheet import MARGIN, MUTED, WIDTH, Sheet, short
from gridwright.exports.subject import Subject
from gridwright.exports.wording import headline, percent, show
from gridwright.grid.model import Floats

MAP_HEIGHT = 720
LABELLED_NODES = 400
PIN_RADIUS = 2.8
# A report has a Gantt chart of up to `BARS_IN_FULL` bars in pieces, between which a page may end.
BARS_IN_PIECE, BARS_IN_FULL = 15, 150
HALO = 'stroke="#fff" stroke-width="2" paint-order="stroke"'


def write_svg(subject: Subject) -> str:
    view, result = place(subject.view()), subject.result
    status = headline(result)
    if result.gap and result.objective:
        status += f", gap {percent(result.gap)}"
    sheet, title = Sheet(), subject.title or view.title
    sheet.text(MARGIN, 44, short(title, 80), size=22, extra='font-weight="600"')
    sheet.text(MARGIN, 68, f"{view.objective}: {show(result.objective)}  ·  {status}", 14, MUTED)
    sheet.top = 76
    if view.map:
        _draw_map(sheet, view.map)
    if view.chart:
        draw_chart(sheet, view.chart)
    if view.gantt:
        draw_gantt(sheet, view.gantt, range(len(view.gantt.label)))
    return sheet.svg(title)


def figures(view: View) -> Iterator[str]:
    """Yield the parts of a placed view's picture, each small enough for a printed page."""
    if view.map:
        _draw_map(sheet := Sheet(), view.map)
        yield sheet.svg(view.title)
    if view.chart:
        draw_chart(sheet := Sheet(), view.chart)
        yield sheet.svg(view.chart.title)
    if view.gantt:
        bars = range(len(view.gantt.label))
        size = BARS_IN_PIECE if len(bars) <= BARS_IN_FULL else len(bars)
        for first in bars[::size]:
            draw_gantt(sheet := Sheet(), view.gantt, bars[first : first + size])
            yield sheet.svg(view.gantt.title)


def _draw_map(sheet: Sheet, network: Map) -> None:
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
    _draw_legend(sheet, network)


def _by_style(items: Nodes | Edges, rows: Floats) -> Iterator[tuple[Style, list[list[float]]]]:
    chosen = np.array(items.style, dtype=np.int64)
    for position in np.unique(chosen).tolist():
        yield items.styles[position], rows[chosen == position].tolist()


def _draw_labels(sheet: Sheet, nodes: Nodes, points: Floats, radius: float) -> None:
    """Name the nodes, the most prominent first, at a corner where the name covers nothing."""
    size = 12 if len(points) <= 60 else 10
    reaches = np.array([[radius * nodes.styles[style].size] for style in nodes.style])
    taken = np.hstack([points - 0.9 * reaches, points + 0.9 * reaches])
    for node in sorted(range(len(points)), key=lambda node: -nodes.style[node]):
        label = short(nodes.id[node], 18)
        (x, y), reach, wide = points[node], reaches[node, 0], 0.6 * size * len(label)
        for top, left in product((y - reach - size, y + reach), (x + reach, x - reach - wide)):
            box = np.array([left, top, left + wide, top + size])
            if not ((box[:2] < taken[:, 2:]) & (taken[:, :2] < box[2:])).all(axis=1).any():
                taken = np.vstack([taken, box])
                sheet.text(left, top + 0.9 * size, label, size, extra=HALO)
                break


def _draw_legend(sheet: Sheet, network: Map) -> None:
    x, y = float(MARGIN), sheet.top + 8
    for items in (network.nodes, network.edges):
        used = {items.styles[i].label: items.styles[i] for i in sorted(set(items.style))[::-1]}
        for label, style in used.items():
            wide = 44 + 6.3 * len(short(label, 48))
            if x + wide > WIDTH - MARGIN:
                x, y = MARGIN, y + 22
            if isinstance(items, Nodes):
                sheet.marks([[x + 12, y]], style, 4.5)
            else:
                sheet.lines([[x, y, x + 20, y]], style, 1.6)
                if style.pinned:
                    sheet.marks([[x + 10, y]], style, PIN_RADIUS)
            sheet.text(x + 27, y + 4, short(label, 48))
            x += wide
    sheet.top = y + 8
    if network.note:
        sheet.top += 20
        sheet.text(MARGIN, sheet.top, network.note, 11, MUTED)
