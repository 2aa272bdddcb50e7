"""One ring through every PMU site, by Christofides' algorithm."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.optim.highs import Program
from gridwright.problems.network.graph import Floats, Ints, Sites
from gridwright.problems.network.literature.rings import ring_outcome
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Return a tour of the control centre and the PMU sites, within 1.5 of the best tour.

    A spanning tree and a least matching of its odd sites make an Euler circuit, whose repeated
    sites are skipped. The method ignores delay, so its plan may be late.

    Complexity: O(n²) besides the matching, an integer program that HiGHS can be stopped in.

    Reference: Sen et al. (2024), section III-A. Its bound of 1.5 times the spanning tree is wrong.
    """
    sites = Sites(instance)
    stops = np.append(sites.centres, sites.terminals)
    if len(stops) < 4:
        return ring_outcome(sites, [stops[1:].tolist()] if len(stops) > 1 else [], run)
    length = sites.kilometres(stops[:, None], stops[None, :])
    # Adding to every length changes no choice, and scipy takes a length of 0 for no edge.
    length = 1 + length * 1e4 / (length.max() or 1.0)
    tree = np.column_stack(csgraph.minimum_spanning_tree(np.triu(length, 1)).nonzero())
    matching = _least_matching(length, np.flatnonzero(np.bincount(tree.ravel()) % 2), run.deadline)
    if matching is None:
        return Outcome()
    circuit = nx.eulerian_circuit(nx.MultiGraph([*tree.tolist(), *matching.tolist()]), source=0)
    tour = list(dict.fromkeys(start for start, _ in circuit))
    return ring_outcome(sites, [stops[tour[1:]].tolist()], run)


def _least_matching(length: Floats, odd: Ints, deadline: Deadline) -> Ints | None:
    """Solve on the pairs of low reduced cost, then on all that the gap leaves possible."""
    one, other = np.triu_indices(len(odd), 1)
    cost, pairs = length[odd[one], odd[other]], np.arange(len(one))
    ends = np.append(one, other), np.append(pairs, pairs)
    incidence = sparse.csc_array((np.ones(2 * len(pairs)), ends))

    def program(kept: Ints) -> Program:
        model = Program()
        model.add_columns(cost[kept], upper=np.inf)
        model.add_rows(incidence[:, kept], 1.0, 1.0)
        return model

    relaxed = program(pairs).relax(deadline)
    if relaxed.reduced_costs is None:
        return None
    likely = np.union1d(
        np.argsort(relaxed.reduced_costs)[: 6 * len(odd)],
        np.flatnonzero((one % 2 == 0) & (other == one + 1)),  # so that a matching exists
    )
    gap = program(likely).solve(deadline).objective - relaxed.objective
    possible = np.flatnonzero(relaxed.reduced_costs <= gap + 1e-4)
    solved = None if deadline.spent else program(possible).solve(deadline)
    if solved is None or solved.values is None or solved.ending != "optimal":
        return None
    chosen = possible[solved.values > 0.5]
    return np.column_stack([odd[one[chosen]], odd[other[chosen]]])
