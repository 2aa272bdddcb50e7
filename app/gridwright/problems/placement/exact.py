"""The exact method: reductions and elimination, then cuts and branching on each piece left open."""

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.problems.placement import budgeted_exact
from gridwright.problems.placement.cover import Cover
from gridwright.problems.placement.cover_search import FIRST_STEPS, CoverSearch
from gridwright.problems.placement.plans import Plans
from gridwright.problems.placement.proof import Proof
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution

STEPS_BEFORE_HIGHS = 600


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    """Prove the best plan. The known rows are a relaxation, so their bound holds throughout."""
    if instance.budget is not None:
        return budgeted_exact.solve(instance, run)
    plans = Plans(instance, run)
    search = CoverSearch(plans)
    while not plans.reasons:
        cover = search.settle(FIRST_STEPS)
        if plans.proved or plans.closing or not cover.open:
            break
        _prove(plans, search, cover)
    search.finish()
    return plans.outcome()


def _prove(plans: Plans, search: CoverSearch, cover: Cover) -> None:
    """Give every open component the cheap treatment before any gets the dear one.

    Returns early when a better cover turns out to violate rows that it did not know.
    """
    known, submitted = len(plans.rows), plans.costs.total(cover.chosen)

    def report() -> None:
        nonlocal submitted
        plans.raise_bound(cover.bound)
        if (value := plans.costs.total(cover.chosen)) < submitted:
            submitted = value
            search.submit(cover)

    def search_harder(proof: Proof) -> None:
        search.solver.search(proof.component, STEPS_BEFORE_HIGHS, np.inf, plans.budget)

    proofs = [Proof(part, plans.costs, search.solver, plans.budget, report) for part in cover.open]
    for stage, step in (
        ("cutting", Proof.cut),
        ("branching", Proof.branch),
        ("searching", search_harder),
        ("branching in HiGHS", Proof.hand_to_highs),
    ):
        for done, proof in enumerate(proofs):
            if not (proof.component.proved or plans.proved or plans.budget.spent):
                plans.run.progress(stage, done / len(proofs))
                step(proof)
                report()
        if len(plans.rows) > known and step is not Proof.cut:
            return
