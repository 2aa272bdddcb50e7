"""Solves an assignment problem: presolve, split, and HiGHS on windows and on whole components.

Components share nothing that is still to be paid for, so their costs and their bounds add up.
"""

import heapq
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Run
from gridwright.domains.observability.cover.closing import GapClosing
from gridwright.domains.observability.cover.decomposition import CoverSolver
from gridwright.domains.observability.covering import FULL, CoveringRows
from gridwright.problems.placement.devices.assignment import Assignment, Problem
from gridwright.problems.placement.devices.params import PARAMS
from gridwright.problems.placement.devices.presolve import Presolve
from gridwright.problems.placement.devices.program import AssignmentProgram


class _Part(Incumbent[Assignment, Assignment]):
    """A component, or a few tiny ones, with its best assignment and bound."""

    plan: Assignment

    def __init__(self, problem: Problem, step: float, sites: set[int]) -> None:
        super().__init__(Run(), dict, step=step)
        self.problem, self.size, self.bound, self.tie = problem, len(problem.providers), 0.0, 0.0
        self.take(_greedy(problem, sites))

    def take(self, plan: Assignment) -> None:
        """Keep a plan that is no worse, so that the search drifts among equal ones."""
        self.offer(plan, self.problem.cost(plan), self.tie - 1)


class AssignmentSearch:
    """Improves a plan and a bound, and calls `report` with itself as they change."""

    def __init__(
        self,
        problem: Problem,
        step: float,
        run: Run[None],
        report: Callable[["AssignmentSearch"], None],
    ) -> None:
        """Costs are multiples of `step`, or it is 0."""
        self._step, self._run, self._report = step, run, report
        self._random, self._work = random.Random(run.seed), 0
        self._presolve = Presolve(problem, run.deadline)
        core = self._presolve.core
        sites, self._least_for_sites = _cover_sites(core, step, run, core.device_cost)
        self._parts = [_Part(part, step, sites) for part in _batches(core)]
        report(self)

    @property
    def value(self) -> float:
        return self._presolve.paid + sum(part.value for part in self._parts)

    @property
    def bound(self) -> float:
        parts = sum(part.value if part.closed else part.bound for part in self._parts)
        return self._presolve.paid + max(parts, self._least_for_sites)

    @property
    def closed(self) -> bool:
        return all(part.closed for part in self._parts)

    def snapshot(self) -> Callable[[], Assignment]:
        """Return a function that writes out the present plan, later and on any thread."""
        plans = [part.plan for part in self._parts]
        return lambda: self._presolve.restore({b: h for plan in plans for b, h in plan.items()})

    def improve(self, seconds: float = math.inf) -> None:
        """Go on until the plan is proved, or the work of `seconds` is done."""
        deadline = self._run.deadline.until(lambda: self._work > seconds * PARAMS.buses_per_second)
        for part in self._parts:
            if part.size <= PARAMS.small_buses and not deadline.spent:
                self._solve(part, self._run.deadline, PARAMS.window_nodes)
        if math.isfinite(seconds):
            self._search(deadline)
            for part in self._open(deadline):  # Windows give no bound.
                if PARAMS.small_buses < part.size <= max(PARAMS.window_buses):
                    self._solve(part, deadline, PARAMS.window_nodes)
            return
        self._search(deadline.part(share=PARAMS.search_share))
        self._run.progress("branching", None)
        while parts := [part for part in self._open(deadline) if part.size <= PARAMS.whole_buses]:
            for at, part in enumerate(parts):
                share = part.size / sum(later.size for later in parts[at:])
                self._solve(part, deadline.part(share=min(1.0, 3 * share)))
        while self._open(deadline) and math.isfinite(deadline.seconds):
            self._search(deadline)

    def _open(self, deadline: Deadline) -> list[_Part]:
        return [] if deadline.spent else [part for part in self._parts if not part.closed]

    def _solve(self, part: _Part, deadline: Deadline, nodes: int | None = None) -> None:
        def on_plan(plan: Assignment) -> None:
            part.take(plan)
            self._report(self)

        def on_bound(bound: float) -> None:
            before = part.bound
            part.tighten(bound)
            if part.bound > before and not nodes:
                self._report(self)

        problem, program = part.problem, AssignmentProgram(part.problem)
        if not nodes:  # The cover solver is far better than HiGHS at proving what sites must cost.
            run = Run[None](deadline, self._run.seed)
            for sites in _site_groups(problem):
                program.require_sites(*_least_paid(sites, self._step, run))
        if program.solve(deadline, part.plan, nodes, on_bound, part.take if nodes else on_plan):
            part.exhaust()
        self._work += part.size
        self._report(self)

    def _search(self, deadline: Deadline) -> None:
        """Large neighbourhood search, with ever larger windows."""
        for size in PARAMS.window_buses:
            parts = [part for part in self._open(deadline) if part.size > 1.5 * size]
            while parts and not deadline.spent:
                parts = [part for part in parts if self._sweep(part, size, deadline)]

    def _sweep(self, part: _Part, size: int, deadline: Deadline) -> bool:
        """Solve windows until each bus has been in one, and say whether the plan gained."""
        problem, before, reach = part.problem, part.value, part.problem.reach()
        seeds, visited = self._random.sample(list(problem.providers), part.size), set[int]()
        for seed in seeds:
            if deadline.spent:
                break
            if seed in visited:
                continue
            freed = _window(problem, reach, part.plan, seed, size)
            visited.update(freed)
            window = Presolve(problem.without(part.plan, freed), deadline)
            found: list[Assignment] = [] if window.core.providers else [{}]
            if not found:
                program = AssignmentProgram(window.core)
                program.solve(self._run.deadline, None, PARAMS.window_nodes, on_plan=found.append)
            self._work += size
            if found:
                plan = part.plan | window.restore(found[-1])
                part.take(plan | {host: host for host in plan.values() if host in plan})
                self._report(self)
        return part.value < before


