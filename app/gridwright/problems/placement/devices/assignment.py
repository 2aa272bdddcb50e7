"""Devices without events or zero injection, as a capacitated facility location problem.

Each bus that needs observing is assigned a *provider*: itself, or a neighbour that spends a
channel on it. The assignment fixes the devices, the substations and so the cost. A required
branch is assigned like a bus, to one of its ends.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

Assignment = dict[int, int]
"""Each bus's provider."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Buses to assign, beside what is bought already. Buses and substations are positions."""

    providers: dict[int, set[int]]
    """The choices of each bus that is left. None of these buses has a device yet."""
    spare: dict[int, int]
    """The free channels of each bus that has any."""
    opened: set[int]
    site: list[int]
    site_cost: list[float]
    device_cost: float
    channels: int

    def entry_cost(self, host: int) -> float:
        """Return what is still to pay for a bus's substation."""
        return 0.0 if self.site[host] in self.opened else self.site_cost[self.site[host]]

    def reach(self) -> dict[int, set[int]]:
        """Return the buses that each provider could take."""
        reach = defaultdict(set)
        for bus, hosts in self.providers.items():
            for host in hosts:
                reach[host].add(bus)
        return reach

    def room(self, host: int) -> int:
        """Return the wires that a bus has room for: as it is, or else with one new device."""
        return self.spare.get(host) or self.channels

    def cost(self, plan: Assignment) -> float:
        sites = {self.site[host] for host in plan.values()} - self.opened
        devices = sum(self._devices(host, wires) for host, wires in _wires(plan).items())
        return sum(self.site_cost[site] for site in sites) + self.device_cost * devices

    def without(self, plan: Assignment, freed: Iterable[int]) -> "Problem":
        """Return the problem of assigning anew the `freed` buses: all those of some providers."""
        providers = {bus: self.providers[bus] for bus in freed}
        kept = {bus: host for bus, host in plan.items() if bus not in providers}
        spare = self.spare | {
            host: self.spare.get(host, 0) + self.channels * self._devices(host, wires) - wires
            for host, wires in _wires(kept).items()
        }
        opened = self.opened | {self.site[host] for host in kept.values()}
        spare = {host: free for host, free in spare.items() if free}
        return replace(self, providers=providers, spare=spare, opened=opened)

    def components(self) -> list["Problem"]:
        """Split where no provider and no unpaid substation is shared. The smallest comes first."""
        group = {h: ~self.site[h] if self.entry_cost(h) else h for h in self.reach()}
        members = defaultdict(list)
        for bus, hosts in self.providers.items():
            for host in hosts:
                members[group[host]].append(bus)
        parts, done = [], set[int]()
        for first in self.providers:
            pending, part = [first], {}
            for bus in pending:
                if bus not in done:
                    done.add(bus)
                    part[bus] = self.providers[bus]
                    for host in part[bus]:
                        pending += members.pop(group[host], ())
            parts += [self.part(part)] if part else []
        return sorted(parts, key=lambda part: len(part.providers))

    def part(self, providers: dict[int, set[int]]) -> "Problem":
        hosts = set[int]().union(*providers.values())
        spare = {host: self.spare[host] for host in hosts if host in self.spare}
        opened = {self.site[host] for host in hosts if self.site[host] in self.opened}
        return replace(self, providers=providers, spare=spare, opened=opened)

    def _devices(self, host: int, wires: int) -> int:
        if host in self.spare:
            return max(0, -((self.spare[host] - wires) // self.channels))
        return max(1, -(-wires // self.channels))


def _wires(plan: Assignment) -> dict[int, int]:
    wires = Counter(plan.values())
    return {host: count - (plan.get(host) == host) for host, count in wires.items()}
