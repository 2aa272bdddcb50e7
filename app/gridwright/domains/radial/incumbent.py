"""The best forest of a search, and what is proved about it."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from gridwright.core.errors import name_some
from gridwright.core.gap import ROUNDING
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.bounds import fewest_operations
from gridwright.domains.radial.feasibility import Feasibility
from gridwright.domains.radial.rules import DIVERGED
from gridwright.domains.radial.schema import S
from gridwright.domains.radial.task import Task
from gridwright.grid.model import Flags

# What the sweeps and Newton's method can differ by.
LOSS_NOISE_MW = 1e-8


class BestForest(Incumbent[Flags, S]):
    """Forests rank by value, and then by `tie`: their operations or their losses."""

    def __init__(self, task: Task[S], run: Run[S]) -> None:
        run = task.case.guard(run)
        super().__init__(run, task.solution, maximise=True, step=task.graph.value_step)
        self.task, self.graph, self.feasibility = task, task.graph, Feasibility(task)
        self.by_loss = task.case.by_loss
        setting, several = task.setting, len(task.case.rules.demand) > 1
        self._appraises = (
            self.by_loss and several and not (setting.faithful or setting.grid.opendss_script)
        )
        """An order takes many flows in each scenario, so only a forest that loses less gets one."""
        self.total = float(self.graph.value.sum())
        self._least_value = float(self.graph.value[self.graph.value > 0].min(initial=1.0))
        self.tie_bound = -math.inf
        """No forest with the most value has a lower `tie`."""
        self.lightest = self.graph.fixed
        """Edges that feed little more than they must. They show where no plan can fit."""
        self.tighten(self.total)

    @property
    def value_proved(self) -> bool:
        return self.closed or self.infeasible

    @property
    def settled(self) -> bool:
        """Whether nothing is left to search for."""
        return self.infeasible or (self.closed and self.tie <= max(self.tie_bound, self.tie_floor))

    @property
    def serves_all(self) -> bool:
        return self.value >= self.total - self._least_value / 2

    @property
    def cutoff(self) -> float:
        return -1.0 if self.plan is None else max(super().cutoff, self._least_value / 2)

    @property
    def equal_value(self) -> float:
        """Any forest with as much value has at least this much."""
        return self.value * (1 - ROUNDING / 2) - 1e-14 * self.total

    @property
    def tie_cutoff(self) -> float:
        """A forest of equal value is better if its `tie` is below this."""
        return self.tie - LOSS_NOISE_MW if self.by_loss and self.tie < DIVERGED else self.tie

    @property
    def tie_floor(self) -> float:
        """The cheap bound on the tie-break of forests that are worth as much as the best."""
        if self.by_loss:
            return -math.inf
        return self._floor_for_all if self.serves_all else self._floor_for_any

    @cached_property
    def _floor_for_all(self) -> int:
        return fewest_operations(self.graph, self.graph.required | (self.graph.value > 0))

    @cached_property
    def _floor_for_any(self) -> int:
        return max(0, fewest_operations(self.graph, self.graph.required))

    def consider(self, edges: Flags) -> bool:
        """Offer the live part of edges without a loop; return False if it is found infeasible."""
        graph, losses = self.graph, self.feasibility.screen(edges)
        if losses is None or (graph.required & ~(served := graph.served(edges))).any():
            return False
        value, forest = float(graph.value[served].sum()), edges & served[graph.tail]
        tie = losses + LOSS_NOISE_MW if self.by_loss else graph.operations(forest, served)
        if self._appraises and self.improved_by(value, tie):
            broken, tie, _ = self.task.case.appraise(self.task.closed_by(forest))
            if broken:
                return False
        if self.improved_by(value, tie) and self._only_drops_generation(value, served):
            self.task.case.doubt(self.task.closed_by(forest), tie - 2 * LOSS_NOISE_MW)
        elif self.improved_by(value, tie):
            if self.task.case.restricted or self.by_loss:
                broken, losses, _ = self.feasibility.confirm(forest)
                if broken:
                    return False
            self.offer(forest, value, losses if self.by_loss else tie)
        return True

    def _only_drops_generation(self, value: float, served: Flags) -> bool:
        """No planner cuts off a wind farm for a year to save losses. The bound still allows it."""
        task = self.task
        if not (self.by_loss and task.case.instance.scenarios) or self.plan is None:
            return False
        dropped = np.append(self.graph.served(self.plan) & ~served, False)[task.node_of_bus]
        generation = task.case.rules.demand.generation_mw[:, dropped]
        return not self.improved_by(value, math.inf) and bool((generation > 0).any())

    def outcome(self, **fields: Any) -> Outcome[S]:
        if self.infeasible:
            return self.task.infeasible(self._why_infeasible())
        outcome = super().outcome(tie_break_open=not self.settled, warnings=self.task.warnings)
        return self.task.case.conclude(outcome, self.tie_bound)

    def _why_infeasible(self) -> str:
        task, graph = self.task, self.graph
        limits = ["the capacities"] + ["the ratings"] * graph.rated
        limits += ["`voltage_limits_pu`"] * task.case.rules.holds_voltages
        limits += ["`max_operations`"] * math.isfinite(task.case.most_operations)
        advice = "set `shed_healthy`" if task.setting.required.any() else "make branches switchable"
        nodes = self.feasibility.violating_nodes(self.lightest)
        buses = np.append(nodes if nodes.any() else graph.required, False)[task.node_of_bus]
        return (
            f"No radial plan feeds every bus that must stay supplied within {' and '.join(limits)}"
            f". Look at the buses {name_some(task.setting.grid.bus_ids(buses))}. "
            f"Relax a limit, or {advice}."
        )
