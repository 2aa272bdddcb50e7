"""Decides the demands that the search fails on, and says why an instance has no plan."""

from collections.abc import Iterator
from itertools import pairwise

import networkx as nx

from gridwright.core.deadline import Deadline
from gridwright.core.errors import name_some
from gridwright.core.run import Outcome, Run
from gridwright.problems.network.diverse.relaxation import Plain, as_candidate
from gridwright.problems.network.diverse.search import Demands
from gridwright.problems.network.graph import Sites
from gridwright.problems.network.heuristic.candidates import promising_links
from gridwright.problems.network.heuristic.router import prove_infeasible
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution


def plain_reasons(instance: NetworkInstance, deadline: Deadline) -> list[str]:
    """Return why there is no plan even without risk groups, if that can be proved."""
    reasons, targets, plain = [], instance.targets(), Plain(instance).instance
    for centres in targets:
        sites = Sites(plain.towards(centres))
        if len(sites.terminals) and (proof := prove_infeasible(promising_links(sites), deadline)):
            prefix = f"To centre {centres[0]}: " if len(targets) > 1 else ""
            reasons += [prefix + reason for reason in proof.reasons]
    if reasons and instance.faults and any(link.risk_groups for link in instance.links or []):
        reasons.append("This leaves the risk groups out, which may ask for more.")
    return reasons


def route_alone(
    demands: Demands, site: int, target: int, deadline: Deadline
) -> Outcome[NetworkSolution]:
    """Solve the model of one demand for any paths. A link's id is its number."""
    instance, name = demands.instance, demands.sites.ids[site]
    links = [link._replace(cost=0.0, id=str(k)) for k, link in enumerate(demands.links)]
    alone = {
        "sites": [other.model_copy(update={"pmu": other.id == name}) for other in instance.sites],
        "links": list(map(as_candidate, links)),
        "allow_spurs": bool(demands.spur.any()),
        "delay_per_hop": 0.0,
        "existing_links": [],
    }
    one = instance.towards(demands.targets[target]).model_copy(update=alone)
    from gridwright.problems.network import model  # Pyomo is slow to import.

    return model.solve(one, Run(deadline))


def risk_reasons(demands: Demands, failed: list[tuple[int, int]]) -> list[str]:
    """Name the demands that have no paths, and the groups whose loss alone cuts them off."""
    instance, ids, reasons = demands.instance, demands.sites.ids, []
    in_time = "" if instance.max_delay is None else " within `max_delay`"
    for target, centres in enumerate(demands.targets):
        if not (names := [ids[site] for site, own in sorted(failed) if own == target]):
            continue
        reasons.append(
            f"These sites cannot have {instance.faults + 1} disjoint paths to "
            f"{' or '.join(centres)}{in_time} that share no risk group: {name_some(names)}."
        )
        if fatal := sorted(set(_fatal_groups(demands, names, centres))):
            reasons.append(f"The loss of one group cuts some of them off: {name_some(fatal)}.")
    return [*reasons, "Add candidate links outside their risk groups, or lower `faults`."]


def _fatal_groups(demands: Demands, names: list[str], centres: list[str]) -> Iterator[str]:
    graph = nx.MultiGraph([(k.one, k.other, {"groups": k.groups}) for k in demands.links])
    nx.add_star(graph, [(), *centres], groups=())
    ways = nx.shortest_path(graph, ())
    steps = {step for name in names for step in pairwise(ways.get(name, ()))}
    for group in {group for a, b in steps for group in graph[a][b][0]["groups"]}:
        lost = [edge[:3] for edge in graph.edges(keys=True, data="groups") if group in edge[3]]
        if set(names) - nx.node_connected_component(nx.restricted_view(graph, [], lost), ()):
            yield group
