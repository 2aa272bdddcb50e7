"""Proves the most value, and then the fewest operations, with the integer program."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import SolverFault
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.optim.highs import Solved
from gridwright.problems.partition.bounds import value_below
from gridwright.problems.partition.incumbent import Incumbent
from gridwright.problems.partition.program import NEGLIGIBLE, ForestProgram

# The bound on the value is scaled to this, so that HiGHS's absolute gap is far below any real step.
WHOLE_VALUE = 1e5
# What HiGHS's tolerances may hide of the scaled value.
TOLERANCE = 1e-5
# The annealer has already done the work of HiGHS's own heuristics.
OPTIONS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_feasibility_jump": False,
}
# Under ratings a proof is many cheap nodes, which cuts and restarts only slow down.
RATED_OPTIONS = OPTIONS | {"mip_allow_restart": False, "mip_allow_cut_separation_at_nodes": False}


def prove_value(best: Incumbent[Any], deadline: Deadline) -> None:
    """Search for more value until there is none, or the budget is spent."""
    proof = _Proof(best, count_operations=False)
    model, scale = proof.model, WHOLE_VALUE / (best.bound or 1.0)
    # No plan serves a node that is worth more than the bound, and its value would dwarf the rest.
    model.program.set_costs(model.served, -scale * np.minimum(model.graph.value, 2 * best.bound))
    model.program.set_options(mip_abs_gap=max(scale * best.step / 2, TOLERANCE / 10))

    def on_bound(bound: float) -> None:
        best.tighten(value_below((TOLERANCE - bound) / scale, best.step))

    while not (best.value_proved or deadline.spent):
        solved = proof.solve(deadline, on_bound)
        if solved.ending == "stopped":
            return
        if solved.values is None or -solved.objective <= scale * best.value + TOLERANCE:
            best.searched = True
        else:
            on_bound(solved.bound)
            proof.cut_off(solved.values)


def prove_operations(best: Incumbent[Any], deadline: Deadline) -> None:
    """Search for fewer operations at the best value, until there are none or time is up."""
    proof = _Proof(best, count_operations=True)
    model = proof.model
    model.program.set_costs(*model.count_operations())
    if best.value > 0 and not best.serves_all:
        # The row is a little slack, to keep the best forests well clear of HiGHS's tolerances.
        least = best.equal_value - max(best.step / 2, 1e-6 * best.value)
        worth = 100 * np.minimum(model.graph.value, best.value) / best.value
        slight = worth < NEGLIGIBLE
        least = 100 * least / best.value - worth[slight].sum()
        model.add(1, (0, model.served[~slight], worth[~slight]), lower=least)
    while not (best.settled or deadline.spent):
        solved = proof.solve(deadline)
        if solved.ending == "stopped":
            return
        if solved.values is None or solved.objective > best.tie - 0.5:
            best.tie_bound = best.tie
        else:
            proof.cut_off(solved.values)


class _Proof:
    """The program relaxes some limits and has tolerances, so each of its forests is checked."""

    def __init__(self, best: Incumbent[Any], *, count_operations: bool) -> None:
        self._best, self._reduced = best, best.reduced(count_operations=count_operations)
        graph = self._reduced.graph
        self.model = ForestProgram(graph, **(RATED_OPTIONS if graph.mostly_rated else OPTIONS))
        tables = best.annealer.tables
        self._monotone = not best.task.electrical or tables.monotone
        self._monotone &= not (best.graph.reactive < 0).any()
        if best.task.instance.voltage_limits_pu and tables.monotone:
            self.model.limit_voltage_drop(tables)

    def solve(self, deadline: Deadline, on_bound: Callable[[float], None] | None = None) -> Solved:
        """Enter what HiGHS finds. Numerical trouble ends the proof, but not the plan so far."""
        program = self.model.program
        for presolve in ("on", "off"):
            program.set_options(presolve=presolve)
            with suppress(SolverFault):
                solved = program.solve(
                    deadline, start=self._start(), on_solution=self._enter, on_bound=on_bound
                )
                if solved.values is not None:
                    self._enter(solved.values)
                return solved
        self._best.task.warnings.append("HiGHS met numerical trouble, so a proof was left open")
        return Solved("stopped")

    def _start(self) -> Floats | None:
        """Return the best forest, which prunes and guides far better than its value alone."""
        if (forest := self._best.forest) is None:
            return None
        return self.model.point_of(self._reduced.shrink(self._best.graph, forest))

    def _enter(self, point: Floats) -> None:
        edges = self._reduced.expand(point[self.model.used] > 0.5)
        self._best.enter(self._best.annealer.radial_part(edges))
        self._best.offer()

    def cut_off(self, point: Floats) -> None:
        """Add rows against a point that promised more than its forest holds."""
        model, graph = self.model, self.model.graph
        used, claimed = point[model.used] > 0.5, point[model.served] > 0.5
        served = graph.served(used)
        if (phantom := claimed & ~served).any():
            island = graph.islands(used)
            for label in np.unique(island[phantom]):
                model.require_feed(island == label)
        elif self._best.enter(self._best.annealer.radial_part(self._reduced.expand(used))):
            if graph.value[served].sum() < self._best.equal_value or not self._best.value_proved:
                model.add(1, (0, model.served[~served & (graph.value > 0)], 1), lower=1)
            else:
                model.forbid(used, ~used)
        else:
            self._cut_off_trees(used)
            model.refine_ratings(point)

    def _cut_off_trees(self, used: Flags) -> None:
        graph = self.model.graph
        island, found = graph.islands(used), False
        for source in range(graph.source_count):
            inside = island == island[source]
            tree = used & inside[graph.tail]
            if not self._fits(tree):
                found = True
                if self._monotone:
                    self.model.forbid(self._least_unfit(tree), np.zeros_like(tree))
                else:
                    self.model.forbid(tree, ~tree & (inside[graph.tail] | inside[graph.head]))
        if not found:
            self.model.forbid(used, ~used)

    def _least_unfit(self, tree: Flags) -> Flags:
        """Drop leaves, the lightest first, while the tree stays unfit; so is any that holds it."""
        graph, tree = self.model.graph, tree.copy()
        tried = np.zeros_like(tree)
        while True:
            ends: Positions = np.concatenate([graph.tail[tree], graph.head[tree]])
            leaf = np.bincount(ends, minlength=graph.node_count) == 1
            leaf[: graph.source_count] = False
            weight = np.where(leaf, graph.load, math.inf)
            weights = np.where(
                tree & ~tried, np.minimum(weight[graph.tail], weight[graph.head]), math.inf
            )
            if not np.isfinite(weights).any():
                return tree
            edge = int(np.argmin(weights))
            tree[edge], tried[edge] = False, True
            tree[edge] = self._fits(tree)

    def _fits(self, edges: Flags) -> bool:
        return self._best.annealer.judge(self._reduced.expand(edges)).fits
