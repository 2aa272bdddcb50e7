"""The buses from which data can reach the control centre as asked, or why too few can."""

from dataclasses import dataclass

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import name_some
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags
from gridwright.problems.network.graph import Graph, Sites
from gridwright.problems.network.heuristic.router import Router, prove_infeasible
from gridwright.studies.wams.parts import Corridors

# One bus at the edge of the delay limit can take all the time there is, and few plans need it.
FIRST_SHARE = 0.15


@dataclass(frozen=True)
class Hosts:
    """Links have no capacity, so whether a bus can be served does not depend on the others."""

    graph: Graph
    """Every corridor, with each allowed bus as a terminal."""
    possible: Flags
    """Allowed, and not proved to lack paths."""
    sure: Flags
    """Allowed, and known to have paths."""

    @classmethod
    def find(cls, rules: Observability, corridors: Corridors, deadline: Deadline) -> "Hosts":
        graph = _graph(rules, corridors, rules.allowed)
        possible, sure = rules.allowed.copy(), rules.allowed.copy()
        router = Router(graph)
        for share in (FIRST_SHARE, 1.0) if len(graph.sites.terminals) else ():
            failed, undecided = router.unserved(deadline, share)
            possible[failed] = False
            sure = possible.copy()
            sure[undecided] = False
            matter = len(undecided) and _suffice(rules, possible) and not _suffice(rules, sure)
            if deadline.spent or not matter:
                break
        return cls(graph, possible, sure)


def _suffice(rules: Observability, hosts: Flags) -> bool:
    return not ((rules.existing & ~hosts).any() or _dark(rules, hosts).any())


def _dark(rules: Observability, hosts: Flags) -> Flags:
    return rules.needed & rules.forts(hosts, limit=1).insecure


def obstacles(
    rules: Observability, corridors: Corridors, hosts: Flags, deadline: Deadline
) -> list[str]:
    """Say why PMUs at all of `hosts` are no plan; empty if they are one."""
    if reasons := rules.explain_infeasibility():
        return reasons
    grid, barred = rules.options.grid, rules.allowed & ~hosts
    blamed = rules.existing & barred
    if blamed.any():
        reasons.append(f"These existing PMUs cannot be served: {name_some(grid.bus_ids(blamed))}.")
    dark = _dark(rules, hosts)
    if dark.any():
        helpful = np.zeros_like(dark)
        helpful[rules.near[np.repeat(dark, np.diff(rules.starts))]] = True
        blamed |= helpful & barred if (helpful & barred).any() else barred
        reasons.append(
            f"These buses cannot be observed from buses whose data can reach the control centre "
            f"as asked: {name_some(grid.bus_ids(dark), 100)}. Leave them out of `observe`, or see "
            "why the buses that could observe them cannot be served."
        )
    if reasons and (refuted := prove_infeasible(_graph(rules, corridors, blamed), deadline)):
        reasons += refuted.reasons
    return reasons


def _graph(rules: Observability, corridors: Corridors, terminals: Flags) -> Graph:
    return Graph.whole(Sites(corridors.network_instance(rules.options.grid.bus_ids(terminals))))
