"""Cuts a few feeders out of a large grid, so that a fault costs what its surroundings cost.

A source holds its voltage, so its feeders meet only in its capacity. While the others stay as they
are, a state of some feeders is therefore valid in the grid just when it is valid in their area.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gridwright.grid.columns import AMOUNTS
from gridwright.grid.flow.state import islands
from gridwright.grid.model import Flags, Floats, Grid, Positions

AREAS_KEPT = 64


class Area(NamedTuple):
    """Some feeders and their sources, as a grid. Its flags are for the whole grid's buses."""

    grid: Grid
    inside: Flags
    kept: Flags
    """Those inside, and the far ends of their ties, which stay as dark buses without load."""


class Feeders:
    """The parts that a grid's closed branches hold together once its sources are taken out."""

    def __init__(self, grid: Grid, capacity: Floats, *, divisible: bool) -> None:
        """`capacity` is NaN but at the sources. Unless `divisible`, every area is the whole grid.

        A grid is not divisible if it breaks a rule as it stands, since a plan must then mend that.
        """
        source, branches = ~np.isnan(capacity), grid.branches
        limited = np.where(np.isinf(capacity), np.nan, capacity)
        self._grid = replace(grid, buses=replace(grid.buses, source=source, capacity_mw=limited))
        self._ends = np.array([branches.from_bus, branches.to_bus])
        self._head = source.copy()
        self._head[grid.nodes.bus] = False  # Couplers let a plan split such a source's bus.
        self.label: Positions = islands(grid, branches.closed & ~self._head[self._ends].any(axis=0))
        """Of each bus. A source has one of its own."""
        if grid.opendss_script or not divisible:
            self.label = np.zeros_like(self.label)
        self._fed_by = np.full(int(self.label.max()) + 1, -1)
        for near, far in (self._ends, self._ends[::-1]):
            leaving = branches.closed & self._head[near] & ~self._head[far]
            self._fed_by[self.label[far[leaving]]] = near[leaving]
        self._load = np.bincount(self.label, np.maximum(grid.buses.load_mw, 0.0))
        everything = np.ones(len(source), dtype=np.bool_)
        self.whole = Area(self._grid, everything, everything)
        self._area = lru_cache(AREAS_KEPT)(self._cut)

    def around(self, buses: Iterable[int]) -> Area:
        """Return the area of the feeders that these buses are on."""
        return self._area(frozenset(self.label[list(buses)].tolist()))

    def _cut(self, labels: frozenset[int]) -> Area:
        grid, head, ends = self._grid, self._head, self._ends
        chosen = np.zeros(len(self._load), dtype=np.bool_)
        chosen[list(labels)] = True
        kept = chosen[self.label]
        present = (kept & ~head)[ends].any(axis=0) | (head[ends] & kept[ends]).all(axis=0)
        kept[ends[:, present]] = True
        inside = chosen[self.label] | (kept & head)
        if inside.all():
            return self.whole
        amounts: dict[str, Any] = {
            name: np.where(inside, getattr(grid.buses, name), 0.0) for name in AMOUNTS
        }
        # What the feeders outside draw from a source still counts against its capacity.
        outside = ~chosen & (self._fed_by >= 0)
        drawn = np.bincount(self._fed_by[outside], self._load[outside], len(kept)) * inside
        amounts["load_mw"] = np.where(drawn > 0, amounts["load_mw"].clip(0), amounts["load_mw"])
        amounts["load_mw"] += drawn
        buses = replace(
            grid.buses,
            in_service=kept,
            source=grid.buses.source & inside,
            capacity_mw=np.where(inside, grid.buses.capacity_mw, np.nan),
            **amounts,
        )
        branches = replace(grid.branches, in_service=present)
        return Area(replace(grid, buses=buses, branches=branches).live(), inside, kept)
