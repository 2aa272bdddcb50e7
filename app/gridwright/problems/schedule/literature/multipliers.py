"""The paper's Lagrangian bound, from cycle-elimination constraints (its section III).

`reduced[n, m]` is what running n before m costs beyond the bound. Of the arcs of any cycle an
order uses at least one (Eq. (13)), so a multiplier may move from each of them into the bound.
"""

from itertools import pairwise

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.schedule.tasks import Tasks

Cycle = tuple[int, ...]


def arcs_of(cycle: Cycle) -> list[tuple[int, int]]:
    return list(pairwise((*cycle, cycle[0])))


class Lagrangian:
    """The multipliers of one node of the search, and the reduced cost matrix that they leave."""

    def __init__(self, tasks: Tasks, precedes: Flags, noise: float, deadline: Deadline) -> None:
        """Start from Eqs. (9) to (12). A reduced cost below `noise` counts as zero."""
        cost = np.where(precedes.T, np.inf, np.outer(tasks.duration, tasks.weight))
        cheaper = np.minimum(cost, cost.T)
        self.bound = float(np.triu(cheaper).sum())
        self.reduced = cost - cheaper
        self.multipliers: dict[Cycle, float] = {}
        self._noise, self._deadline = noise, deadline

    def add(self, cycle: Cycle, amount: float) -> None:
        """Eq. (15). A negative amount takes a multiplier back."""
        for arc in arcs_of(cycle):
            self.reduced[arc] -= amount
        self.bound += amount
        self.multipliers[cycle] = self.multipliers.get(cycle, 0.0) + amount
        if self.multipliers[cycle] <= 0:
            del self.multipliers[cycle]

    def add_short_cycles(self, order: Positions) -> None:
        """Add the cycles of three arcs, then of four, of which `order` uses exactly one arc."""
        for add_cycles in (self._add_triangles, self._add_squares):
            early, late = np.nonzero(np.triu(self.reduced[np.ix_(order, order)] > self._noise, 2))
            for arc in np.argsort(late - early, kind="stable"):
                if self._deadline.spent:
                    return
                between = order[early[arc] + 1 : late[arc]]
                add_cycles(int(order[early[arc]]), int(order[late[arc]]), between)

    def schedule(self, preferred: Positions) -> Positions | None:
        """Add cycles until an order has no reduced cost (Theorem III.2); None if time runs out."""
        costly = self.reduced[np.ix_(preferred, preferred)] > self._noise
        leaving, entering = costly.sum(axis=1), costly.sum(axis=0)
        is_open = np.ones(len(preferred), dtype=np.bool_)
        front: list[int] = []
        back: list[int] = []
        while is_open.any():
            if self._deadline.spent:
                return None
            if len(ready := np.flatnonzero(is_open & (leaving == 0))):
                front.append(task := ready[0])
            elif len(ready := np.flatnonzero(is_open & (entering == 0))):
                back.append(task := ready[-1])
            else:
                cycle = _some_cycle(costly, is_open, leaving)
                self._saturate(tuple(preferred[list(cycle)].tolist()))
                for n, m in arcs_of(cycle):
                    if self.reduced[preferred[n], preferred[m]] <= self._noise:
                        costly[n, m] = False
                        leaving[n], entering[m] = leaving[n] - 1, entering[m] - 1
                continue
            is_open[task] = False
            leaving -= costly[:, task]
            entering -= costly[task]
        return preferred[front + back[::-1]]

    def slack_cycles(self, order: Positions) -> list[tuple[Cycle, list[tuple[int, int]]]]:
        """Return each cycle of which `order` uses several arcs, with those; largest first."""
        place = np.argsort(order).tolist()
        used = (
            (cycle, [(n, m) for n, m in arcs_of(cycle) if place[n] < place[m]])
            for cycle in self.multipliers
        )
        slack = [(cycle, arcs) for cycle, arcs in used if len(arcs) > 1]
        return sorted(slack, key=lambda item: -self.multipliers[item[0]])

    def improve_by_flows(self, order: Positions) -> None:
        """Trade each slack cycle for cycles that `order` meets exactly, where that gains."""
        place = np.argsort(order)
        for cycle, arcs in self.slack_cycles(order):
            if self._deadline.spent:
                break
            self._trade(cycle, [order[place[n] : place[m] + 1] for n, m in arcs])

    def _trade(self, cycle: Cycle, stretches: list[Positions]) -> None:
        """Each used arc (n, m) gets a flow from m back to n, through the tasks between them.

        Taking back an amount and sending it round each of eta arcs gains (eta - 1) times as much.
        """
        amount = self.multipliers.get(cycle, 0.0)
        while amount > self._noise:
            self.add(cycle, -amount)
            added, flows = [], []
            for stretch in stretches:
                paths = _flow_paths(self.reduced[np.ix_(stretch, stretch)], amount, self._noise)
                flows.append(sum(flow for _, flow in paths))
                for path, flow in paths:
                    added.append((tuple(stretch[path].tolist()), flow))
                    self.add(*added[-1])
            if sum(flows) > amount + self._noise:
                return
            for new_cycle, flow in added:
                self.add(new_cycle, -flow)
            self.add(cycle, amount)
            second = sorted(flows)[-2]
            amount = second if second < amount - self._noise else 0.0

    def _add_triangles(self, n: int, m: int, between: Positions) -> None:
        usable = np.minimum(self.reduced[m, between], self.reduced[between, n]) > self._noise
        for k in between[usable].tolist():
            if not self._saturate((n, m, k)):
                return

    def _add_squares(self, n: int, m: int, between: Positions) -> None:
        outs = np.flatnonzero(self.reduced[m, between] > self._noise)
        ins = np.flatnonzero(self.reduced[between, n] > self._noise)
        for out in outs.tolist() if len(ins) else []:
            k, earlier = int(between[out]), between[ins[ins < out]]
            for other in earlier[self.reduced[k, earlier] > self._noise].tolist():
                if not self._saturate((n, m, k, other)):
                    return

    def _saturate(self, cycle: Cycle) -> bool:
        """Add a cycle with the largest multiplier, and say whether its first arc has cost left."""
        amount = float(min(self.reduced[arc] for arc in arcs_of(cycle)))
        if amount > self._noise:
            self.add(cycle, amount)
        return bool(self.reduced[cycle[0], cycle[1]] > self._noise)


