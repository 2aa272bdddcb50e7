"""Restores case after case, and keeps the best answer to each."""

import random
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cache

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.core.solving import solve
from gridwright.problems.restoration.family import FAMILY as RESTORATION
from gridwright.studies.resilience.cases import event_of, faults_of
from gridwright.studies.resilience.schema import (
    ResilienceCase,
    ResilienceInstance,
    ResilienceSolution,
)
from gridwright.studies.resilience.verify import (
    Checked,
    describe_case,
    fraction,
    plan_of,
    restoration_of,
)
from gridwright.studies.resilience.workers import map_unordered, usable_cores

# A first look at a case gets this long, which is all that most cases need.
GLANCE_SECONDS = 0.05
GLANCE_SECONDS_PER_BUS = 3e-5
# Summing up takes about this long, and counts against the limit.
CLOSING_SECONDS = 0.02
CLOSING_SECONDS_PER_CASE = 1e-4
REPORT_PAUSE_SECONDS = 0.1
LISTED = 10
UNPROVED = {"status": "feasible", "bound": None, "operations_optimal": False}


@dataclass(frozen=True)
class Attempt:
    """One run of a method on one case."""

    index: int
    method: str
    seconds: float
    best: ResilienceCase | None


class Study:
    """The cases of an instance. Each round tries some of them, on all the cores."""

    def __init__(self, instance: ResilienceInstance, run: Run[ResilienceSolution]) -> None:
        self._instance, self._run = instance, run
        self._checked = Checked.of(instance, run.start)
        self._events = self._checked.events
        self._cores = usable_cores(run.cores)
        reserve = CLOSING_SECONDS + CLOSING_SECONDS_PER_CASE * len(self._events)
        self.deadline = run.deadline.part(
            max(run.deadline.remaining - reserve, run.deadline.remaining * 0.9)
        )
        self.glance_seconds = GLANCE_SECONDS + GLANCE_SECONDS_PER_BUS * len(instance.grid.buses)
        self.cases: dict[int, ResilienceCase] = {}
        self.given: dict[int, float] = defaultdict(float)
        """The seconds that each case was allowed at its last attempt."""
        self._warnings: dict[str, None] = {}
        self._next_report = 0.0
        earlier = defaultdict(list)
        for case in run.start.cases if run.start else ():
            earlier[event_of(case.faults)].append(case)
        for index, event in enumerate(self._events):
            if earlier.get(event):
                self.cases[index] = earlier[event].pop()

    def glance(self) -> None:
        """Give every case that lacks one a first plan, so that none waits for a hard one."""
        new = [index for index in range(len(self._events)) if index not in self.cases]
        # In the grid's own order, a study that ends early would hold only faults near its source.
        random.Random(self._run.seed).shuffle(new)
        self.attempt("heuristic", new, lambda _: self.glance_seconds, "first plans")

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

        def attempts() -> Iterator[Attempt]:
            for position, index in enumerate(indices):
                # Ending a little early lets the answer get back before the workers are stopped.
                seconds = min(allowance(len(indices) - position), 0.95 * self.deadline.remaining)
                self.given[index] = seconds
                yield Attempt(index, method, seconds, self.cases.get(index))

        self._run.progress(stage, 0.0)
        _load_solver(method)
        cores = min(self._cores, len(indices))
        with closing(map_unordered(self._restore, attempts(), cores, self.deadline)) as answers:
            for done, (index, case, warnings) in enumerate(answers, 1):
                if case.status != "unknown" or not self.deadline.spent:
                    self._keep(index, case)
                self._warnings |= dict.fromkeys(warnings)
                if done == len(indices) or time.monotonic() >= self._next_report:
                    self._report(f"{stage}: {done} of {len(indices)} cases", done / len(indices))

    def outcome(self) -> Outcome[ResilienceSolution]:
        cases, total = list(self.cases.values()), len(self._events)
        warnings = list(self._warnings)[:LISTED]
        if all(case.steps is None for case in cases):
            infeasible = sum(case.status == "infeasible" for case in cases) == total
            reasons = list(dict.fromkeys(text for case in cases for text in case.reasons))
            return Outcome(infeasible=infeasible, reasons=reasons[:LISTED], warnings=warnings)
        if any(case.status == "infeasible" for case in cases):
            warnings.append(
                "Some cases have no plan within the limits, and count as serving nothing"
            )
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
        """Solve one case. Its figures are those that the restoration's verifier gives."""
        instance, best = self._instance, attempt.best
        case = ResilienceCase(faults=faults_of(self._events[attempt.index]))
        result = solve(
            RESTORATION,
            instance.after(case.faults),
            attempt.method,
            Deadline(attempt.seconds, give_up),
            seed=self._run.seed,
            start=restoration_of(instance, best) if best and best.steps is not None else None,
            known_bound=best.bound if best else None,
        )
        if result.solution is not None:
            case = describe_case(instance, case, result.solution, result.objective)
        case.status, case.bound, case.reasons = result.status, result.bound, result.reasons
        case.operations_optimal = result.settled and result.solution is not None
        return attempt.index, case, result.warnings

    def _keep(self, index: int, case: ResilienceCase) -> None:
        self.cases[index] = case
        bare = case.model_copy(update=UNPROVED)
        self._checked.passed[plan_of(case)] = (
            ResilienceCase(faults=case.faults) if case.steps is None else bare
        )

    def _report(self, stage: str, done: float) -> None:
        began = time.monotonic()
        self._run.progress(stage, done)
        if any(case.steps is not None for case in self.cases.values()):
            self._run.offer(self._solution())
            self._run.bound(self._bound())
        self._next_report = began + max(REPORT_PAUSE_SECONDS, 20 * (time.monotonic() - began))

    def _solution(self) -> ResilienceSolution:
        solution = ResilienceSolution.model_construct(cases=list(self.cases.values()))
        solution._checked, solution._from_solver = self._checked, True
        return solution

    def _bound(self) -> float:
        """Return the mean of the cases' bounds; a case without one might serve everything."""
        instance = self._instance
        most = [float((instance.loads() * instance.grid.buses.priority).sum())] * len(self._events)
        for index, case in self.cases.items():
            if case.status == "infeasible" or case.bound is not None:
                most[index] = case.bound or 0.0
        return fraction(instance, most)


@cache
def _load_solver(method: str) -> None:
    """Solve a small case here, so that no case's time, and no fork's, goes on imports."""
    solve(RESTORATION, RESTORATION.instance.model_validate(RESTORATION.examples[0]), method)
