"""Finds transformers of three or more windings that run side by side."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from gridwright.grid.model import Flags, Grid, Positions


def parallel_legs(grid: Grid, closed: Flags, bus_of: Positions) -> Flags:
    """Return the `closed` legs by which two star points share two buses or more.

    A star point cannot host a PMU, and is the `to` end of transformers and of nothing else.
    `bus_of` labels the buses, alike where couplers join them.
    """
    branches = grid.branches
    star = ~grid.buses.can_host_pmu
    star[branches.from_bus] = star[branches.to_bus[~branches.transformer]] = False
    legs = defaultdict(list)
    for leg in np.flatnonzero(closed & star[branches.to_bus]).tolist():
        legs[branches.to_bus[leg]].append(leg)
    paths = defaultdict(list)
    for own in legs.values():
        for pair in map(list, combinations(own, 2)):
            paths[frozenset(bus_of[branches.from_bus[pair]].tolist())].append(pair)
    found = np.zeros(len(branches), dtype=np.bool_)
    for pairs in paths.values():
        found[np.ravel(pairs)] |= len(pairs) > 1
    return found
