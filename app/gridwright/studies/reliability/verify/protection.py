"""Whom each fault interrupts, and which faults lie in one zone.

Each branch counts as an element of its own, after the nodes, and its two ends link it to them.
"""

from typing import NamedTuple

import numpy as np

from gridwright.domains.radial.verify.network import Network
from gridwright.domains.radial.verify.switchgear import PROTECTIVE
from gridwright.grid.flow.state import Ends, components
from gridwright.grid.model import Flags, Positions
from gridwright.studies.reliability.schema import ReliabilityInstance, pack


class Trip(NamedTuple):
    """What protection does about a fault."""

    interrupted: str
    """The nodes that lose supply, packed."""
    switches: list[int]


class Protection:
    """A grid with its purchases in place, in any scenario."""

    def __init__(self, instance: ReliabilityInstance) -> None:
        self.instance, self.network = instance, Network(instance.in_any_scenario())
        network, grid = self.network, self.network.grid
        self.count, switches = len(grid.buses), grid.switches
        self._at = np.array([grid.branches.from_bus, grid.branches.to_bus])
        self.sources = np.flatnonzero(~np.isnan(network.capacity))
        self._devices = np.isin(switches.kind, PROTECTIVE) & switches.closed & network.unlocked
        self._tree = self._groups(network.standing)
        live = np.isin(self._tree, self._tree[self.sources])
        self.live: Flags = live[: self.count]
        rates = instance.failure_rates()
        self.failing = np.flatnonzero((rates > 0) & live[self.count :][: len(rates)])
        self._guarded = self._groups(network.standing & ~self._ends_of(self._devices))
        remote = self._ends_of(switches.remote & network.unlocked)
        self._remote = self._groups(network.standing & ~remote)
        self._manual = self._groups(network.standing & ~network.partable)
        self._trips: dict[int, Trip] = {}

    def zone(self, element: int, remote: bool) -> tuple[int, ...]:
        """Label an element, alike for those that a stage's switches cannot part."""
        if remote:
            return self._guarded.item(element), self._remote.item(element)
        return (self._manual.item(element),)

    def dead_sources(self, branch: int, remote: bool) -> Positions:
        """Return the sources that lie in a fault's zone."""
        element, dead = self.count + branch, self.sources
        for label in (self._guarded, self._remote) if remote else (self._manual,):
            dead = dead[label[dead] == label[element]]
        return dead

    def trip(self, branch: int) -> Trip:
        """Open the nearest device on each way to a source. With none, the whole tree is lost."""
        label = self._guarded.item(self.count + branch)
        if label not in self._trips:
            self._trips[label] = self._trip(self._guarded == label, self.count + branch)
        return self._trips[label]

    def _trip(self, cleared: Flags, element: int) -> Trip:
        count, standing, switches = self.count, self.network.standing, self.network.grid.switches
        if cleared[self.sources].any():
            return Trip(pack(self._tree[:count] == self._tree[element]), [])
        group = self._groups(standing & ~cleared[self._at] & ~cleared[count:])
        fed = np.isin(group, group[self.sources])
        border = (cleared[count:] & fed[self._at]) | (cleared[self._at] & fed[count:])
        tripping = []
        for side, branch in np.argwhere(border & standing).tolist():
            here = switches.opens_to if side else switches.opens_from
            tripping.append(int(np.argmax(self._devices & here & (switches.branch == branch))))
        return Trip(pack(self.live & ~fed[:count]), tripping)

    def _ends_of(self, chosen: Flags) -> Ends:
        switches, ends = self.network.grid.switches, np.zeros_like(self.network.standing)
        ends[0, switches.branch[chosen & switches.opens_from]] = True
        ends[1, switches.branch[chosen & switches.opens_to]] = True
        return ends

    def _groups(self, links: Ends) -> Positions:
        elements = self.count + links.shape[1]
        return components(elements, self._at[links], self.count + np.nonzero(links)[1])
