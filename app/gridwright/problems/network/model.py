"""The whole problem as a multi-commodity flow program: the method `milp`.

Each path of each PMU site is a flow of one unit over links that are built.

Reference: Sen et al. (2024), section IV, whose equations are cited. Where the paper ties all flows
on a link to it in one row (15), we have a row for each site, which gives a far better bound.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import networkx as nx
import pyomo.environ as pyo

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.optim.milp import Formulation, as_constraint, solve_model
from gridwright.problems.network.graph import Sites
from gridwright.problems.network.links import Link, built_by, candidate_links, plan_of_routes
from gridwright.problems.network.schema import DELAY_TOLERANCE, NetworkInstance, NetworkSolution
from gridwright.problems.network.separator import late_path_rows, read_routes


def build_model(instance: NetworkInstance, deadline: Deadline | None = None) -> Any:
    """Return the model. It is unfinished if the deadline is spent."""
    links = candidate_links(Sites(instance))
    model = pyo.ConcreteModel("network")
    model.built = pyo.Var(range(len(links)), domain=pyo.Binary)
    cost = sum(link.cost * model.built[number] for number, link in enumerate(links))
    model.cost = pyo.Objective(expr=cost)  # (10)
    built = {link.key: model.built[number] for number, link in enumerate(links)}
    has_pmu = {site.id: 1 for site in instance.sites if site.pmu}
    add_routes(model, instance, built, has_pmu, deadline)
    return model


def add_routes(
    model: Any,
    instance: NetworkInstance,
    built: Any,
    has_pmu: Mapping[str, Any],
    deadline: Deadline | None = None,
) -> None:
    """Add a block `model.route[site, target]` for each site of `has_pmu` and each other target.

    `has_pmu[site]` is 1 or a binary variable, and `built` has one for each link's `key`.
    Link e has the arcs 2e and 2e + 1, one for each direction.
    """
    model.links = links = candidate_links(Sites(instance))
    chosen, targets = [built[link.key] for link in links], instance.targets()
    pairs = [(site, k) for site in has_pmu for k, own in enumerate(targets) if site not in own]
    model.route = pyo.Block(pairs)
    for (site, target), route in model.route.items():
        if deadline and deadline.spent:
            return
        _add_route(route, instance.towards(targets[target]), links, chosen, site, has_pmu[site])
    if not instance.faults:
        _orient_links(model, len(targets), chosen)


def _orient_links(model: Any, targets: int, built: list[Any]) -> None:
    """Let a link carry a target's data one way only, for a far better bound (Wong, 1984).

    No plan is lost, since with one path for each site the fastest paths form a forest.
    """
    model.forward = pyo.Var(range(targets), range(len(built)), domain=pyo.UnitInterval)
    model.link_is_one_way = pyo.ConstraintList()
    for (_, target), route in model.route.items():
        for arc in route.delay:
            forward = model.forward[target, arc // 2]
            room = built[arc // 2] - forward if arc % 2 else forward
            model.link_is_one_way.add(route.takes[0, arc] <= room)


def _add_route(
    route: Any, instance: NetworkInstance, links: list[Link], built: list[Any], site: str, pmu: Any
) -> None:
    centres, paths = set(instance.control_centres), range(instance.faults + 1)
    others = [other.id for other in instance.sites if other.id not in centres]
    spurs = _spurs(instance, links, site)
    arcs = _usable_arcs(instance, links, site)
    route.delay = {arc: delay for *_, arc, delay in arcs.edges(keys=True, data="weight")}
    route.takes = pyo.Var(paths, list(route.delay), domain=pyo.Binary)

    def flow(over: Any, on_paths: Any = paths) -> Any:
        return sum(route.takes[p, arc] for p in on_paths for arc in over if arc in route.delay)

    def leaving(stop: str) -> list[int]:
        return [arc for *_, arc in arcs.out_edges(stop, keys=True)]

    def flow_is_conserved(_: Any, path: int, stop: str) -> Any:
        """Eqs. (4) to (6): a path leaves its PMU site, and each relay that it enters."""
        entering = [arc for *_, arc in arcs.in_edges(stop, keys=True)]
        net = flow(leaving(stop), [path]) - flow(entering, [path])
        return as_constraint(net == (pmu if stop == site else 0))

    def link_is_built_and_unshared(_: Any, link: int) -> Any:
        """Eqs. (7) and (9) to (15), with both directions counted together."""
        room = len(paths) if link in spurs else 1
        return as_constraint(flow([2 * link, 2 * link + 1]) <= room * built[link])

    def relay_is_unshared(_: Any, relay: str) -> Any:
        return as_constraint(flow(leaving(relay)) <= pmu)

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
        degree = sum(built[k] for k, link in enumerate(links) if site in (link.one, link.other))
        route.has_enough_links = pyo.Constraint(expr=as_constraint(degree >= len(paths) * pmu))
    route.flow_is_conserved = pyo.Constraint(paths, others, rule=flow_is_conserved)
    numbers = range(len(links))
    route.link_is_built_and_unshared = pyo.Constraint(numbers, rule=link_is_built_and_unshared)
    if instance.disjoint == "sites":
        shareable = {site}.union(*((links[spur].one, links[spur].other) for spur in spurs))
        relays = [relay for relay in others if relay not in shareable]
        route.relay_is_unshared = pyo.Constraint(relays, rule=relay_is_unshared)
    if instance.max_delay is not None:
        groups = [tuple(paths)] if instance.delay_limit_on == "cycle" else list(paths)
        route.delay_is_within_limit = pyo.Constraint(groups, rule=delay_is_within_limit)
        route.paths_are_ordered = pyo.Constraint(paths[1:], rule=paths_are_ordered)
    if instance.faults:
        _separate_risks(route, paths, arcs, links, spurs)


def _separate_risks(
    route: Any, paths: range, arcs: Any, links: list[Link], spurs: set[int]
) -> None:
    """Give each risk group to one path. A spur may be shared, and so its groups do not count."""
    leaving: dict[tuple[str, str], set[int]] = {}
    for stop, _, arc in arcs.edges(keys=True):
        for group in () if arc // 2 in spurs else links[arc // 2].groups:
            leaving.setdefault((group, stop), set()).add(arc)
    groups = list(dict.fromkeys(group for group, _ in leaving))
    route.has_group = pyo.Var(paths, groups, domain=pyo.UnitInterval)

    def link_needs_its_group(_: Any, path: int, group: str, stop: str) -> Any:
        """A path leaves a site only once, so the group's arcs from there count together."""
        taken = sum(route.takes[path, arc] for arc in leaving[group, stop])
        return taken <= route.has_group[path, group]

    def group_is_unshared(_: Any, group: str) -> Any:
        return sum(route.has_group[path, group] for path in paths) <= 1

    route.link_needs_its_group = pyo.Constraint(paths, list(leaving), rule=link_needs_its_group)
    route.group_is_unshared = pyo.Constraint(groups, rule=group_is_unshared)


