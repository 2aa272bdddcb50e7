"""Restores case after case, and keeps the best answer to each."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cache

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.family import HEURISTIC
from gridwright.core.run import Outcome, Run
from gridwright.core.solving import solve
from gridwright.problems.restoration.family import FAMILY as RESTORATION
from gridwright.studies.resilience.family import restoration_in
from gridwright.studies.resilience.params import PARAMS
from gridwright.studies.resilience.schema import (
    ResilienceCase,
    ResilienceInstance,
    ResilienceSolution,
    faults_of,
)
from gridwright.studies.resilience.workers import map_unordered, usable_cores

LISTED = 10

Attempt = tuple[int, str, float, ResilienceCase | None]
"""A case's position, a method, its seconds, and the best answer so far."""


class Study:
    """The cases of an instance. Each round tries some of them, on all the cores."""

    def __init__(self, instance: ResilienceInstance, run: Run[ResilienceSolution]) -> None:
        self._instance, self._run, self._events = instance, run, instance.events()
        self._restoration, self._cores = restoration_in(instance), usable_cores(run.slots.count)
        self.cases: dict[int, ResilienceCase] = {}
        self.deadline = run.deadline.until(
            lambda: run.deadline.remaining < PARAMS.summary_seconds * len(self.cases)
        )
        buses = len(instance.grid.buses)
        self.first_seconds = PARAMS.first_seconds + PARAMS.first_seconds_per_bus * buses
        self.given: dict[int, float] = defaultdict(float)
        """The seconds that each case was allowed at its last attempt."""
        self._warnings: dict[str, None] = {}
        earlier = defaultdict(list)
        for case in run.start.cases if run.start else ():
            earlier[case.event].append(case)
        for index, event in enumerate(self._events):
            if earlier.get(event):
                self.cases[index] = earlier[event].pop()

    def first_plans(self) -> None:
        """Give every case that lacks one a plan, so that none waits for a hard one."""
        # In the grid's own order, a study that ends early would hold only faults near its source.
        order = np.random.default_rng(self._run.seed).permutation(len(self._events)).tolist()
        new = [index for index in order if index not in self.cases]
        self.attempt(HEURISTIC, new, lambda _: self.first_seconds, "first plans")

    def forget_proofs(self) -> None:
        """Keep the plans alone, so that all that is proved comes from the rounds that follow."""
        for index, case in self.cases.items():
            self.cases[index] = bare = ResilienceCase.of(case.event, steps=case.steps)
            bare.limited_by = case.limited_by
            bare.status = "unknown" if case.steps is None else "feasible"

    def unsettled(self, *, load_only: bool = False) -> list[int]:
        """Return the cases with something left to prove: the load, or else the tie-break."""
        return [
            index
            for index, case in sorted(self.cases.items())
            if case.status in ("feasible", "unknown")
            or (case.status == "optimal" and not case.operations_optimal and not load_only)
        ]

    def fair_share(self, waiting: int) -> float:
        """Return the seconds that each of so many cases can have of what is left."""
        return self.deadline.remaining * min(1.0, self._cores / max(waiting, 1))

    def attempt(
        self, method: str, indices: list[int], allowance: Callable[[int], float], stage: str
    ) -> None:
        """Run a round. `allowance` gives a case's seconds from how many are waiting, with it."""
        if not indices or self.deadline.spent:
            return
        run, count = self._run, len(indices)

        def attempts() -> Iterator[Attempt]:
            for position, index in enumerate(indices):
                # Ending a little early lets the answer get back before the workers are stopped.
                self.given[index] = min(allowance(count - position), 0.95 * self.deadline.remaining)
                yield index, method, self.given[index], self.cases.get(index)

        run.progress(stage, 0.0)
        _load_solver(method)
        cores = min(self._cores, count)
        with closing(map_unordered(self._restore, attempts(), cores, self.deadline)) as answers:
            for done, (index, case, warnings) in enumerate(answers, 1):
                self._warnings |= dict.fromkeys(warnings)
                if cores > 1 and case.steps is not None:
                    # This process's verifier sees each plan as it comes, so no backlog builds up.
                    restoration = self._instance.after(case.faults, case.scenario)
                    self._restoration.verify(restoration, case.plan(self._instance), Deadline())
                if case.status != "unknown" or not self.deadline.spent:
                    self.cases[index] = case
                if case.steps is not None:
                    run.offer(self._solution)
                if done == count or done % (count // 1000 + 1) == 0:
                    run.progress(f"{stage}: {done} of {count} cases", done / count)
        if method != HEURISTIC:
            run.bound(self._bound())

    def outcome(self) -> Outcome[ResilienceSolution]:
        cases, total = list(self.cases.values()), len(self._events)
        warnings = list(self._warnings)[:LISTED]
        if all(case.steps is None for case in cases):
            infeasible = sum(case.status == "infeasible" for case in cases) == total
            reasons = list(dict.fromkeys(text for case in cases for text in case.reasons))
            return Outcome(infeasible=infeasible, reasons=reasons[:LISTED], warnings=warnings)
        if any(case.status == "infeasible" for case in cases):
            warnings += ["Some cases have no plan within the limits, and count as serving nothing"]
        return Outcome(
            self._solution(),
            self._bound(),
            proved=len(cases) == total and not self.unsettled(load_only=True),
            tie_break_open=bool(self.unsettled()),
            warnings=warnings,
        )

    def _restore(
        self, attempt: Attempt, give_up: Callable[[], bool]
    ) -> tuple[int, ResilienceCase, list[str]]:
        """Solve one case. It gets its steps and what is proved; the verifier adds the figures."""
        instance, (index, method, seconds, best) = self._instance, attempt
        event = self._events[index]
        result = solve(
            self._restoration,
            instance.after(faults_of(event), event[2]),
            method,
            Deadline(seconds, give_up),
            seed=self._run.seed,
            start=best.plan(instance) if best and best.steps is not None else None,
            known_bound=best.bound if best else None,
        )
        case = ResilienceCase.of(event, status=result.status, bound=result.bound)
        case.reasons = result.reasons
        if result.solution is not None and result.solution.steps is None:
            case.status, case.reasons = "unknown", ["No safe order of the steps was found."]
        elif result.solution is not None:
            case.steps, case.operations_optimal = result.solution.steps, result.settled
            case.limited_by = result.solution.limited_by
        return index, case, result.warnings

    def _solution(self) -> ResilienceSolution:
        solution = ResilienceSolution.model_construct(cases=list(self.cases.values()))
        solution._from_solver = True
        return solution

    def _bound(self) -> float:
        """Return the mean of the cases' bounds; a case without one might serve everything."""
        whole = cache(self._instance.total_value)
        most = [whole(scenario) for _, _, scenario in self._events]
        for index, case in self.cases.items():
            if case.status == "infeasible" or case.bound is not None:
                most[index] = case.bound or 0.0
        return self._instance.mean_fraction(most, self._events)


@cache
def _load_solver(method: str) -> None:
    """Solve a small case here, so that no case's time, and no fork's, goes on imports."""
    solve(RESTORATION, RESTORATION.instance.model_validate(RESTORATION.examples[0]), method)
