"""Drives the annealing kernels: sets a state, cools it, and reads off the best."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags, Positions
from gridwright.problems.partition.graph import SLACK
from gridwright.problems.partition.kernels import annealing, balancing, construction, scoring
from gridwright.problems.partition.kernels.forest import hang
from gridwright.problems.partition.records import Records, Tables
from gridwright.problems.partition.task import Task

# A shorter stage would cost more to start than to run.
STAGE_WORK = 10_000
FEWEST_STAGES = 20
# About 10 ms of work, between two looks at the clock.
SLICE = 3_000_000
TRIM_ROUNDS = 30
HIGHEST_PENALTY = 1e4


@dataclass(frozen=True)
class Cooling:
    """One annealing run. Energy is in units of the mean node's value."""

    work: int
    hot: float
    cold: float
    penalty: float
    """The energy of an overload as large as the mean load, at first."""
    shedding: float = 0.0
    """The share of moves that try to shed; at 0 nothing is ever shed."""
    per_change: float = 0.0
    per_loss: float = 0.0
    true_losses: bool = False
    """Whether losses come from a power flow; with voltage limits they always do."""
    stages: int = 40
    """How often the heat and the penalty are set."""
    picks_up: bool = True
    """Whether dark nodes may be fed."""
    adapts: bool = True
    """Whether the penalty follows the state, so that it keeps near the edge of the limits."""


@dataclass(frozen=True)
class Judgement:
    """A forest whose sweeps diverge is given the benefit of the doubt: it fits, without losses."""

    fits: bool
    losses_mw: float


