"""A forest whose nodes draw constant currents, so that each exchange has an exact price.

Closing a tie makes a loop. Opening its edge c instead sends the current -I(c) around it, which adds
R |I(c)|² - 2 I(c) . sum(r I) to the losses, where R is the loop's resistance. That holds in each
scenario, whichever way the power flows.

Reference: Civanlar, Grainger, Yin and Lee, "Distribution feeder reconfiguration for loss
reduction" (1988).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from gridwright.domains.radial.kernels.forest import root_forest
from gridwright.domains.radial.kernels.tables import Tables, make_tables
from gridwright.domains.radial.task import Task
from gridwright.grid.model import Flags, Floats, Positions

SWEEPS = 3
LOWEST_PU = 0.5


class Loop(NamedTuple):
    """What a tie closes: from its head up the tree, and down to its tail."""

    tie: int
    edges: Positions
    nodes: list[int]
    """The node that each edge feeds."""
    on_head_side: int
    """How many of them lie above the tie's head."""
    signs: Floats
    prices: Floats
    """The MW of mean losses that it adds to open each edge; infinite if that cannot be done."""


class Currents:
    """The served nodes stay the same. `ties` are the open edges between them."""

    def __init__(self, task: Task[Any], forest: Flags) -> None:
        graph, tables = task.graph, make_tables(task, rounding=None)
        self.forest = forest.copy()
        tables.edges["used"] = forest
        fed = tables.order[graph.source_count : root_forest(tables)]
        self._parent: list[int] = tables.tree["parent"].tolist()
        self._via: list[int] = tables.tree["via"].tolist()
        self._tail, self._head = graph.tail, graph.head
        self._r = tables.edges["r"].copy()
        self._barred = np.where(graph.fixed, np.inf, 0.0)
        served = graph.served(forest)
        self._usable = served[graph.tail] & served[graph.head]
        weights = np.sqrt(task.case.rules.demand.weights)
        via, found = tables.tree["via"][fed], _solve(tables, fed) * weights
        self._current = np.zeros((graph.edge_count, 2 * len(weights)))
        """From each edge's tail to its head. Its squares add up to the mean over the scenarios."""
        self._current[via] = np.hstack([found.real, found.imag])
        self._current[via[graph.tail[via] == fed]] *= -1
        self.losses = float(self._r @ (self._current**2).sum(axis=1))

    @property
    def ties(self) -> list[int]:
        return list(np.flatnonzero(self._usable & ~self.forest).tolist())

    def loop(self, tie: int) -> Loop:
        near, far = self._above(int(self._head[tie])), self._above(int(self._tail[tie]))
        while near and far and near[-1] == far[-1]:
            del near[-1], far[-1]
        nodes = near + far
        edges = np.array([self._via[node] for node in nodes], dtype=np.int64)
        signs = np.where(self._tail[edges] == nodes, 1.0, -1.0)
        signs[len(near) :] *= -1
        around, r = self._current[edges] * signs[:, None], self._r[edges]
        squares = np.einsum("ij,ij->i", around, around)
        prices = (r.sum() + self._r[tie]) * squares - 2 * (around @ (r @ around))
        return Loop(tie, edges, nodes, len(near), signs, prices + self._barred[edges])

    def exchange(self, loop: Loop, cut: int) -> None:
        """Close the loop's tie, and open its edge at position `cut`."""
        edge, first = loop.edges[cut], 0 if cut < loop.on_head_side else loop.on_head_side
        moved = self._current[edge] * loop.signs[cut]
        self._current[loop.edges] -= loop.signs[:, None] * moved
        self._current[loop.tie] = -moved
        self.forest[loop.tie], self.forest[edge] = True, False
        self.losses += float(loop.prices[cut])
        onto, via = int(self._tail[loop.tie] + self._head[loop.tie]) - loop.nodes[first], loop.tie
        for node in loop.nodes[first : cut + 1]:
            self._parent[node], onto = onto, node
            self._via[node], via = via, self._via[node]

    def after(self, loop: Loop, cut: int) -> Flags:
        forest = self.forest.copy()
        forest[loop.tie], forest[loop.edges[cut]] = True, False
        return forest

    def go_to(self, forest: Flags) -> None:
        """Become another forest of the same nodes."""
        for tie in np.flatnonzero(forest & ~self.forest).tolist():
            loop = self.loop(tie)
            self.exchange(loop, int(np.argmin(forest[loop.edges])))

    def _above(self, node: int) -> list[int]:
        path = []
        while self._via[node] >= 0:
            path.append(node)
            node = self._parent[node]
        return path


def _solve(tables: Tables, fed: Positions) -> Any:
    """Return the current into each fed node's subtree, in each scenario, by a few sweeps."""
    own, via, parent = tables.nodes, tables.tree["via"][fed], tables.tree["parent"][fed]
    edges, given = tables.edges[via], (tables.demand if len(tables.demand) else own[None])[:, fed].T
    power = given["p"] - given["made_p"] + 1j * (given["q"] - given["made_q"])
    if not len(fed):
        return power
    charging = (edges["g"] + 1j * edges["b"]) / 2
    shunt = own["g"] + 1j * own["b"]
    np.add.at(shunt, np.r_[fed, parent], np.r_[charging, charging])
    place = np.full(len(own), -1)
    place[fed] = each = np.arange(len(fed))
    inner = place[parent] >= 0
    entries = np.r_[np.ones(len(fed)), -np.ones(inner.sum())].astype(np.complex128)
    links = np.r_[each, place[parent[inner]]], np.r_[each, each[inner]]
    tree = splu(coo_array((entries, links), shape=(len(fed),) * 2).tocsc(), permc_spec="NATURAL")
    held, series = (own["setpoint"][parent] * ~inner)[:, None], edges["r"] + 1j * edges["x"]
    current = np.zeros_like(power)
    for _ in range(SWEEPS):
        voltage = tree.solve(held - series[:, None] * current, trans="T")
        voltage[np.abs(voltage) < LOWEST_PU] = LOWEST_PU
        current = tree.solve((power / voltage).conj() + shunt[fed, None] * voltage)
    return current
