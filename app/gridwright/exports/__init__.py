"""A plan as a table, a map layer, a picture, a report or a script. Light to import."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from gridwright.core.bill import find_bill
from gridwright.core.errors import InvalidInput
from gridwright.core.family import Family, Lazy
from gridwright.core.result import Result
from gridwright.core.schema import Schema
from gridwright.core.view import View
from gridwright.exports.subject import Heading, Subject, opendss_script

Format = Literal["csv", "geojson", "svg", "html", "switches", "dss", "bill"]
FORMATS: tuple[str, ...] = get_args(Format)
SUFFIXES = {name: f".{name}" for name in FORMATS} | {
    "switches": ".switches.csv",
    "bill": ".bill.csv",
}
SCRIPT_HEADING = "! A switching order from gridwright."

_WRITERS = {
    "csv": ("text/csv; charset=utf-8", Lazy("gridwright.exports.spreadsheet:write_csv")),
    "geojson": ("application/geo+json", Lazy("gridwright.exports.geojson:write_geojson")),
    "svg": ("image/svg+xml", Lazy("gridwright.exports.picture:write_svg")),
    "html": ("text/html; charset=utf-8", Lazy("gridwright.exports.report:write_html")),
    "switches": ("text/csv; charset=utf-8", Lazy("gridwright.exports.switches:write_switches")),
    "dss": ("text/plain; charset=utf-8", Lazy("gridwright.exports.dss_script:write_dss")),
    "bill": ("text/csv; charset=utf-8", Lazy("gridwright.exports.spreadsheet:write_bill")),
}
draw_preview = Lazy("gridwright.exports.preview.drawing:draw_preview")
_place = Lazy("gridwright.exports.positions:place")


@dataclass(frozen=True)
class Export:
    content: bytes
    media_type: str
    suffix: str
    """With its dot, as in ".csv"."""


def export(
    format: str,
    family: Family[Any, Any],
    instance: Schema,
    result: Result[Any],
    method: str,
    heading: Heading | None = None,
) -> Export:
    """Write a result in one of `FORMATS`.

    Raises `InvalidInput` when there is no plan (but for `html`, which then gives the reasons), for
    `geojson` when there are no coordinates, for `switches` and `dss` when the plan is no switching
    order, for `dss` when the grid was not read from OpenDSS, and for `bill` when it buys nothing.
    """
    if format not in FORMATS:
        raise InvalidInput(f"choose one of {', '.join(FORMATS)}", ("format",))
    media_type, write = _WRITERS[format]
    text: str = write(Subject(family, instance, result, method, *(heading or ())))
    return Export(text.encode(errors="replace"), media_type, SUFFIXES[format])


def drawn_view(family: Family[Any, Any], instance: Schema, solution: Any) -> View:
    """Describe a plan, with every node of its map at a position in a picture."""
    view: View = _place(family.view(instance, family.solution.model_validate(solution)))
    if view.moves is not None:
        view.order_formats = ["switches", *(["dss"] if opendss_script(instance) else [])]
    view.has_bill = find_bill(view.tables) is not None
    return view
