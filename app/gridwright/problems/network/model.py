"""The whole problem as a multi-commodity flow program: the method `milp`.

Each path of each PMU site is a flow of one unit over links that are built.

Reference: Sen et al. (2024), section IV, whose equations are cited. Where the paper ties all flows
on a link to it in one row (15), we have a row for each site, which gives a far better bound.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import pyomo.environ as pyo

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.optim.milp import Formulation, as_constraint, solve_model
from gridwright.problems.network.graph import Sites
from gridwright.problems.network.schema import (
    DELAY_TOLERANCE,
    NetworkInstance,
    NetworkLink,
    NetworkSolution,
)
from gridwright.problems.network.separator import late_path_rows, read_paths

Ends = tuple[str, str]


class Link(NamedTuple):
    cost: float
    delay: float


def build_model(instance: NetworkInstance, deadline: Deadline | None = None) -> Any:
    """Return the model. It is unfinished if the deadline is spent."""
    links = candidate_links(instance)
    model = pyo.ConcreteModel("network")
    model.built = pyo.Var(list(links), domain=pyo.Binary)
    cost = sum(link.cost * model.built[ends] for ends, link in links.items())
    model.cost = pyo.Objective(expr=cost)  # (10)
    has_pmu = {site.id: 1 for site in instance.sites if site.pmu}
    add_routes(model, instance, model.built, has_pmu, deadline)
    return model


def add_routes(
    model: Any,
    instance: NetworkInstance,
    built: Any,
    has_pmu: Mapping[str, Any],
    deadline: Deadline | None = None,
) -> None:
    """Add a block `model.route[site]` for each site of `has_pmu` that is no control centre.

    `has_pmu[site]` is 1 or a binary variable, and `built` has one for each of `candidate_links`.
    """
    links, centres = candidate_links(instance), set(instance.control_centres)
    model.route = pyo.Block([site for site in has_pmu if site not in centres])
    for site, route in model.route.items():
        if deadline and deadline.spent:
            return
        _add_route(route, instance, links, built, site, has_pmu[site])
    if not instance.faults:
        _orient_links(model, list(links), built)


def _orient_links(model: Any, links: list[Ends], built: Any) -> None:
    """Let each link carry data one way only, which gives a far better bound (Wong, 1984).

    No plan is lost, since with one path for each site the fastest paths form a forest.
    """
    model.forward = pyo.Var(links, domain=pyo.UnitInterval)
    model.link_is_one_way = pyo.ConstraintList()
    room = {ends: model.forward[ends] for ends in links}
    room |= {ends[::-1]: built[ends] - model.forward[ends] for ends in links}
    for route in model.route.values():
        for arc in route.delay:
            model.link_is_one_way.add(route.takes[0, arc] <= room[arc])


def _add_route(
    route: Any, instance: NetworkInstance, links: dict[Ends, Link], built: Any, site: str, pmu: Any
) -> None:
    centres, paths = set(instance.control_centres), range(instance.faults + 1)
    others = [other.id for other in instance.sites if other.id not in centres]
    spurs = _spurs(instance, links, site)
    arcs = _usable_arcs(instance, links, site)
    route.delay = nx.get_edge_attributes(arcs, "weight")
    route.takes = pyo.Var(paths, list(route.delay), domain=pyo.Binary)

    def flow(over: Any, on_paths: Any = paths) -> Any:
        return sum(route.takes[p, arc] for p in on_paths for arc in over if arc in route.delay)

    def flow_is_conserved(_: Any, path: int, stop: str) -> Any:
        """Eqs. (4) to (6): a path leaves its PMU site, and each relay that it enters."""
        net = flow(arcs.out_edges(stop), [path]) - flow(arcs.in_edges(stop), [path])
        return as_constraint(net == (pmu if stop == site else 0))

    def link_is_built_and_unshared(_: Any, one: str, other: str) -> Any:
        """Eqs. (7) and (9) to (15), with both directions counted together."""
        room = len(paths) if (one, other) in spurs else 1
        return as_constraint(flow([(one, other), (other, one)]) <= room * built[one, other])

    def relay_is_unshared(_: Any, relay: str) -> Any:
        return as_constraint(flow(arcs.out_edges(relay)) <= pmu)

    def delay(path: int) -> Any:
        """As a share of the limit, since the solver's tolerance is absolute."""
        unit = instance.max_delay or 1.0
        return sum(time / unit * route.takes[path, arc] for arc, time in route.delay.items())

    def delay_is_within_limit(_: Any, *counted: int) -> Any:
        """Eq. (16)."""
        return as_constraint(sum(map(delay, counted)) <= (1 + DELAY_TOLERANCE) * pmu)

    def paths_are_ordered(_: Any, path: int) -> Any:
        """Symmetry breaking: a site's faster path comes first."""
        return as_constraint(delay(path - 1) <= delay(path))

    if not spurs:  # The flows imply this, but HiGHS derives parity cuts only from explicit rows.
        degree = sum(built[ends] for ends in links if site in ends)
        route.has_enough_links = pyo.Constraint(expr=as_constraint(degree >= len(paths) * pmu))
    route.flow_is_conserved = pyo.Constraint(paths, others, rule=flow_is_conserved)
    route.link_is_built_and_unshared = pyo.Constraint(list(links), rule=link_is_built_and_unshared)
    if instance.disjoint == "sites":
        shareable = {site}.union(*spurs)
        relays = [relay for relay in others if relay not in shareable]
        route.relay_is_unshared = pyo.Constraint(relays, rule=relay_is_unshared)
    if instance.max_delay is not None:
        groups = [tuple(paths)] if instance.delay_limit_on == "cycle" else list(paths)
        route.delay_is_within_limit = pyo.Constraint(groups, rule=delay_is_within_limit)
        route.paths_are_ordered = pyo.Constraint(paths[1:], rule=paths_are_ordered)


