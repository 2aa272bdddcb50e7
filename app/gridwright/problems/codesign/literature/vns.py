"""The variable neighbourhood search of Cruz et al. (2019), section 4.2.

Stage I shakes PMUs in, by rank of dominance, and takes out the needless ones in order of dominance
and of betweenness in turn. It prices a placement by the shortest paths from the bus of highest
dominance. Stage II takes the buses on those paths and joins them by a minimum spanning tree.

Complexity: O(n log n + rows) for each iteration.

Where we depart: the shake size is ours, and idle iterations end the search, not time; betweenness
is estimated from a sample of sources on large grids; dead ends of the spanning tree are cut off;
and observability is the instance's own, with all its options.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra, minimum_spanning_tree

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.dominance import dominance
from gridwright.domains.observability.forts import LATE_REPAIRS
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.codesign.costs import corridors, fibre_costs, pmu_costs
from gridwright.problems.codesign.frame import less_reserve
from gridwright.problems.codesign.heuristic import moves
from gridwright.problems.codesign.heuristic.state import PMU, new_state
from gridwright.problems.codesign.presolve.covering import Needs
from gridwright.problems.codesign.presolve.feasibility import Scope, find_scope
from gridwright.problems.codesign.presolve.graph import build_graph
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution

SHAKEN_SHARE = 0.1
LARGEST_K = 10
PATIENCE_PER_BUS = 15
# Iterations times buses, and betweenness sources times buses.
MOST_WORK = 6_000_000
BETWEENNESS_WORK = 300_000


def solve(instance: CodesignInstance, run: Run[CodesignSolution]) -> Outcome[CodesignSolution]:
    scope = find_scope(instance, run.seed)
    if scope.reasons:
        return Outcome(infeasible=True, reasons=scope.reasons)
    if not scope.island.any():
        return Outcome(CodesignSolution(pmus=[], fibre=[]))
    search = _Vns(instance, scope, run.seed, less_reserve(run.deadline, len(scope.island)))
    if run.start is None:
        pmus = search.descend(search.first_placement(), search.orders[0])
    else:
        pmus = np.zeros_like(scope.island)
        pmus[instance.grid.find_buses(run.start.pmus, ("start",))] = True
    pmus = search.repair(pmus)
    run.offer(search.build(pmus))
    return Outcome(search.build(search.improve(pmus)))


class _Tree:
    """A tree given by each bus's parent, which is negative at the root and off the tree."""

    def __init__(self, parent: Positions) -> None:
        self.parent = np.where(parent < 0, len(parent), parent)
        self._jumps = []
        jump = np.append(self.parent, len(parent))
        while (jump < len(parent)).any():
            self._jumps.append(jump[:-1])
            jump = jump[jump]

    def below(self, chosen: Flags) -> Floats:
        """Count the chosen buses in each subtree, by doubling the depth that is counted."""
        count = chosen.astype(np.float64)
        for jump in self._jumps:
            count += np.bincount(jump, count, len(count) + 1)[:-1]
        return count

    def joining(self, chosen: Flags) -> Positions:
        """Return the buses whose link to their parent lies between two chosen buses."""
        count = self.below(chosen)
        return np.flatnonzero((count > 0) & (count < np.count_nonzero(chosen)))


