"""A task as the record arrays that the kernels work on."""

import math
from typing import Any

import numpy as np

from gridwright.grid.model import Floats
from gridwright.problems.partition.task import Task

Records = Any
"""A numpy record array, whose fields a kernel reads as attributes."""

# Half of what the verifier allows.
VOLTAGE_SLACK_PU = 5e-8


def record(integers: str, reals: str, flags: str = "") -> np.dtype[Any]:
    kinds = ((integers, np.int64), (reals, np.float64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# A node's place in the forest, and the sums over its subtree. `via` is the edge to its parent.
TREE = record("parent via mark required", "p q value", "held")
# A node's own data; then its squared voltage and the flows of a power flow.
NODE = record("first required", "p q value capacity g b setpoint w flow_p flow_q loss strain")
EDGE = record("tail head slot", "rating r x g b tap change", "fixed used best dirty banned")
ARC = record("node edge", "")


class Tables:
    """The last node is no block, but the root that all dark trees hang from."""

    def __init__(self, task: Task[Any]) -> None:
        graph = task.graph
        self.tree: Records = np.zeros(graph.node_count + 1, TREE)
        self.nodes: Records = np.zeros(graph.node_count + 1, NODE)
        self.edges: Records = np.zeros(graph.edge_count, EDGE)
        self.arcs: Records = np.zeros(2 * graph.edge_count, ARC)
        self.order = np.zeros(graph.node_count + 1, dtype=np.int64)
        self.nodes["first"], self.arcs["node"], self.arcs["edge"] = graph.adjacency
        nodes, edges = self.nodes[:-1], self.edges
        nodes["p"], nodes["q"] = exactly_summable(graph.load), exactly_summable(graph.reactive)
        nodes["value"], nodes["required"] = exactly_summable(graph.value), graph.required
        self.nodes["capacity"] = np.inf
        nodes["capacity"][: graph.source_count] = graph.capacity
        edges["tail"], edges["head"], edges["rating"] = graph.tail, graph.head, graph.rating
        edges["fixed"], edges["change"] = graph.fixed, np.where(graph.closed, -1.0, 1.0)
        low, high = task.instance.voltage_limits_pu or (0.0, math.inf)
        self.low, self.high = max(0.0, low - VOLTAGE_SLACK_PU), high + VOLTAGE_SLACK_PU
        if task.electrical:
            self._add_impedances(task)

    @property
    def monotone(self) -> bool:
        """Whether voltage only falls along a tree, and more load lowers it and adds losses."""
        nodes, edges = self.nodes, self.edges
        shunts = any(table[name].any() for table in (nodes, edges) for name in "gb")
        taps = (edges["tap"] != 1).any()
        return not (
            shunts or taps or any((c < 0).any() for c in (nodes["q"], edges["r"], edges["x"]))
        )

    def _add_impedances(self, task: Task[Any]) -> None:
        """Use a base of 1 MVA, on which powers stay in MW."""
        grid, nodes, edges = task.instance.grid, self.nodes, self.edges
        buses, branches, kept = grid.buses, grid.branches, task.branch_of_edge
        for name, column in (("r", branches.r_pu), ("x", branches.x_pu)):
            edges[name] = np.nan_to_num(column[kept]) / grid.base_mva
        edges["g"], edges["b"] = (c[kept] * grid.base_mva for c in (branches.g_pu, branches.b_pu))
        edges["tap"] = branches.tap[kept]
        reached = task.node_of_bus >= 0
        own = {"g": buses.shunt_mw, "b": buses.shunt_mvar, "setpoint": buses.voltage_pu}
        for name, column in own.items():
            nodes[name][task.node_of_bus[reached]] = column[reached]


def exactly_summable(amounts: Floats, rounding: np.ufunc = np.ceil) -> Floats:
    """Round the magnitudes in the last bits of their sum, so that running sums never drift.

    That can lift a very small load past a limit that it just fits, so a proof rounds down.
    """
    quantum = 2.0 ** max(math.frexp(float(np.abs(amounts).sum()))[1] - 52, -1000)
    rounded: Floats = np.sign(amounts) * rounding(np.abs(amounts) / quantum) * quantum
    return rounded
