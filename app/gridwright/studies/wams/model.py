"""The whole study in Pyomo, the method `milp`: co-design's equipment with the network's routes.

Each site has the flows of Sen et al. (2024) to each centre, which carry a unit if it gets a PMU.
The schedule costs nothing and constrains nothing, so it is solved afterwards.
"""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.domains.grid_view import bus_flags
from gridwright.optim.milp import Formulation, solve_model
from gridwright.problems.codesign.model import build_equipment
from gridwright.problems.codesign.separator import forts_and_cuts
from gridwright.problems.network.model import add_routes
from gridwright.problems.network.schema import NetworkLink, NetworkSolution
from gridwright.problems.network.separator import late_path_rows, read_paths
from gridwright.studies.wams.corridors import Corridors
from gridwright.studies.wams.scheduling import before_scheduling, in_ranked_order, scheduled
from gridwright.studies.wams.schema import WamsInstance, WamsSolution


def build_model(instance: WamsInstance, deadline: Deadline | None = None) -> Any:
    """Return the model. It is unfinished if the deadline is spent."""
    corridors = Corridors(instance)
    model = build_equipment(instance, corridors.branch.tolist())
    model.sites, model.centres = corridors.sites, corridors.centres
    model.network = corridors.network(np.zeros(len(model.has_pmu), dtype=np.bool_))
    model.built = dict(zip(corridors.ends, model.has_fibre.values(), strict=True))
    if instance.by_substation:
        model.sends = pyo.Var(list(model.has_switch), domain=pyo.Binary)

        @model.Constraint(list(model.has_pmu))
        def site_sends_for_its_pmus(_: Any, bus: int) -> Any:
            return model.has_pmu[bus] <= model.sends[model.site_of[bus]]

    @model.Constraint(model.centres[1:])
    def backup_has_switch(_: Any, site: int) -> Any:
        return model.has_switch[site] == 1

    sends = dict(zip(model.sites.ids, _senders(model).values(), strict=True))
    add_routes(model, model.network, model.built, sends, deadline)
    return model


def _senders(model: Any) -> Any:
    """Return the variables that say, for each site, whether it has a PMU."""
    return getattr(model, "sends", model.has_pmu)


def solve(instance: WamsInstance, run: Run[WamsSolution]) -> Outcome[WamsSolution]:
    grid, search = instance.grid, before_scheduling(run)
    model = build_model(instance, search.deadline)

    def read() -> WamsSolution:
        pmus = np.array([has.value > 0.5 for has in model.has_pmu.values()])
        senders = model.sites.named(model.sites.holding(pmus))
        paths = {site: read_paths(model, model.network, site) for site in senders}
        used = {frozenset(step) for own in paths.values() for p in own for step in pairwise(p)}
        links = [NetworkLink.between(*ends) for ends in model.built if {*ends} in used]
        return in_ranked_order(grid, pmus, NetworkSolution(links=links, paths=paths))

    def values_of(plan: WamsSolution) -> Iterator[tuple[Any, float]]:
        yield from zip(model.has_pmu.values(), bus_flags(grid, plan.placement.pmus), strict=True)
        links = {frozenset((link.from_, link.to)) for link in plan.network.links}
        yield from ((built, {*ends} in links) for ends, built in model.built.items())

    def lazy_rows() -> Iterator[Any]:
        return chain(cuts(), late_path_rows(model, model.network))

    cuts = forts_and_cuts(model, instance, _arcs(model, instance), _senders(model), search)
    outcome = solve_model(Formulation(model, read, values_of, lazy_rows, cuts), search)
    return scheduled(instance, outcome, "exact", run.deadline)


def _arcs(model: Any, instance: WamsInstance) -> list[Any]:
    """Return each link in both directions, with the share of a PMU's paths that it can carry."""
    bridges = set(map(frozenset, nx.bridges(nx.Graph(list(model.ends.values())))))
    arcs: list[Any] = [(None, model.centres[0], 1)]
    for branch, ends in model.ends.items():
        share = 1 if instance.allow_spurs and {*ends} in bridges else 1 / (instance.faults + 1)
        arcs += [(*way, share * model.has_fibre[branch]) for way in (ends, ends[::-1])]
    return arcs
