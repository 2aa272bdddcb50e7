"""A plan of devices within a budget, from the budget's search over buses. It has no good bound."""

from dataclasses import replace

import numpy as np

from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags
from gridwright.problems.placement.devices.method import cheapest
from gridwright.problems.placement.devices.opening import choose_wires
from gridwright.problems.placement.devices.params import PARAMS
from gridwright.problems.placement.heuristic.pricing import PricingSearch, drop_needless_pmus
from gridwright.problems.placement.incumbents import BudgetIncumbent
from gridwright.problems.placement.requirements import too_dear
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution, spendable
from gridwright.problems.placement.wiring import Wiring


def most_observed(
    instance: PlacementInstance, run: Run[PlacementSolution], seconds: float
) -> Outcome[PlacementSolution]:
    """Meet the requirements, try to observe all, and else spend what is left in rounds.

    A round charges each bus for a whole substation, so it leaves money for the next, in which
    the substations that it opened are free.
    """
    rules, limit = Observability(instance, run.seed), spendable(instance)
    wiring, quiet = Wiring(instance, rules), Run[PlacementSolution](run.deadline, run.seed)
    bare = instance.model_copy(update={"observe": [], "zero_injection": "ignore"})
    least = cheapest(bare, quiet, seconds / 4)
    if least.solution is None:
        return least
    has_pmu, wired = wiring.read(least.solution)
    if wiring.cost(has_pmu, wired) > limit:
        return too_dear(instance, least.bound or 0.0)
    best = Incumbent[PlacementSolution, PlacementSolution](
        run, lambda p: p, maximise=True, step=1.0
    )
    securable = rules.needed & ~rules.forts(rules.allowed, limit=1).insecure
    best.tighten(int(securable.sum()))
    best.offer(least.solution, -1)
    everything = instance.model_copy(update={"observe": instance.grid.bus_ids(securable)})
    whole = cheapest(everything, replace(quiet, deadline=run.deadline.part(share=0.4)), seconds / 4)
    if whole.solution and wiring.cost(*wiring.read(whole.solution)) <= limit:
        best.offer(whole.solution, int(securable.sum()))
        return best.outcome()
    if (whole.bound or 0.0) > limit * (1 + 1e-6):
        best.tighten(best.bound - 1)
    for number in range(PARAMS.budget_rounds):
        wired = choose_wires(wiring, has_pmu)
        if (left := limit - wiring.cost(has_pmu, wired)) < 0:
            break
        secure = securable & ~rules.forts(has_pmu, limit=1).insecure
        best.offer(wiring.describe(has_pmu, wired), int(secure.sum()))
        if number + 1 == PARAMS.budget_rounds or run.deadline.spent:
            break
        more = _spend(instance, wiring, has_pmu, left, quiet, seconds / 2 / PARAMS.budget_rounds)
        if (more == has_pmu).all():
            break
        has_pmu = more
    return best.outcome()


def _spend(
    instance: PlacementInstance,
    wiring: Wiring,
    has_pmu: Flags,
    money: float,
    run: Run[PlacementSolution],
    seconds: float,
) -> Flags:
    """Return these PMUs and the best that `money` adds, each with all its circuits."""
    grid, unopened = instance.grid, ~np.isin(wiring.site, wiring.site[has_pmu])
    costs = wiring.device_cost * wiring.devices(wiring.buyable, wiring.useful)
    costs = costs + wiring.site_cost[wiring.site] * unopened
    changes = {
        "bus_costs": dict(zip(grid.buses.id, costs.tolist(), strict=True)),
        "existing": grid.bus_ids(has_pmu),
        "budget": money,
        "required": [],
        "required_branches": [],
        "devices": None,
    }
    best = BudgetIncumbent(instance.model_copy(update=changes), run)
    PricingSearch(best).improve(seconds)
    drop_needless_pmus(best)
    return best.plan
