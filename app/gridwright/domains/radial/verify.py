"""Judges a switching state by the definition, bus by bus.

`State` holds the rules that apply after every step, and `judge` adds those of the final state.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from gridwright.core.errors import Fault, name_some, raise_faults
from gridwright.core.result import Verdict
from gridwright.domains.radial.schema import (
    PartitionAnalysis,
    PartitionInstance,
    PowerFlowSummary,
    SourceLoad,
)
from gridwright.grid.model import Flags, Floats, Grid, Positions
from gridwright.grid.power_flow import radial_power_flow

# A load may pass its limit by this share, which only the order of a sum can explain.
LIMIT_TOLERANCE = 1e-9
VOLTAGE_TOLERANCE_PU = 1e-7
# The losses of a plan whose power flow does not converge rank behind all others.
UNKNOWN_LOSSES = 1e300
LISTED = 20


def read_closed(grid: Grid, ids: Sequence[str]) -> Flags:
    closed = np.zeros(len(grid.branches), dtype=np.bool_)
    closed[grid.find_branches(ids, ("closed",))] = True
    if closed.sum() < len(ids):
        repeated = [branch for branch, times in Counter(ids).items() if times > 1]
        raise_faults([Fault(("closed",), f"branch `{item}` is repeated") for item in repeated])
    return closed


def islands(grid: Grid, closed: Flags) -> Positions:
    """Label the buses, alike where closed branches join them."""
    ends, count = (grid.branches.from_bus[closed], grid.branches.to_bus[closed]), len(grid.buses)
    joined = coo_array((np.ones(len(ends[0])), ends), shape=(count, count))
    return np.asarray(connected_components(joined, directed=False)[1], dtype=np.int64)


class State:
    """One setting of the switches. `capacity` is NaN at a bus that is no working source."""

    def __init__(self, instance: PartitionInstance, capacity: Floats, closed: Flags) -> None:
        self.instance, self.grid, self.capacity = instance, instance.grid, capacity
        self.load = instance.loads()
        self.sources = np.flatnonzero(~np.isnan(capacity))
        self.island = islands(self.grid, closed)
        self._source_count = np.bincount(self.island[self.sources], minlength=len(capacity))
        self.served: Flags = self._source_count[self.island] > 0
        self.feeding: Flags = closed & self.served[self.grid.branches.from_bus]
        self.source_load = np.bincount(self.island, self.load)[self.island[self.sources]]
        is_forest = self.feeding.sum() == self.served.sum() - len(self.sources)
        self.radial = bool(is_forest and self._source_count.max() <= 1)

    def violations(self, *, final: bool = True) -> list[str]:
        """Return what is wrong with the shape of the trees, or else with their loading.

        A load and the capacitor that offsets it cannot be switched in one step. So before the
        `final` state, every branch is credited with all the capacitive load of the grid.
        """
        if not self.radial:
            return (self._joined_sources() + self._loops())[:LISTED]
        return (self._overloads() + self._overrated(final))[:LISTED]

    def _joined_sources(self) -> list[str]:
        return [
            "Closed branches join the sources "
            + name_some(self.grid.bus_ids(self.sources[self.island[self.sources] == island]))
            for island in np.flatnonzero(self._source_count > 1)[:LISTED]
        ]

    def _loops(self) -> list[str]:
        from networkx.utils import UnionFind  # Slow to import, and no valid plan needs it.

        joined, branches, closing = UnionFind(), self.grid.branches, []
        for branch in np.flatnonzero(self.feeding).tolist():
            start, end = int(branches.from_bus[branch]), int(branches.to_bus[branch])
            if joined[start] == joined[end]:
                closing.append(branches.id[branch])
            joined.union(start, end)
        return [f"A live loop is closed by branch {name_some(closing)}"] if closing else []

    def _overloads(self) -> list[str]:
        over = self.source_load > self.capacity[self.sources] * (1 + LIMIT_TOLERANCE)
        return [
            f"Source {self.grid.buses.id[bus]} feeds {load:.10g} MW, more than its capacity of "
            f"{self.capacity[bus]:.10g} MW"
            for bus, load in zip(self.sources[over], self.source_load[over], strict=True)
        ]

    def _overrated(self, final: bool) -> list[str]:
        branches = self.grid.branches
        rated = np.flatnonzero(self.feeding & ~np.isnan(branches.rating_mva))
        if not len(rated):
            return []
        order, parent = self._walk()
        mvar = self.grid.buses.load_mvar
        behind = [*(self.load + 1j * (mvar if final else np.maximum(mvar, 0.0))).tolist(), 0j]
        for bus, above in zip(order[:0:-1].tolist(), parent[order[:0:-1]].tolist(), strict=True):
            behind[above] += behind[bus]
        start, end = branches.from_bus[rated], branches.to_bus[rated]
        flow = np.array(behind)[np.where(parent[end] == start, end, start)]
        reactive = flow.imag if final else np.maximum(flow.imag + mvar[mvar < 0].sum(), 0.0)
        carried = np.hypot(flow.real, reactive)
        over = carried > branches.rating_mva[rated] * (1 + LIMIT_TOLERANCE) + LIMIT_TOLERANCE**2
        return [
            f"Branch {branches.id[branch]} carries {power:.10g} MVA, more than its rating of "
            f"{branches.rating_mva[branch]:.10g} MVA"
            for branch, power in zip(rated[over], carried[over], strict=True)
        ]

    def _walk(self) -> tuple[Positions, Positions]:
        """Return the served buses outward from one root above the sources, and their parents."""
        root, branches = len(self.grid.buses), self.grid.branches
        start = np.concatenate([branches.from_bus[self.feeding], self.sources])
        end = np.concatenate([branches.to_bus[self.feeding], np.full(len(self.sources), root)])
        joined = coo_array((np.ones(len(start)), (start, end)), shape=(root + 1, root + 1))
        order, parent = breadth_first_order(joined, root, directed=False)
        return order, parent


def judge(state: State, changed: Flags) -> Verdict[PartitionAnalysis]:
    """Judge a final state; `changed` marks the branches that count as operations."""
    instance, grid = state.instance, state.grid
    violations = state.violations()
    if stuck := grid.branch_ids(changed & ~grid.branches.switchable):
        violations.insert(0, f"Unswitchable branches change state: {name_some(stuck)}")
    flow = None
    if instance.has_impedances() and state.radial and len(state.sources):
        flow, outside = _power_flow(state)
        violations += outside
    served_mw, total_mw = float(state.load[state.served].sum()), float(state.load.sum())
    operations = int(changed.sum())
    analysis = PartitionAnalysis.model_construct(
        served_mw=served_mw,
        fraction_served=served_mw / total_mw if total_mw else 1.0,
        unserved=grid.bus_ids(~state.served),
        sources=_source_loads(state),
        operations=operations,
        power_flow=flow,
    )
    losses = (flow.losses_kw if flow.converged else UNKNOWN_LOSSES) if flow else 0.0
    return Verdict(
        valid=not violations,
        objective=float((state.load * grid.buses.priority)[state.served].sum()),
        violations=violations,
        analysis=analysis,
        # Losses are rounded to a milliwatt, so that the power flow's noise decides no tie.
        tie_break=round(losses or 0.0, 6) if instance.prefer == "losses" else operations,
    )


def _source_loads(state: State) -> list[SourceLoad]:
    capacity = state.instance.capacities()
    fed = dict(zip(state.sources.tolist(), state.source_load.tolist(), strict=True))
    return [
        SourceLoad(
            id=state.grid.buses.id[bus],
            load_mw=fed.get(bus, 0.0),
            capacity_mw=float(capacity[bus]) if np.isfinite(capacity[bus]) else None,
        )
        for bus in np.flatnonzero(~np.isnan(capacity)).tolist()
    ]


def _power_flow(state: State) -> tuple[PowerFlowSummary, list[str]]:
    """Return the summary of the power flow, and how it breaks the voltage limits."""
    grid, limits = state.grid, state.instance.voltage_limits_pu
    flow = radial_power_flow(grid, state.feeding, state.sources, state.load, grid.buses.load_mvar)
    if flow is None:
        failure = "The AC power flow does not converge, so the voltage limits are not shown to hold"
        return PowerFlowSummary(converged=False), [failure] if limits else []
    voltage = flow.voltage_pu
    lowest, highest = float(np.nanmin(voltage)), float(np.nanmax(voltage))
    summary = PowerFlowSummary(
        losses_kw=flow.losses_mw * 1e3,
        min_voltage_pu=lowest,
        min_voltage_bus=grid.buses.id[int(np.nanargmin(voltage))],
        max_voltage_pu=highest,
    )
    low, high = limits or (0.0, np.inf)
    outside = {
        f"below {low:g} p.u. (down to {lowest:.6f})": voltage < low - VOLTAGE_TOLERANCE_PU,
        f"above {high:g} p.u. (up to {highest:.6f})": voltage > high + VOLTAGE_TOLERANCE_PU,
    }
    return summary, [
        f"The voltage is {how} at buses {name_some(grid.bus_ids(buses))}"
        for how, buses in outside.items()
        if buses.any()
    ]
