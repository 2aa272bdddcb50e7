"""Judges what stands in each year by the placement's verifier, and adds the years up."""

import math
from itertools import pairwise

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import Fault, InvalidInput, raise_faults
from gridwright.core.result import Verdict
from gridwright.domains.observability.verify.pmus import observability_checked
from gridwright.problems.placement.schema import BUDGET_ROUNDING, PlacementSolution
from gridwright.problems.placement.verify import (
    cost_of,
    devices_of,
    judge_placement,
    sites_of,
    wired_ends,
)
from gridwright.studies.rollout.schema import (
    RolloutAnalysis,
    RolloutInstance,
    RolloutSolution,
    RolloutYear,
)


def verify(
    instance: RolloutInstance, solution: RolloutSolution, deadline: Deadline
) -> Verdict[RolloutAnalysis]:
    """The objective is the worth observed, over the years; of two such plans the cheaper wins."""
    _check_ids(instance, solution)
    grid, standing = instance.grid, standing_plans(instance, solution)
    weights = np.array([instance.weights.get(bus, 1.0) for bus in grid.buses.id])
    before = judge_placement(instance.placement(audit=None), standing[0], deadline)
    years, violations, first_year, decided = [], dict[str, str](), dict[str, int](), True
    for year, (earlier, plan) in enumerate(pairwise(standing)):
        rules = instance.by_year(year)
        judged, spent = judge_placement(rules, plan, deadline), cost_of(rules, plan)
        faults, funds = list(judged.misplaced), instance.funds()[year]
        if spent > funds * (1 + BUDGET_ROUNDING):
            faults.append(f"The spending so far is {spent:.15g}, over the budgets' {funds:.15g}")
        if instance.complete and year == len(instance.budgets) - 1:
            faults += judged.blind
        for fault in faults:
            violations.setdefault(fault, f"Year {year + 1}: {fault}")
        decided &= judged.decided
        first_year = dict.fromkeys(grid.bus_ids(judged.secure), year + 1) | first_year
        opened = set(sites_of(rules, earlier))
        bought = RolloutYear.model_construct(
            pmus=solution.years[year].pmus,
            devices=(plan.devices or [])[len(earlier.devices or []) :] if rules.devices else None,
            sites=[s for s in sites_of(rules, plan) if s not in opened] if rules.devices else None,
            cost=float(f"{spent - cost_of(rules, earlier):.14g}"),
            observed=int(judged.secure.sum()),
            worth=math.fsum(weights[judged.secure]),
        )
        years.append(bought)
    return Verdict[RolloutAnalysis](
        valid=False if violations else (decided or None),
        objective=math.fsum(year.worth or 0.0 for year in years) if decided else None,
        violations=list(violations.values()),
        analysis=RolloutAnalysis.model_construct(
            years=years,
            observed_from=first_year,
            observed_before=int(before.secure.sum()),
            worth_before=math.fsum(weights[before.secure]),
            final=judged.analysis,
        ),
        checked=_checked(instance),
        warnings=judged.warnings,
        tie_break=spent,
    )


def annotate(
    _: RolloutInstance, solution: RolloutSolution, verdict: Verdict[RolloutAnalysis]
) -> RolloutSolution:
    """Fill in each year's cost and what it observes."""
    derived = dict(verdict.analysis or {})
    derived |= {"analysis": derived.pop("final"), "cost": verdict.tie_break}
    return solution.model_copy(update=derived)


def standing_plans(instance: RolloutInstance, solution: RolloutSolution) -> list[PlacementSolution]:
    """Return all that stands before the first year, and at the end of each."""
    plans = [PlacementSolution(pmus=instance.existing, devices=[] if instance.devices else None)]
    for year in solution.years:
        last, own = (
            plans[-1],
            PlacementSolution.model_construct(pmus=year.pmus, devices=year.devices),
        )
        devices = None if last.devices is None else last.devices + devices_of(instance, own)
        plans.append(PlacementSolution.model_construct(pmus=last.pmus + year.pmus, devices=devices))
    return plans


def _check_ids(instance: RolloutInstance, solution: RolloutSolution) -> None:
    if (given := len(solution.years)) != (count := len(instance.budgets)):
        raise InvalidInput(f"give {count} years, one for each budget, not {given}", ("years",))
    standing, faults = set(instance.existing), []
    for number, year in enumerate(solution.years):
        where = ("years", number)
        try:
            instance.grid.find_buses(year.pmus, ("pmus",))
            wired_ends(instance.grid, year.devices or [])
        except InvalidInput as error:
            faults += error.under(*where).faults
        if year.devices and not instance.devices:
            message = "the instance has no `devices`, so leave these out"
            faults.append(Fault((*where, "devices"), message))
        for place, bus in enumerate(year.pmus):
            if bus in standing:
                faults.append(Fault((*where, "pmus", place), f"bus `{bus}` has a PMU already"))
            standing.add(bus)
    raise_faults(faults)


def _checked(instance: RolloutInstance) -> list[str]:
    checked = observability_checked(instance, "in each year, each counted bus")
    checked.append("no year spends more than its budget and what was carried over")
    if instance.complete:
        checked.append(f"in the last year, {observability_checked(instance)[0]}")
    if instance.devices:
        checked.append("only wired circuits are used, and each device has the channels for its own")
    return checked