def _some_cycle(costly: Flags, is_open: Flags, leaving: Positions) -> Cycle:
    """Return a shortest cycle through the open task with the fewest arcs that lies on one."""
    left = np.flatnonzero(is_open)
    by_arcs = left[np.argsort(leaving[left], kind="stable")].tolist()
    return tuple(next(filter(None, (_path(costly, task, task, is_open) for task in by_arcs)))[:-1])


def _path(arcs: Flags, source: int, sink: int, allowed: Flags) -> list[int]:
    """Return a path with the fewest arcs, and at least one; empty if there is none."""
    unseen, layers = allowed.copy(), [np.array([source])]
    unseen[source] = False
    while not arcs[layers[-1], sink].any():
        layers.append(np.flatnonzero(arcs[layers[-1]].any(axis=0) & unseen))
        if not len(layers[-1]):
            return []
        unseen[layers[-1]] = False
    path = [sink]
    for layer in reversed(layers):
        path.append(int(layer[np.argmax(arcs[layer, path[-1]])]))
    return path[::-1]


def _flow_paths(reduced: Floats, limit: float, noise: float) -> list[tuple[list[int], float]]:
    """Return the paths of a maximum flow, up to `limit`, from the last task down to the first."""
    capacity, last = np.minimum(np.tril(reduced, -1), limit), len(reduced) - 1
    residual, anywhere = capacity.copy(), np.ones(len(reduced), dtype=np.bool_)
    while limit > noise and (path := _path(residual > noise, last, 0, anywhere)):
        amount = min(limit, residual[path[:-1], path[1:]].min())
        residual[path[:-1], path[1:]] -= amount
        residual[path[1:], path[:-1]] += amount
        limit -= amount
    flow, paths = np.tril(residual.T, -1), []
    while path := _path(flow > noise, last, 0, anywhere):
        amount = float(flow[path[:-1], path[1:]].min())
        flow[path[:-1], path[1:]] -= amount
        paths.append((path, amount))
    return paths