def _usable_arcs(instance: NetworkInstance, links: dict[Ends, Link], site: str) -> Any:
    """Return the directed links that a site's path can take in time, up to its first centre."""
    centres, arcs = set(instance.control_centres), nx.DiGraph()
    arcs.add_nodes_from(other.id for other in instance.sites)
    for ends, link in links.items():
        for start, end in (ends, ends[::-1]):
            if start not in centres and end != site:
                arcs.add_edge(start, end, weight=link.delay)
    if instance.max_delay is not None:
        since = nx.single_source_dijkstra_path_length(arcs, site)
        until = nx.multi_source_dijkstra_path_length(arcs.reverse(copy=False), centres)
        for start, end, delay in list(arcs.edges(data="weight")):
            fastest = since.get(start, math.inf) + delay + until.get(end, math.inf)
            if fastest > instance.max_delay * (1 + 2 * DELAY_TOLERANCE):
                arcs.remove_edge(start, end)
    return arcs


def candidate_links(instance: NetworkInstance) -> dict[Ends, Link]:
    """Return each candidate's cost and delay, by its ends in the order that the instance has."""
    sites = Sites(instance)
    pairs = sites.candidates()
    cost, delay = sites.cost_and_delay(pairs, instance.links)
    ends = [(sites.ids[one], sites.ids[other]) for one, other in pairs]
    return dict(zip(ends, map(Link, cost.tolist(), delay.tolist()), strict=True))


def _spurs(instance: NetworkInstance, links: dict[Ends, Link], site: str) -> set[Ends]:
    """Return the links without which a site reaches no control centre, if paths may share them."""
    if not instance.allow_spurs:
        return set()
    merged = dict.fromkeys(instance.control_centres, root := instance.control_centres[0])
    graph = nx.MultiGraph([(merged.get(a, a), merged.get(b, b), (a, b), {}) for a, b in links])
    if not (site in graph and root in graph and nx.has_path(graph, site, root)):
        return set()
    bridges = set(map(frozenset, nx.bridges(graph)))
    way = pairwise(nx.shortest_path(graph, site, root))
    return {ends for a, b in way if {a, b} in bridges for ends in graph[a][b]}


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Solve the model in HiGHS."""
    return solve_model(formulate(instance, build_model(instance, run.deadline)), run)


def formulate(instance: NetworkInstance, model: Any) -> Formulation[NetworkSolution]:
    links, pmus = candidate_links(instance), [site.id for site in instance.sites if site.pmu]

    def read() -> NetworkSolution:
        paths = {site: read_paths(model, instance, site) for site in pmus}
        used = {frozenset(step) for own in paths.values() for p in own for step in pairwise(p)}
        paid = {ends for ends in links if links[ends].cost and model.built[ends].value > 0.5}
        chosen = [NetworkLink.between(*ends) for ends in links if ends in paid or {*ends} in used]
        return NetworkSolution(links=chosen, paths=paths)

    def values_of(plan: NetworkSolution) -> Iterator[tuple[Any, float]]:
        chosen = {frozenset((link.from_, link.to)) for link in plan.links}
        return ((model.built[ends], {*ends} in chosen) for ends in links if links[ends].cost)

    return Formulation(model, read, values_of, lambda: late_path_rows(model, instance))
