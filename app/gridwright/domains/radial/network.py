"""The equipment of a grid as a plan can use it, whatever has failed.

Everything here is on `PartitionInstance.node_grid`, where a coupler is a branch like any other.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridwright.domains.radial.graph import kruskal
from gridwright.domains.radial.schema import PartitionInstance
from gridwright.grid.flow.state import standing_ends
from gridwright.grid.model import Flags, Positions
from gridwright.grid.stars import parallel_legs
from gridwright.kernels.jit import bare_kernel
from gridwright.kernels.union_find import components


class Trees(NamedTuple):
    """A breadth-first spanning forest of some branches."""

    order: Positions
    """The buses that it reaches, parents first."""
    via: Positions
    """The branch that feeds each bus; -1 at a root, and where it does not reach."""
    root: Positions
    """The root of each bus; -1 where it does not reach."""
    chords: Flags
    """The branches that it reaches and leaves out. Each closes a loop."""


class Network:
    """What can be switched, what runs in parallel, and what no switching can relieve."""

    def __init__(self, instance: PartitionInstance) -> None:
        self.grid = grid = instance.node_grid()
        self.plain = not instance.has_equipment()
        """Whether the grid is a mere graph, with no phases, parallel units or dead ends."""
        buses, branches, self._merged = grid.buses, grid.branches, instance.grid
        self.start, self.end, self.closed = branches.from_bus, branches.to_bus, branches.closed
        self.demand = instance.demand()
        self.loads = np.maximum(self.demand.load_mw, 0.0)
        """A row for each scenario, or a single one. `load` is their mean."""
        self.load = self.demand.weights @ self.loads
        self.value = self.load * buses.priority
        given = np.where(np.isnan(buses.capacity_mw), np.inf, buses.capacity_mw)
        self.capacity = np.where(buses.source | np.isfinite(given), given, np.nan)
        """Infinite if unlimited, and NaN at a bus that is no source."""
        self.bus = np.arange(len(buses))
        """The position of each bus in the instance's own grid, where couplers are merged."""
        if nodes := self._merged.nodes:
            self.bus = np.r_[np.setdiff1d(np.arange(len(self._merged.buses)), nodes.bus), nodes.bus]
        self.coupler: Flags = self.closed & (self.bus[self.start] == self.bus[self.end])
        self._read_switches(set(instance.locked))

    def _read_switches(self, locked: set[str]) -> None:
        branches, switches = self.grid.branches, self.grid.switches
        free, on = branches.switchable, switches.branch
        if locked:
            free = free & np.array([name not in locked for name in branches.id], np.bool_)
        unnamed = np.array([name not in locked for name in switches.id], np.bool_)
        self.movable: Flags = ~switches.locked & free[on] & unnamed
        """The switches that a plan may move."""
        listed, stuck = self._having(np.ones_like(self.movable)), ~self.movable & ~switches.closed
        able = np.where(self.closed, self._having(self.movable), ~self._having(stuck))
        self.switchable: Flags = free & (able | ~listed)
        """The branches whose state can change."""
        self.ends = standing_ends(self.grid)
        self.parts: Flags = ~self.ends | (free & ~listed) | self.ends_of(self.movable)
        """The ends of each branch that are open, or can be opened."""

    def _having(self, switches: Flags) -> Flags:
        return np.bincount(self.grid.switches.branch[switches], minlength=len(self.closed)) > 0

    def ends_of(self, chosen: Flags) -> Flags:
        """Return the ends at which these switches stand, in two rows."""
        sides = self.grid.switches.opens_from, self.grid.switches.opens_to
        return np.array([self._having(chosen & side) for side in sides])

    @cached_property
    def phases(self) -> Flags:
        """A row for each phase, with the branches that have it. One row if all have all three."""
        given = self.grid.branches.phases
        if set(given) <= {"abc"}:
            return np.ones((1, len(given)), dtype=np.bool_)
        return np.array([[phase in own for own in given] for phase in "abc"])

    @cached_property
    def pair(self) -> Positions:
        """A label that is alike for branches between the same two buses, with couplers merged."""
        low, high = np.sort([self.bus[self.start], self.bus[self.end]], axis=0)
        return np.unique(low * len(self.bus) + high, return_inverse=True)[1]

    @cached_property
    def units(self) -> Flags:
        """The parallel units: transformers or unswitchable branches that run side by side."""
        branches, units = self.grid.branches, np.zeros_like(self.closed)
        if not self.plain:
            kind = self.closed & ~self.coupler & (branches.transformer | ~branches.switchable)
            for alike in self.phases & kind:
                units |= alike & (np.bincount(self.pair, alike)[self.pair] > 1)
                units |= parallel_legs(self.grid, alike, self.bus)
        return units

    @cached_property
    def dead_ends(self) -> Flags:
        """The unswitchable branches with no switch, tie or source behind them."""
        branches, peeled = self.grid.branches, np.zeros_like(self.closed)
        if self.plain or np.isnan(branches.rating_mva).all():
            return peeled
        anchor = ~np.isnan(self.capacity)
        anchor[self.start[branches.switchable]] = anchor[self.end[branches.switchable]] = True
        solid = np.flatnonzero(self.closed & ~branches.switchable).tolist()
        around: list[dict[int, list[int]]] = [{} for _ in anchor]
        for branch, *ends in zip(solid, self.start[solid], self.end[solid], strict=True):
            for bus, other in (ends, ends[::-1]):
                around[bus].setdefault(other, []).append(branch)
        for bus in range(len(anchor)):
            leaf = bus
            while len(around[leaf]) == 1 and not anchor[leaf]:
                above, feeding = around[leaf].popitem()
                del around[above][leaf]
                peeled[feeding], leaf = True, above
        return peeled

    def islands(self, branches: Flags) -> Positions:
        return components(len(self.load), self.start[branches], self.end[branches])

    def joined(self, buses: Positions | Flags, branches: Flags) -> Flags:
        """Return the buses that these branches join to any of `buses`."""
        island = self.islands(branches)
        chosen = np.zeros(len(island), dtype=np.bool_)
        chosen[island[buses]] = True
        return chosen[island]

    def spanning(self, *choices: Flags) -> Flags:
        """Take each choice's branches in turn, but for those that would close a loop."""
        wanted = np.concatenate([np.flatnonzero(branches) for branches in choices])
        taken = np.zeros_like(self.closed)
        kruskal(self.start.copy(), self.end.copy(), wanted, np.arange(len(self.load)), taken)
        return taken

    def trees(self, branches: Flags, roots: Positions) -> Trees:
        """Grow a tree from each root in turn, unless an earlier tree has taken it."""
        order, via, root = np.full((3, len(self.load)), -1)
        size = _grow(*self._adjacency, branches.copy(), roots.copy(), order, via, root)
        chords = branches & (root[self.start] >= 0)
        chords[via[via >= 0]] = False
        return Trees(order[:size], via, root, chords)

    def on_loops(self, trees: Trees, chords: Flags) -> Flags:
        """Return the branches of the loops that these chords close in the trees."""
        found, rank = chords.copy(), np.zeros_like(trees.via)
        rank[trees.order] = np.arange(len(trees.order))
        for chord in np.flatnonzero(chords):
            near, far = self.start[chord], self.end[chord]
            while near != far:
                near, far = (near, far) if rank[near] < rank[far] else (far, near)
                found[branch := trees.via[far]] = True
                far = self.start[branch] + self.end[branch] - far
        return found

    @cached_property
    def _adjacency(self) -> tuple[Positions, Positions, Positions]:
        ends = np.r_[self.start, self.end]
        order = np.argsort(ends, kind="stable")
        first = np.r_[0, np.cumsum(np.bincount(ends, minlength=len(self.load)))]
        return first, np.r_[self.end, self.start][order], order % max(len(self.start), 1)


@bare_kernel
def _grow(
    first: Positions,
    neighbour: Positions,
    branch: Positions,
    chosen: Flags,
    roots: Positions,
    order: Positions,
    via: Positions,
    root: Positions,
) -> int:
    size = at = 0
    for seed in roots:
        if root[seed] < 0:
            root[seed], order[size], size = seed, seed, size + 1
        while at < size:
            for arc in range(first[order[at]], first[order[at] + 1]):
                other = neighbour[arc]
                if chosen[branch[arc]] and root[other] < 0:
                    root[other], via[other], order[size] = seed, branch[arc], other
                    size += 1
            at += 1
    return size
