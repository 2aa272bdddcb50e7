"""The branch-and-cut tree. HiGHS takes no rows during its own search, so it solves only LPs."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.problems.network.exact.branching import Branching
from gridwright.problems.network.exact.columns import Columns
from gridwright.problems.network.exact.connectivity import FlowRows
from gridwright.problems.network.exact.delay import Lateness
from gridwright.problems.network.exact.parity import ParityRows
from gridwright.problems.network.exact.relaxation import PLAN_COST, Point, Relaxation
from gridwright.problems.network.exact.relays import RelayRows
from gridwright.problems.network.graph import TINY, Flags, Floats, Graph, Ints
from gridwright.problems.network.heuristic.router import Router
from gridwright.problems.network.schema import NetworkSolution

WHOLE = 1e-6
# A node this close to the best plan, in scaled cost, holds no better one.
CLOSED = 1e-8 * PLAN_COST
# Tolerances are shares of the first plan's cost, so a plan this much cheaper starts a new search.
RESCALE_BELOW = 0.1
NEAREST_COLUMNS = 4
FEW_DELAY_ROWS = 5
FIRST_SOLVES = 15
# Rounds of rows, and the share of the gap that they must close for the rounds to go on.
FIRST_ROOT_STALL, ROOT_STALL, NODE_STALL = (40, 0.01), (3, 0.01), (3, 0.1)


@dataclass(order=True)
class Node:
    bound: float
    fixed: tuple[tuple[int, int], ...] = field(default=(), compare=False)
    """Columns and their values."""


class Interrupted(Exception):
    """Time ran out, or a question that the proof needs could not be decided."""


class Tree:
    """Closes the gap below a plan. Bounds and `_ceiling` are in the LP's scaled costs."""

    def __init__(
        self, graph: Graph, plan: NetworkSolution, seed: int, report: Callable[["Tree"], None]
    ) -> None:
        self.plan, self._graph, self._report = plan, graph, report
        self.sites, self.cost = graph.sites, graph.cost_of(plan)
        self._lateness = Lateness(graph)
        self._random = np.random.default_rng(seed % 2**64)
        self.draft: Ints | None = None
        """The pairs of sites that a recent LP solution mostly builds."""
        self._start_search()

    def _start_search(self) -> None:
        graph, self._first_cost = self._graph, self.cost
        links = graph.find(graph.sites.pairs(self.plan))
        columns = Columns.of(graph, graph.cost <= self.cost)
        active = np.isin(columns.link, links) | _nearest(columns)
        self._lp = Relaxation(columns, PLAN_COST / max(self.cost, TINY), active)
        self._step = _cost_step(columns.cost) * self._lp.scale
        self._branching = Branching()
        self._open = [Node(0.0)]
        self._current: Node | None = None
        self._reach: Floats | None = None
        """The root's bound on plans that build each column."""
        self._seed_rows()
        self._solves = 0

    @property
    def closed(self) -> bool:
        return not self._outscaled and self._lowest >= self._ceiling

    @property
    def bound(self) -> float:
        """A bound on every plan of the instance."""
        if self.closed:
            return self.cost
        lowest = 0.0 if self._outscaled else max(self._lowest - CLOSED, 0.0)
        steps = self._step and math.ceil(lowest / self._step) * self._step
        return min(self.cost, (steps or lowest) / self._lp.scale)

    def offer(self, plan: NetworkSolution) -> None:
        if (cost := self._graph.cost_of(plan)) < self.cost:
            self.plan, self.cost = plan, cost

    def grow(self, pause: Deadline, deadline: Deadline) -> None:
        """Search until the tree is closed, or `pause` is spent. May raise `Interrupted`."""
        while not (self.closed or pause.spent):
            if self._outscaled:
                self._start_search()
                continue
            node = self._current = self._current or heapq.heappop(self._open)
            point = self._relax(node, pause, deadline)
            if node.bound >= self._ceiling:
                self._current = None
            elif point and self._reach is None:
                self._leave_root(point)
            elif point:
                self._branch(node, point, deadline)
            self._report(self)

    @property
    def _outscaled(self) -> bool:
        return 0 < self.cost < RESCALE_BELOW * self._first_cost

    @property
    def _lowest(self) -> float:
        nodes = [*self._open[:1], *([self._current] if self._current else [])]
        return min((node.bound for node in nodes), default=math.inf)

    @property
    def _ceiling(self) -> float:
        return self.cost * self._lp.scale - max(CLOSED, self._step - CLOSED)

    def _seed_rows(self) -> None:
        sites = self._graph.sites
        sides = [~sites.is_centre, *(np.arange(len(sites)) == site for site in sites.terminals)]
        self._lp.add([self._lp.columns.cut(side) for side in sides])

    def _relax(self, node: Node, pause: Deadline, deadline: Deadline) -> Point | None:
        """Raise a node's bound by rows and columns; return its last point if it must branch."""
        lp = self._lp
        history: list[float] = []
        lower = lp.cost == 0
        upper = lower | (self._reach is None or self._reach < self._ceiling)
        for column, value in node.fixed:
            lower[column] = upper[column] = value
        lp.restrict(lower, upper)
        while node.bound < self._ceiling and not pause.spent:
            if (point := lp.solve(deadline)) is None:
                raise Interrupted
            self._solves += 1
            is_whole = bool(np.abs(point.values - point.values.round()).max(initial=0) < WHOLE)
            history.append(point.objective)
            stalled = not is_whole and self._stalled(node, history)
            ending = stalled or point.objective >= self._ceiling
            grown = not ending and self._cut_off(point, deadline)
            if grown and self._solves % 4:
                lp.retire(point)
                continue
            bound, reduced = lp.price(point)
            node.bound = max(node.bound, bound)
            if node.bound < self._ceiling:
                self._keep_draft(point)
            if not node.fixed:
                self._report(self)
            if node.bound >= self._ceiling:
                break
            if lp.activate(reduced):
                history.pop()
            elif not grown and is_whole:
                self._judge(node, point, deadline)
            elif not grown and (ending or not self._tighten(point, deadline)):
                return point
            lp.retire(point)
        return None

    def _keep_draft(self, point: Point) -> None:
        chosen = point.columns[point.values > self._random.uniform(0.3, 0.8, len(point.values))]
        self.draft = np.column_stack([self._lp.columns.tail[chosen], self._lp.columns.head[chosen]])

    def _stalled(self, node: Node, history: list[float]) -> bool:
        """Say whether the last rounds of rows closed too little of the gap to go on."""
        at_root = FIRST_ROOT_STALL if self._reach is None else ROOT_STALL
        window, share = NODE_STALL if node.fixed else at_root
        if len(history) <= window:
            return False
        return max(history[-window:]) - history[-window - 1] < share * (self._ceiling - history[-1])

    def _cut_off(self, point: Point, deadline: Deadline) -> bool:
        """Add connectivity rows that the point violates, and say whether there were any."""
        sites, columns = self._graph.sites, self._lp.columns
        order = self._random.permutation(sites.terminals)
        flows = FlowRows(columns, point, split=False)
        rows = flows.link_cuts(order) + RelayRows(columns, point).violated()
        if not rows and sites.node_disjoint:
            rows = FlowRows(columns, point, split=True).relay_cuts(order, deadline)
        recalled = self._lp.recall(point)
        if not (self._lp.add(rows) or recalled):
            return False
        # These rows go on for long with little gain, so the dearer ones do not wait for their end.
        if self._solves > FIRST_SOLVES:
            self._tighten(point, deadline)
        return True

    def _tighten(self, point: Point, deadline: Deadline) -> bool:
        """Add the rows that take longer to find, and say whether there were any."""
        lp, rows = self._lp, self._lateness.rows(self._lp.columns, point, deadline)
        if not lp.columns.directed and len(rows) < FEW_DELAY_ROWS:
            rows += ParityRows(lp.columns, point, lp.sides(), self._random).violated()
        return lp.add(rows, violated_by=point)

    def _delay_rows(self, point: Point, deadline: Deadline, suspects: Ints) -> bool:
        """Add delay rows that the point violates, and say whether there were any."""
        rows = self._lateness.rows(self._lp.columns, point, deadline, suspects)
        return self._lp.add(rows, violated_by=point)

    def _judge(self, node: Node, point: Point, deadline: Deadline) -> None:
        """Take a point of whole values as the node's best plan, or cut it off."""
        built = np.zeros(len(self._graph), dtype=np.bool_)
        built[self._lp.columns.link[point.columns[point.values > 0.5]]] = True
        router = Router(self._graph, built)
        failed, undecided = router.unserved(deadline)
        if not len(failed):
            if len(undecided):
                raise Interrupted
            self.offer(router.design.plan("witness"))
            node.bound = math.inf
        elif not self._delay_rows(point, deadline, failed):
            row = self._lateness.no_good(self._lp.columns, point, int(failed[0]), deadline)
            if not self._lp.add([row], violated_by=point):
                raise Interrupted

    def _leave_root(self, point: Point) -> None:
        """Drop the columns that the root's duals rule out of any better plan."""
        bound, reduced = self._lp.price(point)
        reach = bound + np.maximum(reduced, 0)
        kept = (reach < self._ceiling) | (self._lp.cost == 0)
        active = np.zeros_like(kept)
        cheapest = np.argsort(point.reduced)[: 3 * int((point.values > 0).sum()) + 50]
        active[point.columns[cheapest]] = active[point.columns[point.values > 0]] = True
        self._lp.retire(point, idle_solves=0)
        self._lp.narrow(kept, active)
        self._reach = reach[kept]

    def _branch(self, node: Node, point: Point, deadline: Deadline) -> None:
        """Split a node, and go on with a child unless it lies far above the lowest bound."""
        column = self._branching.choose(self._lp, point, self._ceiling, deadline)
        heapq.heappush(self._open, Node(node.bound, (*node.fixed, (column, 0))))
        self._current = Node(node.bound, (*node.fixed, (column, 1)))
        if node.bound - self._lowest > 0.3 * (self._ceiling - self._lowest):
            self._current = heapq.heappushpop(self._open, self._current)


def _nearest(columns: Columns) -> Flags:
    """Return each terminal's cheapest few columns to other terminals and to centres."""
    sites, ends = columns.graph.sites, columns.ends
    chosen = np.full(len(columns), len(columns) < 4 * len(sites))
    is_relay = ~(sites.is_terminal | sites.is_centre)
    for site in sites.terminals:
        arcs = slice(ends.first[site], ends.first[site + 1])
        own = ends.arc_column[arcs][~is_relay[ends.arc_head[arcs]]]
        chosen[own[np.argsort(columns.cost[own])[: NEAREST_COLUMNS + sites.path_count]]] = True
    return chosen


def _cost_step(cost: Floats) -> float:
    """Return the greatest whole number that divides every cost, or 0."""
    is_whole = (cost == cost.round()).all() and cost.max() < 2**53
    return float(np.gcd.reduce(cost.astype(np.int64))) if is_whole else 0.0