def _window(
    problem: Problem, reach: dict[int, set[int]], plan: Assignment, seed: int, size: int
) -> list[int]:
    """Return about `size` buses near `seed`: all that some substations provide for."""
    served = defaultdict(list)
    for bus, host in plan.items():
        served[problem.site[host]].append(bus)
    freed, pending, met = list[int](), [seed], {seed}
    for bus in pending:
        if len(freed) >= size:
            break
        mates = served.pop(problem.site[plan[bus]], [])
        freed += mates
        near = {other for host in problem.providers[bus] for other in reach[host]}.union(mates)
        pending += near - met
        met |= near
    return freed


def _batches(problem: Problem) -> Iterator[Problem]:
    batch: dict[int, set[int]] = {}
    for component in problem.components():
        if batch and len(batch) + len(component.providers) > PARAMS.batch_buses:
            yield problem.part(batch)
            batch = {}
        batch |= component.providers
    if batch:
        yield problem.part(batch)


def _site_rows(problem: Problem) -> Problem:
    """Return the problem of the buses that need a substation opened."""
    needy = problem.providers.items()
    return problem.part({bus: hosts for bus, hosts in needy if all(map(problem.entry_cost, hosts))})


def _site_groups(problem: Problem) -> list[Problem]:
    return [part for part in _site_rows(problem).components() if len(part.providers) > 2]


def _least_paid(problem: Problem, step: float, run: Run[None]) -> tuple[list[int], float]:
    sites = sorted({problem.site[host] for host in problem.reach()})
    return sites, _cover_sites(problem, step, run, 0.0)[1] * (1 - 1e-9 * (not step))


def _cover_sites(
    problem: Problem, step: float, run: Run[None], extra: float
) -> tuple[set[int], float]:
    """Return substations that suffice, and a bound on their cost if each costs `extra` more."""
    needs = [{problem.site[h] for h in hosts} for hosts in _site_rows(problem).providers.values()]
    if not needs:
        return set(), 0.0
    sites = np.array(sorted(set[int]().union(*needs)))
    column = {site: at for at, site in enumerate(sites.tolist())}
    rows = CoveringRows.of([{column[s]: FULL for s in sorted(need)} for need in needs], len(sites))
    cost, none = (
        np.array([problem.site_cost[s] + extra for s in column]),
        np.zeros(len(sites), bool),
    )
    unit = float(np.gcd.reduce(cost.astype(np.int64))) if step else 1.0
    solver = CoverSolver(cost / unit, step, none, np.bincount(rows.columns), run.seed)
    cover = solver.split(rows, none, run.deadline)
    limit = solver.work + PARAMS.site_work
    closing = GapClosing(
        solver, cover, lambda: None, run.deadline.until(lambda: solver.work + closing.work > limit)
    )
    closing.cut(0, PARAMS.site_work, run.deadline)
    closing.branch(with_highs=False)
    return set(sites[cover.chosen].tolist()), unit * cover.bound


def _greedy(problem: Problem, sites: set[int]) -> Assignment:
    """Fill one device after another, in open substations and `sites`, the fullest first."""
    reach = {
        host: buses
        for host, buses in problem.reach().items()
        if problem.site[host] in sites or not problem.entry_cost(host)
    }
    choices = {bus: len(hosts & reach.keys()) for bus, hosts in problem.providers.items()}
    plan, spare = Assignment(), dict(problem.spare)

    def offer(host: int) -> tuple[tuple[bool, float], list[int]]:
        """Buses with few choices go first, and count for more."""
        left = sorted(
            (b for b in reach[host] if b not in plan and b != host), key=choices.__getitem__
        )
        taken = left[: spare.get(host) or problem.channels] + [host] * (
            host in reach[host] and host not in plan
        )
        return (host not in spare, -sum(1 / choices[bus] for bus in taken)), taken

    heap = [(offer(host)[0], host) for host in reach]
    heapq.heapify(heap)
    while heap:
        old, host = heapq.heappop(heap)
        rank, taken = offer(host)
        if taken and rank <= old:
            plan |= dict.fromkeys(taken, host)
            spare.pop(host, None)
        if taken:
            heapq.heappush(heap, (rank, host))
    return plan | {host: host for host in plan.values() if host in plan}
