"""A partition as people see it: each source's feeder in its own colour, and what to switch."""

from gridwright.core.view import View
from gridwright.domains.grid_view import titled
from gridwright.domains.radial.limits_view import limit_tables
from gridwright.domains.radial.order_view import Order
from gridwright.domains.radial.scenario_view import scenario_tables
from gridwright.domains.radial.view import Feeders
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution


def describe(instance: PartitionInstance, solution: PartitionSolution) -> View:
    feeders = Feeders(instance, solution)
    order = Order(feeders)
    network = order.map()
    return View(
        title=titled("Feeder partition", instance.grid),
        objective=feeders.objective(),
        facts=feeders.facts(),
        tables=[
            feeders.branch_table(network),
            *([] if solution.steps is None else [order.table(network)]),
            *limit_tables(solution),
            *scenario_tables(solution),
            feeders.source_table(),
            feeders.unserved_table(),
        ],
        map=network,
        moves=order.moves,
    )
