"""What the three methods share: restore the grid as it is, and then each promising choice."""

import math

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.family import EXACT, HEURISTIC, MILP, Lazy
from gridwright.core.gap import SOLVER_TOLERANCE, gap_closed
from gridwright.core.notices import important
from gridwright.core.run import Outcome, Run
from gridwright.studies.reliability.invest.choices import pruned, searched
from gridwright.studies.reliability.invest.program import Program
from gridwright.studies.reliability.invest.ranking import Ranking
from gridwright.studies.reliability.params import PARAMS
from gridwright.studies.reliability.schema import Choice, ReliabilityInstance, ReliabilitySolution
from gridwright.studies.reliability.study import Study

Answer = Outcome[ReliabilitySolution]
# Pyomo is slow to import, and only a large choice needs it.
_BEST_UNSTUDIED = Lazy("gridwright.studies.reliability.model:best_unstudied")
NOT_CHOSEN = important(
    "No purchase was weighed, for want of time or room. Give more time, or fewer candidates"
)


def heuristic(instance: ReliabilityInstance, run: Run[ReliabilitySolution]) -> Answer:
    return study_by(HEURISTIC, instance, run)


def exact(instance: ReliabilityInstance, run: Run[ReliabilitySolution]) -> Answer:
    return study_by(EXACT, instance, run)


def study_by(method: str, instance: ReliabilityInstance, run: Run[ReliabilitySolution]) -> Answer:
    study = Study(instance, run, method)
    study.first_plans(())
    if not (
        instance.invest and any(c.cost <= instance.invest.allowance for c in instance.candidates())
    ):
        run.bound(study.bound(()))
        study.improve([()], run.deadline)
        return study.outcome(study.bound(()))
    run.progress("weighing the candidates", None)
    if (program := Program.of(instance, run.deadline.part(share=PARAMS.program_share))) is None:
        study.improve([()], run.deadline)
        return study.outcome(None, [NOT_CHOSEN])
    return study.outcome(_Investing(study, program).search())


class _Investing:
    """Studies choices in the order of their bounds, until no other can be better than the best."""

    def __init__(self, study: Study, program: Program) -> None:
        self._study, self._program, self._deadline = study, program, study.run.deadline
        self._studied: list[Choice] = [()]
        self._floor = program.floor()
        """The program's bound on every choice that has not been studied."""

    def search(self) -> float:
        """Return the bound on every choice."""
        study, deadline = self._study, self._deadline
        if study.run.start:
            self._restore(tuple(sorted(study.run.start.chosen)))
        ranking = Ranking(self._program)
        if study.method != MILP:
            self._by_ranking(ranking, deadline.part(share=0.5), quick=True)
        if not self._done():
            self._by_local_search()
        if not self._done():
            # Until the best choice's true value is known, it rules few others out.
            study.improve([study.best], deadline.part(share=PARAMS.proving_share))
        if study.method == MILP or (
            study.method == EXACT
            and not self._by_ranking(ranking, deadline.part(share=PARAMS.program_share))
        ):
            self._by_model()
        rivals = [chosen for chosen in self._studied if not self._beaten(self._bound_of(chosen))]
        study.improve([study.best, *rivals], deadline.part(share=0.8))
        study.improve([(), study.best], deadline)
        return self._bound()

    def _by_ranking(self, ranking: Ranking, deadline: Deadline, *, quick: bool = False) -> bool:
        """Restore the choices from the best on, and say whether the search got as far as one."""
        listed, nodes = 0, PARAMS.quick_nodes if quick else math.inf
        while not self._done() and not (quick and listed >= PARAMS.heuristic_choices):
            value = self._study.value(self._study.best) * (1 - SOLVER_TOLERANCE / 4)
            chosen = ranking.next(deadline, value - self._study.cost_of_limits(), nodes)
            if chosen is not None:
                self._restore(chosen)
            self._floor = max(self._floor, ranking.floor)
            if chosen is None:
                break
            listed += 1
        return listed > 0

    def _by_local_search(self) -> None:
        """Where limits undo a choice, search again without the candidate that it counts on most."""
        program, study = self._program, self._study
        allowed = np.ones(len(program.ids), dtype=np.bool_)
        for _ in range(PARAMS.heuristic_choices):
            if self._deadline.spent:
                break
            bought = searched(program, self._deadline.part(share=0.25), allowed)
            hoped = program.values(bought) + study.cost_of_limits()
            if self._beaten(hoped) or not bought.any():
                break
            self._restore(program.choice(bought))
            if self._beaten(hoped):
                break
            allowed[np.argmax(program.losses(bought))] = False

    def _by_model(self) -> None:
        program = self._program
        while not self._done():
            self._study.run.progress("choosing", None)
            allowed = self._deadline.part(share=PARAMS.program_share)
            found = _BEST_UNSTUDIED(program, self._studied, None, allowed)
            if found.infeasible or found.bound is not None:
                self._floor = math.inf if found.infeasible else max(self._floor, found.bound)
            if found.solution is None or self._done():
                break
            lean = program.choice(pruned(program, program.flags(found.solution), allowed))
            self._restore(found.solution if lean in self._studied else lean)
            if not found.proved:
                break

    def _restore(self, chosen: Choice) -> None:
        if chosen not in self._studied:
            self._studied.append(chosen)
            self._study.first_plans(chosen)
            self._study.run.bound(self._bound())

    def _done(self) -> bool:
        return self._deadline.spent or self._beaten(self._floor + self._study.cost_of_limits())

    def _beaten(self, bound: float) -> bool:
        value = self._study.value(self._study.best)
        return math.isfinite(value) and gap_closed(value, bound, tolerance=SOLVER_TOLERANCE / 2)

    def _bound_of(self, chosen: Choice) -> float:
        hoped = self._program.values(self._program.flags(chosen)) + self._study.cost_of_limits()
        return max(float(hoped), self._study.bound(chosen))

    def _bound(self) -> float:
        unstudied = self._floor + self._study.cost_of_limits()
        return max(0.0, min(unstudied, *map(self._bound_of, self._studied)))
