"""Proves the most value, and then the fewest operations, by row generation on the program."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import SolverFault
from gridwright.core.gap import SOLVER_TOLERANCE
from gridwright.domains.radial.exact.program import NEGLIGIBLE, ForestProgram
from gridwright.domains.radial.exact.reduction import reduce
from gridwright.domains.radial.incumbent import BestForest
from gridwright.domains.radial.kernels.tables import make_tables
from gridwright.grid.model import Flags, Floats
from gridwright.optim.row_generation import solve_with_lazy_rows
from gridwright.optim.scaling import scale_for

# The annealer has already done the work of HiGHS's own heuristics.
OPTIONS = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "feasibility_jump")}
# Under ratings a proof is many cheap nodes, which cuts and restarts only slow down.
RATED_OPTIONS = OPTIONS | {"mip_allow_restart": False, "mip_allow_cut_separation_at_nodes": False}


def prove_value(best: BestForest[Any], deadline: Deadline) -> None:
    """Search for more value until there is none, or time is up."""
    proof = _Proof(best, count_operations=False)
    # No plan serves a node that is worth more than the bound, and its value would dwarf the rest.
    model, value = proof.model, np.minimum(proof.model.graph.value, 2 * best.bound)
    unit = scale_for(np.zeros(0), best.bound).unit
    noise = 10 * SOLVER_TOLERANCE * unit
    model.program.set_costs(model.served, -value / unit)
    model.program.set_options(mip_abs_gap=max(best.step / 2 / unit, SOLVER_TOLERANCE))

    def too_good(point: Floats) -> bool:
        return bool(value @ point[model.served] > best.value + max(best.step / 4, noise))

    if proof.solve(deadline, too_good, lambda bound: best.tighten(noise - bound * unit)):
        best.exhaust()


def prove_operations(best: BestForest[Any], deadline: Deadline) -> None:
    """Search for fewer operations at the best value, until there are none or time is up."""
    proof = _Proof(best, count_operations=True)
    model, (columns, weights) = proof.model, proof.operations
    model.program.set_costs(columns, weights)
    if best.value > 0 and not best.serves_all:
        # The row is a little slack, to keep the best forests well clear of HiGHS's tolerances.
        least = best.equal_value - max(best.step / 2, SOLVER_TOLERANCE * best.value)
        percent = 100 * np.minimum(model.graph.value, best.value) / best.value
        slight = percent < NEGLIGIBLE
        least = 100 * least / best.value - percent[slight].sum()
        model.add(1, (0, model.served[~slight], percent[~slight]), lower=least)
    if proof.solve(
        deadline, lambda point: weights @ point[columns] < best.tie - 0.5, lambda _: None
    ):
        best.tie_bound = best.tie


class _Proof:
    """The program relaxes some limits and has tolerances, so each of its forests is checked."""

    def __init__(self, best: BestForest[Any], *, count_operations: bool) -> None:
        self._best, self._reduced = best, reduce(best, count_operations=count_operations)
        graph, task = self._reduced.graph, best.task
        mostly_rated = 2 * np.isfinite(graph.rating).sum() > graph.edge_count
        self.model = ForestProgram(graph, **(RATED_OPTIONS if mostly_rated else OPTIONS))
        self._monotone = not (best.graph.reactive < 0).any()
        if task.limited and task.setting.faithful:
            self._monotone = task.setting.monotone
            if self._monotone and task.case.rules.holds_voltages:
                self.model.bound_voltages(make_tables(task, rounding=None))
        if count_operations or math.isfinite(task.case.most_operations):
            self.operations = columns, weights = self.model.count_operations()
            self.model.add(1, (0, columns, weights), upper=task.case.most_operations)

    def solve(
        self, deadline: Deadline, too_good: Callable[[Floats], Any], on_bound: Callable[..., None]
    ) -> bool:
        """Say whether the search ended. A point that stays `too_good` once offered is cut off."""
        program, pending = self.model.program, []

        def violates(point: Floats) -> bool:
            self._offer(point[self.model.used] > 0.5)
            if violated := bool(too_good(point)):
                pending.append(point)
            return violated

        def add_rows() -> None:
            while pending:
                self._cut_off(pending.pop())

        for presolve in ("on", "off"):
            program.set_options(presolve=presolve)
            with suppress(SolverFault):
                return solve_with_lazy_rows(
                    program, violates, add_rows, deadline, on_bound=on_bound, start=self._start
                )
        self._best.task.warnings.append("HiGHS met numerical trouble, so a proof was left open")
        return False

    def _start(self) -> Floats | None:
        """Return the best forest, which prunes and guides far better than its value alone."""
        if (forest := self._best.plan) is None:
            return None
        return self.model.point_of(self._reduced.shrink(self._best.graph, forest))

    def _offer(self, used: Flags) -> bool:
        return self._best.consider(self._best.graph.radial_part(self._reduced.expand(used)))

    def _cut_off(self, point: Floats) -> None:
        model, graph = self.model, self.model.graph
        used = point[model.used] > 0.5
        served, island = graph.served(used), graph.islands(used)
        if (subtours := (point[model.served] > 0.5) & ~served).any():
            for label in np.unique(island[subtours]):
                model.require_feed(island == label)
        elif not self._offer(used):
            model.refine_ratings(point)
            self._cut_off_trees(used, [island == label for label in island[: graph.source_count]])
        elif graph.value[served].sum() < self._best.equal_value or not self._best.value_proved:
            model.add(1, (0, model.served[~served & (graph.value > 0)], 1), lower=1)
        else:
            model.forbid(used, ~used)

    def _cut_off_trees(self, used: Flags, regions: list[Flags]) -> None:
        graph = self.model.graph
        broken = [inside for inside in regions if not self._passes(used & inside[graph.tail])]
        for inside in broken:
            tree = used & inside[graph.tail]
            if self._monotone:
                self.model.forbid(self._minimal_infeasible(tree), np.zeros_like(tree))
            else:
                self.model.forbid(tree, ~tree & (inside[graph.tail] | inside[graph.head]))
        if not broken:
            self.model.forbid(used, ~used)

    def _minimal_infeasible(self, tree: Flags) -> Flags:
        """Drop leaves, the lightest first, while the tree stays infeasible (a deletion filter)."""
        graph, untried = self.model.graph, tree.copy()
        while True:
            ends = np.r_[graph.tail[tree], graph.head[tree]]
            leaf = np.bincount(ends, minlength=graph.node_count) == 1
            leaf[: graph.source_count] = False
            load = np.where(leaf, graph.load, np.inf)
            load = np.where(untried, np.minimum(load[graph.tail], load[graph.head]), np.inf)
            if not np.isfinite(load).any():
                return tree
            edge = int(np.argmin(load))
            tree[edge] = untried[edge] = False
            tree[edge] = self._passes(tree)

    def _passes(self, edges: Flags) -> bool:
        return self._best.feasibility.screen(self._reduced.expand(edges)) is not None
