"""The best verified plan and the best bound of a solve, and the status that they prove."""

import math
from typing import Any, Generic

from gridwright.core.claims import make_claims
from gridwright.core.deadline import Deadline
from gridwright.core.errors import SolverFault
from gridwright.core.family import Family, I, S
from gridwright.core.gap import ROUNDING, SOLVER_TOLERANCE, gap_closed
from gridwright.core.result import Result, Status, Verdict
from gridwright.core.run import Outcome


class Ledger(Generic[I, S]):
    """The only way into a `Result`: a plan that fails the verifier never gets in."""

    def __init__(self, family: Family[I, S], instance: I, warnings: list[str]) -> None:
        self._family = family
        self._instance = instance
        self._sign = -1.0 if family.maximises(instance) else 1.0
        self._verdict: Verdict[Any] | None = None
        self._judged: S | None = None
        self._bound: float | None = None
        self._outcome: Outcome[S] = Outcome()
        self.solution: S | None = None
        self.warnings = warnings

    def judge(
        self, solution: S, deadline: Deadline | None = None, *, wins_ties: bool = False
    ) -> Verdict[Any]:
        """Verify a plan, and keep it if it is valid and the best so far.

        A solver's plan carries its own witness, so its check ends and needs no deadline.
        """
        if solution is self._judged and self._verdict:
            return self._verdict
        verdict = self._family.verify(self._instance, solution, deadline or Deadline())
        if verdict.valid and self._improves(verdict, wins_ties):
            self.solution = self._family.annotate(self._instance, solution, verdict)
            self._verdict, self._judged = verdict, solution
        return verdict

    def add_bound(self, bound: float | None) -> None:
        if bound is None or not math.isfinite(bound):
            return
        if self._bound is None or self._sign * bound > self._sign * self._bound:
            self._bound = float(bound)

    def close(self, method: str, outcome: Outcome[S]) -> None:
        """Take a method's final answer."""
        if outcome.solution is not None:
            verdict = self.judge(outcome.solution, wins_ties=True)
            if not verdict.valid:
                why = verdict.objections()
                raise SolverFault(f"The plan of `{method}` failed verification: {why}")
        if outcome.infeasible and self.solution is not None:
            raise SolverFault(f"`{method}` claims that no plan exists, but one was verified")
        self.add_bound(outcome.bound)
        self._outcome = outcome

    def result(self, seconds: float, *, final: bool = False) -> Result[S]:
        """Return what is known now. Only a `final` result can be settled."""
        outcome, verdict, bound = self._outcome, self._verdict, self._bound
        objective = verdict.objective if verdict else None
        gap = None
        status: Status = "infeasible" if outcome.infeasible else "unknown"
        if outcome.infeasible:
            bound = None
        elif verdict and objective is not None:
            status = "feasible"
            if verdict.pending:
                bound = None
            elif bound is not None:
                if self._meets(objective, bound):
                    status, bound = "optimal", objective
                gap = abs(objective - bound) / max(abs(objective), 1e-9)
        settled = outcome.infeasible or (status == "optimal" and not outcome.tie_break_open)
        reasons = outcome.reasons if self.solution is None else []
        if final and status == "unknown" and not reasons:
            reasons = ["No plan was found, and none is ruled out. Try `exact`, or more time."]
        warnings = [*self.warnings, *outcome.warnings, *(verdict.warnings if verdict else ())]
        if verdict and verdict.pending:
            left = f"Cases not studied: {verdict.pending}. The objective covers only the others"
            warnings = [*warnings, f"{left}; give more time, or continue from this `start`"]
        claims = make_claims(
            self._family.goals(self._instance),
            status,
            bound,
            settled=final and settled,
            checked=verdict.checked if verdict else (),
            not_checked=verdict.not_checked if verdict else (),
            solution=self.solution,
        )
        return Result(
            status=status,
            objective=objective,
            bound=bound,
            gap=gap,
            seconds=seconds,
            solution=self.solution,
            reasons=reasons,
            warnings=warnings,
            settled=final and settled,
            claims=claims,
        )

    def _meets(self, objective: float, bound: float) -> bool:
        scale = max(abs(objective), abs(bound), 1.0)
        if self._sign * (bound - objective) > SOLVER_TOLERANCE * scale:
            raise SolverFault(f"A verified plan of {objective} is past the claimed bound {bound}")
        tolerance = SOLVER_TOLERANCE if self._outcome.proved else ROUNDING
        return gap_closed(objective, bound, maximise=self._sign < 0, tolerance=tolerance)

    def _improves(self, new: Verdict[Any], wins_ties: bool) -> bool:
        old = self._verdict
        if old is None or old.objective is None or new.objective is None:
            return old is None
        if new.pending != old.pending:
            return new.pending < old.pending
        if not math.isclose(new.objective, old.objective, rel_tol=ROUNDING):
            return self._sign * new.objective < self._sign * old.objective
        if math.isclose(new.tie_break, old.tie_break, rel_tol=1e-9):
            return wins_ties
        return new.tie_break < old.tie_break
