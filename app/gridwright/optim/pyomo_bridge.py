"""Hands a Pyomo model to HiGHS as one sparse matrix, far faster than row by row."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.relational_expr import EqualityExpression, RangedExpression
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import csr_array

from gridwright.optim.highs import Floats, Program

Row = tuple[list[Any], list[float], float, float]
"""Variables, their coefficients, and the least and the most of the sum."""


class Bridge:
    """A Pyomo model's variables and constraints as a `Program`, which has no objective yet."""

    def __init__(self, model: Any, **options: Any) -> None:
        self.program = Program(**options)
        self.variables: list[Any] = []
        self.column = ComponentMap()
        self.integer = np.zeros(0, dtype=np.bool_)
        mixed = StandardFormFormat.MIXED_STANDARD_FORM
        form = LinearStandardFormCompiler().write(model, format=mixed, set_sense=pyo.minimize)
        self._add_columns(form.columns)
        if form.rows:
            # In the mixed form a row's type is -1 for >=, 0 for == and 1 for <=.
            kind, side = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, float)
            lower, upper = np.where(kind <= 0, side, -math.inf), np.where(kind >= 0, side, math.inf)
            self.program.add_rows(form.A, lower, upper)
        self._add_columns(model.component_data_objects(pyo.Var))

    def linear(self, expression: Any) -> tuple[Floats, float]:
        """Return an expression's coefficient for each column, and its constant."""
        terms = _terms(expression)
        self._add_columns(terms.linear_vars)
        coefficients = np.zeros(len(self.variables))
        coefficients[[self.column[item] for item in terms.linear_vars]] = terms.linear_coefs
        return coefficients, float(terms.constant)

    def add_rows(self, rows: list[Row]) -> None:
        """Add rows. A variable that the program does not have yet gets a column."""
        variables = [variable for row in rows for variable in row[0]]
        self._add_columns(variables)
        starts = np.cumsum([0, *(len(row[0]) for row in rows)])
        entries = [value for row in rows for value in row[1]], [self.column[v] for v in variables]
        matrix = csr_array((*entries, starts), shape=(len(rows), len(self.variables)))
        self.program.add_rows(matrix, [row[2] for row in rows], [row[3] for row in rows])

    def load(self, point: Floats, *, whole: bool) -> Floats:
        """Give the variables a point's values, and return those; `whole` rounds the integers."""
        point = np.where(self.integer, np.rint(point), point) if whole else point
        for variable, value in zip(self.variables, point.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        return point

    def bounds(self, variables: list[Any]) -> tuple[Floats, Floats]:
        limits = [(item.value, item.value) if item.fixed else item.bounds for item in variables]
        lower = [-math.inf if low is None else low for low, _ in limits]
        upper = [math.inf if high is None else high for _, high in limits]
        return np.array(lower, dtype=np.float64), np.array(upper, dtype=np.float64)

    def _add_columns(self, variables: Iterable[Any]) -> None:
        new = list({id(item): item for item in variables if item not in self.column}.values())
        if new:
            integer = np.array([item.is_integer() for item in new], dtype=np.bool_)
            added = self.program.add_columns(np.zeros(len(new)), *self.bounds(new), integer=integer)
            self.column.update(zip(new, added.tolist(), strict=True))
            self.variables += new
            self.integer = np.concatenate([self.integer, integer])


def as_row(relation: Any) -> Row:
    """Turn an equation or inequality of Pyomo's into a row. `False` is a row that nothing meets."""
    if isinstance(relation, bool | np.bool_):
        return [], [], 0.0 if relation else 1.0, math.inf
    if isinstance(relation, RangedExpression):
        lower, body, upper = relation.args
    else:
        body = relation.args[0] - relation.args[1]
        lower, upper = 0.0 if isinstance(relation, EqualityExpression) else -math.inf, 0.0
    terms = _terms(body)
    sides = pyo.value(lower) - terms.constant, pyo.value(upper) - terms.constant
    return list(terms.linear_vars), list(terms.linear_coefs), *sides


def _terms(expression: Any) -> Any:
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise ValueError(f"HiGHS takes only linear expressions, not {expression}")
    return terms
