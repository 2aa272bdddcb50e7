"""The grid node by node, with all that the rules derive from it as it stands."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from gridwright.domains.radial.schema import PartitionInstance
from gridwright.grid.flow.scenarios import ScenarioFlows
from gridwright.grid.flow.state import islands, standing_ends
from gridwright.grid.model import Flags, Positions
from gridwright.grid.stars import parallel_legs


class Network:
    """In `grid`, each node is a bus and each coupler a branch. Users know the `merged` grid."""

    def __init__(self, instance: PartitionInstance) -> None:
        self.instance, self.merged, self.grid = instance, instance.grid, instance.node_grid()
        self.equipped = instance.has_equipment()
        self.electrical = self.equipped and instance.has_impedances()
        buses, branches, switches = self.grid.buses, self.grid.branches, self.grid.switches
        self.demand, self.names = instance.demand(), [str(one.name) for one in instance.scenarios]
        self.flows = ScenarioFlows(self.grid, self.demand)
        self.loads = np.maximum(self.demand.load_mw, 0.0)
        """A row for each scenario, or a single one."""
        self.load = self.demand.weights @ self.loads
        self.capacity = np.where(
            buses.source & np.isnan(buses.capacity_mw), np.inf, buses.capacity_mw
        )
        self.standing = standing_ends(self.grid)
        self.bus_of = np.arange(len(self.merged.buses))
        """Each node's position among the merged buses."""
        if nodes := self.merged.nodes:
            self.bus_of = np.append(np.setdiff1d(self.bus_of, nodes.bus), nodes.bus)
        self.coupler: Flags = branches.closed.copy()
        """The couplers, and the closed branches beside them that join two nodes of one bus."""
        self.coupler[: len(self.merged.branches)] = False

        locked, self.operable = set(instance.locked), branches.switchable.copy()
        self.unlocked: Flags = ~switches.locked
        if locked:
            self.operable &= ~np.array([item in locked for item in branches.id], dtype=np.bool_)
            self.unlocked &= ~np.array([item in locked for item in switches.id], dtype=np.bool_)
        self.unlocked &= self.operable[switches.branch]
        self.partable = np.array([self.operable, self.operable])
        """For each end of each branch, whether a plan can open it."""
        self.partable[:, switches.branch] = False
        self.partable[0, switches.branch[self.unlocked & switches.opens_from]] = True
        self.partable[1, switches.branch[self.unlocked & switches.opens_to]] = True
        self.operable = self.partable[0] | self.partable[1]

    def bus_ids(self, nodes: Flags) -> list[str]:
        """Name a bus if all its nodes are chosen, and otherwise those that are."""
        if not self.merged.nodes:
            return self.grid.bus_ids(nodes)
        whole = np.bincount(self.bus_of, ~nodes) == 0
        return self.merged.bus_ids(whole) + self.grid.bus_ids(nodes & ~whole[self.bus_of])

    def bus_id(self, node: int) -> str:
        return self.merged.buses.id[int(self.bus_of[node])]

    @cached_property
    def switches_on(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for switch, branch in enumerate(self.grid.switches.branch.tolist()):
            found[branch].append(switch)
        return dict(found)

    @cached_property
    def on_phase(self) -> Flags:
        """A row for each phase, with the branches that have it; one row if all have all."""
        phases = self.grid.branches.phases
        if phases.count("abc") == len(phases):
            return np.ones((1, len(phases)), dtype=np.bool_)
        return np.array([[phase in own for own in phases] for phase in "abc"])

    def live_phases(self, closed: Flags, sources: Positions) -> Flags:
        """Return a row for each phase, with the buses that it reaches."""
        labels = [islands(self.grid, closed & having) for having in self.on_phase]
        return np.array([np.isin(label, label[sources]) for label in labels])

    @cached_property
    def needed_phases(self) -> tuple[Flags, Flags]:
        """Rule 2: the phases that a served bus needs all of, and those that it needs one of.

        A live bus needs what it has now. So nothing is asked behind a one-phase transformer whose
        secondary names other phases. A dark bus needs those of its closed branches.
        """
        branches, sources = self.grid.branches, np.flatnonzero(~np.isnan(self.capacity))
        needed = self.live_phases(branches.closed, sources)
        island = islands(self.grid, branches.closed)
        dark = ~np.isin(island, island[sources])
        if not dark.any():
            return needed, needed
        possible = self.live_phases(branches.closed | branches.switchable, sources) & dark
        for row, having in enumerate(self.on_phase & branches.closed):
            used = np.append(branches.from_bus[having], branches.to_bus[having])
            needed[row, used] |= possible[row, used]
        return needed, possible

    @cached_property
    def units(self) -> Flags:
        """Rule 3: closed transformers and unswitchable branches that run beside one another."""
        branches = self.grid.branches
        found = np.zeros(len(branches), dtype=np.bool_)
        if not self.equipped:
            return found
        ends = np.sort([self.bus_of[branches.from_bus], self.bus_of[branches.to_bus]], axis=0)
        pair = ends[0] * len(self.bus_of) + ends[1]
        eligible = branches.closed & (branches.transformer | ~branches.switchable) & ~self.coupler
        for having in self.on_phase & eligible:
            _, kind, count = np.unique(pair[having], return_inverse=True, return_counts=True)
            found[having] |= count[kind] > 1
            found |= parallel_legs(self.grid, having, self.bus_of)
        return found

    @cached_property
    def dead_ends(self) -> Flags:
        """Rule 6: unswitchable branches with no switch, tie or source behind them."""
        branches = self.grid.branches
        start, end = branches.from_bus, branches.to_bus
        solid: Flags = branches.closed & ~branches.switchable & self.equipped
        if not solid.any():
            return solid
        anchored = ~np.isnan(self.capacity)
        anchored[start[branches.switchable]] = anchored[end[branches.switchable]] = True
        around = defaultdict(set)
        for one, other in zip(start[solid].tolist(), end[solid].tolist(), strict=True):
            around[one].add(other)
            around[other].add(one)
        peeled, waiting = np.zeros_like(anchored), list(around)
        while waiting:
            bus = waiting.pop()
            if len(around[bus]) == 1 and not anchored[bus]:
                peeled[bus], above = True, around[bus].pop()
                around[above].remove(bus)
                waiting.append(above)
        return np.asarray(solid & (peeled[start] | peeled[end]))
