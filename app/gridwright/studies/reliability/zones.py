"""The faults of a grid by zone, and what switching could bring back if no limit applied.

Each branch counts as an element of its own, after the nodes, and its two ends link it to them.
"""

from typing import NamedTuple

import numpy as np

from gridwright.domains.radial.isolation import PROTECTIVE, Isolation
from gridwright.domains.radial.network import Network
from gridwright.grid.flow.state import Ends
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.union_find import components
from gridwright.studies.reliability.schema import ReliabilityInstance, pack, unpack


class Trip(NamedTuple):
    """What protection does about a fault."""

    interrupted: Flags
    switches: list[int]
    manual: list[int]
    """Those of the switches that only a crew can reclose."""


class Reach(NamedTuple):
    """A stage's restoration, as far as the switches alone decide it."""

    nodes: Flags
    """Those that some plan could serve."""
    ties: Positions
    """The open branches that lead into what the fault cuts off."""
    first_ties: Positions
    """One of them for each island of some value that is cut off."""
    dead_source: bool


class Zones:
    """A grid with its purchases in place, in any scenario."""

    def __init__(self, instance: ReliabilityInstance) -> None:
        self.instance, self.network = instance, Network(instance.in_any_scenario())
        network, switches = self.network, self.network.grid.switches
        self.count, self.at = len(network.load), np.array([network.start, network.end])
        self.sources = np.flatnonzero(~np.isnan(network.capacity))
        self.live = network.joined(self.sources, network.closed)
        rates, energised = instance.failure_rates(), (network.ends & self.live[self.at]).any(axis=0)
        self.failing = np.flatnonzero((rates > 0) & energised[: len(rates)])
        self.hours: Floats = rates[:, None] * instance.stage_hours()
        """For each branch, the hours in a year that its faults spend in each stage."""
        self.customers: Floats = instance.node_customers() * self.live
        devices = np.isin(switches.kind, PROTECTIVE) & switches.closed & network.movable
        remote = switches.remote & network.movable
        self._guarded = self.groups(network.ends & ~network.ends_of(devices))
        self._remote = self.groups(network.ends & ~network.ends_of(remote))
        self._manual = self.groups(~network.parts)

        def having(chosen: Flags) -> Flags:
            return np.bincount(switches.branch[chosen], minlength=len(network.closed)) > 0

        self._remotely_closable = having(remote) & ~having(~switches.closed & ~remote)
        self._trips: dict[int, tuple[str, list[int]]] = {}

    def weights(self, loads: Floats) -> Floats:
        """Return what an hour without supply adds to the objective, at each node."""
        if self.instance.by_saidi:
            return self.customers / float(self.customers.sum())
        return np.where(self.live, np.maximum(loads, 0.0), 0.0)

    def groups(self, links: Ends) -> Positions:
        """Label the elements, alike where these ends join them."""
        elements = self.count + links.shape[1]
        return components(elements, self.at[links], self.count + np.nonzero(links)[1])

    def leaders(self, remote: bool) -> Positions:
        """Return, for each of the `failing` branches, the first whose restoration it shares."""
        if self.instance.max_operations is not None:
            return self.failing  # To open the faulted branch counts as no operation.
        labels = self._guarded * len(self._remote) + self._remote if remote else self._manual
        _, first, zone = np.unique(
            labels[self.count + self.failing], return_index=True, return_inverse=True
        )
        return self.failing[first[zone]]

    def trip(self, branch: int) -> Trip:
        network, switches = self.network, self.network.grid.switches
        if (label := self._guarded.item(self.count + branch)) not in self._trips:
            moves = Isolation(network, np.array([branch]), np.zeros(0, dtype=np.int64)).moves
            tripped = [s for move in moves if move.purpose == "trip" for s in move.switches]
            closed = network.closed.copy()
            closed[switches.branch[tripped]] = False
            if tripped:
                lost = self.live & ~network.joined(self.sources, closed)
            else:
                lost = network.joined(self.at[:, branch][network.ends[:, branch]], closed)
            self._trips[label] = pack(lost), tripped
        packed, tripped = self._trips[label]
        manual = [switch for switch in tripped if not switches.remote[switch]]
        return Trip(unpack(packed, self.count), tripped, manual)

    def reach(self, branch: int, remote: bool, value: Floats) -> Reach:
        network, count = self.network, self.count
        dead = np.ones(count, dtype=np.bool_)
        for label in (self._guarded, self._remote) if remote else (self._manual,):
            dead &= label[:count] == label[count + branch]
        usable = ~(dead[network.start] | dead[network.end])
        usable[branch] = False
        if remote:
            usable[network.grid.switches.branch[self.trip(branch).manual]] = False
        sources = self.sources[~dead[self.sources]]
        island = network.islands(usable & network.closed)
        fed = np.bincount(island[sources], minlength=count) > 0
        closable = self._remotely_closable if remote else network.switchable
        ties = np.flatnonzero(usable & ~network.closed & closable)
        ends = island[self.at[:, ties]]
        region = components(count, *ends)
        reached = np.bincount(region[fed], minlength=count) > 0
        cut_off = ~fed[ends]
        worth = np.bincount(island, value)[ends] * cut_off > 0
        leading = (cut_off.sum(axis=0) == 1) & worth.any(axis=0)
        first = np.unique(ends.T[leading][cut_off.T[leading]], return_index=True)[1]
        inward = ties[cut_off.any(axis=0)]
        return Reach(
            reached[region[island]], inward, ties[leading][first], bool(dead[self.sources].any())
        )
