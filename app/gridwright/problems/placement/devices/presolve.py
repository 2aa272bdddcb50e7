"""Reductions that keep an optimal assignment, after those for dominating set.

Reference: Alber, Fellows and Niedermeier, "Polynomial-time data reduction for dominating set"
(2004).
"""

from collections import defaultdict

from gridwright.core.deadline import Deadline
from gridwright.problems.placement.devices.assignment import Assignment, Problem


class Presolve:
    """The optimum of a problem is `paid` plus that of its `core`."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        providers = {bus: set(hosts) for bus, hosts in problem.providers.items()}
        self.core = problem.part(providers)
        self.paid = 0.0
        self._reach = dict(self.core.reach())
        self._hosts_at: dict[int, set[int]] = defaultdict(set)
        for host in self._reach:
            self._hosts_at[problem.site[host]].add(host)
        self._assigned: Assignment = {}
        self._implied: list[tuple[int, int]] = []
        """Buses that the provider of another bus can take at no cost, each with that bus."""
        self._changed = set(providers)
        """The buses whose providers have changed in any way since they were looked at."""
        while self._changed and not deadline.spent:
            buses, self._changed = self._changed & providers.keys(), set()
            hosts = set[int]().union(*(providers[bus] for bus in buses))
            for host in hosts:
                self._reduce_provider(host)
            for bus in buses:
                self._reduce_bus(bus)
            for site in {problem.site[host] for host in hosts}:
                self._reduce_site(site)

    def restore(self, plan: Assignment) -> Assignment:
        """Return the assignment of the whole problem that one of the core stands for."""
        plan = self._assigned | plan
        for bus, leader in reversed(self._implied):
            plan[bus] = plan[leader]
        return plan | {host: host for host in plan.values() if host in plan}

    def _fits(self, host: int) -> bool:
        """Say whether a provider that is used at all has room for all that it could take."""
        reach = self._reach[host]
        return len(reach) - (host in reach) <= self.core.room(host)

    def _reduce_provider(self, host: int) -> None:
        core, reach = self.core, self._reach.get(host)
        if reach is None:
            return
        if host in core.spare:
            for bus in list(reach) if self._fits(host) else ():
                self._assign(bus, host)
            return
        # One more device at a rival does all that this bus could, for no more.
        alone = core.entry_cost(host) if len(self._hosts_at[core.site[host]]) == 1 else 0.0
        for rival in set.intersection(*(core.providers[bus] for bus in reach)) - {host}:
            cheap = core.site[rival] == core.site[host] or core.entry_cost(rival) <= alone
            if cheap and len(reach) - (rival in reach) <= core.channels:
                self._bar(host)
                return

    def _reduce_bus(self, bus: int) -> None:
        core, hosts = self.core, self.core.providers.get(bus)
        if hosts is None:
            return
        if len(hosts) == 1:
            self._assign(bus, next(iter(hosts)))
            return
        if len({core.site[host] for host in hosts}) == 1:
            self._open(next(iter(hosts)))
        tight = {host for host in hosts if not self._fits(host)}
        if len(tight) <= 1:
            for other in set.intersection(*(self._reach[host] for host in hosts)) - {bus}:
                if tight <= {other}:
                    self._implied.append((other, bus))
                    self._remove(other)

    def _reduce_site(self, site: int) -> None:
        """Keep a substation shut if devices in open ones, one for each bus, cost no more."""
        core, hosts = self.core, self._hosts_at[site]
        if not hosts or site in core.opened or not core.site_cost[site]:
            return
        buses = set[int]().union(*(self._reach[host] for host in hosts))
        if (len(buses) - 1) * core.device_cost <= core.site_cost[site] and all(
            any(not core.entry_cost(host) for host in core.providers[bus]) for bus in buses
        ):
            for host in list(hosts):
                self._bar(host)

    def _open(self, host: int) -> None:
        if (site := self.core.site[host]) not in self.core.opened:
            self.paid += self.core.site_cost[site]
            self.core.opened.add(site)
            self._changed.update(*(self._reach[mate] for mate in self._hosts_at[site]))

    def _assign(self, bus: int, host: int) -> None:
        core = self.core
        if host not in core.spare:
            self._open(host)
            self.paid += core.device_cost
            core.spare[host] = core.channels
        for taken in {bus, host} & core.providers.keys():
            self._assigned[taken] = host
            self._remove(taken)
        core.spare[host] -= bus != host
        if not core.spare[host]:
            del core.spare[host]

    def _remove(self, bus: int) -> None:
        for host in self.core.providers.pop(bus):
            self._reach[host].remove(bus)
            self._changed |= self._reach[host]
            if not self._reach[host]:
                self._bar(host)

    def _bar(self, host: int) -> None:
        for bus in self._reach.pop(host):
            self.core.providers[bus].remove(host)
            self._changed.add(bus)
        mates = self._hosts_at[self.core.site[host]]
        mates.remove(host)
        if len(mates) == 1:
            self._changed.update(*(self._reach[mate] for mate in mates))
