"""A restoration as people see it: the fault, the feeders, and the grid after each step."""

from gridwright.core.view import Fact, View
from gridwright.domains.grid_view import branch_flags, titled
from gridwright.domains.radial.limits_view import limit_tables
from gridwright.domains.radial.order_view import Order
from gridwright.domains.radial.scenario_view import scenario_tables
from gridwright.domains.radial.view import Feeders
from gridwright.problems.restoration.schema import RestorationInstance, RestorationSolution


def describe(instance: RestorationInstance, solution: RestorationSolution) -> View:
    feeders, faults = Feeders(instance, solution), instance.faults
    dead = feeders.buses_named(solution.isolated)
    order = Order(feeders, branch_flags(feeders.grid, faults.branches), dead)
    network = order.map()
    network.hint = "Choose a switching step for the grid just after it."
    facts = feeders.facts()
    facts.insert(1, Fact(label="Load restored", value=solution.restored_mw, unit="MW"))
    # These steps do not count as operations, so the two counts would seem to disagree.
    if isolating := len({step.branch for step in feeders.steps} & set(faults.branches)):
        facts.insert(4, Fact(label="Faulted branches opened", value=isolating))
    why = {"in the fault": dead, "shed": feeders.buses_named(solution.shed)}
    return View(
        title=titled("Fault restoration", instance.grid),
        objective=feeders.objective(),
        facts=facts,
        tables=[
            order.table(network),
            *limit_tables(solution),
            *scenario_tables(solution),
            feeders.source_table(),
            feeders.unserved_table(why),
        ],
        map=network,
        moves=order.moves,
    )
