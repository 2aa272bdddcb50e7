"""What the views of all problems on a grid share: the map's buses and branches."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from gridwright.core.view import AMBER, PALE, Edges, Map, Nodes, Style, Trail, columns
from gridwright.grid.model import Flags, Floats, Grid, Positions

BRANCH = Style(label="Branch", colour=PALE)
OPEN_BRANCH = Style(label="Open branch", colour=PALE, hollow=True)

Layer = tuple[Style, Flags | Positions | slice]
"""A style and the rows that take it, unless a later layer takes them too."""
ALL = slice(None)


def layered(count: int, layers: Sequence[Layer]) -> Positions:
    """Return for each row the position of the last layer that takes it."""
    chosen = np.zeros(count, dtype=np.int64)
    for position, (_, rows) in enumerate(layers):
        chosen[rows] = position
    return chosen


def bus_flags(grid: Grid, ids: Iterable[str]) -> Flags:
    flags = np.zeros(len(grid.buses), dtype=np.bool_)
    flags[grid.find_buses(ids, ())] = True
    return flags


def branch_flags(grid: Grid, ids: Iterable[str]) -> Flags:
    flags = np.zeros(len(grid.branches), dtype=np.bool_)
    flags[grid.find_branches(ids, ())] = True
    return flags


def branch_ends(grid: Grid, rows: Positions) -> dict[str, list[str]]:
    """Return the `from` and `to` columns of some branches."""
    starts, ends = grid.branches.from_bus[rows], grid.branches.to_bus[rows]
    return {"from": grid.bus_ids(starts), "to": grid.bus_ids(ends)}


def branch_trail(grid: Grid, row: int, label: str = "", colour: str = AMBER) -> Trail:
    """Return the trail of one branch and its two buses."""
    ends = [int(grid.branches.from_bus[row]), int(grid.branches.to_bus[row])]
    return Trail(label=label, colour=colour, nodes=ends, edges=[row])


def grouped(keys: Positions, values: Positions, count: int) -> list[list[int]]:
    """Return the values of each key from 0 to `count - 1`; those of key -1 are left out."""
    groups: list[list[int]] = [[] for _ in range(count)]
    for key, value in zip(keys[keys >= 0].tolist(), values[keys >= 0].tolist(), strict=True):
        groups[key].append(value)
    return groups


def grid_map(
    grid: Grid,
    bus_layers: Sequence[Layer],
    branch_layers: Sequence[Layer],
    bus_columns: dict[str, Any],
    branch_columns: dict[str, Any],
) -> Map:
    """Return a map whose nodes and edges are the grid's buses and branches, in their order."""
    buses, branches = grid.buses, grid.branches
    kind, x, y = _coordinates(grid)
    nodes = Nodes(
        id=buses.id,
        x=np.where(np.isnan(x), None, x).tolist(),  # type: ignore[call-overload]
        y=np.where(np.isnan(y), None, y).tolist(),  # type: ignore[call-overload]
        style=layered(len(buses), bus_layers).tolist(),
        styles=[style for style, _ in bus_layers],
        columns=columns(name=buses.name, **bus_columns),
    )
    edges = Edges(
        id=branches.id,
        start=branches.from_bus.tolist(),
        end=branches.to_bus.tolist(),
        style=layered(len(branches), branch_layers).tolist(),
        styles=[style for style, _ in branch_layers],
        columns=columns(**branch_columns),
    )
    return Map(coordinates=kind, nodes=nodes, edges=edges)


def titled(title: str, grid: Grid | None) -> str:
    return f"{title}: {grid.name}" if grid and grid.name else title


def _coordinates(grid: Grid) -> tuple[Literal["geographic", "plane", "none"], Floats, Floats]:
    """Choose the kind of coordinates that more buses have."""
    buses = grid.buses
    on_globe, on_plane = np.isfinite(buses.lon).sum(), np.isfinite(buses.x).sum()
    if on_plane > on_globe:
        return "plane", buses.x, buses.y
    return "geographic" if on_globe else "none", buses.lon, buses.lat
