"""The thesis's two integer programs, with row generation for the connectivity of each tree.

Reference: Davidescu (2019), section 2.4.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from gridwright.domains.radial.bounds import room_beyond
from gridwright.domains.radial.literature.growth import bfs
from gridwright.domains.radial.literature.search import Plan, Search
from gridwright.optim.milp import Formulation, solve_model


def edge_ip(search: Search) -> None:
    """Choose arcs: `x[tree, arc]` is 1 when the tree feeds the arc's head from its tail.

    The thesis's rows range over the trees that the program is to find. In their place a node has
    one feed at most, a tree leaves only nodes that it has entered, and a cut makes it enter every
    set of nodes that it serves. There are 2km binaries for k sources and m edges.
    """
    _Program(search, by_arc=True).solve()


def vertex_ip(search: Search) -> None:
    """Choose nodes: `x[tree, node]` is 1 when the tree serves the node.

    Nothing in the thesis's rows connects a tree. Here a tree that serves a node of any set without
    its source also serves a neighbour of that set: single nodes from the start, larger sets as
    cuts. There are kn binaries for k sources and n nodes.
    """
    _Program(search, by_arc=False).solve()


class _Program:
    """Has a binary `x[tree, item]`, where an item is an arc or a node, and serves one node."""

    def __init__(self, search: Search, *, by_arc: bool) -> None:
        self._search, self._trees, self._by_arc = search, search.trees, by_arc
        self._sources, self._model = range(search.trees.count), pyo.ConcreteModel()
        self._node_of = search.trees.head if by_arc else range(len(search.trees.owner))

    def solve(self) -> None:
        """Each round is a relaxation, so its bound holds; its connected part is a plan."""
        search = self._search
        bfs(search)
        if search.closed or not self._build():
            return
        formulation = Formulation(self._model, lambda: search.plan, self._values_of, self._cuts)
        run = replace(search.run, deadline=search.deadline.until(lambda: search.closed))
        run = replace(run, start=search.plan, offer=lambda _: None, bound=search.tighten)
        if solve_model(formulation, run).proved:
            search.exhaust()

    def _build(self) -> bool:
        """State the model, and say whether there is time to solve it."""
        m, trees, sources, deadline = self._model, self._trees, self._sources, self._search.deadline
        began, rooms = deadline.elapsed, [trees.capacity[t] - trees.demand[t] for t in sources]
        m.x = pyo.Var(sources, range(len(self._node_of)), domain=pyo.Binary, dense=False)
        m.node_in_one_tree, m.connected = pyo.ConstraintList(), pyo.ConstraintList()
        m.within_capacity = pyo.ConstraintList()
        shares: list[list[Any]] = [[] for _ in sources]
        values = trees.value[: trees.count]
        for node, reachable in enumerate((room_beyond(trees.graph) >= 0).tolist()):
            # Handing the model over cannot be interrupted, and takes as long as building it.
            if deadline.remaining <= deadline.elapsed - began:
                return False
            items, demand = self._items_into({node}), trees.demand[node]
            for tree in sources:
                if node in sources or not reachable or demand > rooms[tree]:
                    for item in items:
                        m.x[tree, item].fix(int(node == tree and not self._by_arc))
                elif demand:
                    shares[tree].append(demand / rooms[tree] * self._serves(tree, node))
                    values.append(trees.value[node] * self._serves(tree, node))
                for row in self._first_rows(tree, node) if node != tree else ():
                    m.connected.add(row)
            m.node_in_one_tree.add(sum(self._serves(tree, node) for tree in sources) <= 1)
        for room, used in zip(rooms, shares, strict=True):
            if used and math.isfinite(room):
                m.within_capacity.add(sum(used) <= 1)
        m.load_served = pyo.Objective(expr=sum(values), sense=pyo.maximize)
        return True

    def _first_rows(self, tree: int, node: int) -> Iterator[Any]:
        """A tree serves a node only beside a member, and leaves one only after entering it."""
        trees, x = self._trees, self._model.x
        if not self._by_arc:
            yield self._serves(tree, node) <= self._enters(tree, {node})
        for arc in trees.arcs(node) if self._by_arc else ():
            feeds = (a for a in self._items_into({node}) if trees.tail[a] != trees.head[arc])
            yield x[tree, arc] <= sum(x[tree, feed] for feed in feeds)

    def _items_into(self, nodes: set[int]) -> list[int]:
        trees = self._trees
        return (
            [trees.reverse[a] for v in nodes for a in trees.arcs(v)] if self._by_arc else [*nodes]
        )

    def _serves(self, tree: int, node: int) -> Any:
        items = self._items_into({node})
        return (
            sum(self._model.x[tree, item] for item in items) if items else self._model.x[0, 0] * 0
        )

    def _enters(self, tree: int, part: set[int]) -> Any:
        """Count the tree's arcs into a set of nodes, or its nodes beside that set."""
        trees = self._trees
        outward = [arc for node in part for arc in trees.arcs(node) if trees.head[arc] not in part]
        items = {(trees.reverse if self._by_arc else trees.head)[arc] for arc in outward}
        return sum(self._model.x[tree, item] for item in sorted(items))

    def _values_of(self, plan: Plan | None) -> Iterator[tuple[Any, float]]:
        assert plan is not None
        for (tree, item), variable in self._model.x.items():
            node = self._node_of[item]
            yield variable, plan[0][node] == tree and (plan[1][node] == item or not self._by_arc)

    def _cuts(self) -> Iterator[Any]:
        """Record the plan within the point, and yield the cuts that the point violates."""
        trees, regions = self._trees, [set[int]() for _ in self._sources]
        for (tree, item), variable in self._model.x.items():
            if variable.value > 0.5 and self._node_of[item] != tree:
                regions[tree].add(self._node_of[item])
        for child in [child for source in self._sources for child in trees.children(source)]:
            trees.cut(child)
        for tree, region in enumerate(regions):
            feeds = trees.flood(list(trees.arcs(tree)), region)
            for arc in feeds:
                if trees.owner[trees.tail[arc]] == tree and trees.fits(arc):
                    trees.attach(arc)
            reached = {trees.head[arc] for arc in feeds}
            if any(trees.owner[node] != tree for node in reached):
                # A cover inequality: these loads fitted only within the solver's tolerance.
                cover = [node for node in reached if trees.demand[node]]
                yield sum(self._serves(tree, node) for node in cover) <= len(cover) - 1
            yield from self._connect(tree, region - reached)
        bfs(self._search)
        trees.commit()

    def _connect(self, tree: int, cut_off: set[int]) -> Iterator[Any]:
        """Without entering a part, `tree` serves none of it, and no other tree its best node."""
        trees = self._trees
        while cut_off:
            seed = cut_off.pop()
            part = {seed, *(trees.head[arc] for arc in trees.flood([*trees.arcs(seed)], cut_off))}
            cut_off -= part
            for other in self._sources:
                entering = self._enters(other, part)
                for node in part if other == tree else [max(part, key=trees.value.__getitem__)]:
                    yield self._serves(other, node) <= entering
