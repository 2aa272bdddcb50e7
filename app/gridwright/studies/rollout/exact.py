"""The method `exact`: the model in HiGHS, after a neighbourhood search if the grid is large."""

from typing import Any

from gridwright.core.run import Outcome, Run
from gridwright.optim.milp import solve_model
from gridwright.studies.rollout.heuristic import bus_years, has_time_for_model
from gridwright.studies.rollout.model import formulate
from gridwright.studies.rollout.neighbourhoods import Neighbourhoods
from gridwright.studies.rollout.opening import Best, open_search
from gridwright.studies.rollout.schema import RolloutInstance, RolloutSolution

# Up to so many buses times years, HiGHS finds good plans by itself.
DIRECT_UP_TO = 2_000
# The neighbourhoods in a row that may bring nothing before HiGHS gets the whole model.
PATIENCE = 25


def solve(instance: RolloutInstance, run: Run[RolloutSolution]) -> Outcome[RolloutSolution]:
    best, deadline = Best(instance, run), run.deadline
    if best.plan is None:
        open_search(best)
    if not has_time_for_model(best):
        return best.answer()
    formulation = formulate(best.catalogue, run.seed)
    if best.plan and bus_years(best) > DIRECT_UP_TO:
        search = Neighbourhoods(best, formulation)
        run.progress("solving the relaxation", None)
        search.relax(deadline.part(share=0.5))
        run.progress("searching neighbourhoods", None)
        search.improve(deadline.part(share=0.95), PATIENCE)

    def offer(plan: Any) -> None:
        best.submit(plan())

    left = deadline.until(lambda: best.closed)
    if has_time_for_model(best):
        inner = Run(
            left, run.seed, best.plan, offer=offer, bound=best.tighten, progress=run.progress
        )
        proof = solve_model(formulation, inner)
        if proof.proved or proof.infeasible:
            best.reasons = best.reasons or proof.reasons
            best.exhaust()
    return best.answer()
