"""The state that the thesis's methods work on: one tree for each source, changed node by node."""

import math
from collections.abc import Collection

import numpy as np

from gridwright.domains.radial.graph import SwitchGraph
from gridwright.grid.model import Flags

DARK = -1
"""The owner of a node that no tree serves."""
NO_ARC = -1


class Trees:
    """Tree `t` is rooted at node `t`. An *arc* is an edge with a direction, from `tail` to `head`.

    A change costs O(degree), and can be undone back to the last `commit`.
    """

    def __init__(self, graph: SwitchGraph) -> None:
        self.graph, self.count = graph, graph.source_count
        first, head, edge = graph.adjacency
        pairs = np.argsort(edge, kind="stable").reshape(-1, 2)
        reverse = np.empty_like(edge)
        reverse[pairs] = pairs[:, ::-1]
        self._first: list[int] = first.tolist()
        self.head: list[int] = head.tolist()
        self.tail: list[int] = head[reverse].tolist()
        self.edge: list[int] = edge.tolist()
        self.reverse: list[int] = reverse.tolist()
        self.demand: list[float] = graph.load.tolist()
        self.value: list[float] = graph.value.tolist()
        self.required: list[bool] = graph.required.tolist()
        customers = graph.load[self.count :][graph.load[self.count :] > 0]
        self._usual_demand = float(customers.mean()) if len(customers) else 0.0

        self.owner = [DARK] * graph.node_count
        self.feed = [NO_ARC] * graph.node_count
        """The arc that supplies each node."""
        self.capacity: list[float] = graph.capacity.tolist()
        self.load = [0.0] * self.count
        self._rounding = [0.0] * self.count
        self.served_value = 0.0
        self.missing = sum(self.required)
        """How many required nodes are dark."""
        self.border: list[dict[int, list[int]]] = [{} for _ in range(self.count)]
        """`border[t][u]` lists the arcs from tree t to tree u, or to `DARK`; it is never empty."""
        self.changed: set[int] = set()
        """The trees that have changed, or have a new dark neighbour, since they last grew."""
        self._slot = [0] * len(self.head)
        self._journal: list[tuple[int, int, int]] = []
        for source in range(self.count):
            self.assign(source, source, NO_ARC)
        self.commit()

    def arcs(self, node: int) -> range:
        """Return the arcs that leave the node."""
        return range(self._first[node], self._first[node + 1])

    def room(self, tree: int) -> float:
        return self.capacity[tree] - self.load[tree]

    def fits(self, arc: int) -> bool:
        """Whether the tree at the arc's tail has room for its head."""
        tree = self.owner[self.tail[arc]]
        return self.load[tree] + self.demand[self.head[arc]] <= self.capacity[tree]

    def is_full(self, tree: int) -> bool:
        """Whether the room left is less than an average customer's load."""
        return self.room(tree) < self._usual_demand

    def frontier(self, tree: int) -> list[int]:
        """Return the arcs from the tree to dark nodes."""
        return self.border[tree].get(DARK, [])

    def neighbours(self, tree: int) -> list[int]:
        return [other for other in self.border[tree] if other != DARK]

    def offers(self, giver: int, taker: int) -> list[int]:
        """Return the arcs over which `taker` has room to take a node of `giver`."""
        head, demand, room = self.head, self.demand, self.room(taker)
        arcs = self.border[taker].get(giver, ())
        return [arc for arc in arcs if head[arc] != giver and demand[head[arc]] <= room]

    def children(self, node: int) -> list[int]:
        head, feed = self.head, self.feed
        return [head[arc] for arc in self.arcs(node) if feed[head[arc]] == arc]

    def subtree(self, node: int) -> list[int]:
        """Return the node and all that it supplies, parents first."""
        nodes = [node]
        for member in nodes:
            nodes += self.children(member)
        return nodes

    def attach(self, arc: int) -> None:
        """Supply the arc's head from its tail. A head that has children must stay in its tree."""
        self.assign(self.head[arc], self.owner[self.tail[arc]], arc)

    def cut(self, node: int) -> None:
        """Leave the node dark, and all that it supplies."""
        for member in self.subtree(node):
            self.assign(member, DARK, NO_ARC)

    def flood(self, arcs: list[int], within: Collection[int]) -> list[int]:
        """Return arcs that reach all they can of `within`, breadth first from `arcs`."""
        reached: dict[int, int] = {}
        queue = list(arcs)
        for arc in queue:
            node = self.head[arc]
            if node in within and node not in reached:
                reached[node] = arc
                queue += self.arcs(node)
        return list(reached.values())

    def adopt(self, forest: Flags) -> None:
        """Grow over the given edges, breadth first, for as far as the capacities allow."""
        wanted = forest.tolist()
        queue = [arc for source in range(self.count) for arc in self.arcs(source)]
        for arc in queue if forest.any() else ():
            if wanted[self.edge[arc]] and self.owner[self.head[arc]] == DARK and self.fits(arc):
                self.attach(arc)
                queue += self.arcs(self.head[arc])

    def commit(self) -> None:
        self._journal = []

    def undo(self) -> None:
        for change in self._journal[::-1]:
            self.assign(*change)
        self.commit()

    def assign(self, node: int, tree: int, feed: int) -> None:
        """Give one node to a tree, or to `DARK`, and keep every total and border in step."""
        old, owner = self.owner[node], self.owner
        self._journal.append((node, old, self.feed[node]))
        owner[node], self.feed[node] = tree, feed
        if old == tree:
            return
        for side, sign in ((old, -1), (tree, 1)):
            if side != DARK:
                self._add_load(side, sign * self.demand[node])
                self.served_value += sign * self.value[node]
                self.missing -= sign * self.required[node]
                self.changed.add(side)
        for arc in self.arcs(node):
            other = owner[self.head[arc]]
            if old != DARK and old != other:
                self._unlist(arc, old, other)
            if tree != DARK and tree != other:
                self._list(arc, tree, other)
            if other != DARK:
                if other != old:
                    self._unlist(self.reverse[arc], other, old)
                if other != tree:
                    self._list(self.reverse[arc], other, tree)
                if tree == DARK:
                    self.changed.add(other)

    def _add_load(self, tree: int, amount: float) -> None:
        """Carry the rounding error along, so that a heavy node that has gone leaves no trace."""
        terms = (self.load[tree], self._rounding[tree], amount)
        self.load[tree] = total = math.fsum(terms)
        self._rounding[tree] = math.fsum((*terms, -total))

    def _list(self, arc: int, tree: int, other: int) -> None:
        arcs = self.border[tree].setdefault(other, [])
        self._slot[arc] = len(arcs)
        arcs.append(arc)

    def _unlist(self, arc: int, tree: int, other: int) -> None:
        arcs = self.border[tree][other]
        last = arcs.pop()
        if last != arc:
            arcs[self._slot[arc]], self._slot[last] = last, self._slot[arc]
        elif not arcs:
            del self.border[tree][other]
