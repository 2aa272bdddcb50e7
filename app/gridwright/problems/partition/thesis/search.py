"""What surrounds every method of the thesis: its first state, its clock and its best plan."""

import math
import random
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from gridwright.core.gap import ROUNDING
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Flags, Positions
from gridwright.problems.partition.bounds import most_value
from gridwright.problems.partition.graph import SwitchGraph
from gridwright.problems.partition.task import Task
from gridwright.problems.partition.thesis.trees import DARK, Trees

# Writing and verifying the plan take about this long, and count against the limit.
CLOSING_SECONDS_PER_BUS = 5e-6
POLL_EVERY = 32
OFFER_PAUSE_SECONDS = 0.25
NO_PLAN = (
    "This method found no plan that keeps every healthy customer supplied. Try `heuristic` or "
    "`exact`, or set `shed_healthy`."
)


class Search:
    """One run of a method, which changes `trees` and calls `record` on states within capacity."""

    def __init__(self, task: Task[Any], run: Run[Any], first: Flags) -> None:
        self._task, self.run = task, run
        closing = CLOSING_SECONDS_PER_BUS * len(task.instance.grid.buses)
        self.deadline = run.deadline.part(max(run.deadline.remaining - closing, 0.0))
        self.rng = random.Random(run.seed)
        self.trees = Trees(task.graph)
        self.trees.adopt(first)
        self.trees.commit()
        self.bound = most_value(task.graph)
        self.proved = False
        self.best_worth = -math.inf
        self.best_feed: list[int] = []
        self.best_owner: list[int] = []
        self._polls, self._late = 0, False
        self._next_offer = time.monotonic() + OFFER_PAUSE_SECONDS
        self.record()

    @property
    def solved(self) -> bool:
        """Whether the best plan meets the bound."""
        return self.best_worth >= self.bound * (1 - ROUNDING)

    def out_of_time(self) -> bool:
        """Look at the budget on every few calls, which is cheap enough for an inner loop."""
        if self._polls % POLL_EVERY == 0:
            self._late = self.deadline.spent
        self._polls += 1
        return self._late

    def shuffled(self, items: list[int]) -> Iterator[int]:
        """Empty the list in random order, drawing only as many as are asked for."""
        while items:
            yield items.pop(self.rng.randrange(len(items)))

    def record(self) -> None:
        """Keep the trees if they beat the best. Of equals the first stays: it has moved least."""
        trees = self.trees
        if not trees.missing and trees.worth * (1 - ROUNDING) > self.best_worth:
            self.best_worth = trees.worth
            self.best_owner, self.best_feed = trees.owner.copy(), trees.feed.copy()
            if time.monotonic() > self._next_offer:
                self.offer()

    def offer(self) -> None:
        began = time.monotonic()
        self.run.offer(self._best_plan())
        now = time.monotonic()
        self._next_offer = now + max(OFFER_PAUSE_SECONDS, 20 * (now - began))

    def outcome(self) -> Outcome[Any]:
        return Outcome(
            self._best_plan() if self.best_owner else None,
            self.bound,
            proved=self.proved,
            tie_break_open=True,
            reasons=[] if self.best_owner else [NO_PLAN],
            warnings=self._task.warnings,
        )

    def _best_plan(self) -> Any:
        return self._task.solution(wire(self._task.graph, np.array(self.best_owner)))


def run_method(
    method: Callable[[Search], None], task: Task[Any], run: Run[Any], *, from_state: bool
) -> Outcome[Any]:
    """Run a method from `run.start`, or else from the grid's state or from the bare sources."""
    if task.reasons:
        return task.infeasible()
    if not task.graph.source_count:
        nothing = task.solution(task.graph.closed)
        return Outcome(nothing, 0.0, tie_break_open=True, warnings=task.warnings)
    first = task.graph.closed & from_state if run.start is None else task.forest_of(run.start)
    search = Search(task, run, first)
    if not search.solved:
        method(search)
    return search.outcome()


def wire(graph: SwitchGraph, owner: Positions) -> Flags:
    """Return the forest that spans each source's nodes with the fewest changes of state."""
    inside = np.flatnonzero((owner[graph.tail] == owner[graph.head]) & (owner[graph.tail] != DARK))
    inside = inside[np.argsort(~graph.closed[inside], kind="stable")]
    low, high = np.sort([graph.tail[inside], graph.head[inside]], axis=0)
    # Of parallel edges only the first is kept. An edge's weight is its rank, which names it too.
    _, rank = np.unique(low * graph.node_count + high, return_index=True)
    weights = csr_array((rank + 1.0, (low[rank], high[rank])), shape=(graph.node_count,) * 2)
    forest = np.zeros(graph.edge_count, dtype=np.bool_)
    forest[inside[minimum_spanning_tree(weights).data.astype(np.int64) - 1]] = True
    return forest
