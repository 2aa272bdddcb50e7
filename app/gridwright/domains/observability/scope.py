"""What checked options ask for, by position, for the models, the solvers and the views."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.grid.model import Flags

Outage = frozenset[int]
"""The branches that are out at once."""
INTACT: Outage = frozenset()


class Scope:
    """Which buses need observing, where PMUs may stand, and which measurements tell what."""

    def __init__(self, options: ObservabilityOptions) -> None:
        buses, branches = options.grid.buses, options.grid.branches
        self.options, self.size = options, len(buses)
        self.too_low = (buses.base_kv > 0) & (buses.base_kv < (options.min_kv or 0))
        self.existing, self.required = self.flags(options.existing), self.flags(options.required)
        self.fixed = self.existing | self.required
        """The PMUs of every plan."""
        barred = self.flags(options.forbidden) | self.too_low
        self.allowed = self.existing | (buses.can_host_pmu & ~barred)
        """Where a PMU may stand, the existing ones included."""
        self.needed = ~self.too_low
        if options.observe is not None:
            self.needed &= self.flags(options.observe)
        self.required_branches = options.grid.find_branches(
            options.required_branches, ("required_branches",)
        )
        self.ends = np.array([branches.from_bus, branches.to_bus])
        opaque = branches.closed & branches.transformer & options.unknown_taps
        self.telling = branches.closed & ~opaque
        """The branches whose current at one end gives the voltage at the other."""
        marks = options.zero_injection_buses
        self.zero = np.zeros(self.size, dtype=np.bool_)
        """The buses that give a zero-injection equation. All their closed branches are telling."""
        if options.zero_injection != "ignore":
            self.zero[self.ends[:, self.telling]] = True
            self.zero[self.ends[:, opaque]] = False
            self.zero &= buses.zero_injection if marks is None else self.flags(marks)
            self.zero &= ~(buses.idle_generator & options.idle_generators_may_run)

    def flags(self, ids: Iterable[str]) -> Flags:
        flags = np.zeros(self.size, dtype=np.bool_)
        flags[[self.options.grid.bus_index[bus] for bus in ids]] = True
        return flags

    @cached_property
    def inferable(self) -> Flags:
        """The buses that some equation mentions."""
        flags = np.zeros_like(self.zero)
        flags[self.ends[:, self.telling & self.zero[self.ends].any(axis=0)]] = True
        return flags

    @cached_property
    def circuits(self) -> list[list[tuple[int, int]]]:
        """For each bus, its telling branches with the buses across them."""
        circuits: list[list[tuple[int, int]]] = [[] for _ in range(self.size)]
        rows = np.flatnonzero(self.telling)
        for branch, a, b in zip(rows.tolist(), *self.ends[:, rows].tolist(), strict=True):
            circuits[a].append((branch, b))
            circuits[b].append((branch, a))
        return circuits

    @cached_property
    def outages(self) -> dict[Outage, tuple[int, int]]:
        """The outages of telling branches, each with its two buses."""
        grid, listed = self.options.grid, self.options.branch_outages or []
        outages = {}
        for entry in grid.branches.id if listed == "all" else listed:
            if isinstance(entry, tuple):
                a, b = (grid.bus_index[bus] for bus in entry)
                failed = [branch for branch, far in self.circuits[a] if far == b]
            else:
                a, b = self.ends[:, branch := grid.branch_index[entry]].tolist()
                failed = [branch] if self.telling[branch] else []
            if failed:
                outages[frozenset(failed)] = a, b
        return outages

    @cached_property
    def _outages_of(self) -> dict[int, list[Outage]]:
        found = defaultdict(list)
        for outage, (a, b) in self.outages.items():
            if not (self.zero[a] or self.zero[b]):
                for branch in outage:
                    found[branch].append(outage)
        return found

    def plain_outages(self, branches: Iterable[int]) -> list[Outage]:
        """Return the outages that take any of `branches`, and change no equation."""
        return list({o: None for branch in branches for o in self._outages_of.get(branch, ())})

    def observers(self, fort: Iterable[int], outage: Outage = INTACT) -> dict[int, list[int]]:
        """Return the buses outside a set whose PMU could see into it, each with its branches."""
        inside, found = set(fort), defaultdict(list)
        for bus in inside:
            for branch, far in self.circuits[bus]:
                if far not in inside and branch not in outage:
                    found[far].append(branch)
        return found
