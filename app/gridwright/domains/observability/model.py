"""Observability as Pyomo constraints, for every model that places PMUs.

Equations are those of Cruz et al. (2019), section 3.1, doi:10.1016/j.ijepes.2018.09.020. A bus
that zero injection may infer has its rows in `separator.py` instead.

The model has a binary `has_pmu[bus]`, by position. A model that wires circuits to devices also has
`is_wired[branch, bus]` wherever a PMU need not measure all its circuits, and a dictionary
`site_of` from each bus to the variable that opens its substation.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.domains.observability.scope import INTACT, Outage, Scope


def add_observability(model: Any, options: ObservabilityOptions, required: Any = None) -> None:
    """Constrain the PMUs of a model or a block to meet all the options.

    `required[bus]` is 1, or a binary variable, for each bus that must stay observed; by default
    all that need it. Take the model's lazy rows from `separator.fort_rows`.
    """
    scope, has_pmu = Scope(options), model.has_pmu
    required = dict.fromkeys(needed_buses(options), 1) if required is None else required

    @model.Constraint(np.flatnonzero(scope.fixed).tolist())
    def pmu_where_existing_or_required(_: Any, bus: int) -> Any:
        return has_pmu[bus] == 1

    @model.Constraint(np.flatnonzero(~scope.allowed).tolist())
    def no_pmu_where_forbidden(_: Any, bus: int) -> Any:
        return has_pmu[bus] == 0

    @model.Constraint(scope.required_branches.tolist())
    def required_branch_is_measured(_: Any, branch: int) -> Any:
        return sum(measures(model, branch, bus) for bus in scope.ends[:, branch].tolist()) >= 1

    model.bus_is_observed = pyo.ConstraintList()
    for bus in required:
        if not scope.inferable[bus]:
            for row in fort_is_seen(model, scope, [bus], required[bus]):
                model.bus_is_observed.add(row)


def fort_is_seen(
    model: Any, scope: Scope, fort: list[int], need: Any, outage: Outage = INTACT
) -> Iterator[Any]:
    """Yield the rows by which some PMU sees into a set of buses in every event, if `need` is 1.

    With `outage`, that is the only event. Otherwise outages that change an equation are left out,
    since the set need not be a fort then.
    """
    observers, wiring = scope.observers(fort, outage), hasattr(model, "is_wired")

    def seen(lost: int | None = None, failed: Outage = INTACT) -> list[Any]:
        terms = [model.has_pmu[bus] for bus in fort if bus != lost]
        for bus, branches in observers.items():
            if bus != lost:
                terms += _distinct(measures(model, b, bus) for b in branches if b not in failed)
        return terms

    terms = seen()
    if scope.options.survive_pmu_loss and not outage:
        yield sum(terms) >= 2 * need  # Eq. (3)
        # Two circuits of one PMU fail together. These rows imply those of the outages.
        for bus, branches in observers.items():
            if wiring and len(branches) > 1 and len(left := seen(lost=bus)) < len(terms) - 1:
                yield sum(left) >= need
    else:
        yield sum(terms) >= need  # Eq. (2)
        crossing = [] if outage else [b for branches in observers.values() for b in branches]
        for failed in scope.plain_outages(crossing):
            if len(left := seen(failed=failed)) < len(terms):
                yield sum(left) >= need  # Eq. (4)
    if wiring:  # Whole values imply this row, but it lifts the relaxation.
        yield sum(_distinct(model.site_of[bus] for bus in (*fort, *observers))) >= need


def measures(model: Any, branch: int, bus: int) -> Any:
    """Return the variable that says whether a branch's current is measured at one of its buses."""
    if hasattr(model, "is_wired") and (branch, bus) in model.is_wired:
        return model.is_wired[branch, bus]
    return model.has_pmu[bus]


def needed_buses(options: ObservabilityOptions) -> list[int]:
    """Return the positions of the buses that need observing."""
    return [int(bus) for bus in np.flatnonzero(Scope(options).needed)]


def _distinct(variables: Iterator[Any]) -> list[Any]:
    return list({id(variable): variable for variable in variables}.values())
