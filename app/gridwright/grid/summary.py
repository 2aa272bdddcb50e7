"""A few numbers that tell a user whether a file was read as they meant it."""

import numpy as np

from gridwright.core.schema import Schema
from gridwright.grid.model import Grid


class GridSummary(Schema):
    """Counts of what is in service."""

    buses: int
    branches: int
    """Open switches included."""
    open_branches: int
    load_mw: float
    zero_injection_buses: int
    sources: int
    islands: int
    """The parts that closed branches hold together."""


def summarise(grid: Grid) -> GridSummary:
    # Imported here so that the service starts without scipy.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    live = grid.live()
    buses, branches = live.buses, live.branches
    ends = (branches.from_bus[branches.closed], branches.to_bus[branches.closed])
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(len(buses), len(buses)))
    return GridSummary(
        buses=len(buses),
        branches=len(branches),
        open_branches=int((~branches.closed).sum()),
        load_mw=round(float(buses.load_mw.sum()), 9),
        zero_injection_buses=int(buses.zero_injection.sum()),
        sources=int(buses.source.sum()),
        islands=connected_components(graph, directed=False, return_labels=False),
    )
