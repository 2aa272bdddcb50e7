"""Drives the annealing kernels: sets a forest, cools it, and reads off the best one it met."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.heuristic.branch_exchange import anneal
from gridwright.domains.radial.heuristic.params import PARAMS, Cooling, Range
from gridwright.domains.radial.heuristic.repair import LONGEST_WALK, balance
from gridwright.domains.radial.heuristic.shedding import shed_overloads
from gridwright.domains.radial.kernels.forest import root_forest
from gridwright.domains.radial.kernels.scoring import evaluate
from gridwright.domains.radial.kernels.tables import make_tables
from gridwright.domains.radial.rules import IN_A_SCENARIO, SLACK, Broken
from gridwright.domains.radial.task import Task
from gridwright.grid.model import Flags
from gridwright.optim.annealing import cool


class Annealer:
    """The edges under search, and the best of them within all limits since the last `reset`."""

    def __init__(self, task: Task[Any], rng: np.random.Generator) -> None:
        self._graph, self._rng, self._tables = task.graph, rng, make_tables(task, np.ceil)
        self._task, self._limited = task, task.limited
        self.used: Flags = self._tables.edges["used"]
        self._state = state = self._tables.state[0]
        loaded = max(1, int(np.count_nonzero(task.graph.load)))
        state["value_weight"] = loaded / max(float(task.graph.value.sum()), 1e-200)
        state["random"] = rng.integers(2**62)
        self._untouched = task.graph.closed.sum() + task.graph.fixed_cost.sum()
        """What the kernels' count of operations lacks."""
        state["most_operations"] = task.case.most_operations - self._untouched
        if not (task.setting.faithful or task.case.by_loss):
            state["last_step"] = PARAMS.last_step
        if len(demand := self._tables.demand) > PARAMS.steering_scenarios:
            surplus = (demand["made_p"] - demand["p"]).sum(axis=1)
            state["scenarios"] = 0
            self._watch(task.setting.peak)
            self._watch(int(surplus.argmax()) if state["generates"] else task.setting.peak)
        self.reset()

    def _watch(self, scenario: int) -> bool:
        """Hold one more scenario at every move, and say whether it is a new one."""
        listed, count = self._tables.scenarios, int(self._state["scenarios"])
        for at in np.flatnonzero(listed["row"][count:] == scenario) + count:
            listed[[count, at]] = listed[[at, count]]
            self._state["scenarios"] += 1
            return True
        return False

    def fits(self, edges: Flags) -> bool:
        """Whether edges without a loop hold the limits that steer the search."""
        self.used[:], self._state["sweeps"] = edges, self._limited
        evaluate(self._tables)
        return not self._state["violations"]

    @property
    def work(self) -> int:
        return int(self._state["work"])

    def reset(self, goal_value: float = math.inf, goal_tie: float = math.inf) -> None:
        """Forget the best forest. A run ends early at one that meets both goals."""
        state = self._state
        state["best_value"], state["best_tie"], state["done"] = -1.0, math.inf, False
        offset = 0 if state["by_loss"] else self._untouched
        state["goal_value"], state["goal_tie"] = goal_value, goal_tie - offset

    def best(self) -> Flags | None:
        return self._tables.edges["best"].copy() if self._state["best_value"] >= 0 else None

    def avoid(self, forest: Flags, broken: list[Broken]) -> bool:
        """Steer clear of a forest that seemed feasible here, by tightening what it really broke.

        If that was in a scenario that did not steer, watch that one instead, and return True.
        """
        broken = sorted(broken, key=lambda one: -one.excess) if len(self._tables.demand) else broken
        if any(self._watch(one.scenario) for one in broken if one.limit in IN_A_SCENARIO):
            return True
        task, nodes, edges = self._task, self._tables.nodes, self._tables.edges
        kinds = {one.limit for one in broken}
        worst = {(one.limit, one.at): one for one in broken[::-1]}
        for limit, at, value, allowed, _ in worst.values() if self._limited else ():
            if limit == "current":
                edges["current"][task.branch_of_edge == at] *= allowed / value * (1 - 1e-4)
            elif limit == "low_voltage":
                nodes["low"][task.node_of_bus[at]] += allowed - value + 1e-5
            elif limit == "high_voltage":
                nodes["high"][task.node_of_bus[at]] += allowed - value - 1e-5
        if "phases" in kinds:
            partial = ~task.case.network.phases[:, task.branch_of_edge].all(axis=0)
            edges["rating"][forest & partial & ~self._graph.closed] = 0.0
            self._state["rated"] = self._state["flows"] = True
        elif not self._limited and kinds - {"max_operations"}:
            # Without a power flow of its own, the search can only ask less of the sources.
            island, count = self._graph.islands(forest), self._graph.source_count
            fed = np.bincount(island, self._graph.load)[island[:count]]
            nodes["capacity"][:count] = np.maximum(PARAMS.derating * fed, nodes["p"][:count])
        return False

    def feed_everything(self) -> None:
        """Feed every node, with as many closed edges as can be, and otherwise short paths."""
        graph, shortest = self._graph, np.zeros_like(self.used)
        self.used[:] = True
        root_forest(self._tables)
        shortest[self._tables.tree["via"][graph.source_count : -1]] = True
        self.used[:] = graph.spanning_forest(graph.closed & shortest, graph.closed, shortest)

    def set_forest(self, forest: Flags) -> None:
        """Take a forest, with the dark nodes joined as they were at first."""
        graph, dark = self._graph, ~self._graph.served(forest)
        idle = graph.closed & dark[graph.tail] & dark[graph.head]
        self.used[:] = graph.spanning_forest(forest, idle)

    def shed(self) -> None:
        """Shed what it takes to bring the forest within its limits, as far as that can be done."""
        tables, state = self._tables, self._state
        state["sweeps"] = self._limited
        for tenths in range(1, 31):
            evaluate(tables)
            if not state["violations"]:
                return
            live, low = root_forest(tables), 0.0
            if self._limited:
                # Shedding the lowest buses lifts the others, so the limit is approached in tenths.
                worst = math.sqrt(max(0.0, tables.nodes["w"][tables.order[:live]].min()))
                limit = tables.nodes["low"].max()
                low = min(limit, worst + (limit - worst) * tenths / 10)
            if not shed_overloads(tables, live, low) and (tenths >= 10 or not low):
                break
        evaluate(tables)

    def flat_losses(self) -> float:
        """Return the forest's losses as if every voltage were 1 p.u."""
        self._state["sweeps"] = False
        evaluate(self._tables)
        return float(self._state["loss"])

    def relieve(self, work: int, deadline: Deadline) -> None:
        """Hold the current limits without a power flow at each move, which is many times quicker.

        The search sees the load alone. A rating is lowered wherever the current turns out higher.
        """
        tables, state, edges = self._tables, self._state, self._tables.edges
        ratings, end, goals = edges["rating"].copy(), self.work + work, state["goal_value"]
        while self.work < end and not deadline.spent:
            self.run(replace(PARAMS.spread, power_flows=False), work // 3, deadline)
            fits = bool(state["done"])
            self.reset(goals)
            state["sweeps"] = True
            evaluate(tables)
            limited = np.isfinite(np.append(edges["current"], np.inf)[tables.tree["via"]])
            strained = tables.tree[over := limited & (tables.nodes["strain"] > 0)]
            if not (fits and len(strained)):
                break
            share = edges["current"][strained["via"]]
            share /= share + tables.nodes["strain"][over]
            edges["rating"][strained["via"]] = np.hypot(strained["p"], strained["q"]) * share
        edges["rating"] = ratings

    def run(self, plan: Cooling, work: int, deadline: Deadline, loss_weight: float = 0.0) -> None:
        state, began, hot = self._state, self.work, self._draw(plan.hot)
        scale, penalty = hot if plan.relative else 1.0, self._draw(plan.penalty)
        state["sweeps"] = (self._limited and plan.power_flows) or plan.true_losses
        state["shed_share"], state["picks_up"] = plan.shed_share, plan.picks_up
        state["operation_weight"], state["loss_weight"] = scale * plan.operation_weight, loss_weight
        evaluate(self._tables)
        stage_work = work // max(20, min(plan.stages, work // PARAMS.stage_work)) + 1
        stage_end, lowest = began + stage_work, penalty
        deadline = deadline.until(lambda: bool(state["done"]))
        schedule = cool(hot, scale * plan.cold, deadline, lambda: (self.work - began) / work)
        for temperature, _ in schedule:
            state["temperature"], state["penalty"] = temperature, penalty / state["mean_load"]
            anneal(self._tables, min(stage_end, self.work + PARAMS.slice_work))
            if self.work >= stage_end:
                stage_end += stage_work
                if plan.adapts:
                    penalty *= PARAMS.penalty_step ** (1 if self._violates() else -1)
                    penalty = min(max(penalty, lowest), 1e4)

    def balance(self, work: int, deadline: Deadline) -> None:
        """Cancel overload against spare capacity, `work` at a time, while the overload falls."""
        state, capacity = self._state, self._graph.capacity
        if state["rated"] or self._limited or state["done"]:
            return
        state["temperature"] = self._draw((2, 15)) * state["mean_load"]
        state["full_margin"] = 4 * SLACK * capacity[np.isfinite(capacity)].max(initial=0.0)
        ties, journal = np.zeros(len(self.used), np.int64), np.zeros((LONGEST_WALK, 5), np.int64)
        evaluate(self._tables)
        before, fed = math.inf, self._tables.tree["p"][: len(capacity)]
        while 0 < (overload := np.maximum(fed - capacity, 0.0).sum()) < 0.98 * before:
            before, end = overload, self.work + work
            while state["violations"] and self.work < end and not deadline.spent:
                balance(self._tables, ties, journal, min(end, self.work + PARAMS.slice_work))

    def _violates(self) -> bool:
        state = self._state
        return bool(state["violations"] or state["operations"] > state["most_operations"])

    def _draw(self, between: Range) -> float:
        return math.exp(self._rng.uniform(math.log(between[0]), math.log(between[1])))
