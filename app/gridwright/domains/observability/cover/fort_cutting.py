"""Proves a meshed grid with zero injection and no events, where new forts keep turning up.

One linear relaxation takes forts and {0, 1/2}-cuts alike, so no cut is lost to a new fort. Its
duals split the columns into blocks, and only those with a gap are solved by branch and cut.
"""

from typing import Any

import numpy as np

from gridwright.domains.observability.cover.blocks import Blocks
from gridwright.domains.observability.cover.closing import GapClosing
from gridwright.domains.observability.cover.greedy import greedy_cover
from gridwright.domains.observability.cover.incumbent import CoverIncumbent
from gridwright.domains.observability.cover.params import PARAMS
from gridwright.domains.observability.cover.recombination import Recombination
from gridwright.domains.observability.cover.relaxation import Relaxation
from gridwright.grid.model import Flags


class FortCutting:
    """Improves the plan and the bound of an incumbent until they meet, or the time is up."""

    def __init__(self, best: CoverIncumbent[Any], hint: Flags) -> None:
        self._best, self._deadline = best, best.run.deadline.until(lambda: best.closed)
        self._search = Recombination(best, hint, self._deadline)
        self._solver = self._search.new_solver()

    def prove(self) -> None:
        search, deadline = self._search, self._deadline
        search.start()
        self._best.run.progress("cutting", None)
        if deadline.spent or not (blocks := self._cut()):
            return
        self._best.run.progress("branching", None)
        crossed = np.zeros_like(search.plan)
        while not deadline.spent:
            if self._worth_searching():
                search.search()
            elif (block := blocks.smallest_open(search.plan)) is None:
                self._best.exhaust()
            else:
                around = crossed if (crossed & block).any() else block
                size = PARAMS.block_growth * block.sum() + PARAMS.least_block
                crossed = self._solve(blocks, blocks.grow(block, around, search.rows.matrix, size))

    def _cut(self) -> Blocks | None:
        """Add forts and cuts while they pay, search on the way, and return the best blocks."""
        best, search, deadline = self._best, self._search, self._deadline
        lp, windows = Relaxation(search.rows, search.cost), list(PARAMS.windows)
        blocks, rounds, risen_at, target = None, 0, 0, 0.0
        while windows and not deadline.spent:
            solved, rounds = lp.program.relax(deadline), rounds + 1
            if solved.values is None or solved.duals is None:
                break
            found = Blocks(lp, solved.duals, best.step)
            blocks = found if blocks is None or found.bound >= blocks.bound else blocks
            best.tighten(search.fixed_cost + blocks.bound)
            if best.bound > target:
                risen_at, target = (
                    rounds,
                    best.bound + PARAMS.least_rise * (best.value - best.bound),
                )
            if deadline.spent:
                break
            search.guide = solved.values.clip(0, 1)
            for _ in range(PARAMS.roundings):
                search.round_guide()
            if rounds > PARAMS.fort_rounds:
                lp.cut(search.guide, windows[0])
            violated = search.rows.violated_by(search.guide)
            lp.add(violated.matrix, violated.rhs.astype(np.float64))
            if rounds % 2 == 0 or (rounds > PARAMS.fort_rounds and self._worth_searching()):
                search.search()
            if rounds - risen_at > PARAMS.idle_cut_rounds + self._gap():
                risen_at, windows = rounds, windows[1:]
        return blocks

    def _solve(self, blocks: Blocks, block: Flags) -> Flags:
        """Solve the rows within a block; flag the columns of the other rows that this breaks."""
        best, search, deadline = self._best, self._search, self._deadline
        inside = search.rows.select(search.rows.matrix @ ~block == 0)
        cover = self._solver.split(inside, search.plan & block, deadline)

        def report() -> None:
            blocks.tighten(block, cover.bound)
            best.tighten(search.fixed_cost + blocks.bound)

        useful = deadline.until(lambda: cover.value <= blocks.bound_of(block))
        closing = GapClosing(self._solver, cover, report, useful)
        closing.cut(0, np.inf, useful)
        closing.branch(with_highs=True)
        report()
        chosen = np.where(block, cover.chosen, search.plan)
        if cover.value >= search.cost[search.plan & block].sum() or deadline.spent:
            return np.zeros_like(block)
        # A cheaper cover either gives a better plan, or shows which rows the block lacks.
        search.submit(chosen)
        crossed: Flags = ~search.rows.met(chosen) @ search.rows.matrix > 0
        search.recombine(greedy_cover(search.rows, search.cost, chosen))
        return crossed

    def _worth_searching(self) -> bool:
        """The wider the gap, the likelier a better plan is."""
        return self._search.fruitless < PARAMS.idle_searches * self._gap()

    def _gap(self) -> float:
        """Return the gap in PMUs of the plan's mean cost."""
        best = self._best
        assert best.plan is not None
        return float((1 - best.bound / best.value) * best.plan.sum()) if best.value else 0.0
