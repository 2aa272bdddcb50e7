"""The request and the answer of a preview. Light to import."""

from typing import Self

from pydantic import Field, model_validator

from gridwright.core.errors import InvalidInput
from gridwright.core.schema import Schema
from gridwright.core.view import Column, Fact, Map, Style
from gridwright.grid.field import GridField
from gridwright.problems.network.schema import NetworkCandidate, NetworkSite


class PreviewRequest(Schema):
    """What to draw: a `grid`, or `sites` with any candidate `links`."""

    grid: GridField | None = None
    sites: list[NetworkSite] | None = Field(default=None, min_length=1)
    links: list[NetworkCandidate] | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if (self.grid is None) == (self.sites is None) or (self.grid is not None and self.links):
            raise InvalidInput("give either `grid` or `sites`", ("grid",)).to_pydantic()
        return self


class PreviewSwitches(Schema):
    """A grid's switches and then its couplers, as columns."""

    id: list[str]
    edge: list[int]
    """The position of each one's branch in the map's edges; -1 for a coupler, inside a bus."""
    start: list[int]
    """Positions in the map's nodes, as is `end`."""
    end: list[int]
    along: list[float]
    """Where it is drawn, from 0 at `start` to 1 at `end`."""
    style: list[int]
    styles: list[Style]
    columns: list[Column]


class Preview(Schema):
    """A network laid out for drawing, with every id that an option can name."""

    facts: list[Fact]
    map: Map
    switches: PreviewSwitches | None = None
    substations: list[str] = Field(default_factory=list)
