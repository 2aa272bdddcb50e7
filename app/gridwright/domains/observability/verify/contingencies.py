"""Contingency analysis: what PMUs observe, and what each event takes from that."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.domains.observability.verify.inference import NO_CUT, NONE, Event, Inference
from gridwright.domains.observability.verify.joint import JointInference
from gridwright.grid.model import Flags, Positions
from gridwright.grid.ordering import depth_first_ranks

# To find a critical PMU, so many buses are retracted at a time before all of them are.
REACHES = (8, 64, 512)
# Checking a batch of events together costs about as much as retracting every bus so many times.
BATCH, BATCH_WORK, EVENTS_SAMPLED, FREE_SWEEPS = 8192, 10, 8, 3

Key = TypeVar("Key")
Outage = tuple[int, int, int]
"""Two buses, and the one of their parallel circuits that is out, or `NONE` if they are parted."""


class Contingencies:
    """An event costs only what it disturbs. Flags are by bus position."""

    def __init__(
        self,
        options: ObservabilityOptions,
        has_pmu: Flags,
        telling: Flags,
        needed: Flags,
        zero: Flags,
        deadline: Deadline,
    ) -> None:
        """`telling` flags the currents that give the far voltage: at `from` ends, and at `to`."""
        grid, size = options.grid, len(has_pmu)
        self._options, self._telling, self._deadline = options, telling, deadline
        self.needed, self.out_of_time = needed, False
        ends, buses = np.array([grid.branches.from_bus, grid.branches.to_bus]), np.arange(size)

        def count(chosen: Flags) -> csr_array:
            """Count the chosen ends of branches, by the far bus and then their own."""
            pairs = np.append(ends[::-1][chosen], buses), np.append(ends[chosen], buses)
            return csr_array((np.ones(len(pairs[0]), np.int64), pairs), shape=(size, size))

        closed = np.array([grid.branches.closed] * 2)
        self._circuits = self._wires = count(closed)
        self.near = sees = self._circuits.sign()
        if (has_pmu[ends] & closed & ~telling).any():
            self._wires = count(telling)
            sees = self._wires.sign()
        self.coverage: Positions = sees @ has_pmu
        self._sole_pmu: Positions = np.where(self.coverage == 1, sees @ (has_pmu * buses), NONE)
        seen, rule = self.coverage > 0, options.zero_injection
        self.inference: Inference | JointInference = (
            JointInference(grid, self.near, zero, seen)
            if rule == "joint"
            else Inference(self.near, zero, seen, kirchhoff=rule == "kirchhoff")
        )

    def pmu_losses(self) -> Iterator[tuple[int, list[int]]]:
        """Yield each PMU whose loss leaves any bus unobserved, with those buses."""
        return self._after(
            {pmu: (lost, NO_CUT, ()) for pmu, lost in self._seen_only_by(self._sole_pmu >= 0)}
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
                far_reaching[pmu] = lost, NO_CUT, ()
        for pmu, unobserved in self._after(far_reaching):
            critical[pmu] = any(needed[bus] for bus in unobserved)
        return critical

    def outages(self) -> Iterator[tuple[Outage, list[int]]]:
        """Yield each outage that leaves any bus unobserved, with those buses."""
        starts, ends, branch = self._listed_outages()
        if not len(starts):
            return iter(())
        inference, whole = self.inference, branch == NONE
        parts = whole | (self._circuits[starts, ends] == 1)
        start_lost, end_lost = (
            (self._sole_pmu[bus] == pmu) & (whole | (wired[branch] & (self._wires[bus, pmu] == 1)))
            for bus, pmu, wired in zip(
                (starts, ends), (ends, starts), self._telling[::-1], strict=True
            )
        )
        inferred = inference.observed & (self.coverage == 0)
        matters = start_lost | end_lost | inferred[starts] | inferred[ends]
        between: dict[frozenset[int], list[int]] = defaultdict(list)
        if isinstance(inference, JointInference):  # Any change of an equation can cost it rank.
            matters |= inference.zero[starts] | inference.zero[ends]
            table = self._options.grid.branches
            for row, pair in enumerate(np.column_stack([table.from_bus, table.to_bus]).tolist()):
                between[frozenset(pair)].append(row)
        columns = (c[matters].tolist() for c in (starts, ends, branch, parts, start_lost, end_lost))
        events: dict[Outage, Event] = {}
        for start, end, row, parted, loses_start, loses_end in zip(*columns, strict=True):
            key, cut = (start, end, NONE if parted else row), (start, end) if parted else NO_CUT
            lost = [start] * loses_start + [end] * loses_end
            if isinstance(inference, JointInference):
                events[key] = lost, cut, between[frozenset(cut)] if parted else [row]
            elif lost or inference.inferred_across(cut):
                events[key] = lost, cut, ()
        if not inferred.any():
            return self._after(events)
        # An outage is checked fastest right after its neighbour.
        rank = depth_first_ranks(self.near.indptr, self.near.indices).tolist()
        in_turn = sorted(events, key=lambda outage: max(rank[outage[0]], rank[outage[1]]))
        found = dict(self._after({outage: events[outage] for outage in in_turn}))
        return ((outage, found[outage]) for outage in events if outage in found)

    def _listed_outages(self) -> tuple[Positions, Positions, Positions]:
        """Return the ends of each outage, and its branch, or `NONE` for all between them."""
        grid, outages = self._options.grid, self._options.branch_outages or []
        failing = np.ones(len(grid.branches), dtype=np.bool_)
        pairs: list[tuple[str, str]] = []
        if outages != "all":
            named = [entry for entry in outages if isinstance(entry, str)]
            failing[:] = False
            failing[[grid.branch_index[branch] for branch in named]] = True
            pairs = [entry for entry in outages if isinstance(entry, tuple)]
        rows = np.flatnonzero(failing & grid.branches.closed)
        listed = np.array([[grid.bus_index[bus] for bus in pair] for pair in pairs], np.int64)
        first, second = listed.reshape(-1, 2).T
        joined = self._circuits[first, second] > 0 if pairs else np.zeros(0, np.bool_)
        return (
            np.append(grid.branches.from_bus[rows], first[joined]),
            np.append(grid.branches.to_bus[rows], second[joined]),
            np.append(rows, np.full(joined.sum(), NONE)),
        )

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
        if isinstance(inference, JointInference):
            for key, event in events.items():
                if not self._late() and (dark := inference.lost_in(*event)[0]):
                    yield key, dark
            return
        # The first events along a chain retract all of it, and the later ones little.
        began = inference.work + FREE_SWEEPS * len(self.needed)
        batch_work, sampled = BATCH_WORK * len(self.needed), 0
        while done < len(keys):
            lost, cut, _ = events[keys[done]]
            count = min(BATCH, len(keys) - done)
            found: list[list[int]] | None
            if not any(inference.involved[bus] for bus in lost + inference.inferred_across(cut)):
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
