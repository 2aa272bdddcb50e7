"""The first plan: the last year's placement is fixed, and then spread over the years."""

import math
from dataclasses import replace

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.gap import SOLVER_TOLERANCE
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.optim.scaling import common_step
from gridwright.problems.placement.family import FAMILY as PLACEMENT
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution
from gridwright.studies.rollout.ordering import order, without_needless
from gridwright.studies.rollout.pieces import Catalogue, Piece, Plan
from gridwright.studies.rollout.schema import RolloutInstance, RolloutSolution

# The placement's heuristic sizes its effort by its limit; more would only delay the rollout's own.
PLACING_SECONDS = 4.0


class Best(Incumbent[Plan, RolloutSolution]):
    """The best rollout so far. Of two that observe as much, the cheaper is better."""

    def __init__(self, instance: RolloutInstance, run: Run[RolloutSolution]) -> None:
        self.catalogue = catalogue = Catalogue(instance)
        super().__init__(run, catalogue.describe, maximise=True, step=common_step(catalogue.worth))
        self.reasons: list[str] = []
        """Why there is no plan yet."""
        self.tighten(_knapsack_bound(catalogue))
        if run.start:
            self.submit(catalogue.read(run.start))

    def submit(self, plan: Plan) -> bool:
        """Take a plan whose last year is valid, if it fits the budgets and is the best so far."""
        own = self.catalogue
        return own.fits(plan) and self.offer(plan, own.value(plan), own.cost(plan))

    def answer(self) -> Outcome[RolloutSolution]:
        if self.plan is None:
            return self.outcome(reasons=self.reasons)
        # No money should be spent for nothing, so this may use a little of the verifier's time.
        self.submit(without_needless(self.catalogue, self.plan, self.run.deadline.plus(0.1)))
        return self.outcome()


def open_search(best: Best) -> None:
    """Find a first plan, or prove that there is none."""
    catalogue, deadline = best.catalogue, best.run.deadline
    instance, rules = catalogue.instance, catalogue.rules
    if (core := _cheapest_core(best)) is None:
        return
    cores = [core]
    if not instance.complete:
        within = instance.placement(budget=instance.funds()[-1], audit=None)
        placed = _place(best, "heuristic", within, deadline.part(PLACING_SECONDS, share=0.5))
        cores += [catalogue.pieces(placed.solution)] if placed.solution else []
    anywhere = catalogue.pieces(PlacementSolution(pmus=instance.grid.bus_ids(rules.allowed)))
    for core in cores:
        taken = {piece.bus for piece in core}
        for extra in ([], [piece for piece in anywhere if piece.bus not in taken]):
            if best.plan is None or not deadline.spent:
                best.submit(order(catalogue, core, extra))


def _cheapest_core(best: Best) -> list[Piece] | None:
    """Return affordable pieces that do all that the last year must."""
    catalogue, deadline, instance = best.catalogue, best.run.deadline, best.catalogue.instance
    if not (instance.complete or instance.required or instance.required_branches):
        return []
    final = instance.placement(audit=None, **({} if instance.complete else {"observe": []}))
    placed = _place(best, "heuristic", final, deadline.part(PLACING_SECONDS, share=0.6))
    funds, least = catalogue.funds[-1], placed.bound or 0.0

    def cost() -> float:
        return catalogue.cost(catalogue.pieces(placed.solution)) if placed.solution else math.inf

    if least <= funds < cost() and not placed.infeasible:
        placed = _place(best, "exact", final, deadline.part(share=0.8), placed.solution)
        least = max(least, placed.bound or 0.0)
    if placed.solution and cost() <= funds:
        return catalogue.pieces(placed.solution)
    aim = "Observing every bus" if instance.complete else "What is required"
    remedy = "Raise `budgets`" + ", or set `complete` to false" * instance.complete
    total = f"the budgets add up to {instance.funds()[-1]:.10g}"
    if placed.infeasible:
        best.reasons = placed.reasons + ["Or set `complete` to false."] * instance.complete
    elif least > funds * (1 + SOLVER_TOLERANCE):
        at_least = "" if placed.proved else "at least "
        best.reasons = [f"{aim} costs {at_least}{least:.10g}, and {total}. {remedy}."]
    else:
        if placed.solution:
            found = f"{aim} costs {cost():.10g} in the cheapest plan found"
            best.reasons = [f"{found}, and {total}. {remedy}, or give more time."]
        return None
    best.exhaust()
    return None


def _place(
    best: Best,
    method: str,
    placement: PlacementInstance,
    deadline: Deadline,
    start: PlacementSolution | None = None,
) -> Outcome[PlacementSolution]:
    best.run.progress("placing the last year's PMUs", None)
    solve = PLACEMENT.stages(method, placement)[-1].solve
    outcome = solve(placement, Run(deadline, best.run.seed, start))
    return replace(outcome, solution=outcome.solution or start)


def _knapsack_bound(catalogue: Catalogue) -> float:
    """Bound each year as if no two PMUs saw one bus, and each bus that may be inferred were."""
    rules, worth = catalogue.rules, catalogue.worth
    owner = np.repeat(np.arange(rules.size), np.diff(rules.starts))
    free = np.bincount(rules.near, (rules.existing | rules.zero)[owner], rules.size) > 0
    gain = np.bincount(owner, (worth * ~free)[rules.near], rules.size) * rules.allowed
    if catalogue.wiring:  # The PMUs of a substation share its cost.
        sharing = np.bincount(catalogue.site, gain, len(catalogue.site_cost))[catalogue.site]
        share = np.divide(gain, sharing, out=np.zeros_like(gain), where=gain > 0)
    else:
        share = np.ones_like(gain)
    cost = catalogue.piece_cost + share * np.array(catalogue.site_cost)[catalogue.site]
    paid = np.flatnonzero((gain > 0) & (cost > 0))
    paid = paid[np.argsort(cost[paid] / gain[paid], kind="stable")]
    spent, seen = (np.append(0.0, np.cumsum(values[paid])) for values in (cost, gain))
    most = worth[free].sum() + gain[cost == 0].sum() + np.interp(catalogue.funds, spent, seen)
    return math.fsum(np.minimum(most * (1 + 1e-12), math.fsum(worth)))
