"""A placement as people see it: the PMUs, and what each of them sees."""

from gridwright.core.bill import bill_table, by_price, reused
from gridwright.core.view import Fact, Style, View
from gridwright.domains.grid_view import titled
from gridwright.domains.observability.view import ObservabilityView
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution

MEASURED = Style(label="Measured by a PMU", colour="#6fa8dc", size=1.4)


def describe(instance: PlacementInstance, solution: PlacementSolution) -> View:
    parts = ObservabilityView(instance, solution.pmus, solution.analysis)
    branches = instance.grid.branches
    measured = branches.closed & (parts.has_pmu[branches.from_bus] | parts.has_pmu[branches.to_bus])
    costs = [
        0.0 if existing else instance.bus_costs.get(bus, 1.0)
        for bus, existing in zip(solution.pmus, parts.existing[parts.pmus], strict=True)
    ]
    new = [instance.bus_costs.get(bus, 1.0) for bus in {*solution.pmus} - {*instance.existing}]
    bill = bill_table([*by_price("PMU", new), reused("PMU", len(instance.existing))])
    facts = parts.facts()
    objective = "Cost of new PMUs" if instance.bus_costs else "New PMUs"
    if instance.budget is not None:
        objective = "Buses kept observed"
        facts += [
            Fact(label="Spent", value=sum(costs)),
            Fact(label="Budget", value=instance.budget),
        ]
    return View(
        title=titled("PMU placement", instance.grid),
        objective=objective,
        facts=facts,
        tables=[parts.pmu_table(costs), parts.bus_table(), bill],
        map=parts.map(branch_layers=[(MEASURED, measured)]),
    )
