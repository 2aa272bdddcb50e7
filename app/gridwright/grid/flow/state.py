"""What a power flow is given, and what it gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridwright.grid.model import Flags, Floats, Grid, Positions

# Up to so many nodes and links, a loop in Python ends before scipy has checked its input.
FEW = 800

Ends = Flags
"""Two rows, with a column for each branch: whether its `from` and its `to` end is connected."""


@dataclass(frozen=True)
class Flow:
    """A solved power flow, or the worse figures of several."""

    low_pu: Floats
    """The lowest voltage at each bus. NaN where it is dark, and in OpenDSS where it has no load."""
    high_pu: Floats
    current_mva: Floats
    """The highest current at either end of each rated branch, as the MVA that it is at 1 p.u."""
    losses_mw: float
    """What the branches consume."""
    settled: bool = True
    """False if the controls kept moving, and were frozen."""


@dataclass(frozen=True)
class Flows:
    """The figures of `Flow`, with a row for each scenario. NaN where it did not converge."""

    low_pu: Floats
    high_pu: Floats
    current_mva: Floats
    losses_mw: Floats
    settled: bool = True

    @classmethod
    def of(cls, flows: Sequence[Flow | None], grid: Grid) -> Self:
        buses, branches = np.full(len(grid.buses), np.nan), np.full(len(grid.branches), np.nan)
        known = [flow or Flow(buses, buses, branches, np.nan) for flow in flows]
        rows = zip(*((f.low_pu, f.high_pu, f.current_mva, f.losses_mw) for f in known), strict=True)
        low, high, current, losses = map(np.array, rows)
        return cls(low, high, current, losses, all(flow.settled for flow in known))

    @property
    def converged(self) -> Flags:
        return ~np.isnan(self.losses_mw)


def worst(first: Flow | None, second: Flow | None) -> Flow | None:
    """Return the worse figures of two flows, and the losses of the first. None did not converge."""
    if first is None or second is None:
        return None
    return Flow(
        np.fmin(first.low_pu, second.low_pu),
        np.fmax(first.high_pu, second.high_pu),
        np.maximum(first.current_mva, second.current_mva),
        first.losses_mw,
        first.settled and second.settled,
    )


def connected_ends(grid: Grid, closed: Flags, switch_closed: Flags) -> Ends:
    """A branch with switches follows them. Any other is `closed` at both ends, or at neither."""
    switches, ends = grid.switches, np.array([closed, closed])
    ends[:, switches.branch] = True
    ends[0, switches.branch[switches.opens_from & ~switch_closed]] = False
    ends[1, switches.branch[switches.opens_to & ~switch_closed]] = False
    return ends


def standing_ends(grid: Grid) -> Ends:
    return connected_ends(grid, grid.branches.closed, grid.switches.closed)


def components(count: int, start: Positions, end: Positions) -> Positions:
    """Label `count` nodes from 0, alike where the links from `start` to `end` join them."""
    if not len(start):
        return np.arange(count)
    if count + len(start) <= FEW:
        return _few_components(count, start.tolist(), end.tolist())
    joined = coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
    return np.asarray(connected_components(joined, directed=False)[1], dtype=np.int64)


def _few_components(count: int, start: list[int], end: list[int]) -> Positions:
    """Union-find, in which the lowest node of a set is its root, as in scipy's numbering."""
    above = list(range(count))
    for one, other in zip(start, end, strict=True):
        while one != above[one]:
            one = above[one]
        while other != above[other]:
            other = above[other]
        if one < other:
            above[other] = one
        else:
            above[one] = other
    root = np.array(above)
    while (root != (higher := root[root])).any():
        root = higher
    return np.asarray(np.cumsum(root == np.arange(count))[root] - 1, dtype=np.int64)


def islands(grid: Grid, closed: Flags) -> Positions:
    """Label the buses, alike where closed branches join them."""
    return components(len(grid.buses), grid.branches.from_bus[closed], grid.branches.to_bus[closed])
