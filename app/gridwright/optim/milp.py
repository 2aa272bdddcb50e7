"""The method `milp`: solves a problem's Pyomo model in HiGHS, from the best known plan."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException

from gridwright.core.deadline import Deadline
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.optim.highs import Floats, Solved
from gridwright.optim.pyomo_bridge import Bridge, Row, as_row
from gridwright.optim.row_generation import cut_relaxation, solve_with_lazy_rows
from gridwright.optim.scaling import SCALED_TOTAL, Scale, scale_for

S = TypeVar("S")

NO_PLAN = "No plan meets every rule of this instance. Relax an option."


@dataclass(frozen=True)
class Params:
    """How `milp` shares out its time, and what it trusts HiGHS with."""

    start_share: float = 0.2
    """Of the time, for completing the start. More helps a model with many auxiliary integers."""
    cutting_share: float = 0.4
    """Of the time, for cutting the relaxation. More gives HiGHS a better bound to begin with."""
    rescale_ratio: float = 100.0
    """A plan this many times cheaper than the scale was made for is proved again in finer units."""
    largest_cost: float = 1e15
    """No scaled cost is larger. More proves plans of more varied costs, but strains HiGHS."""
    feasibility: float = 1e-8
    """HiGHS's tolerance on rows and integers. Less is slower; more lets a limit be overstepped."""


PARAMS = Params()


@dataclass(frozen=True)
class Formulation(Generic[S]):
    """A problem's Pyomo model, and its ties to the problem's plans."""

    model: Any
    """Has one linear objective, in the user's units."""
    read: Callable[[], S]
    """Returns the plan that the variables' values describe."""
    values_of: Callable[[S], Iterable[tuple[Any, float]]]
    """Gives a plan as variables with their values. HiGHS completes those that are left out."""
    lazy_rows: Callable[[], Iterable[Any]] = tuple
    """Yields rows of the model that are too many to list, and that the integer values violate.

    If it yields none, the values are a valid plan. A row may bring new variables, free of cost.
    """
    cuts: Callable[[], Iterable[Any]] | None = None
    """Yields valid rows that fractional values violate. It only speeds the proof up."""
    tie_break: Any = None
    """A linear expression to minimise among the plans with the best objective."""


def as_constraint(relation: Any) -> Any:
    """Let a constraint's rule return a row without variables, which Pyomo would refuse.

    A sum over nothing is a number, so comparing it gives `True` or `False`.
    """
    if isinstance(relation, bool | np.bool_):
        return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible
    return relation


def solve_model(formulation: Formulation[S], run: Run[S]) -> Outcome[S]:
    """Return the model's best plan and bound, then the best of its ties."""
    if run.deadline.spent:
        return Outcome()
    try:
        bridge = Bridge(formulation.model, mip_feasibility_tolerance=PARAMS.feasibility)
    except InfeasibleConstraintException:
        return Outcome(infeasible=True, reasons=[NO_PLAN])
    objective = next(formulation.model.component_data_objects(pyo.Objective, active=True))
    search = Search(formulation, bridge, run, objective.expr, int(objective.sense))
    outcome = search.solve()
    if formulation.tie_break is None or outcome.solution is None:
        return outcome
    if not outcome.proved:
        return replace(outcome, tie_break_open=True)
    search.hold_objective()
    again = replace(run, start=outcome.solution, bound=lambda _: None)
    ties = Search(formulation, bridge, again, formulation.tie_break, 1).solve()
    best = ties.solution or outcome.solution
    return replace(outcome, solution=best, tie_break_open=not ties.proved)


