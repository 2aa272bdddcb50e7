"""The communications sites, for the solvers and views: the buses, or else their substations."""

import numpy as np

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.codesign.schema import CodesignInstance


class SiteMap:
    """Sites are numbered in the order of their first buses."""

    def __init__(self, instance: CodesignInstance) -> None:
        labels, branches = instance.site_of_buses(), instance.grid.branches
        self.ids = list(dict.fromkeys(labels))
        self.index = {site: position for position, site in enumerate(self.ids)}
        self.of_bus: Positions = np.fromiter(map(self.index.__getitem__, labels), np.int64)
        self.ends = np.column_stack([self.of_bus[branches.from_bus], self.of_bus[branches.to_bus]])
        """The two sites of each branch."""

    def __len__(self) -> int:
        return len(self.ids)

    def holding(self, buses: Flags) -> Flags:
        """Flag the sites that hold any of some buses."""
        return np.bincount(self.of_bus[buses], minlength=len(self)) > 0

    def named(self, sites: Flags) -> list[str]:
        return [self.ids[site] for site in np.flatnonzero(sites).tolist()]

    def corridors(self, cost: Floats) -> Positions:
        """Return the cheapest branch between each pair of sites that some branch joins."""
        low, high = self.ends.min(axis=1), self.ends.max(axis=1)
        by_cost = np.argsort(cost, kind="stable")
        by_cost = by_cost[(low != high)[by_cost]]
        return np.sort(by_cost[np.unique((low * len(self) + high)[by_cost], return_index=True)[1]])
