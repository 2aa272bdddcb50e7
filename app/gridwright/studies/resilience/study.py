"""Restores case after case, and keeps the best answer to each."""

import math
from collections import defaultdict
from functools import cache

import numpy as np

from gridwright.core.family import HEURISTIC
from gridwright.core.parts import spread
from gridwright.core.run import Outcome, Run
from gridwright.studies.resilience.cases import RESTORE, Question, bare
from gridwright.studies.resilience.family import needs_model
from gridwright.studies.resilience.params import PARAMS
from gridwright.studies.resilience.schema import (
    ResilienceCase,
    ResilienceInstance,
    ResilienceSolution,
)

LISTED = 10


class Study:
    """The cases of an instance. Each round tries some of them, in parts that any slot takes."""

    def __init__(self, instance: ResilienceInstance, run: Run[ResilienceSolution]) -> None:
        self._instance, self._run, self._events = instance, run, instance.events()
        self._by_model = bool(needs_model(instance))
        self.cases: dict[int, ResilienceCase] = {}
        self.deadline = run.deadline.until(
            lambda: run.deadline.remaining < PARAMS.summary_seconds * len(self.cases)
        )
        buses = len(instance.grid.buses)
        self.first_seconds = PARAMS.first_seconds + PARAMS.first_seconds_per_bus * buses
        if self._by_model:
            self.first_seconds *= PARAMS.model_factor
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
        self.attempt(HEURISTIC, new, "first plans", self.first_seconds)

    def forget_proofs(self) -> None:
        """Keep the plans alone, so that all that is proved comes from the rounds that follow."""
        for index, case in self.cases.items():
            self.cases[index] = plain = ResilienceCase.of(case.event, steps=case.steps)
            plain.limited_by = case.limited_by
            plain.status = "unknown" if case.steps is None else "feasible"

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
        return self.deadline.remaining * min(1.0, self._run.slots.count / max(waiting, 1))

    def attempt(
        self, method: str, indices: list[int], stage: str, seconds: float = math.inf
    ) -> None:
        """Run a round. Without `seconds`, each case gets an equal share of the time left."""
        run = self._run
        batch = int(min(PARAMS.part_seconds / seconds, len(indices) / PARAMS.least_parts))
        answers = spread(
            RESTORE,
            self._instance,
            [self._question(index, method) for index in indices],
            run,
            stage=stage,
            deadline=self.deadline,
            seconds=seconds,
            fair=math.isinf(seconds),
            batch=max(1, batch),
        )
        for position, answer in answers:
            index, case = indices[position], answer.case
            self.given[index] = answer.seconds
            self._warnings |= dict.fromkeys(answer.warnings)
            if case.status != "unknown" or not self.deadline.spent:
                self.cases[index] = case
            if case.steps is not None:
                run.offer(self._solution)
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

    def _question(self, index: int, method: str) -> Question:
        asked = self._events[index], method, self._run.seed, self._by_model
        best = self.cases.get(index)
        return Question(*asked, bare(best.steps), best.bound) if best else Question(*asked)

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