class Search(Generic[S]):
    """Minimises `sign` times an expression over the model."""

    def __init__(
        self, formulation: Formulation[S], bridge: Bridge, run: Run[S], goal: Any, sign: int
    ) -> None:
        self._formulation, self._bridge, self._run = formulation, bridge, run
        self._sign = sign
        self._cost, self._constant = bridge.linear(sign * goal)
        self._scale, self._scaled_cost = Scale(1.0, 0.0), self._cost
        self._pending: list[Row] = []
        self._point: Floats | None = None
        self._best = self._new_incumbent()

    def solve(self) -> Outcome[S]:
        deadline, program = self._run.deadline, self._bridge.program
        self._rescale()
        self._complete(self._run.start)
        scaled_for = math.inf
        while not deadline.spent and (size := self._rescale()) < scaled_for:
            scaled_for = size
            best, unproved = self._best, deadline.until(lambda: self._best.closed)
            if self._formulation.cuts:
                self._run.progress("cutting", None)
                cutting = unproved.part(share=PARAMS.cutting_share)
                cut_relaxation(program, self._cut, cutting, self._scaled_value)
            self._run.progress("branching", None)
            ended = self.branch(unproved)
            if not self._too_coarse(scaled_for):
                if ended:
                    best.exhaust()
                break
            self._best = self._new_incumbent()
            self._best.offer(best.plan, best.value)
        return self._best.outcome(reasons=[NO_PLAN] * self._best.infeasible)

    def branch(self, deadline: Deadline) -> bool:
        """Search with integrality, and say whether the search came to its end."""
        return solve_with_lazy_rows(
            self._bridge.program,
            self._violates,
            self._add_rows,
            deadline,
            on_bound=self._tighten,
            start=self._start,
        )

    def hold_objective(self) -> None:
        """Allow only plans that are as good as the best."""
        value, step = self._scaled_value(), self._scale.step
        cost = self._padded(self._scaled_cost)
        self._bridge.program.add_rows(cost[None], upper=value + (step / 2 or 1e-12 * abs(value)))

    def _new_incumbent(self) -> Incumbent[Any, S]:
        sign = self._sign
        return Incumbent(self._run, lambda plan: plan, unit=sign, offset=sign * self._constant)

    def _rescale(self) -> float:
        """Scale the costs for the best plan, and return the size that they were scaled for."""
        best, bridge = self._best, self._bridge
        size = abs(best.value) if best.plan is not None else 0.0
        size = size or float(np.abs(self._cost).max(initial=0.0))
        cost, paid = self._cost, np.flatnonzero(self._cost)
        whole = bridge.integer[paid].all()
        lower = bridge.bounds([bridge.variables[column] for column in paid.tolist()])[0]
        if nothing_pays_back := (cost >= 0).all() and (lower >= 0).all():
            best.tighten(0.0)
        if best.plan is not None and nothing_pays_back:
            # What alone costs more than the best plan is in no better one, whatever its size.
            cost = np.where(bridge.integer[: len(cost)], np.minimum(cost, 4 * size), cost)
        size = max(size, np.abs(cost).max(initial=0.0) * SCALED_TOTAL / PARAMS.largest_cost)
        self._scale = scale_for(cost if whole else np.zeros(0), size)
        self._scaled_cost = self._scale.apply(cost)
        best.step = self._scale.step * self._scale.unit
        bridge.program.set_objective(self._scaled_cost)
        return size

    def _too_coarse(self, scaled_for: float) -> bool:
        return (
            not self._scale.step and 0 < abs(self._best.value) * PARAMS.rescale_ratio < scaled_for
        )

    def _scaled_value(self) -> float:
        return self._best.value / self._scale.unit

    def _padded(self, values: Floats) -> Floats:
        return np.pad(values, (0, len(self._bridge.variables) - len(values)))

    def _tighten(self, bound: float) -> None:
        # HiGHS's bound can be too high by its absolute tolerance.
        if math.isfinite(bound):
            self._best.tighten((bound - 1e-6) * self._scale.unit)

    def _violates(self, point: Floats) -> bool:
        point = self._bridge.load(point, whole=True)
        rows = [as_row(row) for row in self._formulation.lazy_rows()]
        self._pending += rows
        value = math.fsum(self._cost * point[: len(self._cost)])
        # A separator that ran out of time has not seen every row.
        if not rows and not self._run.deadline.spent and self._best.improved_by(value):
            self._point = point
            self._best.offer(self._formulation.read(), value)
        return bool(rows)

    def _add_rows(self) -> int:
        rows, self._pending = self._pending, []
        if rows:
            self._bridge.add_rows(rows)
        return len(rows)

    def _cut(self, solved: Solved) -> int:
        assert self._formulation.cuts and solved.values is not None
        self._tighten(solved.bound)
        self._bridge.load(solved.values, whole=False)
        self._pending += map(as_row, self._formulation.cuts())
        return self._add_rows()

    def _start(self) -> Floats | None:
        if self._point is not None and len(self._point) < len(self._bridge.variables):
            self._point = None
            self._complete(self._best.plan)
        return self._point

    def _complete(self, plan: S | None) -> None:
        """Find the point of a plan: fix the variables that it gives, and solve for the others."""
        if plan is None:
            return
        bridge, program = self._bridge, self._bridge.program
        given = [pair for pair in self._formulation.values_of(plan) if not pair[0].fixed]
        given.sort(key=lambda pair: bridge.column[pair[0]])
        columns = [bridge.column[variable] for variable, _ in given]
        lower, upper = bridge.bounds([variable for variable, _ in given])
        values = np.clip(np.array([value for _, value in given], dtype=np.float64), lower, upper)
        program.set_bounds(columns, values, values)
        allowed = self._run.deadline.part(share=PARAMS.start_share)
        solve_with_lazy_rows(program, self._violates_or_starts, self._add_rows, allowed)
        program.set_bounds(columns, lower, upper)

    def _violates_or_starts(self, point: Floats) -> bool:
        violates = self._violates(point)
        self._point = self._point if violates else point
        return violates
