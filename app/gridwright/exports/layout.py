"""Draws a graph that has no coordinates, so that distances on paper follow distances by edge.

Each component starts from pivot MDS (Brandes and Pich, 2006) and is refined by majorising a
sparse stress (Ortmann, Klimenta and Brandes, 2016): near pairs count one by one, and far pairs
through a few pivots that each stand for their region. It uses no numba, because it runs in the
API's process. The same graph always gives the same picture.

Complexity: O(k (m + n log n)) for k pivots, and O(k n + m) for each round.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components, dijkstra, reverse_cuthill_mckee

Floats = NDArray[np.float64]
Positions = NDArray[np.int64]
Points = NDArray[np.complex64]

PIVOT_TERMS = 400_000
FEWEST_PIVOTS = 24
WORK = 100_000_000
"""Pivot terms over all the rounds."""
COMPONENTS_REFINED = 40
HUB_DEGREE = 30
MOMENTUM = 0.8
PAGE_ASPECT = 1.4
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def lay_out(count: int, start: Positions, end: Positions) -> Floats:
    """Return a `count` by 2 array of positions, with neighbours about 1 apart."""
    real = start != end
    ends = np.concatenate([start[real], end[real]]), np.concatenate([end[real], start[real]])
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(count, count)).tocsr()
    graph.data[:] = 1.0
    _, component = connected_components(graph, directed=False)
    sizes = np.bincount(component)
    near_first = reverse_cuthill_mckee(graph, symmetric_mode=True)
    members = np.split(near_first[np.argsort(component[near_first], kind="stable")], sizes.cumsum())
    largest_first = np.argsort(-sizes, kind="stable").tolist()
    shapes = []
    for rank, label in enumerate(largest_first):
        nodes = members[label]
        if rank < COMPONENTS_REFINED and len(nodes) > 2:
            shapes.append(_refined(graph[nodes][:, nodes], len(nodes) / count))
        else:
            shapes.append(spiral(np.arange(len(nodes))))
    points = np.empty((count, 2))
    points[np.concatenate([members[label] for label in largest_first])] = _shelved(shapes)
    return points


def spiral(rank: NDArray[Any]) -> Floats:
    """Return points of a sunflower's spiral, which are about 1 apart."""
    point = 0.6 * np.sqrt(rank) * np.exp(1j * GOLDEN_ANGLE * rank)
    return np.column_stack([point.real, point.imag])


def _refined(graph: csr_array, share: float) -> Floats:
    """Lay out a connected graph with `share` of the effort."""
    count = graph.shape[0]
    lengths = _edge_lengths(graph)
    wanted = min(count, max(FEWEST_PIVOTS, int(share * PIVOT_TERMS / count)))
    pivots, distance = _pivots(lengths, wanted)
    points = _pivot_mds(pivots, distance)
    rounds = int(np.clip(share * WORK / distance.size, 30, 200))
    points = _majorised(points, _near_pairs(lengths), pivots, distance, rounds)
    # The long axis goes across, as screens and pages are wide.
    points = points - points.mean()
    points *= np.exp(-0.5j * np.angle((points.astype(np.complex128) ** 2).sum()))
    return np.column_stack([points.real, points.imag]).astype(np.float64)


def _edge_lengths(graph: csr_array) -> csr_array:
    """Make the edges at busy nodes longer, which gives their neighbours room."""
    degree = np.diff(graph.indptr)
    lengths = graph.copy()
    lengths.data = np.sqrt(np.repeat(degree, degree) + degree[graph.indices]) / 2
    return lengths


