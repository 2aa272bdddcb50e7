"""Judges anyone's PMUs from the definition of observability. Shares no code with a solver."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gridwright.core.deadline import Deadline
from gridwright.core.errors import Fault, name_some, raise_faults
from gridwright.domains.observability.schema import (
    ObservabilityOptions,
    PlacementAnalysis,
)
from gridwright.domains.observability.verify.inference import NO_CUT, Cut, Event, Inference
from gridwright.grid.model import Flags, Grid, Positions

EVENTS_LISTED = 20
# To find a critical PMU, so many buses are retracted at a time before all of them are.
REACHES = (8, 64, 512)
# Checking a batch of events together costs about as much as retracting every bus so many times.
BATCH, BATCH_WORK, EVENTS_SAMPLED = 8192, 10, 8

Key = TypeVar("Key")


@dataclass(frozen=True)
class Judgement:
    """What a list of PMUs does for a grid. Flags are by bus position."""

    has_pmu: Flags
    misplaced: list[str]
    """Violations of `existing`, `forbidden` and `can_host_pmu`."""
    blind: list[str]
    """Violations of observability, in the intact grid or after an event."""
    secure: Flags
    """The buses that need observing and stay observed in every event."""
    analysis: PlacementAnalysis
    decided: bool
    """False if time ran out before every event was checked."""

    @property
    def violations(self) -> list[str]:
        return self.misplaced + self.blind


def observability_checked(options: ObservabilityOptions, buses: str | None = None) -> list[str]:
    """Say what `judge_pmus` looks at, for a verdict."""
    buses = buses or ("every bus" if options.observe is None else "every bus in `observe`")
    outage = "any one branch outage" if options.branch_outages == "all" else "each listed outage"
    asked = {
        f"{buses} is observed": True,
        "the same after the loss of any one PMU": options.survive_pmu_loss,
        f"the same after {outage}": options.branch_outages,
        "PMUs stand only where they may": True,
    }
    return [phrase for phrase, applies in asked.items() if applies]


def judge_pmus(
    options: ObservabilityOptions, pmus: Sequence[str], deadline: Deadline | None = None
) -> Judgement:
    """Check PMUs in the intact grid and in every event; an event costs only what it disturbs.

    Raises `InvalidInput` at `pmus` for an unknown or repeated bus.
    """
    grid = options.grid
    has_pmu = _flags(grid, pmus, "pmus")
    if has_pmu.sum() < len(pmus):
        repeated = [bus for bus, count in Counter(pmus).items() if count > 1]
        raise_faults([Fault(("pmus",), f"these buses are repeated: {name_some(repeated)}")])
    events = _Contingencies(options, has_pmu, deadline or Deadline())
    needed, observed = events.needed, events.inference.observed
    blind = []
    if (needed & ~observed).any():
        blind.append(f"These buses are not observed: {name_some(grid.bus_ids(needed & ~observed))}")

    losses = dict(events.pmu_losses()) if options.survive_pmu_loss else {}
    outages = dict(events.outages())
    decided = not events.out_of_time
    at_risk = np.zeros_like(observed)
    at_risk[[bus for buses in (*losses.values(), *outages.values()) for bus in buses]] = True
    blind += _event_violations(grid, needed, losses, outages)
    if options.survive_pmu_loss:
        critical = np.zeros_like(observed)
        critical[[pmu for pmu, buses in losses.items() if needed[buses].any()]] = True
    else:
        critical = events.critical_pmus()
    analysis = PlacementAnalysis.model_construct(
        unobserved=grid.bus_ids(~observed),
        at_risk=grid.bus_ids(at_risk),
        islands=_islands(grid, events.near, observed),
        coverage=dict(zip(grid.buses.id, events.coverage.tolist(), strict=True)),
        critical_pmus=None if events.out_of_time else grid.bus_ids(critical),
    )
    secure = needed & observed & ~at_risk
    return Judgement(has_pmu, _misplaced(options, has_pmu), blind, secure, analysis, decided)


class _Contingencies:
    """Contingency analysis: what the PMUs observe, and what each event takes from that."""

    def __init__(self, options: ObservabilityOptions, has_pmu: Flags, deadline: Deadline) -> None:
        grid, size = options.grid, len(has_pmu)
        self._options = options
        self._deadline = deadline
        self.out_of_time = False
        closed, buses = grid.branches.closed, np.arange(size)
        starts, ends = grid.branches.from_bus[closed], grid.branches.to_bus[closed]
        pairs = np.concatenate([starts, ends, buses]), np.concatenate([ends, starts, buses])
        self._circuits = csr_array((np.ones(len(pairs[0]), np.int64), pairs), shape=(size, size))
        self.near = self._circuits.sign()
        self.coverage: Positions = self.near @ has_pmu
        self._sole_pmu: Positions = np.where(self.coverage == 1, self.near @ (has_pmu * buses), -1)
        self.needed = np.ones(size, dtype=np.bool_)
        if options.observe is not None:
            self.needed = _flags(grid, options.observe, "observe")
        zero = grid.buses.zero_injection
        if options.zero_injection_buses is not None:
            zero = _flags(grid, options.zero_injection_buses, "zero_injection_buses")
        self.inference = Inference(
            self.near,
            zero & (options.zero_injection != "ignore"),
            self.coverage > 0,
            kirchhoff=options.zero_injection == "kirchhoff",
        )

    def pmu_losses(self) -> Iterator[tuple[int, list[int]]]:
        """Yield each PMU whose loss leaves any bus unobserved, with those buses."""
        return self._after(
            {pmu: (lost, NO_CUT) for pmu, lost in self._seen_only_by(self._sole_pmu >= 0)}
        )

    def critical_pmus(self) -> Flags:
        """Flag the PMUs that a needed bus depends on. One such bus settles it, so look nearby."""
        sole = self._sole_pmu >= 0
        critical = np.zeros_like(sole)
        critical[self._sole_pmu[sole & self.needed & ~self.inference.involved]] = True
        if not self.inference.involved.any():
            return critical
        needed = self.needed.tolist()
        far_reaching: dict[int, Event] = {}
        for pmu, lost in self._seen_only_by(sole & ~critical[self._sole_pmu]):
            if self._late():
                return critical
            for reach in REACHES:
                unobserved, complete = self.inference.lost_in(lost, reach=reach)
                critical[pmu] = any(needed[bus] for bus in unobserved)
                if complete or critical[pmu]:
                    break
            else:
                far_reaching[pmu] = lost, NO_CUT
        for pmu, unobserved in self._after(far_reaching):
            critical[pmu] = any(needed[bus] for bus in unobserved)
        return critical

    def outages(self) -> Iterator[tuple[Cut, list[int]]]:
        """Yield the ends of each outage that leaves any bus unobserved, with those buses."""
        starts, ends = self._cuts()
        inferred = self.inference.observed & (self.coverage == 0)
        start_lost, end_lost = self._sole_pmu[starts] == ends, self._sole_pmu[ends] == starts
        matters = start_lost | end_lost | inferred[starts] | inferred[ends]
        columns = (column[matters].tolist() for column in (starts, ends, start_lost, end_lost))
        events: dict[Cut, Event] = {}
        for start, end, loses_start, loses_end in zip(*columns, strict=True):
            cut = (start, end)
            lost = [start] * loses_start + [end] * loses_end + self.inference.inferred_across(cut)
            if lost:
                events[cut] = lost, cut
        return self._after(events)

    def _cuts(self) -> tuple[Positions, Positions]:
        """Return the pairs of buses that an outage parts. A parallel circuit keeps them joined."""
        grid, outages = self._options.grid, self._options.branch_outages or []
        failing = np.ones(len(grid.branches), dtype=np.bool_)
        pairs: list[tuple[str, str]] = []
        if outages != "all":
            named = [entry for entry in outages if isinstance(entry, str)]
            failing[:] = False
            failing[[grid.branch_index[branch] for branch in named]] = True
            pairs = [entry for entry in outages if isinstance(entry, tuple)]
        failing &= grid.branches.closed
        listed = np.array([[grid.bus_index[bus] for bus in pair] for pair in pairs], np.int64)
        starts = np.concatenate([grid.branches.from_bus[failing], listed.reshape(-1, 2)[:, 0]])
        ends = np.concatenate([grid.branches.to_bus[failing], listed.reshape(-1, 2)[:, 1]])
        if not len(starts):
            return starts, ends
        circuits = self._circuits[starts, ends]
        parts = np.where(np.arange(len(starts)) < failing.sum(), circuits == 1, circuits > 0)
        return starts[parts], ends[parts]

    def _seen_only_by(self, chosen: Flags) -> Iterator[tuple[int, list[int]]]:
        """Yield each PMU with the `chosen` buses that no other sees."""
        seen: dict[int, list[int]] = {}
        buses = np.flatnonzero(chosen)
        for bus, pmu in zip(buses.tolist(), self._sole_pmu[buses].tolist(), strict=True):
            seen.setdefault(pmu, []).append(bus)
        return iter(seen.items())

    def _after(self, events: dict[Key, Event]) -> Iterator[tuple[Key, list[int]]]:
        """Yield each event that loses any bus: one by one, or in batches if they reach far."""
        inference, keys, done = self.inference, list(events), 0
        began, batch_work, sampled = inference.work, BATCH_WORK * len(self.needed), 0
        while done < len(keys):
            lost, cut = events[keys[done]]
            count = min(BATCH, len(keys) - done)
            found: list[list[int]] | None
            if not any(inference.involved[bus] for bus in lost):
                found = [lost]
            elif self._late():
                found = [[]]
            elif (
                sampled < EVENTS_SAMPLED or (inference.work - began) * count < batch_work * sampled
            ):
                found, sampled = [inference.lost_in(lost, cut)[0]], sampled + 1
            else:
                batch = [events[key] for key in keys[done : done + count]]
                found = inference.lost_in_each(batch, self._deadline)
            for unobserved in found or []:
                if unobserved:
                    yield keys[done], unobserved
                done += 1

    def _late(self) -> bool:
        self.out_of_time = self._deadline.spent
        return self.out_of_time


def _flags(grid: Grid, ids: Sequence[str], field: str) -> Flags:
    flags = np.zeros(len(grid.buses), dtype=np.bool_)
    if ids:
        flags[grid.find_buses(ids, (field,))] = True
    return flags


def _misplaced(options: ObservabilityOptions, has_pmu: Flags) -> list[str]:
    grid = options.grid
    existing = _flags(grid, options.existing, "existing")
    barred = _flags(grid, options.forbidden, "forbidden") | ~grid.buses.can_host_pmu
    faults = {
        "These buses cannot take a PMU": has_pmu & barred & ~existing,
        "These existing PMUs are not listed": existing & ~has_pmu,
    }
    return [f"{text}: {name_some(grid.bus_ids(at))}" for text, at in faults.items() if at.any()]


def _event_violations(
    grid: Grid, needed: Flags, losses: dict[int, list[int]], outages: dict[Cut, list[int]]
) -> list[str]:
    ids, wanted = grid.buses.id, needed.tolist() if losses or outages else []
    events = [(f"the PMU at bus {ids[pmu]} fails", buses) for pmu, buses in losses.items()]
    events += [(f"branch {ids[a]}-{ids[b]} is out", buses) for (a, b), buses in outages.items()]
    harmful = [(event, buses) for event, buses in events if any(wanted[bus] for bus in buses)]
    violations = [
        f"When {event}, these buses are not observed: "
        + name_some(ids[bus] for bus in sorted(buses) if wanted[bus])
        for event, buses in harmful[:EVENTS_LISTED]
    ]
    if len(harmful) > EVENTS_LISTED:
        violations.append(f"{len(harmful) - EVENTS_LISTED} more events leave buses unobserved")
    return violations


def _islands(grid: Grid, near: csr_array, observed: Flags) -> list[list[str]]:
    buses = np.flatnonzero(observed)
    if not len(buses):
        return []
    joined = near if observed.all() else near[buses][:, buses]
    # The matrix is symmetric, and the search for strong components needs no transpose.
    count, island = connected_components(joined, connection="strong")
    if count == 1 and observed.all():
        return [list(grid.buses.id)]
    ids = grid.bus_ids(buses[np.argsort(island, kind="stable")])
    ends = np.cumsum(np.bincount(island)).tolist()
    islands = [ids[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    return sorted(islands, key=len, reverse=True)
