"""States a graph's forests as clauses, and drives the search of `search.py` over them."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.bounds import best_power_factor
from gridwright.domains.radial.exact.learning import clauses, flows, trees
from gridwright.domains.radial.exact.learning.search import PAUSED, search
from gridwright.domains.radial.graph import SwitchGraph
from gridwright.domains.radial.kernels.tables import Records
from gridwright.grid.model import Flags, Floats, Positions

RESTART_CONFLICTS = 50
# Between two looks at the clock: about 4 ms.
SLICE_WORK = 1_000_000
# Learnt clauses, at first and at most, before the worse half is forgotten. More slow each step.
FIRST_CLAUSES, MOST_CLAUSES = 2000, 20_000
# The literals that learnt clauses and the propagators' reasons may each take.
ROOM = 1_000_000


class Formula:
    """A search for forests, in which the target may only rise and the operations only fall."""

    def __init__(self, graph: SwitchGraph, *, count_operations: bool) -> None:
        self._graph, self._network = graph, _network(graph)
        self._edge = graph.adjacency[2]
        self._dark: Positions = 2 * (2 * graph.edge_count + np.arange(graph.node_count))
        """The literal that says so of each node."""
        self._costs, self._base = [0] * (2 * graph.edge_count + graph.node_count), 0
        rows = [*self._forest_clauses(), *(self._cost_clauses() if count_operations else ())]
        count, most = len(self._costs), len(rows) + MOST_CLAUSES + 2 * RESTART_CONFLICTS
        size = 2 * ROOM + sum(map(len, rows)) + (RESTART_CONFLICTS + 4) * count
        self._solver = solver = clauses.Solver(
            np.zeros(count, clauses.VARIABLE),
            np.zeros(2 * count, clauses.LITERAL),
            np.empty(most, clauses.CLAUSE),
            np.empty(2 * most, clauses.WATCH),
            np.zeros(count + 1, clauses.LEVEL),
            np.zeros(count, np.int64),
            np.empty(size, np.int64),
            np.zeros(1, clauses.STATE),
        )
        self._state = state = solver.state[0]
        solver.variables["cost"], solver.literals["first"] = self._costs, -1
        state["room"], state["bump"], state["bound"] = ROOM, 1.0, math.inf
        self._first, self._given, self._limit = ROOM + 2 * count, len(rows), FIRST_CLAUSES
        self._restart = self.forbidden = 0
        lengths = np.array([len(row) for row in rows])
        self._write(np.array([literal for row in rows for literal in row]), lengths, 0 * lengths)

    @property
    def work(self) -> int:
        return int(self._state["work"])

    def charge(self, work: int) -> None:
        self._state["work"] += work

    @property
    def bound(self) -> float:
        """No forest that meets the target is worth more."""
        return float(self._state["bound"])

    def hold_power_flows(self, nodes: Records, edges: Records) -> None:
        """Hold the currents and voltages of a monotone grid, given its tables for this graph."""
        own, arcs, sources = self._network.nodes[:-1], self._network.arcs, self._graph.source_count
        for name in ("r", "x", "current"):
            arcs[name] = edges[name][self._edge]
        held = nodes["setpoint"][:sources] ** 2
        own["low"], own["high"], own["high"][:sources] = nodes["low"] ** 2, held.max(), held
        self._network = self._network._replace(electrical=True)

    def prefer(self, forest: Flags) -> None:
        """Try the choices of this forest first."""
        graph, arcs = self._graph, self._network.arcs
        depth = graph.depths(forest)
        feeds = forest[self._edge] & (depth[arcs["tail"]] < depth[arcs["head"]])
        phase = self._solver.variables["phase"]
        phase[:] = False
        phase[: len(arcs) + len(depth)] = np.r_[feeds, np.isinf(depth)]

    def next(self, deadline: Deadline, target: float, most_operations: float) -> int:
        """Search on, and return `FOUND`, `EXHAUSTED`, or `PAUSED` if time is up."""
        solver, state, ending = self._solver, self._state, PAUSED
        state["target"], state["most_cost"] = target, most_operations - self._base
        while ending == PAUSED and not deadline.spent:
            if not state["level"]:
                self._tidy()
                self._restart = int(state["clauses"]) + RESTART_CONFLICTS
            conflicts = self._restart - int(state["clauses"])
            ending = search(solver, self._network, conflicts, self.work + SLICE_WORK)
        return ending

    def found(self) -> Flags:
        """Return the forest that was last found."""
        forest = np.zeros(self._graph.edge_count, dtype=np.bool_)
        forest[self._edge[self._chosen()[: len(self._edge)]]] = True
        return forest

    def forbid_found(self) -> None:
        """Rule out the forest that was last found, and no other."""
        row = 2 * np.flatnonzero(self._chosen()[: len(self._edge) + len(self._dark)]) + 1
        state, table = self._state, self._solver.clauses
        start = table["end"][state["clauses"] - 1]
        self._solver.store[start : start + len(row)] = row
        table[state["clauses"]] = start, start + len(row), 1
        state["clauses"] += 1
        self.forbidden += 1

    def _chosen(self) -> Flags:
        truth = self._solver.literals["truth"][::2]
        return np.asarray(np.where(truth != 0, truth > 0, self._solver.variables["phase"]))

    def _forest_clauses(self) -> Iterator[list[int]]:
        graph, arcs, dark = self._graph, self._network.arcs, self._dark.tolist()
        first, fixed = graph.adjacency[0].tolist(), graph.fixed[self._edge].tolist()
        yield from ([dark[node] + 1] for node in np.flatnonzero(graph.required).tolist())
        yield from ([2 * arc + 1] for arc in range(first[graph.source_count]))
        for node in range(graph.source_count, graph.node_count):
            choices = [dark[node], *range(2 * first[node], 2 * first[node + 1], 2)]
            yield choices
            yield from ([one + 1, other + 1] for one, other in combinations(choices, 2))
        for arc, (tail, twin) in enumerate(arcs[["tail", "twin"]].tolist()):
            yield [2 * arc + 1, dark[tail] + 1]
            if arc < twin:
                yield [2 * arc + 1, 2 * twin + 1]
            if fixed[arc]:
                yield [dark[tail], 2 * arc, 2 * twin]

    def _cost_clauses(self) -> Iterator[list[int]]:
        """Count the operations as `bounds.fewest_operations` does, by variables that have a cost.

        With the closed edges as rooted trees, the dark nodes less the edges between them are the
        dark nodes without a dark parent. A closed edge outside the trees counts unless it is dark.
        """
        graph, arcs, dark = self._graph, self._network.arcs, self._dark.tolist()

        def paid(cost: int, *unless: list[int]) -> Iterator[list[int]]:
            self._costs.append(cost)
            return ([2 * len(self._costs) - 2, *literals] for literals in unless)

        spanning = graph.spanning_forest(graph.closed) & graph.closed
        island = graph.islands(spanning)
        depth = graph.depths(spanning, np.unique(island, return_index=True)[1])
        down = spanning[self._edge] & (depth[arcs["tail"]] < depth[arcs["head"]])
        parent = dict(arcs[["head", "tail"]][down].tolist())
        self._base = int(spanning.sum()) - graph.node_count + graph.source_count
        for node in np.flatnonzero(~graph.required).tolist():
            yield from paid(1, [dark[node] + 1, *([dark[parent[node]]] if node in parent else [])])
        for node in np.flatnonzero(graph.fixed_cost).tolist():
            yield from paid(int(graph.fixed_cost[node]), [dark[node]])
        for arc in np.flatnonzero(~spanning[self._edge] & (arcs["tail"] < arcs["head"])).tolist():
            tail, head, twin = arcs[["tail", "head", "twin"]][arc].tolist()
            if graph.closed[self._edge[arc]]:
                yield from paid(1, [dark[tail]], [dark[head]])
            else:
                yield from paid(2, [2 * arc + 1], [2 * twin + 1])

    def _write(self, literals: Positions, lengths: Positions, glue: Positions) -> None:
        """Replace all the clauses."""
        solver, table = self._solver, self._solver.clauses[: len(lengths)]
        solver.store[self._first : self._first + len(literals)] = literals
        table["end"], table["glue"] = self._first + np.cumsum(lengths), glue
        table["start"], solver.literals["first"] = table["end"] - lengths, -1
        self._state["clauses"], self._state["attached"] = len(lengths), 0

    def _tidy(self) -> None:
        """Keep the activities finite, and forget the worse half of too many learnt clauses."""
        solver, state = self._solver, self._state
        if state["bump"] > 1e50:
            solver.variables["activity"] /= state["bump"]
            state["bump"] = 1.0
        table, room = solver.clauses[: state["clauses"]], len(solver.store) - self._first
        room -= (RESTART_CONFLICTS + 2) * len(solver.variables)
        if len(table) - self._given < self._limit and table["end"][-1] - self._first < room:
            return
        lengths = table["end"] - table["start"]
        rank = np.lexsort((-np.arange(len(table)), table["glue"]))
        rank = rank[np.cumsum(lengths[rank]) <= room - ROOM // 2]
        kept = np.zeros(len(table), dtype=np.bool_)
        kept[rank[: self._given + self._limit // 2]] = True
        literals = solver.store[self._first : table["end"][-1]][np.repeat(kept, lengths)]
        self._write(literals, lengths[kept], table["glue"][kept])
        self._limit = min(self._limit + FIRST_CLAUSES // 8, MOST_CLAUSES)


def _network(graph: SwitchGraph) -> trees.Network:
    """One flow is of real power. Where ratings see reactive power, another is at the mean angle."""
    (first, neighbour, edge), count, sources = graph.adjacency, graph.node_count, graph.source_count
    nodes, arcs = np.zeros(count + 1, trees.NODE), np.zeros(len(edge), trees.ARC)
    pairs = np.argsort(edge, kind="stable").reshape(-1, 2)
    arcs["tail"], arcs["head"] = neighbour, np.repeat(np.arange(count), np.diff(first))
    arcs["twin"][pairs], arcs["rating"] = pairs[:, ::-1], graph.rating[edge]
    # A capacitor can relieve a rating, which then holds only the real power here.
    reactive = graph.reactive * (graph.rated and graph.reactive.min() >= 0)
    nodes["first"], nodes["capacity"], own = first, math.inf, nodes[:-1]
    own["value"], own["own_p"], own["own_q"] = graph.value, graph.load, reactive
    own["capacity"][:sources] = graph.capacity

    def whole(limits: Floats) -> Floats:
        step = graph.load_step
        return np.minimum(limits, np.floor(limits / step) * step * (1 + 1e-11)) if step else limits

    kinds = [(graph.load, whole(graph.capacity), whole(graph.rating * best_power_factor(graph)))]
    if reactive.any():
        angle = math.atan2(reactive.sum(), graph.load.sum())
        load = math.cos(angle) * graph.load + math.sin(angle) * reactive
        kinds.append((load, graph.capacity + math.inf, graph.rating))
    demands = np.zeros((len(kinds), count), flows.DEMAND)
    pipes = np.zeros((len(kinds), len(arcs)), flows.PIPE)
    for demand, pipe, (load, capacity, rating) in zip(demands, pipes, kinds, strict=True):
        demand["load"], demand["supply"][:sources] = load, np.minimum(capacity, 2 * load.sum())
        demand["density"] = np.divide(graph.value, load, out=np.zeros(count), where=load > 0)
        demand["by_density"] = np.argsort(-demand["density"], kind="stable")
        demand["has"], pipe["most"] = demand["supply"], np.minimum(rating[edge], 2 * load.sum())
    queue, trace = np.zeros(count + 1, np.int64), 1e-11 * graph.mean_load
    return trees.Network(nodes, arcs, demands, pipes, queue, trace, sources, False)
