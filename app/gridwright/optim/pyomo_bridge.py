"""Hands a Pyomo model to HiGHS as one sparse matrix, far faster than row by row."""

import math
from typing import Any

import numpy as np

from gridwright.optim.highs import Program
from gridwright.optim.imports import skipping

# Pyomo imports these for its users' convenience, which takes longer than Pyomo itself.
with skipping("scipy.stats", "scipy.integrate"):
    import pyomo.environ as pyo
    from pyomo.common.collections import ComponentMap
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat


def compile_model(model: Any, **options: Any) -> tuple[Program, Any]:
    """Return the model as a `Program`, and a map from each Pyomo variable to its column.

    A maximised objective is negated. Every variable gets a column, also one that no row uses.
    """
    mixed = StandardFormFormat.MIXED_STANDARD_FORM
    form = LinearStandardFormCompiler().write(model, format=mixed, set_sense=pyo.minimize)
    variables = list(form.columns)
    used = {id(variable) for variable in variables}
    variables += [item for item in model.component_data_objects(pyo.Var) if id(item) not in used]
    cost = np.zeros(len(variables))
    cost[: len(form.columns)] = form.c.toarray()[0]
    limits = [(item.value, item.value) if item.fixed else item.bounds for item in variables]
    program = Program(float(form.c_offset[0]), **options)
    program.add_columns(
        cost,
        [-math.inf if low is None else low for low, _ in limits],
        [math.inf if high is None else high for _, high in limits],
        integer=np.array([item.is_integer() for item in variables], dtype=np.bool_),
    )
    if form.rows:
        # In the mixed form a row's type is -1 for >=, 0 for == and 1 for <=.
        kind, side = np.array([row.bound_type for row in form.rows]), np.asarray(form.rhs, float)
        lower, upper = np.where(kind <= 0, side, -math.inf), np.where(kind >= 0, side, math.inf)
        program.add_rows(form.A, lower, upper)
    return program, ComponentMap((item, column) for column, item in enumerate(variables))
