"""Closes the gap of the open components, sharing work between their bounds and their covers."""

import math
from collections.abc import Callable

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover.branch_and_cut import CoverTree
from gridwright.domains.observability.cover.decomposition import Component, Cover, CoverSolver
from gridwright.domains.observability.cover.params import PARAMS


def simplex_work(part: Component) -> int:
    """Estimate the work of a component's first linear relaxation."""
    return 10 * part.rows.width**2


class GapClosing:
    """Works on one cover until it is proved or `outdated`, which new fort rows make it."""

    def __init__(
        self, solver: CoverSolver, cover: Cover, report: Callable[[], None], outdated: Deadline
    ) -> None:
        self._solver, self._cover, self._report, self._outdated = solver, cover, report, outdated
        self._trees: dict[Component, CoverTree] = {}

    @property
    def work(self) -> int:
        """The work of relaxations and cuts; the solver counts the rest."""
        return sum(tree.lp.work for tree in self._trees.values())

    def cut(self, earlier_work: int, work_left: float, deadline: Deadline) -> None:
        """Bound and cut each component. New rows do not end this, as it is quick to find more.

        After `earlier_work` on fewer rows the bound may be met already, so the search goes first.
        """
        limit = self._solver.work + PARAMS.search_share * earlier_work
        while self._solver.work < limit and (parts := self._open()):
            for part in parts:
                self._search(part)
        for part in self._open():
            self._solver.bound(part, deadline)
            self._report()
            if simplex_work(part) <= work_left and not part.closed and not deadline.spent:
                self._trees[part] = CoverTree(part, self._solver, deadline, self._report)
                self._trees[part].cut_root(PARAMS.cutting_share * work_left)

    def branch(self, *, with_highs: bool) -> None:
        """Branch and search in turn. A heuristic forgoes HiGHS, whose work cannot be counted."""
        searches = PARAMS.searches_before_highs if with_highs else math.inf
        began, busy = self._solver.work, True
        while busy:
            busy = False
            for part in self._open():
                tree = self._trees.get(part)
                promising = tree is not None and tree.promising
                busy |= promising or part.searches < searches
                searched_enough = self._solver.work - began >= PARAMS.search_share * self.work
                if tree and promising and searched_enough:
                    tree.step()
                    tree.tighten(tree.lowest_bound)
                elif promising or part.searches < searches:
                    self._search(part)
        for part in self._open():
            if part in self._trees and not self._outdated.spent:
                self._trees[part].solve_in_highs(self._outdated)

    def _open(self) -> list[Component]:
        return [] if self._outdated.spent else self._cover.open

    def _search(self, part: Component) -> None:
        part.searches += 1
        self._solver.search(part, self._outdated)
        self._report()
