"""Solves either integer program of the thesis, adding the cuts that keep each tree connected."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from gridwright.grid.model import Floats, Positions
from gridwright.optim.highs import Program
from gridwright.optim.pyomo_bridge import compile_model
from gridwright.problems.partition.bounds import common_step, value_below, within_reach
from gridwright.problems.partition.graph import SLACK
from gridwright.problems.partition.thesis.bfs import bfs
from gridwright.problems.partition.thesis.search import Search
from gridwright.problems.partition.thesis.trees import DARK, Trees

# Each capacity is scaled to this and the objective to its square, far above HiGHS's tolerances.
SCALE = 1024.0


@dataclass(frozen=True)
class Formulation:
    """A program with a binary `x[tree, item]`, where each item (an arc or a node) serves a node."""

    node_of_item: list[int]
    items_serving: Callable[[int], list[int]]
    items_entering: Callable[[set[int]], list[int]]
    """A tree that serves any of these nodes, none of them a source, has one of these items."""
    item_in_use: Callable[[int, int], int]
    """Given a served node and the arc that feeds it."""
    constrain: Callable[[Any, int], None]
    """Adds to the model the rows of one node that are this formulation's own."""


def solve_by_cuts(search: Search, formulation: Formulation) -> None:
    """Solve, cut off the parts of a tree that do not reach its source, and solve again.

    Each program is a relaxation, so its bound holds; what is connected in its answer is a plan.
    """
    bfs(search)
    if search.solved:
        return
    search.offer()
    scale = SCALE**2 / 2.0 ** math.frexp(search.bound)[1]
    model = _build_model(search, formulation, scale)
    if model is None:
        return
    program, column_of = compile_model(model)
    columns = np.zeros((search.trees.count, len(formulation.node_of_item)), dtype=np.int64)
    for index, variable in model.x.items():
        columns[index] = column_of[variable]
    master = _Master(search, formulation, program, columns, scale)
    while not search.solved and not search.deadline.spent and master.solve_and_cut():
        search.run.progress(f"{program.row_count} rows", None)


def _build_model(search: Search, formulation: Formulation, scale: float) -> Any:
    """Return the rows that both programs share and the formulation's own, or None if too late."""
    trees, began = search.trees, search.deadline.elapsed
    sources = range(trees.count)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(sources, range(len(formulation.node_of_item)), domain=pyo.Binary, dense=False)
    model.one_tree_for_a_node = pyo.ConstraintList()
    model.connectivity = pyo.ConstraintList()
    model.within_capacity = pyo.ConstraintList()
    rooms = [trees.capacity[tree] - trees.demand[tree] for tree in sources]
    customers: list[list[tuple[int, Any]]] = [[] for _ in sources]
    for node, reachable in enumerate(within_reach(trees.graph).tolist()):
        if search.deadline.spent:
            return None
        items = formulation.items_serving(node)
        for tree in sources:
            variables = [model.x[tree, item] for item in items]
            if node in sources or not reachable or trees.demand[node] > rooms[tree]:
                for variable in variables:
                    variable.setub(0)
            elif trees.demand[node]:
                customers[tree].append((node, sum(variables)))
        if node not in sources:
            users = (model.x[tree, item] for tree in sources for item in items)
            model.one_tree_for_a_node.add(sum(users) <= 1)
        formulation.constrain(model, node)
    worth = []
    for room, served in zip(rooms, customers, strict=True):
        if search.deadline.spent:
            return None
        if served and math.isfinite(room):
            load = sum(SCALE * trees.demand[node] / room * is_in for node, is_in in served)
            model.within_capacity.add(load <= SCALE)
        worth.append(sum(scale * trees.value[node] * is_in for node, is_in in served))
    model.worth = pyo.Objective(expr=sum(worth), sense=pyo.maximize)
    # Handing the model over cannot be interrupted, and takes about as long as building it did.
    return model if search.deadline.remaining > search.deadline.elapsed - began else None


