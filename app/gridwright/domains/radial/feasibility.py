"""The fast methods' one definition of a feasible forest.

Each search holds some of the limits itself, and only to prune or to steer. A forest becomes a plan
only through this check, so a new limit that is added here is never broken by any of them.
"""

from typing import Any

import numpy as np

from gridwright.domains.radial.kernels.scoring import evaluate
from gridwright.domains.radial.kernels.sweeps import DIVERGED
from gridwright.domains.radial.kernels.tables import make_tables
from gridwright.domains.radial.setting import voltage_range
from gridwright.domains.radial.task import Task
from gridwright.grid.model import Flags
from gridwright.grid.power_flow import radial_power_flow


class Feasibility:
    """Holds edges without a loop to the limits: by a quick `screen`, and then by `confirm`."""

    def __init__(self, task: Task[Any]) -> None:
        self._task, self._tables = task, make_tables(task, rounding=None)
        self._state, self._limited = self._tables.state[0], bool(task.instance.voltage_limits_pu)
        self._low, self._high = voltage_range(task.instance)

    def holds(self, edges: Flags) -> bool:
        """Whether the live part of the edges is within every limit."""
        if self.screen(edges) is None:
            return False
        return not self._limited or self.confirm(self._task.graph.live_part(edges)) is not None

    def screen(self, edges: Flags) -> float | None:
        """Return None if a limit is surely broken, and otherwise an estimate of the MW lost."""
        state = self._evaluate(edges, sweeps=False)
        if self._task.electrical and not state["violations"]:
            state = self._evaluate(edges, sweeps=True)
        if state["diverged"]:
            return 0.0  # Newton's method may converge where the sweeps do not.
        return None if state["violations"] else float(state["loss"])

    def confirm(self, forest: Flags) -> float | None:
        """Return the MW lost in the power flow that defines them, or None past a voltage limit."""
        task, instance, grid = self._task, self._task.instance, self._task.instance.grid
        sources = np.flatnonzero(~np.isnan(task.setting.capacity))
        feeding = task.branches_of(forest)
        flow = radial_power_flow(grid, feeding, sources, instance.loads(), grid.buses.load_mvar)
        if flow is None:
            return None if self._limited else DIVERGED
        outside = (flow.voltage_pu < self._low) | (flow.voltage_pu > self._high)
        return None if outside.any() else flow.losses_mw

    def violating_nodes(self, edges: Flags) -> Flags:
        """Return the served nodes that are overloaded, or outside the voltage limits."""
        self._evaluate(edges, sweeps=self._limited)
        tree, nodes, graph = self._tables.tree[:-1], self._tables.nodes[:-1], self._task.graph
        over: Flags = np.hypot(tree["p"], tree["q"]) > np.append(graph.rating, np.inf)[tree["via"]]
        over |= tree["p"] > nodes["capacity"]
        if self._limited:
            over |= (nodes["w"] < self._low**2) | (nodes["w"] > self._high**2)
        return over & graph.served(edges)

    def _evaluate(self, edges: Flags, *, sweeps: bool) -> Any:
        self._tables.edges["used"] = edges
        self._state["sweeps"], self._state["diverged"] = sweeps, False
        evaluate(self._tables)
        return self._state
