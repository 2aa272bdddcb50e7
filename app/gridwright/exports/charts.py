"""A view's Gantt chart and line chart, in SVG."""

import math
from itertools import cycle, pairwise

from gridwright.core.view import BLUE, PALETTE, Chart, Gantt, Style
from gridwright.exports.sheet import MARGIN, MUTED, WIDTH, Sheet, short
from gridwright.exports.wording import show

LABELLED_BARS, ROW, OVERVIEW_HEIGHT = 60, 22.0, 720
CHART_HEIGHT, NAMED_POINTS = 280, 25
_MIDDLE, _END, _BOLD = 'text-anchor="middle"', 'text-anchor="end"', 'font-weight="600"'


def draw_gantt(sheet: Sheet, gantt: Gantt, rows: range) -> None:
    """Draw some of the bars, on the time scale of all."""
    row = ROW if len(rows) <= LABELLED_BARS else OVERVIEW_HEIGHT / len(rows)
    every = math.ceil(14 / row)
    longest = max((len(short(label, 40)) for label in gantt.label), default=0)
    left, top = MARGIN + 7 * longest + 10, sheet.top + 68
    horizon = max(gantt.end, default=0.0) or 1.0
    scale, bottom = (WIDTH - MARGIN - left) / horizon, top + row * len(rows)
    sheet.text(
        MARGIN, top - 34, gantt.title + (", continued" if rows.start else ""), 14, extra=_BOLD
    )
    for tick in _ticks(horizon):
        sheet.rule(x := left + tick * scale, top - 4, x, bottom)
        sheet.text(x, top - 10, show(tick), 11, MUTED, _MIDDLE)
    for place, index in enumerate(rows):
        start, end, y = gantt.start[index], gantt.end[index], top + row * place
        sheet.parts.append(
            f'<rect x="{left + start * scale:.2f}" y="{y + 0.15 * row:.2f}" fill="{BLUE}" '
            f'width="{max((end - start) * scale, 1):.2f}" height="{max(0.7 * row, 1):.2f}"/>'
        )
        if place % every == 0:
            sheet.text(left - 8, y + row / 2 + 4, short(gantt.label[index], 40), extra=_END)
    sheet.top = bottom + 4


def draw_chart(sheet: Sheet, chart: Chart) -> None:
    left, right, top = MARGIN + 60, WIDTH - MARGIN - 12, sheet.top + 78
    bottom = top + CHART_HEIGHT
    widest = max((x for line in chart.series for x in line.x), default=0.0) or 1.0
    highest = max((y for line in chart.series for y in line.y), default=0.0) or 1.0
    across, up = (right - left) / widest, CHART_HEIGHT / highest
    sheet.text(MARGIN, top - 44, chart.title, 14, extra=_BOLD)
    sheet.text(MARGIN, top - 22, chart.y_label, colour=MUTED)
    for tick in _ticks(highest):
        sheet.rule(left, y := bottom - tick * up, right, y)
        sheet.text(left - 8, y + 4, show(tick), 11, MUTED, _END)
    for tick in _ticks(widest):
        sheet.text(left + tick * across, bottom + 18, show(tick), 11, MUTED, _MIDDLE)
    sheet.text((left + right) / 2, bottom + 38, chart.x_label, colour=MUTED, extra=_MIDDLE)
    sheet.top = bottom + 38
    for line, colour in zip(chart.series, cycle(PALETTE)):
        style = Style(label=line.label, colour=colour)
        points = [(left + x * across, bottom - y * up) for x, y in zip(line.x, line.y, strict=True)]
        sheet.lines([[*one, *other] for one, other in pairwise(points)], style, 2)
        sheet.marks([[*point] for point in points], style, 4)
        # Of several points at one place, the first is named.
        named = dict(reversed(list(zip(points, line.names, strict=False))))
        for (x, y), name in named.items() if len(points) <= NAMED_POINTS else ():
            sheet.text(x - 5, y - 9, name, 11, extra=_END)
        if len(chart.series) > 1:
            sheet.top += 20
            sheet.lines([[left, sheet.top - 4, left + 20, sheet.top - 4]], style, 2)
            sheet.text(left + 28, sheet.top, line.label)


def _ticks(horizon: float) -> list[float]:
    """Return round values from 0 to `horizon`, at most 11 of them."""
    power = 10.0 ** max(math.floor(math.log10(horizon)) - 1, -300)
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if 10 * power * factor >= horizon)
    return [step * index for index in range(int(horizon / step + 1e-9) + 1)]
