"""What protection trips, and what must be opened so that nothing live touches a fault.

The *zone* is the faulted elements and all that no switch parts from them. To find it, each branch
counts as a node of its own, which its two ends tie to its buses.
"""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gridwright.domains.radial.network import Network
from gridwright.domains.radial.schema import Purpose
from gridwright.grid.flow.state import Ends, connected_ends
from gridwright.grid.model import Flags, Positions
from gridwright.kernels.union_find import components

PROTECTIVE = ("breaker", "recloser", "fuse")


class Move(NamedTuple):
    """A step of the order, by positions."""

    branch: int
    purpose: Purpose
    closes: bool = False
    switches: Sequence[int] = ()


class Isolation:
    """The grid once its faults are isolated. Without faults, it is the grid as it stands."""

    def __init__(self, network: Network, branches: Positions, buses: Positions) -> None:
        """`buses` are positions in the instance's own grid."""
        self._network, count = network, len(network.load)
        self._at = np.array([network.start, network.end])
        hit = np.r_[np.isin(network.bus, buses), np.zeros_like(network.closed)]
        hit[count + branches] = True
        zone = self._spread(hit, ~network.parts)
        self.dead: Flags = zone[:count]
        """The buses of the zone."""
        faulted, touching = hit[count:], self.dead[self._at]
        self.barred: Flags = faulted | touching.any(axis=0)
        """The branches that no plan may switch any further."""
        self._switch_closed = network.grid.switches.closed.copy()
        self._open = ~network.closed
        self.states: list[Ends] = []
        """After each of `moves`; kept only for OpenDSS, which replays them."""
        self.moves = self._trip(hit)
        """The trips, and then the isolating opens."""
        self.tripped = self._open & network.closed
        border = network.switchable & (faulted | (touching[0] != touching[1]))
        # A tie that is open at one end may still bring the other end's voltage to the zone.
        exposed = zone[count:] & (self._ends() & ~touching).any(axis=0)
        for branch in np.flatnonzero((border & ~self._open) | exposed).tolist():
            self._opens(branch, "isolate", self._switch_closed & network.movable, self.moves)
        self.tripped &= ~border
        """The branches that protection opened, and that can be reclosed."""
        self.closed: Flags = ~self._open | self.tripped
        """The state of each branch, as if nothing had tripped."""
        self.operations = int((network.closed & ~self.closed & ~faulted).sum())
        self.sources = np.flatnonzero(~np.isnan(network.capacity) & ~self.dead)
        self.supplied = network.joined(self.sources, self.closed)
        still_closed = ~self._open[network.grid.switches.branch]
        self._switch_closed &= ~(still_closed & network.movable)
        """From here on, the state of each switch whenever its branch is open."""
        self._open_ends = connected_ends(network.grid, self.closed & False, self._switch_closed)

    def leaving_open(self, branches: Positions) -> Self:
        """Return the isolation in which these branches, if they have tripped, stay open."""
        held, other = self.tripped & np.isin(np.arange(len(self.closed)), branches), copy(self)
        other.tripped, other.closed = self.tripped & ~held, self.closed & ~held
        other.barred, other.operations = self.barred | held, self.operations + int(held.sum())
        other.supplied = self._network.joined(self.sources, other.closed)
        return other

    def ends(self, closed: Flags) -> Ends:
        """Return the ends that are connected in a later state."""
        return closed | self._open_ends

    def live(self, closed: Flags) -> Flags:
        """Return the branches that have supply in a later state."""
        return closed & self._network.joined(self.sources, closed)[self._network.start]

    def move(self, branch: int, purpose: Purpose, closes: bool) -> Move:
        """Return a later step, with the switches that it moves."""
        moved = self._switches_of.get(branch, ())
        return Move(branch, purpose, closes, moved)

    @cached_property
    def _switches_of(self) -> dict[int, list[int]]:
        found, on = defaultdict(list), self._network.grid.switches.branch.tolist()
        for switch in np.flatnonzero(~self._switch_closed).tolist():
            found[on[switch]].append(switch)
        return found

    def _ends(self) -> Ends:
        return connected_ends(self._network.grid, ~self._open, self._switch_closed)

    def _opens(self, branch: int, purpose: Purpose, chosen: Flags, moves: list[Move]) -> None:
        moved = np.flatnonzero(chosen & (self._network.grid.switches.branch == branch))
        self._switch_closed[moved], self._open[branch] = False, True
        moves.append(Move(branch, purpose, False, moved.tolist()))
        if self._network.grid.opendss_script:
            self.states.append(self._ends())

    def _groups(self, ends: Ends) -> Positions:
        """Label the buses and then the branches, alike where these ends join them."""
        count = len(self._network.load)
        return components(count + ends.shape[1], self._at[ends], count + np.nonzero(ends)[1])

    def _spread(self, chosen: Flags, ends: Ends) -> Flags:
        if not chosen.any():
            return chosen
        group = self._groups(ends)
        return np.bincount(group, chosen)[group] > 0

    def _trip(self, hit: Flags) -> list[Move]:
        """Open the nearest protective switch on each way from a fault to a source."""
        network, switches, moves = self._network, self._network.grid.switches, list[Move]()
        able = np.isin(switches.kind, PROTECTIVE) & switches.closed & network.movable
        if not (able.any() and hit.any()):
            return moves
        count, guarded = len(network.load), network.ends & network.ends_of(able)
        source = np.r_[~np.isnan(network.capacity), np.zeros_like(network.closed)]
        unguarded = network.ends & ~guarded
        cleared = self._spread(hit, unguarded) & ~self._spread(source, unguarded)
        bus_in, branch_in = cleared[self._at], cleared[count:]
        fed = self._spread(source, network.ends & ~bus_in & ~branch_in)
        trips = guarded & ((branch_in & fed[self._at]) | (bus_in & fed[count:]))
        for side, branch in np.argwhere(trips).tolist():
            here = able & (switches.branch == branch)
            here &= switches.opens_to if side else switches.opens_from
            if self._switch_closed[here].all():
                self._opens(branch, "trip", here & (np.cumsum(here) == 1), moves)
        return moves
