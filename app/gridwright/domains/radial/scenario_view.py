"""A plan over time: the losses that it saves, and the scenarios that come nearest to its limits."""

import math

from gridwright.core.view import Fact, Table, columns
from gridwright.domains.radial.limits_view import flow_columns, unit_of
from gridwright.domains.radial.schema import PartitionSolution


def loss_facts(solution: PartitionSolution) -> list[Fact]:
    """Compare the losses with those before, and with their bound: in MWh if there are scenarios."""
    before, bound = solution.losses_before_kw, solution.losses_bound_kw
    after, unit, facts = solution.power_flow.losses_kw if solution.power_flow else None, "kW", []
    if solution.scenarios:
        before, bound = solution.energy_loss_before_mwh, solution.energy_loss_bound_mwh
        after, unit = solution.energy_loss_mwh, "MWh"
        hours = sum(scenario.hours for scenario in solution.scenarios)
        facts.append(Fact(label="Scenarios", value=len(solution.scenarios)))
        facts.append(Fact(label="Time covered", value=hours, unit="h"))
        facts.append(Fact(label="Energy lost", value=after, unit=unit))
    facts.append(Fact(label="Lost before switching", value=before, unit=unit))
    # Where load stays dark, lower losses are no saving.
    serves_all = math.isclose(solution.fraction_served or 0, 1)
    if before and after is not None and after <= before and serves_all:
        facts.append(Fact(label="Losses saved", value=100 * (1 - after / before), unit="%"))
    facts.append(Fact(label="No plan loses less than", value=bound, unit=unit))
    return [fact for fact in facts if fact.value is not None]


def scenario_tables(solution: PartitionSolution) -> list[Table]:
    """Return the tables of `nearest_limits` and `scenarios`, where they have rows."""
    nearest, each = solution.nearest_limits, solution.scenarios
    limits = columns(
        limit=[one.limit.replace("_", " ") for one in nearest],
        scenario=[one.scenario for one in nearest],
        element=[one.element for one in nearest],
        value=[one.value for one in nearest],
        allowed=[one.allowed for one in nearest],
        unit=[unit_of(one.limit) for one in nearest],
    )
    flows = [one.power_flow for one in each]
    scenarios = columns(
        scenario=[one.name for one in each],
        hours=[one.hours for one in each],
        served_mw=[one.served_mw for one in each],
        losses_kw=[flow.losses_kw if flow else None for flow in flows],
        **flow_columns(flows),
    )
    tables = (
        Table(title="Nearest to each limit", columns=limits),
        Table(title="Scenarios", columns=scenarios),
    )
    return [table for table in tables if len(table)]
