"""What each branch carries for the load alone, without losses."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import spsolve

from gridwright.grid.admittance import Complexes
from gridwright.grid.model import Flags, Grid, Positions

# In a loop, these stand for a coupler's impedance, and for one that is missing among known ones.
COUPLER_PU, MISSING_PU = 1e-12, 1e-6


def loads_carried(grid: Grid, closed: Flags, sources: Positions, power: Complexes) -> Complexes:
    """Return the P + jQ that flows from each branch's `from` end, where the buses draw `power`.

    Each live island has one of `sources`. In a tree a branch carries all that lies behind it. The
    branches of a loop share by their impedances, or else by their ratings, or else by their phases.
    If `power` has a row for each scenario, so has the result.
    """
    if power.ndim == 2 and len(power) == 1:
        return loads_carried(grid, closed, sources, power[0])[None]
    root, start, end = len(grid.buses), grid.branches.from_bus, grid.branches.to_bus
    links = np.append(start[closed], sources), np.append(end[closed], np.full(len(sources), root))
    joined = coo_array((np.ones(len(links[0])), links), shape=(root + 1, root + 1))
    order, parent = breadth_first_order(joined, root, directed=False)
    behind = _behind(power, order, parent)
    outward = parent[end] == start
    child, feeder = np.where(outward, end, start), np.full(root, -1)
    upright = np.flatnonzero(closed & (outward | (parent[start] == end)))
    feeder[child[upright]] = upright
    tree, flow = feeder[feeder >= 0], np.zeros((len(start), *power.shape[:-1]), dtype=np.complex128)
    flow[tree] = (behind[child[tree]].T * np.where(outward[tree], 1, -1)).T
    chords = closed & (parent[start] >= 0)
    chords[tree] = False
    if chords.any():
        loops = _loops(grid, np.flatnonzero(chords), order, parent, feeder)
        drops = loops @ diags_array(_impedances(grid).conj())
        # Kirchhoff's voltage law: the drops around each loop add up to nothing.
        around = spsolve((drops @ loops.T).tocsc(), drops @ flow)
        flow -= loops.T @ np.reshape(around, (-1, *power.shape[:-1]))
    return flow.T


def _behind(power: Complexes, order: Positions, parent: Positions) -> Complexes:
    """Return the sum over each bus's subtree, with a column for each scenario if there are any."""
    if power.ndim == 1:
        sums = [*power.tolist(), 0j]
        for bus, above in zip(order[:0:-1].tolist(), parent[order[:0:-1]].tolist(), strict=True):
            sums[above] += sums[bus]
        return np.array(sums)
    # Pointer jumping: each pass doubles the depth that is summed.
    root, behind = len(parent) - 1, np.zeros((len(parent), len(power)), dtype=np.complex128)
    behind[:-1], ancestor = power.T, np.where(parent < 0, root, parent)
    parts = behind.view(np.float64)
    while (below := ancestor != root).any():
        columns = np.ones(below.sum()), ancestor[below], np.r_[0, np.cumsum(below)]
        parts += csc_array(columns, shape=(root + 1, root + 1)) @ parts
        ancestor = ancestor[ancestor]
    return behind


def _loops(
    grid: Grid, chords: Positions, order: Positions, parent: Positions, feeder: Positions
) -> Any:
    """Return a row for the loop that each chord closes, with 1 or -1 for each branch's way."""
    start, end = grid.branches.from_bus, grid.branches.to_bus
    rank = np.zeros(len(parent), dtype=np.int64)
    rank[order] = np.arange(len(order))
    entries = []
    for row, chord in enumerate(chords.tolist()):
        entries.append((row, chord, 1))
        head, tail = end[chord], start[chord]
        while head != tail:
            if rank[head] > rank[tail]:
                entries.append((row, feeder[head], 1 if start[feeder[head]] == head else -1))
                head = parent[head]
            else:
                entries.append((row, feeder[tail], 1 if end[feeder[tail]] == tail else -1))
                tail = parent[tail]
    rows, columns, signs = np.array(entries).T
    return coo_array((signs, (rows, columns)), shape=(len(chords), len(start))).tocsr()


def _impedances(grid: Grid) -> Complexes:
    branches = grid.branches
    known = np.nan_to_num(branches.r_pu) + 1j * np.nan_to_num(branches.x_pu)
    size = np.where(branches.rating_mva > 0, branches.rating_mva, list(map(len, branches.phases)))
    guessed = (MISSING_PU if known.any() else 1.0) / size
    missing = np.isnan(branches.r_pu) & np.isnan(branches.x_pu)
    return np.where(missing, guessed, known + COUPLER_PU)
