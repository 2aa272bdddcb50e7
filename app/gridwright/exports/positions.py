"""Gives every node of a view's map a position in a picture."""

from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from gridwright.core.view import Map, View
from gridwright.exports.layout import lay_out, spiral
from gridwright.grid.model import Flags, Floats, Positions

SIDE = 1000.0
"""The longer side of a drawing."""
SCHEMATIC = "The layout is schematic, not geographic."


def place(view: View) -> View:
    """Return the view with its map in `drawing` coordinates: within `SIDE`, and y down."""
    return view.model_copy(update={"map": place_map(view.map)}) if view.map else view


def place_map(network: Map) -> Map:
    points, note = _points(network)
    points = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0)
    x, y = (SIDE * points).round(4).T.tolist()
    nodes = network.nodes.model_copy(update={"x": x, "y": y})
    drawn = {"nodes": nodes, "coordinates": "drawing", "note": note, "schematic": note == SCHEMATIC}
    return network.model_copy(update=drawn | {"radius": SIDE * _radius(points)})


def _radius(points: Floats) -> float:
    """A share of the usual distance to the nearest node, but not tiny when nodes come in pairs."""
    apart = np.unique(points[:, 0] + 1j * points[:, 1]).view(np.float64).reshape(-1, 2)
    nearest = KDTree(apart).query(apart[:: 1 + len(apart) // 2000], k=2)[0][:, 1]
    return float(np.clip(0.22 * np.median(nearest), 0.1 / np.sqrt(len(points)), 1.0))


def _points(network: Map) -> tuple[Floats, str]:
    points = np.array([network.nodes.x, network.nodes.y], dtype=np.float64).T
    ends = np.array([network.edges.start, network.edges.end], dtype=np.int64)
    known = ~np.isnan(points[:, 0])
    # Some programs write one point, usually (0, 0), for every bus.
    if 2 * known.sum() < len(known) or not np.ptp(points[known], axis=0).any():
        return _schematic(len(points), ends.tobytes()), SCHEMATIC
    if network.coordinates == "geographic":
        points = _projected(points, known)
    points[:, 1] *= -1
    if known.all():
        return points, ""
    note = f"Positions are estimated for {(~known).sum():,} without coordinates."
    return _filled(points, known, ends), note


@lru_cache(maxsize=4)
def _schematic(count: int, ends: bytes) -> Floats:
    """Cached, because the page asks again for each better plan on the same network."""
    start, end = np.frombuffer(ends, dtype=np.int64).reshape(2, -1)
    return lay_out(count, start, end)


def _projected(points: Floats, known: Flags) -> Floats:
    """Project so that distances are true at the mean latitude, and across the date line."""
    lon, lat = points.T
    if np.ptp(lon[known] % 360) < np.ptp(lon[known]) - 1e-6:
        lon = lon % 360
    return np.column_stack([lon * np.cos(np.radians(lat[known].mean())), lat])


def _filled(points: Floats, known: Flags, ends: Positions) -> Floats:
    """Put each node that has no coordinates beside the nearest one, by edges, that has."""
    count = len(points)
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count)).tocsr()
    _, _, nearest = dijkstra(
        graph, False, np.flatnonzero(known), return_predecessors=True, min_only=True
    )
    anchor = np.where(nearest[~known, None] >= 0, points[nearest[~known].clip(0)], np.nan)
    anchor = np.where(np.isnan(anchor), points[known].max(axis=0), anchor)
    spacing = np.ptp(points[known], axis=0).max() / np.sqrt(count) / 4
    order = np.argsort(nearest[~known], kind="stable")
    groups = nearest[~known][order]
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - np.searchsorted(groups, groups)
    points[~known] = anchor + spacing * spiral(rank + 1)
    return points