def _pivots(lengths: csr_array, wanted: int) -> tuple[Positions, Floats]:
    """Choose each pivot farthest from those before; return them, and their rows of distances."""
    count = lengths.shape[0]
    if wanted == count:
        return np.arange(count), dijkstra(lengths)
    pivots, rows, nearest = [], [], np.full(count, np.inf)
    for _ in range(wanted):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(lengths, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    return np.array(pivots), np.array(rows)


def _pivot_mds(pivots: Positions, distance: Floats) -> Points:
    centred = distance**2
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    strength, axes = np.linalg.eigh(centred @ centred.T)
    x, y = (axes[:, -2:] / (strength[-2:].clip(0) + 1e-9 * strength[-1]) ** 0.25).T @ centred
    points = x + 1j * y
    points *= distance[0].sum() / np.abs(points - points[pivots[0]]).sum()
    # Nodes with the same neighbours land on one point, from which no force could part them.
    points += 0.3 * np.exp(1j * GOLDEN_ANGLE * np.arange(len(points)))
    return np.asarray(points, dtype=np.complex64)


def _near_pairs(lengths: csr_array) -> tuple[Positions, Positions, Floats]:
    """Return the pairs that are one or two edges apart (not through a hub), with the distance."""
    linked = lengths.sign()
    passable = diags_array((np.diff(lengths.indptr) <= HUB_DEGREE).astype(np.float64))
    ways = linked @ passable @ linked
    first_legs = lengths @ passable @ linked
    two_edges = (first_legs + first_legs.T).multiply(ways.power(-1))
    pairs = (two_edges - two_edges.multiply(linked) + lengths).tocoo()
    kept = (pairs.row != pairs.col) & (pairs.data > 0)
    return pairs.row[kept].astype(np.int64), pairs.col[kept].astype(np.int64), pairs.data[kept]


def _majorised(
    points: Points,
    near: tuple[Positions, Positions, Floats],
    pivots: Positions,
    distance: Floats,
    rounds: int,
) -> Points:
    """Move each node to the weighted mean of where its terms would have it, again and again."""
    count = len(points)
    node, other, apart = near[0], near[1], near[2].astype(np.float32)
    near_weight = csr_array(
        (apart**-2, (node, np.arange(len(node)))), shape=(count, len(node)), dtype=np.float32
    )
    far = distance.astype(np.float32)
    region = np.bincount(distance.argmin(axis=0), minlength=len(pivots))[:, None]
    # Close to a pivot, only a part of its region lies in the pivot's direction.
    stands_for = np.minimum(region, np.maximum(distance, 1.0))
    far_weight = np.where(far > 0, stands_for / np.maximum(far, 0.1) ** 2, 0).astype(np.float32)
    total = near_weight.sum(axis=1) + far_weight.sum(axis=0)
    velocity = np.zeros_like(points)
    for _ in range(rounds):
        offset = points[node] - points[other]
        pull = near_weight @ (offset * (apart / (np.abs(offset) + 1e-6) - 1))
        offset = points - points[pivots, None]
        offset *= far_weight * (far / (np.abs(offset) + 1e-6) - 1)
        velocity = MOMENTUM * velocity + 0.9 * (pull + offset.sum(axis=0)) / total
        points = points + velocity
    return points


def _shelved(shapes: list[Floats]) -> Floats:
    """Put the shapes side by side in rows, of the width that best fills a page."""
    sizes = np.array([len(shape) for shape in shapes])
    points, firsts = np.concatenate(shapes), sizes.cumsum() - sizes
    low = np.minimum.reduceat(points, firsts)
    boxes = np.maximum.reduceat(points, firsts) - low + 1.5
    snug = math.sqrt(PAGE_ASPECT * boxes.prod(axis=1).sum())
    corners = min(
        (_corners(boxes, snug * slack) for slack in (1.0, 1.2, 1.45, 1.8)),
        key=lambda corners: float(((corners + boxes) / (PAGE_ASPECT, 1)).max()),
    )
    placed: Floats = points + np.repeat(corners - low, sizes, axis=0)
    return placed


def _corners(boxes: Floats, width: float) -> Floats:
    corners, x, y, row_height = [], 0.0, 0.0, 0.0
    for wide, high in boxes.tolist():
        if x + wide > width:
            x, y, row_height = 0.0, y + row_height, 0.0
        corners.append((x, y))
        x, row_height = x + wide, max(row_height, high)
    return np.array(corners)
