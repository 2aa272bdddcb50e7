"""What surrounds every method of the thesis: its first state, its clock and its best plan."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.bounds import knapsack_bound
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.literature.trees import DARK, Trees
from gridwright.domains.radial.splits import across_splits
from gridwright.domains.radial.task import Task
from gridwright.grid.model import Flags

Plan = tuple[list[int], list[int]]
"""The tree that owns each node, and the arc that feeds it."""

NO_PLAN = (
    "This method found no plan that keeps every healthy customer supplied within the limits. "
    "Try `heuristic` or `exact`, or set `shed_healthy`."
)


class Search(Incumbent[Plan, Any]):
    """One run of a method, which changes `trees` and calls `record` on states within capacity."""

    def __init__(self, task: Task[Any], run: Run[Any], first: Flags) -> None:
        super().__init__(
            task.case.guard(run), self._wire, maximise=True, step=task.graph.value_step
        )
        self._task, self.deadline, self.rng = task, run.deadline, np.random.default_rng(run.seed)
        self._polls, self._late = 0, False
        self.trees = Trees(task.graph)
        self.trees.adopt(first)
        self.trees.commit()
        self.tighten(knapsack_bound(task.graph))
        self.record()

    def out_of_time(self) -> bool:
        """Look at the clock on every 32nd call, which is cheap enough for an inner loop."""
        if self._polls % 32 == 0:
            self._late = self.deadline.spent
        self._polls += 1
        return self._late

    def below(self, count: int) -> int:
        return int(self.rng.random() * count)

    def shuffled(self, items: list[int]) -> Iterator[int]:
        """Empty the list in random order, drawing only as many as are asked for."""
        while items:
            yield items.pop(self.below(len(items)))

    def record(self) -> None:
        """Keep the trees if they beat the best. Of equals the first stays: it has moved least."""
        trees = self.trees
        if not trees.missing and self.improved_by(trees.served_value):
            plan, case = (trees.owner.copy(), trees.feed.copy()), self._task.case
            if case.restricted and case.judge(self._state(plan)).broken:
                # The same trees, spanned in another way, might be valid.
                case.doubt(self._state(plan))
            else:
                self.offer(plan, trees.served_value)

    def _wire(self, plan: Plan) -> Any:
        return self._task.case.write(self._state(plan))

    def _state(self, plan: Plan) -> Flags:
        """Span each source's nodes with the fewest changes of state."""
        graph, owner = self._task.graph, np.array(plan[0])
        inside = (owner[graph.tail] == owner[graph.head]) & (owner[graph.tail] != DARK)
        return self._task.closed_by(graph.radial_part(inside))


def run_method(
    method: Callable[[Search], None], case: Case[Any], run: Run[Any], from_state: bool
) -> Outcome[Any]:
    """Run a method from `run.start`, or else from the grid's state or from the bare sources."""
    return across_splits(partial(_run, method, from_state), case, run, ties=False)


def _run(
    method: Callable[[Search], None], from_state: bool, case: Case[Any], run: Run[Any]
) -> Outcome[Any]:
    task = Task(case, detailed=False)
    if outcome := task.forced_outcome():
        return outcome
    first = task.graph.closed & from_state if run.start is None else task.forest_of(run.start)
    search = Search(task, run, first)
    if not search.closed:
        method(search)
    outcome = search.outcome(tie_break_open=True, reasons=[NO_PLAN], warnings=task.warnings)
    return task.case.conclude(outcome)
