"""The best forest of a search, and what is proved about it."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import name_some
from gridwright.core.gap import ROUNDING
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.bounds import fewest_operations
from gridwright.domains.radial.effort import SOLVED_SECONDS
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
        self._generating = task.case.generating() if self.by_loss else np.zeros(0, dtype=np.bool_)
        self._refused = -math.inf, math.inf, self._generating
        """The value, losses and dark generators of the best forest that was refused for those."""
        self.total = float(self.graph.value.sum())
        self._least_value = float(self.graph.value[self.graph.value > 0].min(initial=1.0))
        self.tie_bound = -math.inf
        """No forest with the most value has a lower `tie`."""
        self.lightest = self.graph.fixed
        """Edges that feed little more than they must. They show where no plan can fit."""
        self._steps = 0
        self.tighten(self.total)

    def leaving_time(self, deadline: Deadline) -> Deadline:
        """End early enough, within half of the time, for the power flows of the plan's steps."""
        instance = self.task.case.instance
        if instance.scenarios or not instance.has_impedances():
            return deadline
        each, most = SOLVED_SECONDS * len(instance.grid.buses), deadline.remaining / 2
        return deadline.until(lambda: deadline.remaining < min(each * self._steps, most))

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
        if not self.improved_by(value, tie):
            return True
        if self.task.case.restricted or self.by_loss:
            dropped = self._generation_dropped(value, served)
            if dropped.any():
                self._refuse(forest, dropped)
                return True
            broken, losses, _ = self.feasibility.confirm(forest)
            if broken:
                return False
        if self.offer(forest, value, losses if self.by_loss else tie):
            self._steps = graph.operations(forest, served)
        return True

    def _generation_dropped(self, value: float, served: Flags) -> Flags:
        """Return the generating buses that a forest cuts off, if it gains no value by that."""
        if self.plan is None or not self._generating.any() or self.improved_by(value, math.inf):
            return self._generating & False
        dropped = np.append(self.graph.served(self.plan) & ~served, False)
        return np.asarray(dropped[self.task.node_of_bus] & self._generating)

    def _refuse(self, forest: Flags, dropped: Flags) -> None:
        """No planner cuts off a wind farm to save losses. It is valid, so the bound allows it."""
        case, closed = self.task.case, self.task.closed_by(forest)
        # In OpenDSS the losses depend on the order, so none are known without one.
        weigh = case.judge if self.task.setting.grid.opendss_script else case.appraise
        broken, losses, _ = weigh(closed)
        if not broken and losses < min(self.tie_cutoff, self._refused_mw(self.value)):
            case.doubt(closed, losses)
            self._refused = self.value, losses, dropped

    def _refused_mw(self, value: float) -> float:
        """Return the least losses of a refused forest that is worth as much."""
        worth, losses, _ = self._refused
        return losses if worth >= value * (1 - ROUNDING) else math.inf

    def outcome(self, **fields: Any) -> Outcome[S]:
        if self.infeasible:
            return self.task.infeasible(self._why_infeasible())
        warnings = list(self.task.warnings)
        if self._refused_mw(self.value) < self.tie:
            named = name_some(self.task.setting.grid.bus_ids(self._refused[2]))
            warnings.append(
                f"Cutting off the generation at buses {named} would lower the losses. No plan is "
                "chosen for that, but the bound allows for it, so the lowest losses stay unproved"
            )
        outcome = super().outcome(tie_break_open=not self.settled, warnings=warnings)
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
