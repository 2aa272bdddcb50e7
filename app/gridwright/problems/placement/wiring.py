"""The option `devices` by position: the substations, and the circuits that are worth wiring."""

import math

import numpy as np

from gridwright.domains.observability.scope import Scope
from gridwright.grid.model import Flags, Positions
from gridwright.problems.placement.schema import Device, PlacementOptions, PlacementSolution


class Wiring:
    """Flags of branch ends have two rows, for the `from` and the `to` ends, like `Scope.ends`."""

    def __init__(self, options: PlacementOptions, scope: Scope) -> None:
        assert options.devices is not None
        prices, self.scope = options.devices, scope
        self.channels, self.device_cost = prices.channels, prices.device_cost
        number = {name: at for at, name in enumerate(dict.fromkeys(options.grid.buses.substation))}
        self.site = np.array([number[name] for name in options.grid.buses.substation], np.int64)
        """Each bus's substation."""
        self.site_cost = np.array(
            [prices.site_costs.get(n, prices.site_cost) for n in number], float
        )
        self.site_cost[self.site[scope.existing]] = 0.0
        self.buyable = scope.allowed & ~scope.existing
        worthwhile = scope.telling.copy()
        worthwhile[scope.required_branches] = True
        self.useful = worthwhile & self.buyable[scope.ends]
        """The branch ends that a new device might measure."""
        self.circuit_count = self.count(self.useful)
        self.crowded = self.circuit_count > self.channels
        """The buses with more of those than one device has channels."""

    def count(self, wired: Flags) -> Positions:
        """Count the flagged branch ends by bus."""
        return np.bincount(self.scope.ends[wired], minlength=self.scope.size)

    def devices(self, has_pmu: Flags, wired: Flags) -> Positions:
        """Return how many new devices each bus needs."""
        return np.maximum(-(-self.count(wired) // self.channels), 1) * (has_pmu & self.buyable)

    def cost(self, has_pmu: Flags, wired: Flags) -> float:
        sites = self.site_cost[np.unique(self.site[has_pmu])].tolist()
        return math.fsum([*sites, self.device_cost * int(self.devices(has_pmu, wired).sum())])

    def describe(self, has_pmu: Flags, wired: Flags) -> PlacementSolution:
        """Return the plan whose new PMUs measure these useful ends, with the fewest devices."""
        grid, channels = self.scope.options.grid, self.channels
        new = np.flatnonzero(has_pmu & self.buyable).tolist()
        circuits: dict[int, list[str]] = {bus: [] for bus in new}
        branch, side = np.nonzero((wired & self.useful & has_pmu[self.scope.ends]).T)
        buses = self.scope.ends[side, branch].tolist()
        for bus, name in zip(buses, grid.branch_ids(branch), strict=True):
            circuits[bus].append(name)
        devices = [
            Device.model_construct(bus=grid.buses.id[bus], circuits=names[at : at + channels])
            for bus, names in circuits.items()
            for at in range(0, len(names) or 1, channels)
        ]
        return PlacementSolution.model_construct(pmus=grid.bus_ids(has_pmu), devices=devices)

    def read(self, plan: PlacementSolution) -> tuple[Flags, Flags]:
        """Return a verified plan's PMUs, and the useful ends that it measures."""
        grid, has_pmu = self.scope.options.grid, self.scope.flags(plan.pmus)
        wired = has_pmu[self.scope.ends] & (plan.devices is None)
        for device in plan.devices or []:
            for branch in map(grid.branch_index.__getitem__, device.circuits):
                wired[:, branch] |= self.scope.ends[:, branch] == grid.bus_index[device.bus]
        return has_pmu, wired & self.useful
