"""The whole problem as a Steiner arborescence with directed cuts: the method `milp`.

Equations are those of Cruz et al. (2019), section 4.1. Their tree spans every bus, and ours only
the sites with a switch. A site is a bus, or a substation; all are indexed by their positions.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridwright.core.run import Outcome, Run
from gridwright.domains.grid_view import branch_flags, bus_flags
from gridwright.domains.observability.forts import Observability
from gridwright.domains.observability.model import add_observability
from gridwright.optim.milp import Formulation, solve_model
from gridwright.problems.codesign.costs import fibre_costs, pmu_costs
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution
from gridwright.problems.codesign.separator import forts_and_cuts
from gridwright.problems.codesign.sites import SiteMap


def build_equipment(instance: CodesignInstance, branches: Iterable[int]) -> Any:
    """Return a model of PMUs, switches, and fibre on `branches`. The study `wams` shares it."""
    grid, model = instance.grid, pyo.ConcreteModel()
    buses, sites = range(len(grid.buses)), SiteMap(instance)
    model.site_of = sites.of_bus.tolist()
    model.ends = {b: tuple(sites.ends[b].tolist()) for b in branches}
    may_open = range(len(sites) if instance.costs.site else 0)
    model.has_pmu = pyo.Var(buses, domain=pyo.Binary)
    model.is_opened = pyo.Var(may_open, domain=pyo.Binary)
    model.has_switch = pyo.Var(range(len(sites)), domain=pyo.Binary)
    model.has_fibre = pyo.Var(list(model.ends), domain=pyo.Binary)
    pmu, fibre = pmu_costs(instance).tolist(), fibre_costs(instance).tolist()
    model.cost = pyo.Objective(  # Eq. (7)
        expr=sum(pmu[i] * model.has_pmu[i] for i in buses)
        + sum(instance.costs.site * opened for opened in model.is_opened.values())
        + sum(instance.costs.switch * switch for switch in model.has_switch.values())
        + sum(fibre[b] * model.has_fibre[b] for b in model.ends)
    )
    add_observability(model, instance)  # Eq. (8)

    @model.Constraint(buses)
    def pmu_has_switch(_: Any, bus: int) -> Any:
        return model.has_pmu[bus] <= model.has_switch[model.site_of[bus]]

    @model.Constraint(
        np.flatnonzero(~bus_flags(grid, instance.existing)).tolist() if may_open else []
    )
    def new_pmu_opens_site(_: Any, bus: int) -> Any:
        return model.has_pmu[bus] <= model.is_opened[model.site_of[bus]]

    @model.Constraint([(b, site) for b, ends in model.ends.items() for site in ends])
    def fibre_has_switches(_: Any, branch: int, site: int) -> Any:
        return model.has_fibre[branch] <= model.has_switch[site]

    if instance.control_centre is not None:
        centre = model.site_of[grid.bus_index[instance.control_centre]]
        model.centre_has_switch = pyo.Constraint(expr=model.has_switch[centre] == 1)
    return model


def build_model(instance: CodesignInstance) -> Any:
    """Return the model, but for Eq. (10), which is `root_reaches` in separator.py."""
    one, other = SiteMap(instance).ends.T
    model = build_equipment(instance, np.flatnonzero(one != other).tolist())
    arcs = [(branch, site) for branch, ends in model.ends.items() for site in ends]
    model.enters = pyo.Var(arcs, domain=pyo.Binary)
    roots = dict.fromkeys(model.site_of[bus] for bus in _roots(instance))
    model.is_root = pyo.Var(list(roots), domain=pyo.Binary)
    model.one_root = pyo.Constraint(expr=sum(model.is_root.values()) <= 1)
    parents = defaultdict(list, {site: [is_root] for site, is_root in model.is_root.items()})
    for branch, site in arcs:
        parents[site].append(model.enters[branch, site])

    @model.Constraint(list(model.ends))
    def fibre_has_one_direction(_: Any, branch: int) -> Any:
        return sum(model.enters[branch, i] for i in model.ends[branch]) == model.has_fibre[branch]

    @model.Constraint(list(model.has_switch))
    def switch_has_one_parent(_: Any, site: int) -> Any:
        """Eq. (9): one arc enters each site of the tree but its root."""
        return sum(parents[site]) == model.has_switch[site]

    return model


def _roots(instance: CodesignInstance) -> list[int]:
    """Return a few buses of which every tree holds one. The fewer, the better the bound."""
    for terminal in (instance.control_centre, *instance.existing):
        if terminal is not None:
            return [instance.grid.bus_index[terminal]]
    rows = Observability(instance).initial_rows()
    members = np.split(rows.columns, rows.starts[1:-1]) if len(rows) else [range(rows.width)]
    return [int(bus) for bus in min(members, key=len)]


def solve(instance: CodesignInstance, run: Run[CodesignSolution]) -> Outcome[CodesignSolution]:
    grid, model = instance.grid, build_model(instance)
    arcs: list[Any] = [(None, site, is_root) for site, is_root in model.is_root.items()]
    arcs += [(sum(model.ends[b]) - site, site, arc) for (b, site), arc in model.enters.items()]

    def read() -> CodesignSolution:
        pmus = [grid.buses.id[bus] for bus, has in model.has_pmu.items() if has.value > 0.5]
        fibre = [grid.branches.id[b] for b, has in model.has_fibre.items() if has.value > 0.5]
        return CodesignSolution(pmus=pmus, fibre=fibre)

    def values_of(plan: CodesignSolution) -> Iterator[tuple[Any, float]]:
        yield from zip(model.has_pmu.values(), bus_flags(grid, plan.pmus), strict=True)
        laid = branch_flags(grid, plan.fibre)
        yield from ((has, laid[branch]) for branch, has in model.has_fibre.items())

    rows = forts_and_cuts(model, instance, arcs, model.has_switch, run)
    return solve_model(Formulation(model, read, values_of, lazy_rows=rows, cuts=rows), run)
