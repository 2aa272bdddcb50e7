import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwright.core.deadline import Deadline
from gridwright.optim.highs import Program
from gridwright.optim.pyomo_bridge import Bridge


def triangle_cover():
    program = Program(offset=10)
    program.add_columns([1, 1, 1])
    program.add_rows(np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]]), lower=1)
    return program


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6))
def test_a_binary_program_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    cost, rows, need = rng.integers(-3, 9, 6), rng.integers(-2, 4, (4, 6)), rng.integers(0, 5, 4)
    values = [cost @ x for x in product((0, 1), repeat=6) if (rows @ x >= need).all()]
    program = Program()
    program.add_columns(cost)
    program.add_rows(rows, lower=need)
    solved = program.solve(Deadline(10))
    assert solved.ending == ("optimal" if values else "infeasible")
    assert solved.bound == pytest.approx(min(values, default=math.inf), abs=1e-6)


def test_relaxations_and_integer_solves_alternate_on_one_program():
    program, seen = triangle_cover(), []
    assert program.relax(Deadline(10)).duals == pytest.approx([0.5] * 3)
    assert program.solve(Deadline(10), on_solution=seen.append).objective == pytest.approx(12)
    assert seen[-1].sum() == pytest.approx(2)
    assert program.relax(Deadline(10)).bound == pytest.approx(11.5)


def test_a_spent_budget_claims_no_more_than_is_true():
    program = Program(offset=-10)
    program.add_columns([1, 1, 1])
    program.add_rows(np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]]), lower=1)
    assert program.solve(Deadline(0)).bound <= -8
    assert program.relax(Deadline(0)).bound <= -8.5


def test_a_program_without_columns_is_its_offset():
    assert Program(offset=3).solve(Deadline(1)).objective == 3


def test_a_pyomo_model_keeps_its_rows_and_unused_variables():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), domain=pyo.Binary)
    model.value = pyo.Objective(
        expr=1 + 3 * model.x[0] + 2 * model.x[1] + model.x[2], sense=pyo.maximize
    )
    model.not_both = pyo.Constraint(expr=model.x[0] + model.x[1] <= 1)
    model.same = pyo.Constraint(expr=model.x[1] == model.x[2])
    model.some = pyo.Constraint(expr=model.x[2] >= 1)
    bridge = Bridge(model)
    cost, constant = bridge.linear(-model.value.expr)
    bridge.program.set_objective(cost)
    column, solved = bridge.column, bridge.program.solve(Deadline(10))
    assert solved.objective + constant == pytest.approx(-4)
    assert [round(solved.values[column[model.x[i]]]) for i in range(3)] == [0, 1, 1]
    assert column[model.x[3]] == 3


@pytest.mark.parametrize("seed", range(12))
def test_no_bound_on_the_way_passes_the_optimum_after_a_fractional_relaxation(seed):
    rng = np.random.default_rng(seed)
    cost, rows = rng.integers(10, 40, 60), rng.random((70, 60)) < 0.06
    program, bounds = Program(), []
    program.add_columns(cost)
    program.add_rows(rows.astype(float), lower=np.minimum(rows.sum(axis=1), 1))
    program.relax(Deadline(10))
    solved = program.solve(Deadline(10), on_bound=bounds.append)
    assert max([solved.bound, *bounds]) <= solved.objective + 1e-6
