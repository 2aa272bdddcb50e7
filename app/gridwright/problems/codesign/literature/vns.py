"""The variable neighbourhood search of Cruz et al. (2019), section 4.2.

Stage I adds random PMUs by rank of dominance (a shake), and removes the redundant ones in order of
dominance and of betweenness in turn. It prices a placement by the shortest paths from the bus of
highest dominance. Stage II joins the buses on those paths by a minimum spanning tree. An iteration
takes O(n log n + rows). docs/codesign.md lists where we depart from the paper.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra, minimum_spanning_tree

from gridwright.core.run import Outcome, Run
from gridwright.domains.grid_view import bus_flags
from gridwright.domains.observability.dominance import dominance
from gridwright.domains.observability.forts import LATE_REPAIRS
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.codesign.costs import fibre_costs, pmu_costs
from gridwright.problems.codesign.heuristic.moves import drop_redundant
from gridwright.problems.codesign.heuristic.state import new_state
from gridwright.problems.codesign.presolve.covering import CoveringPool
from gridwright.problems.codesign.presolve.feasibility import Feasibility
from gridwright.problems.codesign.presolve.graph import build_graph
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution
from gridwright.problems.codesign.sites import SiteMap


class Params(NamedTuple):
    shaken_share: float = 0.1
    """Of the buses, in each shake. More explores further, and keeps less of the plan."""
    neighbourhoods: int = 10
    """More makes the first of them favour the dominant buses more strongly."""
    patience_per_bus: int = 15
    """Iterations without a gain that end the search. More is better and slower."""
    most_work: int = 6_000_000
    """Iterations times buses. More is better on a large grid, and slower."""
    betweenness_work: int = 300_000
    """Sampled sources times buses. More estimates betweenness better, and starts later."""


PARAMS = Params()


def solve(instance: CodesignInstance, run: Run[CodesignSolution]) -> Outcome[CodesignSolution]:
    feasibility = Feasibility(instance, run.seed)
    if feasibility.reasons:
        return Outcome(infeasible=True, reasons=feasibility.reasons)
    if not feasibility.island.any():
        return Outcome(CodesignSolution(pmus=[], fibre=[]))
    search = _Vns(instance, feasibility, run)
    start = bus_flags(instance.grid, run.start.pmus) if run.start else search.first_placement()
    return Outcome(search.build(search.improve(search.repair(start))))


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
        """Count the chosen buses in each subtree, by pointer jumping."""
        count = chosen.astype(np.float64)
        for jump in self._jumps:
            count += np.bincount(jump, count, len(count) + 1)[:-1]
        return count

    def joining(self, chosen: Flags) -> Positions:
        """Return the buses whose link to their parent lies between two chosen buses."""
        count = self.below(chosen)
        return np.flatnonzero((count > 0) & (count < np.count_nonzero(chosen)))


class _Vns:
    def __init__(self, instance: CodesignInstance, feasibility: Feasibility, run: Run[Any]) -> None:
        grid, sight, island = instance.grid, feasibility.observability, feasibility.island
        self._instance, self._sight, self._island = instance, sight, island
        self._deadline, self._random = run.deadline, np.random.default_rng(run.seed)
        self._pool = CoveringPool(sight, sight.allowed & island, sight.existing)
        self._terminals = feasibility.terminals | self._pool.fixed
        self._pmu_cost, self._fibre_cost = pmu_costs(instance), fibre_costs(instance)
        kept, size = SiteMap(instance).corridors(self._fibre_cost), len(island)
        ends = np.column_stack([grid.branches.from_bus[kept], grid.branches.to_bus[kept]])
        graph = build_graph(size, ends)
        self._state = new_state(graph, self._terminals, self._random)
        # SciPy reads a zero as no edge, so branches count from 1 and free ones cost almost 0.
        self._branch = csr_array((np.repeat(kept + 1, 2), (graph.tail, graph.head)), (size, size))
        self._weights = self._branch.astype(np.float64)
        self._weights.data = np.maximum(self._fibre_cost[self._branch.data - 1], 1e-300)
        scores = dominance(sight.starts, sight.near)
        self._orders = [np.argsort(by, kind="stable") for by in (scores, self._betweenness())]
        ranked = self._orders[0][::-1]
        self._ranked = ranked[self._pool.candidate[ranked]]
        self._paths = self._shortest_paths(int(ranked[island[ranked]][0]))
        linked = np.flatnonzero(self._paths.parent < size)
        self._link_cost = np.zeros(size)
        self._link_cost[linked] = self._fibre_cost[self._links(self._paths, linked)]

    def first_placement(self) -> Flags:
        """The top third by dominance and the neighbours of end buses; with events, every bus."""
        sight, options = self._sight, self._instance
        pmus = np.full(sight.size, options.survive_pmu_loss or bool(options.branch_outages))
        pmus[self._ranked[: len(self._ranked) // 3]] = True
        last = np.flatnonzero(np.diff(sight.starts) == 2)
        pmus[sight.near[sight.starts[last]] + sight.near[sight.starts[last] + 1] - last] = True
        return self.descend(self.repair(pmus), self._orders[0])

    def improve(self, pmus: Flags) -> Flags:
        size, cost = len(pmus), self._price(pmus)
        k, idle, shaken = 1, 0, max(2, round(PARAMS.shaken_share * size))
        for iteration in range(PARAMS.most_work // size if len(self._ranked) else 0):
            if idle > PARAMS.patience_per_bus * size or self._deadline.spent:
                break
            ranks = self._random.random(shaken) ** (PARAMS.neighbourhoods / k) * len(self._ranked)
            trial = pmus.copy()
            trial[self._ranked[ranks.astype(np.int64)]] = True
            trial = self.descend(trial, self._orders[iteration % 2])
            k, idle = k % PARAMS.neighbourhoods + 1, idle + 1
            if (trial != pmus).any() and self._price(trial) <= cost:
                trial = self.repair(trial)
                if (price := self._price(trial)) <= cost:
                    pmus, cost, k, idle = trial, price, 1, idle if price == cost else 0
        return pmus

    def descend(self, pmus: Flags, order: Positions) -> Flags:
        """Take out, in `order`, each PMU that the rows known so far can spare."""
        state = self._state._replace(load=np.zeros(len(self._pool.rows), dtype=np.int64))
        state.bus["pmu"] = pmus & self._pool.candidate
        drop_redundant(self._pool.incidence, state, order)
        return np.asarray(state.bus["pmu"] > 0)

    def repair(self, pmus: Flags) -> Flags:
        """Put PMUs wherever something is unobserved, and keep the more dominant of those."""
        pool, order = self._pool, self._orders[0]
        pmus, late = pmus & pool.candidate, 0
        while not pool.rows.met(pmus).all() or pool.separate(pmus):
            late += self._deadline.spent
            if late > LATE_REPAIRS:
                return pool.flood(pmus)
            added = np.zeros_like(pmus)
            added[pool.rows.select(~pool.rows.met(pmus)).columns] = True
            pmus = self.descend(pmus | added, order[(added & ~pmus)[order]])
        return pmus

    def build(self, pmus: Flags) -> CodesignSolution:
        """Stage II: a minimum spanning tree over the buses of the shortest paths."""
        terminals = pmus | self._terminals
        links = self._paths.joining(terminals)
        inside = terminals.copy()
        inside[links] = inside[self._paths.parent[links]] = True
        among = csr_array(self._weights * inside * inside[:, None])
        among.eliminate_zeros()
        forest = minimum_spanning_tree(among)
        tree = _Tree(breadth_first_order(forest, terminals.argmax(), directed=False)[1])
        fibre = np.sort(self._links(tree, tree.joining(terminals)))
        grid, pmus = self._instance.grid, pmus | self._pool.fixed
        return CodesignSolution(pmus=grid.bus_ids(pmus), fibre=grid.branch_ids(fibre))

    def _price(self, pmus: Flags) -> float:
        links = self._paths.joining(pmus | self._terminals)
        switches = self._instance.costs.switch * len(links)
        return float(self._pmu_cost[pmus].sum() + self._link_cost[links].sum() + switches)

    def _links(self, tree: _Tree, buses: Positions) -> Any:
        return self._branch[buses, tree.parent[buses]] - 1 if len(buses) else buses

    def _shortest_paths(self, source: int) -> _Tree:
        return _Tree(dijkstra(self._weights, indices=source, return_predecessors=True)[1])

    def _betweenness(self) -> Floats:
        """For each bus, the shortest paths that pass through it: one path for each pair."""
        island, total = self._island, np.zeros(len(self._island))
        buses = self._random.permutation(np.flatnonzero(island))
        for source in buses[: max(3, PARAMS.betweenness_work // len(island))].tolist():
            through = self._shortest_paths(source).below(island) - island
            through[source] = 0
            total += through
        return total
