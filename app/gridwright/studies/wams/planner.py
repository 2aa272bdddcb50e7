"""What every method of the study keeps, and the steps that it hands to the problems' solvers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.core.solving import solve
from gridwright.domains.grid_view import bus_flags
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags, Floats
from gridwright.problems.codesign.costs import pmu_costs
from gridwright.problems.codesign.family import FAMILY as CODESIGN
from gridwright.problems.codesign.schema import CodesignInstance
from gridwright.problems.network.family import FAMILY as NETWORK
from gridwright.problems.network.schema import NetworkSolution
from gridwright.problems.placement.family import FAMILY as PLACEMENT
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution
from gridwright.problems.schedule.family import FAMILY as SCHEDULE
from gridwright.problems.schedule.schema import ScheduleSolution
from gridwright.problems.schedule.workload import Workload, workload_of
from gridwright.studies.wams.hosts import Hosts, obstacles
from gridwright.studies.wams.parts import Corridors, part_of, schedule_instance
from gridwright.studies.wams.schema import WamsInstance, WamsSolution

# What scheduling and verifying the last plan take, for each bus.
CLOSING_SECONDS = 1e-4
CLOSED = 1e-7


@dataclass(frozen=True, eq=False)
class Plan:
    """PMUs that observe the grid, and a network that serves them."""

    pmus: Flags
    network: NetworkSolution
    links: Flags
    """By corridor."""
    joined: Flags
    """The buses with a switch."""
    cost: float


class Planner:
    """Holds the best plan and bound. A step's `seconds` set its effort, whatever time is left."""

    def __init__(self, instance: WamsInstance, run: Run[WamsSolution]) -> None:
        self.instance, self.run, self.grid = instance, run, instance.grid
        reserve = 0.03 * min(run.deadline.seconds, 60) + CLOSING_SECONDS * len(self.grid.buses)
        self.deadline = run.deadline.part(
            max(run.deadline.remaining - reserve, run.deadline.remaining / 2)
        )
        self.corridors, self.rules = Corridors(instance), Observability(instance, run.seed)
        self.hosts = Hosts.find(self.rules, self.corridors, self.deadline)
        self.pmu_cost = pmu_costs(instance)
        self.link_cost = self.corridors.cost + instance.costs.switch
        """A link brings about one switch with it."""
        self.bound = 0.0
        self.best: Plan | None = None
        if run.start is not None:
            pmus = bus_flags(self.grid, run.start.placement.pmus)
            self.best = self._plan(pmus, run.start.network)

    @property
    def proved(self) -> bool:
        return self.best is not None and self.bound >= self.best.cost * (1 - CLOSED)

    @property
    def finished(self) -> bool:
        return self.proved or self.deadline.spent

    def raise_bound(self, bound: float) -> None:
        """Take a bound on the plans that are cheaper than the best."""
        bound = min(bound, self.best.cost) if self.best else bound
        if self.bound < bound < np.inf:
            self.bound = bound
            self.run.bound(bound)

    def place(self, prices: Floats, seconds: float, method: str = "heuristic") -> Flags | None:
        """Return the PMUs that are cheapest at some prices, on buses that can be served."""
        placing = part_of(
            self.instance,
            PlacementInstance,
            forbidden=self.grid.bus_ids(~self.hosts.sure),
            bus_costs=dict(zip(self.grid.buses.id, prices.tolist(), strict=True)),
        )
        found = PLACEMENT.method(method).solve(placing, self._step(seconds)).solution
        return bus_flags(self.grid, found.pmus) if found else None

    def codesign(self, seconds: float, method: str = "heuristic") -> tuple[Flags, Flags] | None:
        """Return the PMUs and corridors of a cheap tree. Every plan holds one, hence a bound."""
        barred = self.grid.bus_ids(~self.hosts.possible)
        designing = part_of(self.instance, CodesignInstance, forbidden=barred)
        outcome = CODESIGN.method(method).solve(designing, self._step(seconds))
        self.raise_bound(outcome.bound or 0.0)
        if outcome.solution is None:
            return None
        branches, tree = self.grid.branches, np.zeros(len(self.link_cost), dtype=np.bool_)
        rows = self.grid.find_branches(outcome.solution.fibre, ())
        ends = self.grid.bus_ids(branches.from_bus[rows]), self.grid.bus_ids(branches.to_bus[rows])
        tree[[self.corridors.index[pair] for pair in zip(*ends, strict=True)]] = True
        return bus_flags(self.grid, outcome.solution.pmus), tree

    def route(
        self,
        pmus: Flags | None,
        cost: Floats,
        seconds: float,
        method: str = "heuristic",
        start: NetworkSolution | None = None,
    ) -> Plan | None:
        """Serve some PMUs with links that are cheap by `cost`, and keep the plan if it is best."""
        if pmus is None:
            return None
        routing = self.corridors.network_instance(self.grid.bus_ids(pmus), cost)
        network = NETWORK.method(method).solve(routing, self._step(seconds, start)).solution
        if network is None:
            return None
        plan = self._plan(pmus, network)
        if self.best is None or plan.cost < self.best.cost * (1 - 1e-12):
            self.best = plan
            self.run.offer(self._solution(plan))
        return plan

    def conclude(self, schedule_method: str) -> Outcome[WamsSolution]:
        """Schedule the best plan's PMUs."""
        if self.best is None:
            return Outcome(bound=self.bound or None)
        self.run.progress("scheduling", None)
        solution, settled = self._solution(self.best), True
        if pmus := solution.placement.pmus:
            scheduling, deadline = (
                schedule_instance(self.instance, pmus),
                self.run.deadline.part(share=0.5),
            )
            ordered = solve(
                SCHEDULE, scheduling, schedule_method, deadline, start=solution.schedule
            )
            solution, settled = (
                solution.model_copy(update={"schedule": ordered.solution}),
                ordered.settled,
            )
        bound = self.bound if self.proved else self.bound or None
        return Outcome(solution, bound, self.proved, tie_break_open=not settled)

    def _step(self, seconds: float, start: Any = None) -> Run[Any]:
        return Run(Deadline(seconds, lambda: self.deadline.spent), self.run.seed, start)

    def _plan(self, pmus: Flags, network: NetworkSolution) -> Plan:
        corridors, links = self.corridors, np.zeros(len(self.link_cost), dtype=np.bool_)
        links[[corridors.index[link.from_, link.to] for link in network.links]] = True
        joined = pmus | bus_flags(self.grid, [self.instance.control_centre])
        joined[corridors.one[links]] = joined[corridors.other[links]] = True
        cost = self.pmu_cost[pmus].sum() + corridors.cost[links].sum()
        return Plan(pmus, network, links, joined, cost + self.instance.costs.switch * joined.sum())

    def _solution(self, plan: Plan) -> WamsSolution:
        """Return a plan with its PMUs in their ranking, which meets every precedence."""
        pmus, order = self.grid.bus_ids(plan.pmus), []
        if pmus:
            work = workload_of(schedule_instance(self.instance, pmus), self.deadline)
            assert isinstance(work, Workload)
            order = work.ids
        return WamsSolution.model_construct(
            placement=PlacementSolution(pmus=pmus),
            network=plan.network,
            schedule=ScheduleSolution(order=order),
        )


def study(
    instance: WamsInstance,
    run: Run[WamsSolution],
    search: Callable[[Planner], None],
    schedule_method: str,
) -> Outcome[WamsSolution]:
    """Run a method's search, unless the instance has no plan."""
    run.progress("finding the buses that can be served", None)
    planner = Planner(instance, run)
    rules, corridors, hosts = planner.rules, planner.corridors, planner.hosts
    if reasons := obstacles(rules, corridors, hosts.possible, run.deadline):
        return Outcome(infeasible=True, reasons=reasons)
    if not planner.deadline.spent:
        search(planner)
    return planner.conclude(schedule_method)
