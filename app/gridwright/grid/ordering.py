"""An order of the buses in which neighbours come close together."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gridwright.grid.model import Positions

MOST_NEIGHBOURS = 32
"""A bus with more is passed over, since it would make all of them seem close."""


def band_ranks(starts: Positions, near: Positions) -> Positions:
    """Return each bus's place. The neighbours of bus b are `near[starts[b] : starts[b + 1]]`."""
    degree = np.diff(starts)
    small = degree <= MOST_NEIGHBOURS
    kept = np.repeat(small, degree) & small[near]
    entries = kept[kept], near[kept], np.concatenate([[0], np.cumsum(kept)])[starts]
    graph = csr_array(entries, shape=(len(degree), len(degree)))
    return np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