def _usable_arcs(instance: NetworkInstance, links: list[Link], site: str) -> Any:
    """Return the directed links that a site's path can take in time, up to its first centre."""
    centres, arcs = set(instance.control_centres), nx.MultiDiGraph()
    arcs.add_nodes_from(other.id for other in instance.sites)
    for number, link in enumerate(links):
        for way, (start, end) in enumerate([(link.one, link.other), (link.other, link.one)]):
            if start not in centres and end != site:
                arcs.add_edge(start, end, 2 * number + way, weight=link.delay)
    if instance.max_delay is not None:
        since = nx.single_source_dijkstra_path_length(arcs, site)
        until = nx.multi_source_dijkstra_path_length(arcs.reverse(copy=False), centres)
        for start, end, arc, delay in list(arcs.edges(keys=True, data="weight")):
            fastest = since.get(start, math.inf) + delay + until.get(end, math.inf)
            if fastest > instance.max_delay * (1 + 2 * DELAY_TOLERANCE):
                arcs.remove_edge(start, end, arc)
    return arcs


def _spurs(instance: NetworkInstance, links: list[Link], site: str) -> set[int]:
    """Return the links without which a site reaches no control centre, if paths may share them."""
    if not instance.allow_spurs:
        return set()
    merged = dict.fromkeys(instance.control_centres, root := instance.control_centres[0])
    ends = ((merged.get(link.one, link.one), merged.get(link.other, link.other)) for link in links)
    graph = nx.MultiGraph([(one, other, number, {}) for number, (one, other) in enumerate(ends)])
    if not (site in graph and root in graph and nx.has_path(graph, site, root)):
        return set()
    bridges = set(map(frozenset, nx.bridges(graph)))
    way = pairwise(nx.shortest_path(graph, site, root))
    return {link for a, b in way if {a, b} in bridges for link in graph[a][b]}


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Solve the model in HiGHS."""
    return solve_model(formulate(instance, build_model(instance, run.deadline)), run)


def formulate(instance: NetworkInstance, model: Any) -> Formulation[NetworkSolution]:
    links, pmus = model.links, [site.id for site in instance.sites if site.pmu]
    priced = [number for number, link in enumerate(links) if link.cost]

    def read() -> NetworkSolution:
        routes = {site: read_routes(model, instance, site) for site in pmus}
        return plan_of_routes(links, routes, (k for k in priced if model.built[k].value > 0.5))

    def values_of(plan: NetworkSolution) -> Iterator[tuple[Any, float]]:
        chosen = built_by(plan, links)
        return ((model.built[number], chosen[number]) for number in priced)

    return Formulation(model, read, values_of, lambda: late_path_rows(model, instance))
