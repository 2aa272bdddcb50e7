"""Proves the most value, and then the fewest operations, by searching over assignments.

An assignment knows only capacities, so each is checked against the ratings and voltages. Refusing
one is safe if its regions have no loop, as then no other forest has the same assignment.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.exact.assignment import AssignmentSearch
from gridwright.domains.radial.exact.params import PARAMS
from gridwright.domains.radial.exact.propagation import EXHAUSTED, FOUND, MOST_SOURCES
from gridwright.domains.radial.exact.reduction import reduce
from gridwright.domains.radial.incumbent import BestForest
from gridwright.grid.model import Flags, Floats

# What one step of the search in Python costs, in the kernel's units of work.
VISIT_WORK = 3000


class _Proof:
    """A search that stops at its deadline, or after a given amount of work."""

    def __init__(self, best: BestForest[Any], *, count_operations: bool) -> None:
        self._best, self._count_operations = best, count_operations
        self._reduced = reduce(best, count_operations=count_operations)
        self._graph = graph = self._reduced.graph
        small = graph.node_count <= PARAMS.assignment_nodes and graph.source_count <= MOST_SOURCES
        self._search = AssignmentSearch(graph) if small else None
        self._refusals, self._visits, self._sound = 0, 0, True

    @property
    def can_finish(self) -> bool:
        """Whether more work could finish the proof."""
        return self._search is not None and self._sound and self._refusals < PARAMS.most_refusals

    def _within(self, search: AssignmentSearch, deadline: Deadline, work: float) -> Deadline:
        def done() -> int:
            return search.work + VISIT_WORK * self._visits

        end = done() + work
        return deadline.until(lambda: done() >= end or not self.can_finish)

    def _exhaust(self, search: AssignmentSearch, deadline: Deadline) -> bool:
        """Offer every better assignment, and say whether the search ran to its end."""
        best = self._best
        while not deadline.spent:
            if self._count_operations:
                ending = search.next(deadline, best.equal_value, best.tie - 1)
            else:
                ending = search.next(deadline, best.cutoff)
            if ending != FOUND:
                return ending == EXHAUSTED
            self._visits += 50
            edges = self._reduced.expand(search.found())
            radial = best.graph.radial_part(edges)
            if not best.consider(radial):
                self._refusals += 1
                self._sound &= bool((radial >= edges).all())
            if best.settled if self._count_operations else best.value_proved:
                return True
        return False


class ValueProof(_Proof):
    def __init__(self, best: BestForest[Any]) -> None:
        super().__init__(best, count_operations=False)

    def run(self, deadline: Deadline, work: float = math.inf) -> None:
        if search := self._search:
            search.start()
            if self._exhaust(search, self._within(search, deadline, work)) and self._sound:
                self._best.exhaust()


class OperationsProof(_Proof):
    """Iterative deepening over the sets of 0, 1, 2, ... ties that a better plan could close.

    An *island* is a part that closed edges join. It is *in trouble* unless it can stay as it is.
    Ties that no chain of other ties links to trouble are never needed, so sets grow from there.
    """

    def __init__(self, best: BestForest[Any]) -> None:
        super().__init__(best, count_operations=True)
        graph = self._graph
        self._island = island = graph.islands(graph.closed)
        self._ends = {
            tie: (int(island[graph.tail[tie]]), int(island[graph.head[tie]]))
            for tie in np.flatnonzero(~graph.closed).tolist()
        }
        wanted = graph.required | (graph.value > 0)
        capacity = np.minimum(graph.capacity, 2 * graph.load.sum())
        supply = np.zeros(island.max() + 1)
        np.add.at(supply, island[: graph.source_count], capacity)
        spare = supply - np.bincount(island, graph.load * wanted)
        self._spare, self._roomiest = spare.tolist(), np.argsort(-spare).tolist()
        self._trouble = set(np.flatnonzero(self._in_trouble(wanted, supply)).tolist())
        optional = ~graph.required & (graph.value > 0)
        least_density = (graph.value[optional] / graph.load[optional]).min(initial=math.inf)
        self._may_lose = (best.total - best.equal_value) / least_density + 1e-9 * graph.load.sum()
        self._closes = 0

    def run(self, deadline: Deadline, work: float = math.inf) -> None:
        best, search = self._best, self._search
        if search is None:
            return
        deadline, base = self._within(search, deadline, work), self._fewest_without_ties()
        while self._closes <= len(self._ends) and base + 2 * self._closes < best.tie:
            if self._closes > PARAMS.most_ties:
                return
            for ties in self._tie_sets([], self._trouble, set(), deadline):
                search.start(ties)
                if not self._exhaust(search, deadline):
                    return
                if base + 2 * self._closes >= best.tie:
                    break
            else:
                if deadline.spent:
                    return
            self._closes += 1
        if self._sound and best.value_proved:
            best.tie_bound = best.tie

    def _in_trouble(self, wanted: Flags, supply: Floats) -> Flags:
        graph, island = self._graph, self._island
        size = np.bincount(island)
        sources = np.bincount(island[: graph.source_count], minlength=len(size))
        looped = np.bincount(island[graph.tail[graph.closed]], minlength=len(size)) >= size
        unfit = (sources > 1) | looped | (np.bincount(island, graph.load) > supply)
        unfit |= np.bincount(island, graph.fixed_cost * ~graph.required) > 0
        trouble: Flags = np.where(sources > 0, unfit, np.bincount(island, wanted) > 0)
        sound = self._reduced.expand(graph.closed & ~trouble[island[graph.tail]])
        return trouble | (not self._best.feasibility.holds(self._best.graph.radial_part(sound)))

    def _fewest_without_ties(self) -> int:
        """Return b such that a plan that closes t ties takes at least b + 2t operations."""
        graph = self._graph
        inner = graph.closed & ~graph.required[graph.tail] & ~graph.required[graph.head]
        patch = graph.islands(inner)
        size = np.bincount(patch)
        loops = np.bincount(patch[graph.tail[inner]], minlength=len(size)) - size + 1
        # Each dark part takes one more open, less one for each loop that stays in it.
        dark = -np.maximum(loops - 1, 0).sum() + (not self._best.serves_all and not loops.any())
        spanning = graph.closed.sum() - graph.node_count + graph.source_count
        return int(spanning + dark + graph.fixed_cost[graph.required].sum())

    def _tie_sets(
        self, chosen: list[int], linked: set[int], passed: set[int], deadline: Deadline
    ) -> Iterator[list[int]]:
        """Yield each set of `_closes` ties that extends `chosen` and has none of `passed`."""
        left = self._closes - len(chosen)
        self._visits += 1
        outside = (self._spare[island] for island in self._roomiest if island not in linked)
        room = sum(self._spare[island] for island in linked)
        room += sum(max(spare, 0.0) for _, spare in zip(range(left), outside, strict=False))
        if room < -self._may_lose:
            return
        if not left:
            yield chosen
            return
        passed = set(passed)
        for tie, ends in self._ends.items():
            if tie not in passed and not linked.isdisjoint(ends) and not deadline.spent:
                passed.add(tie)
                yield from self._tie_sets([*chosen, tie], linked.union(ends), passed, deadline)
