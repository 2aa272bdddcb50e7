"""The method `milp`: the investment as a covering program in Pyomo. Add a constraint here.

The program leaves out the limits, which only lengthen outages, so its optimum bounds every choice.
Each choice that it proposes is then restored within the limits, and ruled out of the next solve.
"""

from collections.abc import Collection
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridwright.core.deadline import Deadline
from gridwright.core.family import MILP
from gridwright.core.run import Outcome, Run
from gridwright.optim.milp import Formulation, as_constraint, solve_model
from gridwright.studies.reliability.invest.program import Program
from gridwright.studies.reliability.method import study_by
from gridwright.studies.reliability.schema import Choice, ReliabilityInstance, ReliabilitySolution


def build_model(program: Program, studied: Collection[Choice] = ()) -> Any:
    """Return the model of the best choice that is not among `studied`."""
    model = pyo.ConcreteModel("reliability")
    candidates, ruled_out = range(len(program.ids)), [program.flags(one) for one in studied]
    routes_of, clauses_of, candidates_of = map(
        _rows, (program.savings, program.routes, program.clauses)
    )
    model.buys = pyo.Var(candidates, domain=pyo.Binary)
    model.is_met = pyo.Var(range(len(candidates_of)), bounds=(0, 1))
    model.is_open = pyo.Var(range(len(clauses_of)), bounds=(0, 1))
    model.is_saved = pyo.Var(range(len(routes_of)), bounds=(0, 1))
    model.hours_without_supply = pyo.Objective(
        expr=program.constant
        + sum(amount * model.buys[c] for c, amount in enumerate(program.added.tolist()))
        - sum(amount * model.is_saved[s] for s, amount in enumerate(program.saving.tolist()))
    )

    @model.Constraint()
    def within_budget(m: Any) -> Any:
        spent = sum(cost * m.buys[c] for c, cost in enumerate(program.cost.tolist()))
        return as_constraint(spent <= program.budget)

    @model.Constraint(range(len(candidates_of)))
    def a_clause_needs_one_of_its_candidates(m: Any, clause: int) -> Any:
        return m.is_met[clause] <= sum(m.buys[c] for c in candidates_of[clause])

    @model.Constraint([(r, clause) for r, clauses in enumerate(clauses_of) for clause in clauses])
    def a_route_needs_all_its_clauses(m: Any, route: int, clause: int) -> Any:
        return m.is_open[route] <= m.is_met[clause]

    @model.Constraint(range(len(routes_of)))
    def a_saving_needs_one_of_its_routes(m: Any, saving: int) -> Any:
        return m.is_saved[saving] <= sum(m.is_open[route] for route in routes_of[saving])

    @model.Constraint(range(len(ruled_out)))
    def differs_from_each_studied_choice(m: Any, row: int) -> Any:
        changes = sum(1 - m.buys[c] if ruled_out[row][c] else m.buys[c] for c in candidates)
        return as_constraint(changes >= 1)

    return model


def _rows(matrix: Any) -> list[list[int]]:
    starts, columns = matrix.indptr.tolist(), matrix.indices.tolist()
    return [columns[first:last] for first, last in pairwise(starts)]


def best_unstudied(
    program: Program, studied: Collection[Choice], start: Choice | None, deadline: Deadline
) -> Outcome[Choice]:
    """Solve the model. Its bound holds for every choice that is not among `studied`."""
    model = build_model(program, studied)

    def read() -> Choice:
        return program.choice(np.array([(one.value or 0) > 0.5 for one in model.buys.values()]))

    def values_of(chosen: Choice) -> list[tuple[Any, float]]:
        return list(zip(model.buys.values(), map(float, program.flags(chosen)), strict=True))

    return solve_model(Formulation(model, read, values_of), Run(deadline, start=start))


def solve(
    instance: ReliabilityInstance, run: Run[ReliabilitySolution]
) -> Outcome[ReliabilitySolution]:
    return study_by(MILP, instance, run)
