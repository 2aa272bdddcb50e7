"""The blocks that unswitchable branches make, and what they alone rule out."""

import numpy as np

from gridwright.core.errors import name_some
from gridwright.domains.radial.rules import SLACK
from gridwright.domains.radial.setting import Setting
from gridwright.grid.model import Flags
from gridwright.kernels.union_find import components

LISTED = 10


class Blocks:
    """Groups of buses that `solid` branches join, and that are served together or not at all."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._grid, self._capacity = setting, setting.grid, setting.capacity
        self.solid = solid = setting.closed & ~setting.operable
        capacity = setting.capacity
        start, end = self._grid.branches.from_bus[solid], self._grid.branches.to_bus[solid]
        self.label = components(len(capacity), start, end)
        self.sources = np.flatnonzero(~np.isnan(capacity))
        size = np.bincount(self.label)
        self._source_count = np.bincount(self.label[self.sources], minlength=len(size))
        self.sourced: Flags = self._source_count[self.label] > 0
        """The buses in a source's block."""
        looped = np.bincount(self.label[start], minlength=len(size)) >= size
        self.looped: Flags = looped[self.label]
        """The buses of a block with a loop, which can never be live."""

    def obstacles(self, required: Flags) -> list[str]:
        """Return the reasons, if any, why no plan can exist."""
        loops = [
            f"The unswitchable branches {self._route(block)} form a loop that must stay live. "
            "Make one of them switchable, or open it."
            for block in self._blocks(self.looped & (self.sourced | required))
        ]
        return loops + self._joined_sources() + self._overloads() + self._source_voltages()

    def remarks(self) -> list[str]:
        return [
            f"The unswitchable branches {self._route(block)} form a loop, so no plan serves the "
            f"buses {name_some(self._grid.bus_ids(self.label == block))}"
            for block in self._blocks(self.looped & ~self.sourced)
        ]

    def _blocks(self, buses: Flags) -> list[int]:
        return [int(block) for block in np.unique(self.label[buses])[:LISTED]]

    def _joined_sources(self) -> list[str]:
        blocks = np.flatnonzero(self._source_count > 1)[:LISTED].tolist()
        joined = {block: self.sources[self.label[self.sources] == block] for block in blocks}
        return [
            f"The sources {name_some(self._grid.bus_ids(at))} are joined by the unswitchable "
            f"branches {self._route(block, *at[:2])}. Make one switchable, or keep one source."
            for block, at in joined.items()
        ]

    def _overloads(self) -> list[str]:
        load = np.bincount(self.label, self._setting.load)[self.label]
        alone = self._source_count[self.label] == 1
        return [
            f"Source {self._grid.buses.id[bus]} has a capacity of {self._capacity[bus]:.10g} MW, "
            f"but {load[bus]:.10g} MW cannot be switched off it. Raise the capacity, or make "
            "branches switchable."
            for bus in np.flatnonzero(alone & (load > self._capacity * (1 + SLACK)))[:LISTED]
        ]

    def _source_voltages(self) -> list[str]:
        low, high = self._setting.low, self._setting.high
        voltage = self._grid.buses.voltage_pu
        return [
            f"Source {self._grid.buses.id[bus]} holds {voltage[bus]:g} p.u., outside "
            "`voltage_limits_pu`. Widen the limits, or change its `voltage_pu`."
            for bus in self.sources.tolist()
            if not low[bus] <= voltage[bus] <= high[bus]
        ][:LISTED]

    def _route(self, block: int, *ends: int) -> str:
        """Name the block's branches on a path between two buses, or else on a loop."""
        import networkx as nx  # Slow to import, and only these messages need it.

        start, end = self._grid.branches.from_bus, self._grid.branches.to_bus
        inside = np.flatnonzero(self.solid & (self.label[start] == block)).tolist()
        graph = nx.MultiGraph([(start[branch], end[branch], branch, {}) for branch in inside])
        if ends:
            rows = [min(graph[u][v]) for u, v in nx.utils.pairwise(nx.shortest_path(graph, *ends))]
        else:
            rows = [branch for _, _, branch in nx.find_cycle(graph)]
        return name_some(self._grid.branch_ids(np.sort(rows)))
