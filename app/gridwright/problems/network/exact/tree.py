"""Branch, cut and price on the cut formulation of survivable network design.

With x the links built and k paths for each terminal, every set S of sites with a terminal and no
centre has x(δ(S)) ≥ k. The other modules add cuts for delay, for relays and for parity.

Reference: Grötschel, Monma and Stoer, "Computational results with a cutting plane algorithm for
designing communication networks with low-connectivity constraints" (1992).
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gridwright.core.deadline import Deadline
from gridwright.core.gap import ROUNDING
from gridwright.core.incumbent import Incumbent
from gridwright.optim.branch_and_cut import BranchAndCut, Node
from gridwright.optim.scaling import SCALED_TOTAL, common_step, scale_for
from gridwright.problems.network.exact.branching import ReliabilityBranching
from gridwright.problems.network.exact.columns import Columns
from gridwright.problems.network.exact.connectivity import FlowCuts
from gridwright.problems.network.exact.delay import DelayCuts
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.exact.point import Point
from gridwright.problems.network.exact.relaxation import Basis, Relaxation
from gridwright.problems.network.exact.relays import RelayCuts
from gridwright.problems.network.exact.zero_half import ZeroHalfCuts
from gridwright.problems.network.graph import Flags, Floats, Graph, Ints
from gridwright.problems.network.heuristic.router import Router
from gridwright.problems.network.schema import NetworkSolution

# With no column left to add, the Lagrangian bound of an accurate solve is its objective.
DUALITY_GAP = 1e-7 * SCALED_TOTAL


class Interrupted(Exception):
    """Time ran out, or a question that the proof needs could not be decided."""


@dataclass
class _Node(Node):
    usable: NDArray[np.uint8] | None = field(default=None, compare=False)
    """A bit for each column that reduced-cost fixing has left here."""
    basis: Basis | None = field(default=None, compare=False)


class Tree(BranchAndCut[Point]):
    """Closes the gap of an incumbent that has a plan. Bounds are in the LP's scaled costs."""

    def __init__(self, graph: Graph, best: Incumbent[NetworkSolution, NetworkSolution]) -> None:
        self.graph, self.best = graph, best
        self._deadline = self._pause = best.run.deadline
        self._delay_cuts, self._random = DelayCuts(graph), np.random.default_rng(best.run.seed)
        self.rounded: Ints | None = None
        """The pairs of sites in a random rounding of a recent LP solution."""
        self._restart()

    def _restart(self) -> None:
        super().__init__(dive_gap=0.0)  # Nodes keep their bases, so a dive saves little.
        self._current = _Node(-math.inf)
        self._basis: Basis | None = None
        """The LP's own basis, just after a node was split."""
        graph, sites, self._scaled_for = self.graph, self.graph.sites, self.best.value
        columns = Columns.of(graph, graph.cost <= self.best.value)
        active = np.isin(columns.link, graph.find(sites.pairs(self.best.plan))) | _nearest(columns)
        self._lp = Relaxation(columns, scale_for(np.zeros(0), self.best.value).unit, active)
        sides = [~sites.is_centre, *(np.arange(len(sites)) == site for site in sites.terminals)]
        self._lp.add([columns.cut(side) for side in sides])
        self._branching = ReliabilityBranching(self._lp)
        self._bound_with: Floats | None = None
        """For each column, the root's bound on the plans that build it."""
        self.best.step = common_step(columns.cost)
        self.best.tighten(0.0)

    @property
    def cutoff(self) -> float:
        return self.best.cutoff / self._lp.unit

    def offer(self, plan: NetworkSolution | None) -> None:
        if plan is not None:
            self.best.offer(plan, self.graph.cost_of(plan))

    def grow(self, pause: Deadline) -> None:
        """Search until the gap is closed, or `pause` is spent. May raise `Interrupted`."""
        self._pause = pause
        while not (self.best.closed or pause.spent):
            if self._needs_rescaling:
                self._restart()
            elif self.open_nodes:
                self.step()
            self._report()

    def relax(self, node: Node) -> Point | None:
        """Add cuts and priced columns in turn, until the node is pruned or must be split."""
        assert isinstance(node, _Node)
        lp, objectives = self._lp, []
        self._enter(node)
        price_every = 2 if lp.is_dense and self._bound_with is not None else 4
        while node.bound <= self.cutoff and not self._pause.spent:
            if (point := lp.solve(self._deadline, self.cutoff)) is None:
                raise Interrupted
            integral = bool(np.abs(point.values - point.values.round()).max(initial=0) < 1e-6)
            objectives.append(point.objective)
            tails_off = not integral and self._tails_off(node, objectives)
            stop_cutting = tails_off or point.objective > self.cutoff
            was_cut = not stop_cutting and self._separate(point)
            if not was_cut or lp.solves % price_every == 0:
                self._priced = bound, reduced = lp.price(point)
                node.bound = max(node.bound, bound)
                self._report()
                if node.bound > self.cutoff:
                    break
                self._round(point)
                if lp.activate(reduced):
                    if not was_cut or self._bound_with is None:
                        objectives.pop()
                elif lp.is_dense and not self._certifies(bound, point):
                    lp.leave_to_highs()
                elif not was_cut and integral:
                    self._accept_or_cut(node, point)
                elif not was_cut and (stop_cutting or not self._separate_slow(point)):
                    return point
            lp.shrink(point)
        return None

    def choose(self, node: Node, point: Point) -> int | None:
        assert isinstance(node, _Node)
        lp, (bound, reduced) = self._lp, self._priced
        bound_with = bound + np.maximum(reduced, 0)
        kept = (bound_with <= self.cutoff) | lp.lower
        if self._bound_with is not None:
            if lp.is_dense and self.open_nodes < PARAMS.most_bases:
                node.usable = np.packbits(kept & lp.upper)
                node.basis = self._basis = lp.basis()
            return self._branching.choose(point, self.cutoff, self._deadline)
        # Reduced-cost fixing drops most columns for good, and the root is solved again.
        active = np.zeros_like(kept)
        cheapest = np.argsort(point.reduced)[: 3 * int((point.values > 0).sum()) + 50]
        active[point.columns[cheapest]] = active[point.columns[point.values > 0]] = True
        lp.narrow(kept, active)
        self._bound_with = bound_with[kept]
        return None

    def _enter(self, node: _Node) -> None:
        """Give the LP a node's bounds and rows, and its parent's basis."""
        if node.basis and node.basis is not self._basis:
            self._lp.restore(node.basis)
        node.basis = self._basis = None
        usable = np.ones_like(self._lp.upper)
        if self._bound_with is not None:
            usable = self._bound_with <= self.cutoff
        if node.usable is not None:
            usable &= np.unpackbits(node.usable, count=len(usable)).view(np.bool_)
        self._branching.impose(node, usable)

    def _certifies(self, bound: float, point: Point) -> bool:
        """Say whether a Lagrangian bound proves the point optimal.

        The objective alone will not do: an artificial column just below 0 makes it far too low.
        """
        cost = float(self._lp.cost[point.columns] @ point.values)
        return bound >= max(point.objective, cost) - DUALITY_GAP

    @property
    def _needs_rescaling(self) -> bool:
        return self.best.value < PARAMS.rescale_below * self._scaled_for

    def _report(self) -> None:
        if not self._needs_rescaling:
            self.best.tighten((self.lowest_bound - ROUNDING * SCALED_TOTAL) * self._lp.unit)

    def _round(self, point: Point) -> None:
        chosen = point.columns[point.values > self._random.uniform(0.3, 0.8, len(point.values))]
        columns = self._lp.columns
        self.rounded = np.column_stack([columns.tail[chosen], columns.head[chosen]])

    def _tails_off(self, node: Node, objectives: list[float]) -> bool:
        rounds, share = PARAMS.tailing_off[(self._bound_with is not None) + (not node.is_root)]
        if len(objectives) <= rounds:
            return False
        gain = max(objectives[-rounds:]) - objectives[-rounds - 1]
        return gain < share * (self.cutoff - objectives[-1])

    def _separate(self, point: Point) -> bool:
        """Add violated connectivity, relay and pooled cuts, and say whether there were any."""
        sites, columns = self.graph.sites, self._lp.columns
        order = self._random.permutation(sites.terminals)
        rows = FlowCuts(columns, point, split=False).link_cuts(order)
        rows += RelayCuts(columns, point).violated()
        if not rows and sites.node_disjoint:
            rows = FlowCuts(columns, point, split=True).node_cuts(order, self._deadline)
        from_pool = self._lp.add_pooled(point)
        if not (self._lp.add(rows) or from_pool):
            return False
        # These cuts go on for long with little gain, so the slow ones do not wait for their end.
        if self._lp.solves > PARAMS.cheap_rounds:
            self._separate_slow(point)
        return True

    def _separate_slow(self, point: Point) -> bool:
        """Add violated delay cuts, and {0, ½}-cuts if those are few; say whether there were any."""
        lp, rows = self._lp, self._delay_cuts.violated(self._lp.columns, point, self._deadline)
        if not lp.columns.directed and len(rows) < PARAMS.few_delay_cuts:
            rows += ZeroHalfCuts(lp.columns, point, lp.pool.sides(lp.rows), self._random).violated()
        return lp.add(rows, violated_by=point)

    def _accept_or_cut(self, node: Node, point: Point) -> None:
        """Take an integral point as the node's best plan, or cut it off."""
        lp, cuts, deadline = self._lp, self._delay_cuts, self._deadline
        built = np.zeros(len(self.graph), dtype=np.bool_)
        built[lp.columns.link[point.columns[point.values > 0.5]]] = True
        router = Router(self.graph, built)
        failed, undecided = router.unserved(deadline)
        if not len(failed):
            if len(undecided):
                raise Interrupted
            self.offer(router.design.plan())
            node.bound = math.inf
        elif not lp.add(cuts.violated(lp.columns, point, deadline, failed), violated_by=point):
            row = cuts.no_good(lp.columns, point, built, int(failed[0]), deadline)
            if not lp.add([row], violated_by=point):
                raise Interrupted


def _nearest(columns: Columns) -> Flags:
    """Return each terminal's cheapest few columns to other terminals and to centres."""
    sites, arrays = columns.graph.sites, columns.arrays
    chosen = np.full(len(columns), len(columns) < 4 * len(sites))
    for site in sites.terminals:
        arcs = slice(arrays.first[site], arrays.first[site + 1])
        own = arrays.arc_column[arcs][~sites.is_relay[arrays.arc_head[arcs]]]
        count = PARAMS.nearest_columns + sites.path_count
        chosen[own[np.argsort(columns.cost[own])[:count]]] = True
    return chosen
