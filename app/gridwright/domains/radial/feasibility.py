"""Holds the forests of the fast methods to the rules.

Each search holds some of the limits itself, and only to prune or to steer. A forest becomes a plan
only through this check, which ends in `Case.judge`.
"""

from typing import Any

import numpy as np

from gridwright.domains.radial.case import Judgement
from gridwright.domains.radial.kernels.scoring import evaluate
from gridwright.domains.radial.kernels.tables import make_tables
from gridwright.domains.radial.task import Task
from gridwright.grid.model import Flags


class Feasibility:
    """Holds edges without a loop to the limits: by a quick `screen`, and then by `confirm`."""

    def __init__(self, task: Task[Any]) -> None:
        self._task, self._tables = task, make_tables(task, rounding=None)
        self._state = self._tables.state[0]

    def holds(self, edges: Flags) -> bool:
        """Whether the live part of the edges is within every limit."""
        if self.screen(edges) is None:
            return False
        return not (self._task.case.restricted and self.confirm(edges).broken)

    def screen(self, edges: Flags) -> float | None:
        """Return None if a limit is surely broken, and otherwise at most the MW lost."""
        state = self._evaluate(edges, sweeps=False)
        if state["violations"] or not self._task.setting.faithful:
            return None if state["violations"] else 0.0
        if self._task.electrical:
            state = self._evaluate(edges, sweeps=True)
        if state["diverged"]:
            return 0.0  # Newton's method may converge where the sweeps do not.
        return None if state["violations"] else float(state["loss"])

    def confirm(self, edges: Flags) -> Judgement:
        return self._task.case.judge(self._task.closed_by(edges))

    def violating_nodes(self, edges: Flags) -> Flags:
        """Return the served nodes that are overloaded, or outside the voltage limits."""
        self._evaluate(edges, sweeps=self._task.limited)
        tree, nodes, graph = self._tables.tree[:-1], self._tables.nodes[:-1], self._task.graph
        over: Flags = np.hypot(tree["p"], tree["q"]) > np.append(graph.rating, np.inf)[tree["via"]]
        over |= tree["p"] > nodes["capacity"]
        if self._task.limited:
            over |= (nodes["w"] < nodes["low"] ** 2) | nodes["swells"] | (nodes["strain"] > 0)
        return over & graph.served(edges)

    def _evaluate(self, edges: Flags, *, sweeps: bool) -> Any:
        self._tables.edges["used"] = edges
        self._state["sweeps"], self._state["diverged"] = sweeps, False
        evaluate(self._tables)
        return self._state
