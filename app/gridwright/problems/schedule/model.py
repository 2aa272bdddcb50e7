"""The linear-ordering model of 1 | prec | sum wC (Potts, 1980).

Equations are numbered as in Nagananda and Khargonekar, section III.
"""

from functools import partial
from itertools import combinations, permutations
from typing import Any

import networkx as nx
import pyomo.environ as pyo

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.optim.milp import Formulation, as_constraint, solve_model
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution
from gridwright.problems.schedule.separator import violated_triangles
from gridwright.problems.schedule.workload import Workload, workload_of


def build_model(instance: ScheduleInstance, work: Workload) -> Any:
    """Build the model without its transitivity rows, Eq. (6), which `separator.py` adds.

    `work` holds the instance's tasks, whether they were listed or come from a grid.
    """
    duration = dict(zip(work.ids, work.duration.tolist(), strict=True))
    weight = dict(zip(work.ids, work.weight.tolist(), strict=True))
    model = pyo.ConcreteModel("schedule")
    model.tasks = pyo.Set(initialize=work.ids)
    model.before = pyo.Var(list(permutations(work.ids, 2)), domain=pyo.Binary)  # (2), (7)

    @model.Expression(model.tasks)
    def end(m: Any, task: str) -> Any:
        """A task ends once it, and every task before it, has run."""
        others = (other for other in m.tasks if other != task)
        return duration[task] + sum(duration[other] * m.before[other, task] for other in others)

    model.weighted_ends = pyo.Objective(expr=sum(weight[t] * model.end[t] for t in work.ids))  # (3)

    # Eq. (4), with all that follows from it. A fixed pair needs no column and no row.
    follows = nx.transitive_closure(nx.DiGraph(work.precedences()), reflexive=False)
    for first, second in follows.edges:
        if first != second:
            model.before[first, second].fix(1)
            model.before[second, first].fix(0)
    model.no_cycle = pyo.Constraint(expr=as_constraint(not nx.number_of_selfloops(follows)))

    @model.Constraint([pair for pair in combinations(work.ids, 2) if not model.before[pair].fixed])
    def one_of_two_is_first(m: Any, one: str, other: str) -> Any:
        """Eq. (5)."""
        return m.before[one, other] + m.before[other, one] == 1

    return model


def formulate(
    instance: ScheduleInstance, work: Workload, deadline: Deadline
) -> Formulation[ScheduleSolution]:
    model = build_model(instance, work)

    def read() -> ScheduleSolution:
        earlier = dict.fromkeys(work.ids, 0.0)
        for (_, task), before in model.before.items():
            earlier[task] += before.value
        return ScheduleSolution(order=sorted(earlier, key=earlier.__getitem__))

    def values_of(plan: ScheduleSolution) -> list[tuple[Any, float]]:
        return [(model.before[pair], 1) for pair in combinations(plan.order, 2)]

    triangles = partial(violated_triangles, model, deadline)
    return Formulation(model, read, values_of, lazy_rows=triangles, cuts=triangles)


def solve(instance: ScheduleInstance, run: Run[ScheduleSolution]) -> Outcome[ScheduleSolution]:
    work = workload_of(instance, run.deadline, run.start)
    if not isinstance(work, Workload):
        return work
    return solve_model(formulate(instance, work, run.deadline), run)