class Annealer:
    """A set of edges under search, and the best one within all limits since `forget`."""

    def __init__(self, task: Task[Any], seed: int) -> None:
        self.graph, self.tables = task.graph, Tables(task)
        graph, tables = self.graph, self.tables
        self.edges = tables.edges
        self.random = np.random.default_rng(seed % 2**64)
        self._run: Records = np.zeros(1, scoring.DIALS)
        self.dials = dials = self._run[0]
        self._forest = tables.tree, tables.nodes, tables.edges, tables.arcs, tables.order
        self._state = *self._forest, np.zeros((2, graph.edge_count), dtype=np.int64), self._run
        loaded, self._unit = max(1, int(np.count_nonzero(graph.load))), graph.mean_load
        self._limited = task.instance.voltage_limits_pu is not None
        self._electrical = task.electrical
        dials["per_value"] = loaded / max(float(graph.value.sum()), 1e-200)
        dials["random"], dials["sources"] = self.random.integers(2**62), graph.source_count
        dials["low"], dials["high"], dials["unit"] = tables.low, tables.high, self._unit
        dials["by_loss"] = task.instance.prefer == "losses"
        self.rated = dials["rated"] = bool(np.isfinite(graph.rating).any())
        dials["flows"] = task.electrical or self.rated
        dials["sweeps"] = task.electrical
        self.forget()

    @property
    def work(self) -> int:
        return int(self.dials["work"])

    def forget(self, goal_value: float = math.inf, goal_tie: float = math.inf) -> None:
        """Drop the best state. A run ends early at one that meets both goals."""
        dials = self.dials
        dials["best_value"], dials["best_tie"], dials["done"] = -1.0, math.inf, False
        offset = 0 if dials["by_loss"] else self.graph.closed.sum() + self.graph.toll.sum()
        dials["goal_value"], dials["goal_tie"] = goal_value, goal_tie - offset

    def best(self) -> Flags | None:
        return self.edges["best"].copy() if self.dials["best_value"] >= 0 else None

    def set_everything(self) -> None:
        """Feed every node, with as many closed edges as can be, and otherwise short paths."""
        graph, tables = self.graph, self.tables
        self.edges["used"] = True
        hang(*self._forest, graph.source_count)
        rank = np.where(graph.fixed, 0, np.where(graph.closed, 2, 4))
        rank[tables.tree["via"][graph.source_count : -1]] -= 1
        self._span(np.argsort(rank, kind="stable"))

    def set_forest(self, forest: Flags) -> None:
        """Take a forest, with the dark nodes joined as they were at first."""
        graph = self.graph
        dark = ~graph.served(forest)
        idle = graph.closed & dark[graph.tail] & dark[graph.head]
        self._span(np.concatenate([np.flatnonzero(f) for f in (graph.fixed, forest, idle)]))

    def radial_part(self, edges: Flags) -> Flags:
        """Return `edges` without loops, keeping the closed ones by choice."""
        graph = self.graph
        kinds = graph.fixed, edges & graph.closed, edges
        with self._aside():
            self._span(np.concatenate([np.flatnonzero(kind) for kind in kinds]))
            radial: Flags = self.edges["used"].copy()
        return radial

    def judge(self, edges: Flags) -> Judgement:
        """Measure edges that hold no loop."""
        with self._aside(), self._true_loads():
            self.edges["used"], self.dials["sweeps"] = edges, False
            scoring.measure(*self._state)
            if self.dials["broken"] or not self._electrical:
                return Judgement(not self.dials["broken"], 0.0)
            self.dials["sweeps"], self.dials["diverged"] = True, False
            scoring.measure(*self._state)
            if self.dials["diverged"]:
                return Judgement(True, 0.0)
            return Judgement(not self.dials["broken"], float(self.dials["loss"]))

    @contextmanager
    def _aside(self) -> Iterator[None]:
        """Lend the tables out, and leave the state as it was but the best one forgotten."""
        used = self.edges["used"].copy()
        yield
        self.edges["used"] = used
        self.forget()

    @contextmanager
    def _true_loads(self) -> Iterator[None]:
        """Undo the rounding of the loads, which only running sums need."""
        nodes = self.tables.nodes[:-1]
        rounded = nodes["p"].copy(), nodes["q"].copy()
        nodes["p"], nodes["q"] = self.graph.load, self.graph.reactive
        yield
        nodes["p"], nodes["q"] = rounded

    def trim(self) -> None:
        """Shed what it takes to bring the state within its limits, as far as that can be done."""
        tree, nodes, edges, _, order = self._forest
        for done in range(TRIM_ROUNDS):
            self.dials["sweeps"] = self._limited
            scoring.measure(*self._state)
            if not self.dials["broken"]:
                return
            live = hang(*self._forest, self.graph.source_count)
            low = 0.0
            if self._limited:
                # Shedding the lowest buses lifts the others, so only the worst part goes at once.
                worst = math.sqrt(max(0.0, nodes["w"][order[:live]].min()))
                low = min(self.tables.low, worst + (self.tables.low - worst) * (done + 1) / 10)
            if not construction.trim(tree, nodes, edges, order, live, low) and done >= 9 * bool(
                low
            ):
                break
        scoring.measure(*self._state)

    def flat_losses(self) -> float:
        """Return the state's losses as if every voltage were 1 p.u."""
        self.dials["sweeps"] = False
        scoring.measure(*self._state)
        return float(self.dials["loss"])

    def strained(self) -> Flags:
        """Return the nodes of the measured state that are overloaded or outside the voltages."""
        tree, nodes, graph = self.tables.tree[:-1], self.tables.nodes[:-1], self.graph
        over = np.hypot(tree["p"], tree["q"]) > np.append(graph.rating, np.inf)[tree["via"]]
        over |= tree["p"] > nodes["capacity"]
        if self._limited:
            over |= (nodes["w"] < self.tables.low**2) | (nodes["w"] > self.tables.high**2)
        strained: Flags = over & graph.served(self.edges["used"])
        return strained

    def troubled(self) -> Flags:
        """Return the nodes that are dark, on a loop or past a limit before anything is switched."""
        graph = self.graph
        radial = self.radial_part(graph.closed)
        with self._aside():
            self.edges["used"], self.dials["sweeps"] = radial, self._limited
            scoring.measure(*self._state)
            nodes: Flags = self.strained() | ~graph.served(radial)
        nodes[graph.tail[graph.closed & ~radial]] = True
        return nodes

    def cool(self, plan: Cooling, deadline: Deadline) -> None:
        dials, began = self.dials, self.work
        dials["sweeps"] = self._limited or plan.true_losses
        dials["shedding"], dials["per_change"] = plan.shedding, plan.per_change
        dials["picks_up"] = plan.picks_up
        dials["per_loss"], penalty = plan.per_loss, plan.penalty
        scoring.measure(*self._state)
        stages = max(FEWEST_STAGES, min(plan.stages, plan.work // STAGE_WORK))
        for stage in range(stages):
            dials["heat"] = plan.hot * (plan.cold / plan.hot) ** (stage / (stages - 1))
            dials["penalty"] = penalty / self._unit
            end = began + plan.work * (stage + 1) // stages
            while self.work < end:
                if dials["done"] or deadline.spent:
                    return
                annealing.anneal(*self._state, min(end, self.work + SLICE))
            if plan.adapts:
                penalty = penalty * 1.25 if dials["broken"] else penalty / 1.25
                penalty = min(max(penalty, plan.penalty), HIGHEST_PENALTY)

    def balance(self, work: int, heat: float, deadline: Deadline) -> None:
        """Cancel what overload is left against spare room, where only capacities are limits.

        It goes on, `work` at a time, for as long as the overload falls.
        """
        dials, capacity = self.dials, self.graph.capacity
        if self.rated or self._limited or dials["done"]:
            return
        dials["heat"] = heat * self._unit
        dials["exact"] = 4 * SLACK * capacity[np.isfinite(capacity)].max(initial=0.0)
        ties = np.zeros(self.graph.edge_count, dtype=np.int64)
        journal = np.zeros((balancing.LONGEST_WALK, 5), dtype=np.int64)
        scoring.measure(*self._state)
        before = math.inf
        while 0 < (overload := self._overload()) < 0.98 * before:
            before, end = overload, self.work + work
            while dials["broken"] and self.work < end and not deadline.spent:
                balancing.balance(*self._state, ties, journal, min(end, self.work + SLICE))

    def _overload(self) -> float:
        fed = self.tables.tree["p"][: self.graph.source_count]
        return float(np.maximum(fed - self.graph.capacity, 0.0).sum())

    def _span(self, wanted: Positions) -> None:
        leader = np.arange(self.graph.node_count)
        leader[: self.graph.source_count] = 0
        construction.span(self.edges, wanted, leader)