class _Master:
    """The program with the cuts found so far."""

    def __init__(
        self,
        search: Search,
        formulation: Formulation,
        program: Program,
        columns: Positions,
        scale: float,
    ) -> None:
        self._search, self._formulation, self._program = search, formulation, program
        self._columns, self._scale = columns, scale
        self._own_worth = sum(search.trees.value[: search.trees.count])
        self._program_bound, self._step = -math.inf, common_step(search.trees.graph.value)
        self._whole = False
        """Whether the last point that was read is a plan as it stands."""
        self._known: set[tuple[int, frozenset[int]]] = set()
        self._cuts: list[tuple[list[int], list[int], int]] = []
        """(added, subtracted, least): the sum of those columns is at least `least`."""

    def solve_and_cut(self) -> bool:
        """Solve once, and return whether new cuts call for another round."""
        search = self._search
        solved = self._program.solve(
            search.deadline,
            start=self._best_point(),
            on_solution=self._read,
            on_bound=self._tighten,
        )
        self._tighten(solved.bound)
        if solved.values is not None:
            self._read(solved.values)
            search.proved = self._whole and solved.ending == "optimal"
        return not search.proved and self._add_cuts()

    def _tighten(self, bound: float) -> None:
        search = self._search
        if math.isfinite(bound) and bound > self._program_bound:
            self._program_bound = bound
            worth = (self._own_worth - bound / self._scale) * (1 + SLACK)
            search.bound = min(search.bound, value_below(worth, self._step))
            search.run.bound(search.bound)

    def _best_point(self) -> Floats:
        search, point = self._search, np.zeros(self._program.column_count)
        for node, (tree, feed) in enumerate(zip(search.best_owner, search.best_feed, strict=True)):
            if tree != DARK and (item := self._formulation.item_in_use(node, feed)) >= 0:
                point[self._columns[tree, item]] = 1
        return point

    def _read(self, point: Floats) -> None:
        """Record the plan within a point, and note the cuts that it breaks."""
        trees, self._whole = self._search.trees, True
        for source in range(trees.count):
            for child in trees.children(source):
                trees.cut(child)
        for tree in range(trees.count):
            items = np.flatnonzero(point[self._columns[tree]] > 0.5).tolist()
            region = {self._formulation.node_of_item[item] for item in items} - {tree}
            feeds = trees.flood(list(trees.arcs(tree)), region)
            for arc in feeds:
                if trees.owner[trees.tail[arc]] == tree and trees.fits(arc):
                    trees.attach(arc)
            reached = {trees.head[arc] for arc in feeds}
            if any(trees.owner[node] != tree for node in reached):
                self._forbid_overload(tree, reached)
            for part in _parts(trees, region - reached):
                self._connect(tree, part)
            self._whole &= all(trees.owner[node] == tree for node in region)
        bfs(self._search)
        trees.commit()

    def _connect(self, tree: int, part: set[int]) -> None:
        """Let `tree` serve no node of the part, and no other tree its best, without entering."""
        if (tree, frozenset(part)) in self._known:
            return
        self._known.add((tree, frozenset(part)))
        doors = self._formulation.items_entering(part)
        best = max(part, key=self._search.trees.value.__getitem__)
        for other, columns in enumerate(self._columns):
            for node in sorted(part) if other == tree else [best]:
                serving = columns[self._formulation.items_serving(node)].tolist()
                self._cuts.append((columns[doors].tolist(), serving, 0))

    def _forbid_overload(self, tree: int, region: set[int]) -> None:
        """Rule out a set of customers that fitted only within the solver's tolerance."""
        customers = [node for node in region if self._search.trees.demand[node]]
        items = [item for node in customers for item in self._formulation.items_serving(node)]
        self._cuts.append(([], self._columns[tree, items].tolist(), 1 - len(customers)))

    def _add_cuts(self) -> bool:
        cuts, self._cuts = self._cuts, []
        if cuts:
            starts = np.cumsum([0] + [len(plus) + len(minus) for plus, minus, _ in cuts])
            columns = [column for plus, minus, _ in cuts for column in plus + minus]
            signs = [s for plus, minus, _ in cuts for s in [1] * len(plus) + [-1] * len(minus)]
            shape = (len(cuts), self._program.column_count)
            rows = csr_array((signs, columns, starts), shape=shape)
            self._program.add_rows(rows, lower=[least for _, _, least in cuts])
        return bool(cuts)


def _parts(trees: Trees, nodes: set[int]) -> Iterator[set[int]]:
    """Yield the connected parts of a set of nodes, which is emptied."""
    while nodes:
        seed = nodes.pop()
        part = {trees.head[arc] for arc in trees.flood(list(trees.arcs(seed)), nodes)}
        nodes -= part
        yield part | {seed}
