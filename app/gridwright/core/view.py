"""A plan as people see it: facts, tables, a map and charts.

Each problem describes its plans in these terms, so the exports and the page know no problem by
name. Long lists are columns, which stay fast at 100,000 buses.
"""

from collections.abc import Iterable
from typing import Any, Literal

from pydantic import Field

from gridwright.core.schema import Schema

Cell = str | bool | int | float | None

# Colours that stay apart for readers with red-green colour blindness. Red means trouble.
PALETTE = ("#1767b3", "#e08a00", "#00916e", "#9b59b6", "#45b0e0", "#8c5a2b", "#e377b5", "#8a9a1b")
BLUE, AMBER, GREEN, PURPLE, SKY, BROWN, PINK, OLIVE = PALETTE
RED, INK, GREY, PALE = "#d12d2d", "#1c2733", "#7d8a99", "#bcc5cf"

_UNITS = {"mw": "MW", "mva": "MVA", "kw": "kW", "kv": "kV", "km": "km", "pu": "p.u.", "pct": "%"}


def heading(key: str) -> str:
    """Turn a field's name into words: `load_mw` is "Load (MW)"."""
    words = key.replace("pmu", "PMU").replace("wams", "WAMS").split("_")
    if len(words) > 1 and words[-1] in _UNITS and words[-2] != "per":
        words[-1] = f"({_UNITS[words[-1]]})"
    text = " ".join(words)
    return text[:1].upper() + text[1:]


class Fact(Schema):
    """A headline figure."""

    label: str
    value: Cell
    unit: str = ""


class Column(Schema):
    """One value for each row, node or edge."""

    key: str
    """The name for programs: a CSV header, a GeoJSON property."""
    label: str
    values: list[Cell]


def columns(**given: Iterable[Any]) -> list[Column]:
    """Make columns of lists or arrays. NaN becomes null, and a column of nulls is left out."""
    made = []
    for key, items in given.items():
        plain = items.tolist() if hasattr(items, "tolist") else items
        values = [value if value == value else None for value in plain]
        if not values or any(value is not None for value in values):
            made.append(Column(key=key, label=heading(key), values=values))
    return made


class Table(Schema):
    title: str
    columns: list[Column]
    highlight: list[int] = Field(default_factory=list)
    """For each row, the position in `Map.highlights` of what it shows, or -1. May be empty."""
    csv_first: tuple[str, ...] = Field(default=(), exclude=True)
    """The columns that the CSV starts with, so that they keep their places as others are added."""
    csv_only: list[Column] = Field(default_factory=list, exclude=True)
    """Further columns for the CSV, of what the page and the report show in another table."""

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0


class Style(Schema):
    """How one kind of node or edge looks. Later styles are drawn over earlier ones."""

    label: str
    """Its name in the legend, where styles with one label share an entry."""
    colour: str = Field(pattern="^#[0-9a-f]{6}$")
    size: float = 1.0
    """A multiple of the usual radius or width."""
    shape: Literal["circle", "square", "diamond"] = "circle"
    hollow: bool = False
    """An outlined node, or a dashed edge."""
    pinned: bool = False
    """Stays in sight however large the map. Such an edge has a mark, in `shape`, at its middle."""


class Nodes(Schema):
    id: list[str]
    x: list[float | None]
    y: list[float | None]
    style: list[int]
    """Positions in `styles`."""
    styles: list[Style]
    columns: list[Column] = Field(default_factory=list)
    highlight: list[int] = Field(default_factory=list)
    """For each node, the position in `Map.highlights` of what a click shows, or -1."""


class Edges(Schema):
    id: list[str]
    start: list[int]
    """Positions in the nodes, as is `end`."""
    end: list[int]
    style: list[int]
    styles: list[Style]
    columns: list[Column] = Field(default_factory=list)


class Trail(Schema):
    """Nodes and edges, by position, that light up together: a path, or what a PMU sees."""

    label: str = ""
    colour: str = AMBER
    nodes: list[int] = Field(default_factory=list)
    edges: list[int] = Field(default_factory=list)


class FollowUp(Schema):
    """A closer question on the same grid, such as the restoration of one case of a study."""

    problem: str
    options: dict[str, Any]
    """These are set. The other options that the two problems share stay as they are."""


class Highlight(Schema):
    """What the map shows when a node or a table's row is chosen."""

    label: str
    trails: list[Trail]
    fades: bool = True
    """Whether the rest of the map fades."""
    node_style: dict[int, int] = Field(default_factory=dict)
    """Nodes that look otherwise meanwhile, as after one switching step: position to style."""
    edge_style: dict[int, int] = Field(default_factory=dict)
    follow_up: FollowUp | None = None


class Map(Schema):
    node_kind: str = "bus"
    edge_kind: str = "branch"
    coordinates: Literal["geographic", "plane", "none", "drawing"]
    """What x and y are: longitude and latitude; the user's own; null; or a picture's, y down."""
    nodes: Nodes
    edges: Edges
    highlights: list[Highlight] = Field(default_factory=list)
    hint: str = ""
    """What choosing a node does."""
    radius: float = 0.0
    """In a drawing, the size of node that leaves most edges in sight."""
    schematic: bool = False
    """The positions of a drawing are made up, for want of coordinates."""
    note: str = ""
    """What a reader must know about the positions."""


class Gantt(Schema):
    """One bar on each row, from the top."""

    title: str
    label: list[str]
    start: list[float]
    end: list[float]


class Series(Schema):
    """Points, joined by a line."""

    label: str
    x: list[float]
    y: list[float]
    names: list[str] = Field(default_factory=list)
    """What is written beside each point, such as its year. May be empty."""


class Chart(Schema):
    """A line chart whose axes start at zero."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]


class Move(Schema):
    """One switch's part in a step of a switching order."""

    step: int
    """From 1."""
    purpose: str | None = None
    closes: bool
    branch: str
    switch: str
    """The branch's own id, where the grid lists no switch on it."""
    name: str | None = None
    kind: str | None = None
    at: str | None = None
    """The bus at whose end of the branch it stands. Null opens both ends."""


class View(Schema):
    """A plan, ready to be drawn."""

    title: str
    objective: str
    """What the objective measures."""
    facts: list[Fact]
    tables: list[Table] = Field(min_length=1)
    """The first is the plan itself, which the CSV export holds."""
    map: Map | None = None
    gantt: Gantt | None = None
    chart: Chart | None = None
    moves: list[Move] | None = Field(default=None, exclude=True)
    """The switching order, if the plan is one, for the exports `switches` and `dss`."""
    order_formats: list[str] = Field(default_factory=list)
    """Which of the exports `switches` and `dss` this plan has."""
    has_bill: bool = False
    """Whether it has the export `bill`."""
