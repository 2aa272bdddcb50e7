"""The study's incumbent, and the subproblems that it hands to the problems' own solvers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.domains.grid_view import bus_flags
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags, Floats
from gridwright.optim.scaling import common_step
from gridwright.problems.codesign.costs import pmu_costs
from gridwright.problems.codesign.family import FAMILY as CODESIGN
from gridwright.problems.network.family import FAMILY as NETWORK
from gridwright.problems.network.schema import NetworkSolution
from gridwright.problems.placement.family import FAMILY as PLACEMENT
from gridwright.studies.wams.corridors import Corridors
from gridwright.studies.wams.hosts import Hosts
from gridwright.studies.wams.params import PARAMS
from gridwright.studies.wams.reasons import explain_infeasibility
from gridwright.studies.wams.scheduling import before_scheduling, in_ranked_order, scheduled
from gridwright.studies.wams.schema import WamsInstance, WamsSolution, part_of


class Plan(NamedTuple):
    """PMUs that observe the grid, and their network. Flags are by bus, corridor and site."""

    pmus: Flags
    network: NetworkSolution
    links: Flags
    switches: Flags
    cost: float


class Decomposition(Incumbent[Plan, WamsSolution]):
    """A subproblem's `seconds` set its effort, whatever time is left, so a seed gives one plan."""

    def __init__(self, instance: WamsInstance, run: Run[WamsSolution]) -> None:
        super().__init__(run, lambda plan: in_ranked_order(self.grid, plan.pmus, plan.network))
        self.instance, self.grid, self.deadline = instance, instance.grid, run.deadline
        self.corridors, self.observability = Corridors(instance), Observability(instance, run.seed)
        self.hosts = Hosts(self.observability, self.corridors, run.deadline)
        self.pmu_cost, switch = pmu_costs(instance), instance.costs.switch
        self.link_cost = self.corridors.cost + switch
        """A link brings about one switch with it."""
        prices = self.pmu_cost, self.corridors.cost, [switch, instance.costs.site]
        self.step = common_step(np.concatenate(prices))
        self.opening_cost = self.pmu_cost + instance.costs.site * ~self.observability.existing
        """What a PMU costs if it is the only new one in its substation."""
        wanted = PARAMS.step_seconds_per_bus * len(self.grid.buses)
        self.seconds = max(min(wanted, run.deadline.seconds / 10), 0.05)
        """The usual effort of a subproblem."""
        if run.start is not None:
            self.offer_plan(bus_flags(self.grid, run.start.placement.pmus), run.start.network)

    @property
    def finished(self) -> bool:
        return self.closed or self.deadline.spent

    def place(self, costs: Floats, seconds: float, method: str = "heuristic") -> Flags | None:
        """Return the PMUs that are cheapest at some costs, on buses that can be served."""
        by_bus = dict(zip(self.grid.buses.id, costs.tolist(), strict=True))
        barred = self.grid.bus_ids(~self.hosts.sure)
        placing = part_of(self.instance, PLACEMENT.instance, forbidden=barred, bus_costs=by_bus)
        found = PLACEMENT.method(method).solve(placing, self._subrun(seconds)).solution
        return bus_flags(self.grid, found.pmus) if found else None

    def codesign(self, seconds: float, method: str) -> tuple[Flags, Flags] | None:
        """Return the PMUs and corridors of a cheap tree. Every plan holds a tree, hence a bound."""
        barred = self.grid.bus_ids(~self.hosts.possible)
        designing = part_of(self.instance, CODESIGN.instance, forbidden=barred)
        outcome = CODESIGN.method(method).solve(designing, self._subrun(seconds))
        self.tighten(outcome.bound or 0.0)
        if outcome.solution is None:
            return None
        sites, tree = self.corridors.sites, np.zeros(len(self.link_cost), dtype=np.bool_)
        rows = self.grid.find_branches(outcome.solution.fibre, ())
        tree[[self.corridors.index[sites.ids[a], sites.ids[b]] for a, b in sites.ends[rows]]] = True
        return bus_flags(self.grid, outcome.solution.pmus), tree

    def route(
        self,
        pmus: Flags | None,
        costs: Floats,
        seconds: float,
        method: str = "heuristic",
        start: NetworkSolution | None = None,
    ) -> Plan | None:
        """Serve some PMUs with the links that are cheapest at some costs, and offer the plan."""
        if pmus is None:
            return None
        routing = self.corridors.network(pmus, costs)
        network = NETWORK.method(method).solve(routing, self._subrun(seconds, start)).solution
        return self.offer_plan(pmus, network) if network else None

    def _subrun(self, seconds: float, start: Any = None) -> Run[Any]:
        return Run(Deadline(seconds, lambda: self.deadline.spent), self.run.seed, start)

    def offer_plan(self, pmus: Flags, network: NetworkSolution) -> Plan:
        corridors, links = self.corridors, np.zeros(len(self.link_cost), dtype=np.bool_)
        links[[corridors.index[link.from_, link.to] for link in network.links]] = True
        switches, prices = corridors.sites.holding(pmus), self.instance.costs
        opened = corridors.sites.holding(pmus & ~self.observability.existing)
        switches[corridors.centres] = True
        switches[corridors.one[links]] = switches[corridors.other[links]] = True
        cost = self.pmu_cost[pmus].sum() + corridors.cost[links].sum()
        cost = float(cost + prices.switch * switches.sum() + prices.site * opened.sum())
        self.offer(plan := Plan(pmus, network, links, switches, cost), cost)
        if not cost or not (pmus.any() or links.any()):
            self.exhaust()
        return plan


def solve_with(
    search: Callable[[Decomposition], None], instance: WamsInstance, run: Run[Any], method: str
) -> Outcome[WamsSolution]:
    """Run a search, unless the instance has no plan, and schedule its PMUs by `method`."""
    run.progress("finding the buses that can be served", None)
    study = Decomposition(instance, before_scheduling(run))
    if reasons := explain_infeasibility(study.hosts, run.deadline):
        return Outcome(infeasible=True, reasons=reasons)
    if study.hosts.enough(nothing := np.zeros_like(study.hosts.sure)):
        study.offer_plan(nothing, NetworkSolution(links=[]))
    elif not study.deadline.spent:
        search(study)
    run.progress("scheduling", None)
    return scheduled(instance, study.outcome(), method, run.deadline)
