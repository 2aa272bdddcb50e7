"""An order of the buses in which most follow a neighbour."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from gridwright.grid.model import Positions

MOST_NEIGHBOURS = 32
"""A walk passes through no bus with more, since that would make all of them seem close."""


def depth_first_ranks(starts: Positions, near: Positions) -> Positions:
    """Return each bus's place. The neighbours of bus b are `near[starts[b] : starts[b + 1]]`."""
    degree = np.diff(starts)
    small, shape = degree <= MOST_NEIGHBOURS, (len(degree), len(degree))
    kept = np.repeat(small, degree) & small[near]
    ends = np.concatenate([[0], np.cumsum(kept)])[starts]
    graph = csr_array((np.ones(ends[-1]), near[kept], ends), shape=shape)
    # The components are chained, so that one walk reaches them all.
    firsts = np.unique(connected_components(graph, connection="strong")[1], return_index=True)[1]
    graph += csr_array((np.ones(len(firsts) - 1), (firsts[:-1], firsts[1:])), shape=shape)
    return np.argsort(depth_first_order(graph, firsts[0], return_predecessors=False))