class _Vns:
    def __init__(
        self, instance: CodesignInstance, scope: Scope, seed: int, deadline: Deadline
    ) -> None:
        grid = self._grid = instance.grid
        self._deadline = deadline
        self._instance, self._scope, self._random = (
            instance,
            scope,
            np.random.default_rng(abs(seed)),
        )
        self._needs = Needs(scope.observability, scope.allowed, scope.observability.existing)
        self._pmu_cost, self._fibre_cost = pmu_costs(instance), fibre_costs(instance)
        kept, size = corridors(grid, self._fibre_cost), len(scope.island)
        ends = np.column_stack([grid.branches.from_bus[kept], grid.branches.to_bus[kept]])
        graph = build_graph(size, ends)
        self._state = new_state(graph, scope.pinned, 0)
        # SciPy reads a zero as no edge, so branches count from 1 and free ones cost a trifle.
        self._branch = csr_array((np.repeat(kept + 1, 2), (graph.tail, graph.head)), (size, size))
        self._weights = self._branch.astype(np.float64)
        self._weights.data = np.maximum(self._fibre_cost[self._branch.data - 1], 1e-300)
        scores = dominance(scope.observability.starts, scope.observability.near)
        self.orders = [np.argsort(by, kind="stable") for by in (scores, self._betweenness())]
        ranked = self.orders[0][::-1]
        self._ranked = ranked[self._needs.candidate[ranked]]
        self._paths = self._shortest_paths(int(ranked[scope.island[ranked]][0]))
        linked = np.flatnonzero(self._paths.parent < size)
        self._link_cost = np.zeros(size)
        self._link_cost[linked] = self._fibre_cost[self._links(self._paths, linked)]

    def first_placement(self) -> Flags:
        """The top third by dominance and the neighbours of end buses; with events, every bus."""
        sight = self._scope.observability
        pmus = np.full(
            sight.size, self._instance.survive_pmu_loss or bool(self._instance.branch_outages)
        )
        pmus[self._ranked[: len(self._ranked) // 3]] = True
        last = np.flatnonzero(np.diff(sight.starts) == 2)
        pmus[sight.near[sight.starts[last]] + sight.near[sight.starts[last] + 1] - last] = True
        return self.repair(pmus)

    def improve(self, pmus: Flags) -> Flags:
        size, cost = len(pmus), self._price(pmus)
        k, idle, shaken = 1, 0, max(2, round(SHAKEN_SHARE * size))
        for iteration in range(MOST_WORK // size if len(self._ranked) else 0):
            if idle > PATIENCE_PER_BUS * size or self._deadline.spent:
                break
            ranks = self._random.random(shaken) ** (LARGEST_K / k) * len(self._ranked)
            trial = pmus.copy()
            trial[self._ranked[ranks.astype(np.int64)]] = True
            trial = self.descend(trial, self.orders[iteration % 2])
            k, idle = k % LARGEST_K + 1, idle + 1
            if (trial != pmus).any() and self._price(trial) <= cost:
                trial = self.repair(trial)
                if (price := self._price(trial)) <= cost:
                    pmus, cost, k, idle = trial, price, 1, idle if price == cost else 0
        return pmus

    def descend(self, pmus: Flags, order: Positions) -> Flags:
        """Take out, in `order`, each PMU that the rows known so far can spare."""
        state = self._state._replace(cover=np.zeros(len(self._needs.rows), dtype=np.int64))
        state.bus[: len(pmus), PMU] = pmus & self._needs.candidate
        moves.thin(self._needs.groups, state, order)
        return state.bus[: len(pmus), PMU] > 0

    def repair(self, pmus: Flags) -> Flags:
        """Put PMUs wherever something is unobserved, and keep the more dominant of those."""
        needs, order = self._needs, self.orders[0]
        pmus, late = pmus & needs.candidate, 0
        while not needs.rows.met(pmus).all() or needs.learn(pmus):
            late += self._deadline.spent
            if late > LATE_REPAIRS:
                return needs.flood(pmus)
            added = np.zeros_like(pmus)
            added[needs.rows.select(~needs.rows.met(pmus)).columns] = True
            pmus = self.descend(pmus | added, order[(added & ~pmus)[order]])
        return pmus

    def build(self, pmus: Flags) -> CodesignSolution:
        """Stage II."""
        terminals = self._terminals(pmus)
        links = self._paths.joining(terminals)
        inside = terminals.copy()
        inside[links] = inside[self._paths.parent[links]] = True
        among = csr_array(self._weights * inside * inside[:, None])
        among.eliminate_zeros()
        forest = minimum_spanning_tree(among)
        tree = _Tree(breadth_first_order(forest, terminals.argmax(), directed=False)[1])
        fibre = np.sort(self._links(tree, tree.joining(terminals)))
        return CodesignSolution.model_construct(
            pmus=self._grid.bus_ids(pmus | self._needs.fixed), fibre=self._grid.branch_ids(fibre)
        )

    def _terminals(self, pmus: Flags) -> Flags:
        return pmus | self._needs.fixed | self._scope.pinned

    def _price(self, pmus: Flags) -> float:
        links = self._paths.joining(self._terminals(pmus))
        switches = self._instance.costs.switch * len(links)
        return float(self._pmu_cost[pmus].sum() + self._link_cost[links].sum() + switches)

    def _links(self, tree: _Tree, buses: Positions) -> Any:
        return self._branch[buses, tree.parent[buses]] - 1 if len(buses) else buses

    def _shortest_paths(self, source: int) -> _Tree:
        return _Tree(dijkstra(self._weights, indices=source, return_predecessors=True)[1])

    def _betweenness(self) -> Floats:
        """For each bus, the shortest paths that pass through it: one path for each pair."""
        island = self._scope.island
        buses = self._random.permutation(np.flatnonzero(island))
        total = np.zeros(len(island))
        for source in buses[: max(3, BETWEENNESS_WORK // len(island))].tolist():
            through = self._shortest_paths(source).below(island) - island
            through[source] = 0
            total += through
        return total
