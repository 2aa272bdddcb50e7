"""Simulated annealing over the covering rows known so far. Violated forts join them on the way."""

import math
from itertools import chain, count

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Run
from gridwright.domains.observability.forts import LATE_REPAIRS
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.optim.annealing import cool
from gridwright.optim.scaling import common_step
from gridwright.problems.codesign.heuristic import moves
from gridwright.problems.codesign.heuristic.crossover import cross
from gridwright.problems.codesign.heuristic.params import PARAMS
from gridwright.problems.codesign.heuristic.state import ABSENT, new_state
from gridwright.problems.codesign.presolve.graph import Costs
from gridwright.problems.codesign.presolve.reduced import Plan, Reduced
from gridwright.problems.codesign.schema import CodesignSolution


class LocalSearch(Incumbent[Plan, CodesignSolution]):
    """The incumbent, and a current plan: at first `run.start`, or one built by shortest paths."""

    def __init__(self, reduced: Reduced, run: Run[CodesignSolution]) -> None:
        step = common_step(np.concatenate(reduced.costs))
        super().__init__(run, reduced.solution, step=step, offset=reduced.fixed_cost)
        self.reduced, self._pool = reduced, reduced.pool
        self._state = new_state(reduced.graph, reduced.terminals, np.random.default_rng(run.seed))
        self._cost_per_pmu = float(np.median(reduced.costs.pmu + reduced.costs.switch))
        self._dearest_first = np.argsort(-reduced.costs.pmu, kind="stable")
        if run.start is None:
            self._repair()
        else:
            self.round(*reduced.nodes_and_edges(run.start))
        self.tighten(0.0)

    @property
    def finished(self) -> bool:
        return self.closed or self.run.deadline.spent

    def round(self, pmus: Floats | Flags, edges: Floats | Flags) -> None:
        """Build a plan from a fractional one, with each cost lowered by the share that it uses.

        From a valid integer plan, the result costs no more than that plan.
        """
        reduced, switches = self.reduced, np.zeros(len(pmus))
        np.maximum.at(switches, reduced.graph.tail, np.repeat(edges, 2))
        shares = zip(reduced.costs, (edges, pmus, switches), strict=True)
        costs = Costs(*(cost * np.clip(1.0 - used, 0.0, 1.0) for cost, used in shares))
        self._state.bus["up"], self._state.bus["pmu"] = ABSENT, (pmus > 0.5) & self._pool.candidate
        self._complete(costs, 0.0, np.argsort(pmus, kind="stable"))
        self._repair()

    def anneal(self, work: float, hot: float, deadline: Deadline) -> None:
        """Cool the current plan from `hot`, and cross the result with the earlier incumbent."""
        if self.closed or deadline.spent:
            return
        reduced, pool, before = self.reduced, self._pool, self.plan
        step = int(np.clip(work / PARAMS.slices, *PARAMS.slice_work))
        done = count(step / work, step / work)
        # The last twentieth of the work only descends. It needs time, and so does the last repair.
        moving = deadline.part(share=0.88)
        cooling = cool(hot, PARAMS.cold, moving.part(share=0.92), lambda: next(done) / 0.95)
        for temperature, _ in chain(cooling, [(0.0, 1.0)] * math.ceil(0.05 * work / step)):
            if self.closed or moving.spent:
                break
            if len(self._state.load) != len(pool.rows):  # Forts were found since.
                self._complete(reduced.costs, self._cost_per_pmu, self._dearest_first)
            self._state.status["work"] = -step
            problem = reduced.graph, reduced.costs, pool.incidence
            moves.anneal(*problem, self._state, self._cost_per_pmu, temperature)
            if not pool.separate(self._pmus()):
                self._offer_current()
        if not self.closed and (after := self._repair()) and before and not deadline.spent:
            self.round(*cross(reduced, *sorted([before, after], key=lambda plan: plan.cost)))

    def _repair(self) -> Plan | None:
        """Make the current plan valid and offer it. Only the first plan may overrun the limit."""
        rounds = late = 0
        while rounds == 0 or self._pool.separate(self._pmus()):
            late += self.run.deadline.spent
            if late and self.plan is not None:
                return None
            if late > LATE_REPAIRS:
                self._state.bus["pmu"] = self._pool.flood(self._pmus())
            # Dropping PMUs can uncover new forts without end, so later rounds only add.
            order = self._dearest_first[: None if rounds < 3 else 0]
            self._complete(self.reduced.costs, self._cost_per_pmu, order)
            rounds += 1
        return self._offer_current()

    def _complete(self, costs: Costs, unit: float, order: Positions) -> None:
        self._state = self._state._replace(load=np.zeros(len(self._pool.rows), dtype=np.int64))
        moves.drop_redundant(self._pool.incidence, self._state, order[:0])  # Counts the loads.
        moves.complete(self.reduced.graph, costs, self._pool.incidence, self._state, unit, order)

    def _pmus(self) -> Flags:
        return np.asarray(self._state.bus["pmu"] > 0)

    def _offer_current(self) -> Plan:
        up = self._state.bus["up"]
        plan = self.reduced.plan(self._pmus(), up[up >= 0] >> 1)
        if self.offer(plan, plan.cost):
            self._cost_per_pmu = plan.cost / max(1, int((plan.pmus | self._pool.fixed).sum()))
        return plan
