"""Closes the gap of a cover's open components: cuts first, then branching and search in turn."""

import math
from collections.abc import Callable

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover.branch_and_cut import Proof
from gridwright.domains.observability.cover.decomposition import Component, Cover, CoverSolver
from gridwright.domains.observability.cover.incumbent import Plans

# The first relaxation takes about this much work, times the square of the columns.
SIMPLEX_WORK = 10
# The work that goes to the search for better covers, for each unit that goes to relaxations.
SEARCH_SHARE = 0.4
CUTTING_SHARE = 0.35
STEPS_BEFORE_HIGHS = 600


def simplex_work(component: Component) -> int:
    return SIMPLEX_WORK * component.rows.width**2


class Closing:
    """Works on one cover until it is proved, or a better one violates rows that it did not know."""

    def __init__(
        self,
        plans: Plans,
        solver: CoverSolver,
        cover: Cover,
        submit: Callable[[Cover], None],
        deadline: Deadline,
    ) -> None:
        self._plans, self._solver, self._cover = plans, solver, cover
        self._submit, self._deadline = submit, deadline
        self._submitted, self._known = plans.costs.total(cover.chosen), len(plans.rows)
        self._proofs: dict[Component, Proof] = {}

    @property
    def work(self) -> int:
        """The work of relaxations and cuts; the solver counts the rest."""
        return sum(proof.work for proof in self._proofs.values())

    def run(self, earlier_work: int, work_left: float) -> None:
        """Give every component the cheap treatment before any gets the dear one.

        After `earlier_work` on fewer rows the bound may be met already, so the search goes first.
        HiGHS, whose work cannot be counted, branches only if `work_left` is infinite.
        """
        began = self._solver.work
        while self._solver.work - began < SEARCH_SHARE * earlier_work and (parts := self._open()):
            for part in parts:
                self._search(part)
        self._cut(work_left)
        self._branch(STEPS_BEFORE_HIGHS if math.isinf(work_left) else math.inf)
        while parts := [part for part in self._open() if part in self._proofs]:
            self._plans.run.progress("branching in HiGHS", None)
            self._proofs.pop(parts[0]).hand_to_highs(self._until_outdated())

    def _cut(self, work_left: float) -> None:
        """New rows do not end this stage: its better covers are the quickest way to more."""
        plans, parts = self._plans, self._open()
        for done, part in enumerate(parts):
            if not self._deadline.spent:
                self._solver.bound(part)
                self._report()
            if simplex_work(part) <= work_left and not part.proved and not self._deadline.spent:
                plans.run.progress("cutting", done / len(parts))
                proof = Proof(part, plans.costs, self._solver, self._deadline, self._report)
                self._proofs[part] = proof
                proof.cut(CUTTING_SHARE * work_left)

    def _branch(self, search_steps: float) -> None:
        """Branch and search in turn; where the tree is not small, search up to so many steps."""
        self._plans.run.progress("branching", None)
        began, busy = self._solver.work, True
        while busy:
            busy = False
            for part in self._open():
                proof = self._proofs.get(part)
                if proof and proof.branchable:
                    busy = True
                    if self._solver.work - began >= SEARCH_SHARE * self.work:
                        proof.branch()
                    else:
                        self._search(part)
                elif part.searched < search_steps:
                    busy = True
                    self._search(part)

    def _until_outdated(self) -> Deadline:
        deadline, plans = self._deadline, self._plans
        return Deadline(deadline.remaining, lambda: len(plans.rows) > self._known or deadline.spent)

    def _open(self) -> list[Component]:
        return [] if self._until_outdated().spent else self._cover.open

    def _search(self, part: Component) -> None:
        self._solver.search(part, self._deadline)
        self._report()

    def _report(self) -> None:
        plans, cover = self._plans, self._cover
        plans.raise_bound(cover.bound)
        if (value := plans.costs.total(cover.chosen)) < self._submitted:
            self._submitted = value
            self._submit(cover)
