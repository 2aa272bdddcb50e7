"""The best forest of a search, and what is proved about it."""

import math
import time
from dataclasses import replace
from functools import cached_property
from typing import Generic

import numpy as np

from gridwright.core.errors import name_some
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Flags
from gridwright.grid.power_flow import radial_power_flow
from gridwright.problems.partition.annealer import Annealer
from gridwright.problems.partition.bounds import common_step, fewest_operations, most_value
from gridwright.problems.partition.kernels.sweeps import DIVERGED
from gridwright.problems.partition.reduction import Reduced, reduce, unreduced
from gridwright.problems.partition.task import S, Task

# Two values are equal when only the order of a sum sets them apart.
ROUNDING = 5e-12
LOSS_NOISE_MW = 1e-8
OFFER_PAUSE_SECONDS = 0.05


class Incumbent(Generic[S]):
    """Forests rank by value, and then by `tie`: their operations or their losses."""

    def __init__(self, task: Task[S], run: Run[S], *, reports: bool = True) -> None:
        self.task, self.graph, self._run = task, task.graph, run
        self.annealer = Annealer(task, run.seed)
        self.forest: Flags | None = None
        self.value, self.tie = -math.inf, math.inf
        self.bound = self.total = float(self.graph.value.sum())
        self.tie_bound = -math.inf
        """No forest with the most value has a lower `tie`."""
        self.searched = False
        """A search has shown that no forest has more value, or that there is none at all."""
        self.by_loss = task.instance.prefer == "losses"
        self._next_offer = time.monotonic() + OFFER_PAUSE_SECONDS if reports else math.inf
        self._offered = False

    @property
    def value_proved(self) -> bool:
        return self.searched or self.value >= self.bound * (1 - ROUNDING)

    @property
    def settled(self) -> bool:
        """Nothing is left to search for."""
        if self.forest is None:
            return self.searched
        return self.value_proved and self.tie <= max(self.tie_bound, self.tie_floor)

    @property
    def serves_all(self) -> bool:
        return self.value >= self.total - self._least_value / 2

    @cached_property
    def _least_value(self) -> float:
        return float(self.graph.value[self.graph.value > 0].min(initial=1.0))

    @cached_property
    def step(self) -> float:
        """The values of all forests are multiples of this, unless it is 0."""
        return common_step(self.graph.value)

    @property
    def better_value(self) -> float:
        """Any forest with more value has at least this much."""
        if self.forest is None:
            return -1.0
        return max(self.value * (1 + ROUNDING), self.value + 0.9 * self.step, self._least_value / 2)

    @property
    def equal_value(self) -> float:
        """Any forest with as much value has at least this much."""
        return self.value * (1 - ROUNDING) - 1e-14 * self.total

    @property
    def better_tie(self) -> float:
        """A forest wins a tie below this."""
        return self.tie - LOSS_NOISE_MW if self.by_loss and self.tie < DIVERGED else self.tie

    @property
    def tie_floor(self) -> float:
        """The cheap bound on the tie-break of forests that are worth as much as the best."""
        if self.by_loss:
            return -math.inf
        return self.floor_for_all if self.serves_all else self._floor

    @cached_property
    def floor_for_all(self) -> int:
        return fewest_operations(self.graph, self.graph.required | (self.graph.value > 0))

    @cached_property
    def _floor(self) -> int:
        return max(0, fewest_operations(self.graph, self.graph.required))

    def tighten(self, bound: float | None = None) -> None:
        """Enter a bound on the value; by default the cheap one."""
        bound = most_value(self.graph) if bound is None else bound
        self.bound = max(self.value, min(self.bound, bound))
        self._run.bound(self.bound)

    def enter(self, edges: Flags) -> bool:
        """Keep the live part of `edges` if it is the best yet; return False if it breaks a limit.

        The edges hold no loop. A forest that is plainly no better is not checked in full.
        """
        graph, judgement = self.graph, self.annealer.judge(edges)
        if not judgement.fits:
            return False
        served = graph.served(edges)
        if (graph.required & ~served).any():
            return False
        value, forest = float(graph.value[served].sum()), edges & served[graph.tail]
        tie = judgement.losses_mw if self.by_loss else graph.operations(forest, served)
        if self._beaten_by(value, tie) and self.task.electrical:
            losses = self._confirmed_losses(forest)
            if losses is None:
                return False
            tie = losses if self.by_loss else tie
        if self._beaten_by(value, tie):
            self.forest, self.value, self.tie, self._offered = forest, value, tie, False
        return True

    def fits(self, edges: Flags) -> bool:
        """Whether the live part of edges without a loop holds every limit."""
        if not self.annealer.judge(edges).fits:
            return False
        if not self.task.instance.voltage_limits_pu:
            return True
        forest = edges & self.graph.served(edges)[self.graph.tail]
        return self._confirmed_losses(forest) is not None

    def _beaten_by(self, value: float, tie: float) -> bool:
        if value < self.value * (1 - ROUNDING):
            return False
        return value > self.value * (1 + ROUNDING) or tie < self.better_tie

    def _confirmed_losses(self, forest: Flags) -> float | None:
        """Return the losses by the power flow that defines them, or None past a voltage limit."""
        instance, tables = self.task.instance, self.annealer.tables
        grid, sources = instance.grid, np.flatnonzero(~np.isnan(self.task.setting.capacity))
        feeding = np.zeros(len(grid.branches), dtype=np.bool_)
        feeding[self.task.branch_of_edge[forest]] = True
        flow = radial_power_flow(grid, feeding, sources, instance.loads(), grid.buses.load_mvar)
        if flow is None:
            return None if instance.voltage_limits_pu else DIVERGED
        outside = (flow.voltage_pu < tables.low) | (flow.voltage_pu > tables.high)
        return None if outside.any() else flow.losses_mw

    def reduced(self, *, count_operations: bool) -> Reduced:
        """Return the graph for a proof of the value, or of the operations at this value."""
        graph = self.graph
        if count_operations and self.serves_all:
            graph = replace(graph, required=graph.required | (graph.value > 0))
        if self.task.electrical:
            return unreduced(graph)
        return reduce(graph, count_operations=count_operations)

    def offer(self) -> None:
        """Report the best plan, unless that would take more than a tenth of the time."""
        began = time.monotonic()
        if self.forest is not None and not self._offered and began >= self._next_offer:
            self._run.offer(self.task.solution(self.forest))
            now = time.monotonic()
            self._next_offer = now + max(OFFER_PAUSE_SECONDS, 10 * (now - began))
            self._offered = True

    def outcome(self) -> Outcome[S]:
        task = self.task
        if self.forest is None and self.searched:
            return task.infeasible(self._why_infeasible())
        if self.forest is None:
            return Outcome(bound=self.bound, warnings=task.warnings)
        solution, settled = task.solution(self.forest), self.settled
        return Outcome(
            solution.proved() if settled else solution,
            self.value if self.value_proved else self.bound,
            proved=self.value_proved,
            tie_break_open=not settled,
            warnings=task.warnings,
        )

    def _why_infeasible(self) -> str:
        task, graph = self.task, self.graph
        limits = ["the capacities"] + ["the ratings"] * bool(np.isfinite(graph.rating).any())
        limits += ["`voltage_limits_pu`"] * bool(task.instance.voltage_limits_pu)
        advice = "set `shed_healthy`" if task.setting.required.any() else "make branches switchable"
        strained = task.instance.grid.bus_ids(self._strained_buses())
        return (
            f"No radial plan feeds every bus that must stay supplied within "
            f"{' and '.join(limits)}. Look at the buses {name_some(strained)}. "
            f"Relax a limit, or {advice}."
        )

    def _strained_buses(self) -> Flags:
        """Return the buses at which a limit is still broken when all that may be shed is shed."""
        self.annealer.set_everything()
        self.annealer.trim()
        strained = self.annealer.strained()
        return np.append(strained if strained.any() else self.graph.required, False)[
            self.task.node_of_bus
        ]


def without_choice(task: Task[S]) -> Outcome[S] | None:
    """Return the answer to a task that is infeasible on its face, or has no working source."""
    if task.reasons:
        return task.infeasible()
    if task.graph.source_count:
        return None
    solution = task.solution(np.zeros(0, dtype=np.bool_)).proved()
    return Outcome(solution, 0.0, proved=True, warnings=task.warnings)
