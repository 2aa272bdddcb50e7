"""Judges a restoration by the definition: its final state, and every step on the way."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from networkx.utils import UnionFind

from gridwright.core.deadline import Deadline
from gridwright.core.errors import Fault, name_some, raise_faults
from gridwright.core.result import Verdict
from gridwright.domains.radial.verify import State, islands, judge, read_closed
from gridwright.grid.model import Flags
from gridwright.problems.restoration.schema import (
    RestorationAnalysis,
    RestorationInstance,
    RestorationSolution,
    SwitchingStep,
)


class FaultZone:
    """What the faults take out, and the state once they are isolated."""

    def __init__(self, instance: RestorationInstance) -> None:
        self.instance, grid = instance, instance.grid
        branches = grid.branches
        self.faulted = np.zeros(len(branches), dtype=np.bool_)
        self.faulted[grid.find_branches(instance.faults.branches, ("faults", "branches"))] = True
        solid = branches.closed & ~branches.switchable
        hit = grid.find_buses(instance.faults.buses, ("faults", "buses"))
        hit = np.concatenate([hit, branches.from_bus[self.faulted & solid]])
        self.dead = np.zeros(len(grid.buses), dtype=np.bool_)
        if len(hit):
            block = islands(grid, solid)
            self.dead = np.isin(block, block[hit])
        border = self.dead[branches.from_bus] != self.dead[branches.to_bus]
        self.barred: Flags = (self.faulted | border) & branches.switchable
        self.capacity = np.where(self.dead, np.nan, instance.capacities())
        self.isolated: Flags = branches.closed & ~self.barred

    def state(self, closed: Flags) -> State:
        return State(self.instance, self.capacity, closed)


def verify(
    instance: RestorationInstance, solution: RestorationSolution, deadline: Deadline
) -> Verdict[RestorationAnalysis]:
    """Check the final state as a partition that is clear of the faults, and replay the steps."""
    grid, faults = instance.grid, FaultZone(instance)
    closed = read_closed(grid, solution.closed)
    # A faulted branch that cannot be opened lies dead in its block, listed or not.
    closed |= faults.faulted & faults.isolated
    final = faults.state(closed)
    changed = closed != grid.branches.closed
    verdict = judge(final, changed & (closed | ~faults.faulted))
    violations = verdict.violations
    if feeding := grid.branch_ids(closed & faults.barred):
        violations.append(
            f"To isolate the faults these branches must be open: {name_some(feeding)}"
        )
    healthy = faults.state(faults.isolated).served
    shed = grid.bus_ids(healthy & ~final.served)
    if shed and not instance.shed_healthy:
        violations.append(
            f"Without `shed_healthy` these buses must stay supplied: {name_some(shed)}"
        )
    steps, decided = None, True
    if solution.steps is not None:
        replay = Replay(faults, solution.steps, closed)
        violations += replay.misplaced() or replay.unsafe(deadline)
        steps, decided = replay.annotated(), replay.finished
    analysis = RestorationAnalysis.model_construct(
        **dict(verdict.analysis or ()) | {"steps": steps},
        shed=shed,
        isolated=grid.bus_ids(faults.dead),
        restored_mw=float(final.load[final.served & ~healthy].sum()),
    )
    return Verdict(
        valid=False if violations else (True if decided else None),
        objective=verdict.objective,
        violations=violations,
        analysis=analysis,
        tie_break=verdict.tie_break,
    )


class Replay:
    """Walks through the steps.

    Opening adds no loop and no load, so a run of closes is safe throughout if it is safe at its
    end, and so is every state until the next close.
    """

    def __init__(self, faults: FaultZone, steps: Sequence[SwitchingStep], final: Flags) -> None:
        self._faults, self._steps, self._final = faults, steps, final
        self._grid = faults.instance.grid
        self._branch = [self._grid.branch_index.get(step.branch, -1) for step in steps]
        raise_faults(
            [
                Fault(("steps", number, "branch"), f"no branch `{step.branch}` is in service")
                for number, step in enumerate(steps)
                if self._branch[number] < 0
            ]
        )
        # Protection opens a faulted branch, so the steps need not.
        self._first = self._grid.branches.closed & ~(faults.faulted & faults.barred)
        self._first[self._branch] = self._grid.branches.closed[self._branch]
        self._served_mw: dict[int, float] = {}
        self.finished = True

    def annotated(self) -> list[SwitchingStep]:
        return [
            SwitchingStep(action=step.action, branch=step.branch, served_mw=self._served_mw.get(i))
            for i, step in enumerate(self._steps)
        ]

    def misplaced(self) -> list[str]:
        """Return the first step that cannot be done where it stands, or a wrong end."""
        closed, barred = self._first.copy(), self._faults.barred
        isolating = int((closed & barred).sum())
        for number, (step, branch) in enumerate(zip(self._steps, self._branch, strict=True)):
            closing = step.action == "close"
            objections = {
                "cannot be switched": not self._grid.branches.switchable[branch],
                f"is already {'closed' if closing else 'open'}": closed[branch] == closing,
                "must stay open to isolate a fault": closing and barred[branch],
                "must wait until the faults are isolated": number < isolating
                and not barred[branch],
            }
            for objection, holds in objections.items():
                if holds:
                    return [f"Step {number + 1}: branch {step.branch} {objection}"]
            closed[branch] = closing
        if differing := self._grid.branch_ids(closed != self._final):
            return [f"The steps do not end at `closed`, but differ at {name_some(differing)}"]
        return []

    def unsafe(self, deadline: Deadline) -> list[str]:
        """Return what is wrong at the first unsafe state, and note the load after each step."""
        faults, closed = self._faults, self._first.copy()
        repeats = len(set(self._branch)) < len(self._branch)
        unmoved = faults.state(faults.isolated & self._final).served if repeats else None
        after_opens = (
            faults.state(closed) if self._steps and self._steps[0].action == "close" else None
        )
        for action, run in groupby(range(len(self._steps)), lambda i: self._steps[i].action):
            if deadline.spent:
                self.finished = False
                break
            numbers = list(run)
            closed[[self._branch[number] for number in numbers]] = action == "close"
            state, found = faults.state(closed), []
            if action == "open":
                after_opens = state
                served = self._served_while_closing(state, numbers[:0:-1])[::-1]
                if unmoved is not None and (dark := self._grid.bus_ids(unmoved & ~state.served)):
                    found = [f"Buses that are not being moved lose supply: {name_some(dark)}"]
            else:
                served = self._served_while_closing(after_opens or state, numbers)[1:]
                found = state.violations(final=False)
            self._served_mw.update(zip(numbers, served, strict=True))
            if found:
                return [f"After step {numbers[-1] + 1}: {text}" for text in found]
        return []

    def _served_while_closing(self, state: State, numbers: Sequence[int]) -> list[float]:
        """Return the load served in `state`, and after closing the branch of each step in turn.

        An island that touches a fault is not served: its protection has tripped.
        """
        faults, branches, island = self._faults, self._grid.branches, state.island
        load = np.bincount(island, state.load)
        sourced, tripped = np.zeros((2, len(load)), dtype=np.bool_)
        sourced[island[state.sources]] = True
        tripped[island[faults.dead]] = True
        tripped[island[branches.from_bus[state.feeding & faults.faulted]]] = True
        served = [float(load[sourced & ~tripped].sum())]
        joined, rows = UnionFind(), [self._branch[number] for number in numbers]
        ends = island[branches.from_bus[rows]].tolist(), island[branches.to_bus[rows]].tolist()
        for branch, one, other in zip(rows, *ends, strict=True):
            one, other = joined[one], joined[other]
            before = sum(load[i] for i in {one, other} if sourced[i] and not tripped[i])
            joined.union(one, other)
            load[root := joined[one]] = sum(load[i] for i in {one, other})
            sourced[root] = sourced[one] or sourced[other]
            tripped[root] = tripped[one] or tripped[other] or faults.faulted[branch]
            after = load[root] if sourced[root] and not tripped[root] else 0.0
            served.append(max(0.0, float(served[-1] + after - before)))
        return served
