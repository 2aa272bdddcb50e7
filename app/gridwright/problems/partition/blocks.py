"""The blocks that unswitchable branches make, and what they alone rule out."""

import numpy as np

from gridwright.core.errors import name_some
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.union_find import components
from gridwright.problems.partition.graph import SLACK
from gridwright.problems.partition.schema import PartitionInstance

LISTED = 10


class Blocks:
    """Groups of buses that `solid` branches join, and that are served together or not at all."""

    def __init__(self, instance: PartitionInstance, capacity: Floats, solid: Flags) -> None:
        self._instance, self._grid, self._capacity = instance, instance.grid, capacity
        self.solid = solid
        start, end = self._grid.branches.from_bus[solid], self._grid.branches.to_bus[solid]
        self.label = components(len(capacity), start, end)
        self.sources = np.flatnonzero(~np.isnan(capacity))
        size = np.bincount(self.label)
        self._source_count = np.bincount(self.label[self.sources], minlength=len(size))
        self.sourced: Flags = self._source_count[self.label] > 0
        """The buses in a source's block."""
        self.looped: Flags = (np.bincount(self.label[start], minlength=len(size)) >= size)[
            self.label
        ]
        """The buses of a block with a loop, which can never be live."""

    def obstacles(self, required: Flags) -> list[str]:
        """Return the reasons, if any, why no plan can exist."""
        loops = [
            f"The unswitchable branches {self._loop(block)} form a loop that must stay live. "
            "Make one of them switchable, or open it."
            for block in self._blocks(self.looped & (self.sourced | required))
        ]
        return loops + self._joined_sources() + self._overloads() + self._source_voltages()

    def remarks(self) -> list[str]:
        return [
            f"The unswitchable branches {self._loop(block)} form a loop, so no plan serves the "
            f"buses {name_some(self._grid.bus_ids(self.label == block))}"
            for block in self._blocks(self.looped & ~self.sourced)
        ]

    def _blocks(self, buses: Flags) -> list[int]:
        return [int(block) for block in np.unique(self.label[buses])[:LISTED]]

    def _joined_sources(self) -> list[str]:
        reasons = []
        for block in np.flatnonzero(self._source_count > 1)[:LISTED].tolist():
            sources = self.sources[self.label[self.sources] == block]
            reasons.append(
                f"The sources {name_some(self._grid.bus_ids(sources))} are joined by the "
                f"unswitchable branches {self._core(block, sources)}. Make one of them switchable, "
                "or keep one source."
            )
        return reasons

    def _overloads(self) -> list[str]:
        load = np.bincount(self.label, self._instance.loads())[self.label]
        alone = self._source_count[self.label] == 1
        return [
            f"Source {self._grid.buses.id[bus]} has a capacity of {self._capacity[bus]:.10g} MW, "
            f"but {load[bus]:.10g} MW cannot be switched off it. Raise the capacity, or make "
            "branches switchable."
            for bus in np.flatnonzero(alone & (load > self._capacity * (1 + SLACK)))[:LISTED]
        ]

    def _source_voltages(self) -> list[str]:
        low, high = self._instance.voltage_limits_pu or (0.0, np.inf)
        voltage = self._grid.buses.voltage_pu
        return [
            f"Source {self._grid.buses.id[bus]} holds {voltage[bus]:g} p.u., outside "
            "`voltage_limits_pu`. Widen the limits, or change its `voltage_pu`."
            for bus in self.sources.tolist()
            if not low - 1e-7 <= voltage[bus] <= high + 1e-7
        ][:LISTED]

    def _loop(self, block: int) -> str:
        return self._core(block, np.zeros(0, dtype=np.int64))

    def _core(self, block: int, kept: Positions) -> str:
        """Name the block's branches that remain when every spur without a `kept` bus is pruned."""
        branches = self._grid.branches
        inside = set(np.flatnonzero(self.solid & (self.label[branches.from_bus] == block)).tolist())
        at: dict[int, set[int]] = {}
        for branch in inside:
            for end in (branches.from_bus, branches.to_bus):
                at.setdefault(int(end[branch]), set()).add(branch)
        anchors, waiting = set(kept.tolist()), list(at)
        while waiting:
            bus = waiting.pop()
            if len(at[bus]) == 1 and bus not in anchors:
                branch = at[bus].pop()
                other = int(branches.from_bus[branch] + branches.to_bus[branch]) - bus
                inside.remove(branch)
                at[other].remove(branch)
                waiting.append(other)
        return name_some(branches.id[branch] for branch in sorted(inside))
