"""The methods `heuristic` and `exact`, which hand a plain instance to its own solvers.

For any other, those solve relaxations. Their bounds hold, and their plans are repaired and then
annealed by the search of this package. A small instance is finished by the model.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.problems.network.diverse import obstacles
from gridwright.problems.network.diverse.relaxation import Plain, joined, relaxations
from gridwright.problems.network.diverse.search import Demands, Search
from gridwright.problems.network.diverse.state import PARAMS
from gridwright.problems.network.exact import method as plain_exact
from gridwright.problems.network.graph import Sites
from gridwright.problems.network.heuristic import method as plain_heuristic
from gridwright.problems.network.links import built_by
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution
from gridwright.problems.network.size import flow_variables, is_diverse

Answer = Outcome[NetworkSolution]
Solver = Callable[[NetworkInstance, Run[NetworkSolution]], Answer]
# Past this many flow variables the model proves less than the relaxations do in the same time.
MODEL_UP_TO = 40_000


def heuristic(instance: NetworkInstance, run: Run[NetworkSolution]) -> Answer:
    if not is_diverse(instance):
        return _solve_plain(plain_heuristic.solve, instance, run)
    solver = _Solver(instance, run)
    return solver.open(min(run.deadline.seconds, PARAMS.longest_search)) or solver.outcome()


def exact(instance: NetworkInstance, run: Run[NetworkSolution]) -> Answer:
    if not is_diverse(instance):
        return _solve_plain(plain_exact.solve, instance, run)
    solver, deadline = _Solver(instance, run), run.deadline
    seconds = min(deadline.seconds, PARAMS.longest_search)
    if answer := solver.open(0.0 if run.start else min(seconds / 5, 2.0)):
        return answer
    best, small = solver.best, flow_variables(instance) <= MODEL_UP_TO
    solver.bound(deadline.part(seconds / (5 if small else 3)))
    if small and not best.closed:
        solver.improve(None, seconds / 10)
        start = best.plan() if best.plan else None
        from gridwright.problems.network import model  # Pyomo is slow to import.

        proof = model.solve(instance, replace(run, start=start, bound=best.tighten))
        if proof.proved or proof.infeasible:
            return proof
        solver.improve(proof.solution, 0.0)
    while not (best.closed or deadline.spent):
        solver.improve(None, min(seconds / 2, deadline.remaining))
    return solver.outcome()


def _solve_plain(solve: Solver, instance: NetworkInstance, run: Run[NetworkSolution]) -> Answer:
    if not any(link.id for link in instance.links or []):
        return solve(instance, run)
    plain = Plain(instance)

    def offer(plan: NetworkSolution | Callable[[], NetworkSolution]) -> None:
        run.offer(lambda: plain.restore(plan() if callable(plan) else plan))

    outcome = solve(plain.instance, replace(run, start=plain.links_of(run.start), offer=offer))
    return replace(outcome, solution=outcome.solution and plain.restore(outcome.solution))


class _Solver:
    def __init__(self, instance: NetworkInstance, run: Run[NetworkSolution]) -> None:
        self._instance, self._run = instance, run
        self._random, self._sites = np.random.default_rng(run.seed), Sites(instance)
        self._listed = None if instance.links is None else Demands(instance)
        self._no_plan: Answer | None = None
        self.best: plain_heuristic.Best = Incumbent(run, lambda plan: plan())

    @cached_property
    def _plain(self) -> Plain:
        return Plain(self._instance)

    def outcome(self) -> Answer:
        return self._no_plan or self.best.outcome()

    def open(self, seconds: float) -> Answer | None:
        """Run the heuristic with the effort of about `seconds`. Return any proof of no plan."""
        instance, deadline = self._instance, self._run.deadline
        self.best.tighten(0.0)
        if start := self._run.start:
            built = self._demands(start)
            self.best.offer(lambda: start, float(built.cost[built_by(start, built.links)].sum()))
        else:
            self.improve(None, 0.0)
        if self._no_plan or deadline.spent or not seconds:
            return self._no_plan
        relaxed = [next(relaxations(self._plain.instance))]
        if len(instance.targets()) > 1 and instance.max_delay is not None:
            relaxed.append(joined(self._plain.instance, instance.control_centres[0]))
        effort = PARAMS.plain_share * seconds / len(relaxed)
        for rank, plain in enumerate(relaxed):
            run: Run[NetworkSolution] = Run(deadline.part(share=0.4), self._run.seed)
            outcome = plain_heuristic.search(Sites(plain), run, effort)
            if not rank and outcome.bound:  # The second only steers the start.
                self.best.tighten(outcome.bound)
            if outcome.solution:
                self.improve(self._plain.restore(outcome.solution), effort / 2)
        self.improve(None, (1 - 1.5 * PARAMS.plain_share) * seconds)
        return self._no_plan

    def bound(self, deadline: Deadline) -> None:
        """Solve the relaxations by branch and cut, and repair their plans."""
        relaxed = list(relaxations(self._plain.instance))
        for rank, plain in enumerate(relaxed):
            if self.best.closed or deadline.spent:
                return
            share = deadline.part(share=1 / min(len(relaxed) - rank, 2))
            run: Run[NetworkSolution] = Run(
                share.until(lambda: self.best.closed), self._run.seed, bound=self.best.tighten
            )
            outcome = plain_exact.solve(plain, run)
            self.best.tighten(outcome.bound or 0.0)
            if outcome.solution:
                self.improve(self._plain.restore(outcome.solution), min(share.seconds / 10, 1.0))

    def improve(self, start: NetworkSolution | None, seconds: float) -> None:
        """Repair the links of `start`, or else take the best plan's, and anneal them."""
        best, deadline = self.best, self._run.deadline.until(lambda: self.best.closed)
        if self._no_plan or deadline.spent:
            return
        start = start or (best.plan() if best.plan else NetworkSolution(links=[]))
        demands = self._demands(start)
        built = np.array(built_by(start, demands.links), dtype=np.bool_)
        search = Search(demands, built, self._random)
        self._serve_failures(search, list(search.construct(deadline)))
        if not search.finish():
            return
        best.offer(*search.best())
        offered = search.status["best_cost"].item()
        for done in search.anneal(seconds, deadline.part(1.5 * seconds)) if seconds > 0 else ():
            if search.status["best_cost"] < offered:
                offered = search.status["best_cost"].item()
                best.offer(*search.best())
            self._run.progress("annealing", done)

    def _demands(self, plan: NetworkSolution) -> Demands:
        return self._listed or Demands(self._instance, self._sites.pairs(plan))

    def _serve_failures(self, search: Search, failed: list[int]) -> None:
        """Route by the model what the search could not, or prove that there is no plan."""
        deadline, demands, impossible = self._run.deadline, search.demands, []
        if (
            failed
            and not self.best.plan
            and (why := obstacles.plain_reasons(self._instance, deadline))
        ):
            self._no_plan = Outcome(infeasible=True, reasons=why)
            return
        for number in failed:
            site, target, _ = search.net.demand[number].tolist()
            outcome = obstacles.route_alone(demands, site, target, deadline)
            if outcome.solution:
                paths = outcome.solution.path_links[demands.sites.ids[site]]
                search.adopt(number, [[int(link or 0) for link in path] for path in paths])
            elif outcome.infeasible:
                impossible.append((site, target))
            elif deadline.spent:
                break
        if impossible:
            reasons = obstacles.risk_reasons(demands, impossible)
            reasons += ["Time ran out before every site was decided."] * deadline.spent
            self._no_plan = Outcome(infeasible=True, reasons=reasons)
