"""The textbook co-design model: an arborescence held together by a single-commodity flow.

Both solvers get the same covering rows as gridwright. With zero injection those are generated:
solve, add the forts that the answer leaves dark, and solve again.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, vstack

from benchmarks.case import Answer
from gridwright.domains.observability.covering import CoveringRows
from gridwright.domains.observability.forts import Observability
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.problems.codesign.costs import fibre_costs, pmu_costs
from gridwright.problems.codesign.schema import CodesignInstance
from gridwright.problems.codesign.sites import SiteMap

# Loading the fort search is no part of a baseline's time.
Observability(
    ObservabilityOptions.model_validate({"grid": "ieee14", "zero_injection": "kirchhoff"})
).initial_rows()


@dataclass
class Model:
    """Columns: PMUs, buses in the tree, the root, arcs, and last the flow on each arc."""

    cost: Any
    lower: Any
    upper: Any
    rows: Any
    least: Any
    most: Any
    binaries: int

    def cover(self, rows: CoveringRows) -> None:
        matrix = rows.matrix.copy()
        matrix.resize(len(rows), len(self.cost))
        self.rows = vstack([self.rows, matrix], format="csr")
        self.least = np.append(self.least, rows.rhs)
        self.most = np.append(self.most, np.full(len(rows), math.inf))


Solver = Callable[[Model, float], tuple[list[Any], float, bool]]
"""Gives the solutions that it met, its bound, and whether the last solution is optimal."""


def highs(instance: CodesignInstance, seconds: float) -> Answer:
    return _generate_rows(_solve_highs, instance, seconds)


def cp_sat(instance: CodesignInstance, seconds: float) -> Answer:
    return _generate_rows(_solve_cp_sat, instance, seconds)


def _generate_rows(solver: Solver, instance: CodesignInstance, seconds: float) -> Answer:
    deadline = time.monotonic() + seconds
    sight = Observability(instance)
    model = _build(instance, sight)
    best, bound, proved = None, 0.0, False
    while not proved and (left := deadline - time.monotonic()) > 0:
        points, found_bound, optimal = solver(model, left)
        bound = max(bound, found_bound)
        for point in points:
            missed = [] if sight.complete else sight.separate(point[: sight.size] > 0.5)
            proved = optimal and not len(missed)
            if len(missed):
                model.cover(missed)
            else:
                best = min(float(model.cost @ point.round()), math.inf if best is None else best)
        if not optimal:
            break
    return Answer(best, best if proved else bound, proved)


def _build(instance: CodesignInstance, sight: Observability) -> Model:
    grid, n, fibre = instance.grid, sight.size, fibre_costs(instance)
    kept = SiteMap(instance).corridors(fibre)
    starts, ends = grid.branches.from_bus[kept], grid.branches.to_bus[kept]
    tail, head, m = np.append(starts, ends), np.append(ends, starts), 2 * len(kept)
    leaves, enters = (csr_array((np.ones(m), (v, np.arange(m))), (n, m)) for v in (tail, head))
    reverse = csr_array((np.ones(m), (np.arange(m), np.roll(np.arange(m), m // 2))), (m, m))
    bus, arc = eye_array(n), eye_array(m)
    blocks = [
        ([bus, -bus, None, None, None], n, -math.inf, 0),  # A PMU is on the tree.
        ([None, -bus, bus, enters, None], n, 0, 0),  # A bus is the root, or one arc enters it.
        ([None, None, csr_array(np.ones((1, n))), None, None], 1, 1, 1),  # There is one root.
        ([None, -leaves.T, None, arc + reverse, None], m, -math.inf, 0),  # An edge needs its ends.
        ([None, -bus, n * bus, None, enters - leaves], n, 0, math.inf),  # A bus draws one unit.
        ([None, None, None, -(n - 1) * arc, arc], m, -math.inf, 0),  # Flow needs its arc.
    ]
    parts, heights, least, most = zip(*blocks, strict=True)
    pinned, covering = sight.existing.copy(), sight.initial_rows()
    if instance.control_centre is not None:
        pinned[grid.bus_index[instance.control_centre]] = True
    # Every plan holds a pinned bus, and a bus of the shortest row: only those need be roots.
    roots = np.ones(n, dtype=np.bool_)
    if pinned.any():
        roots = np.arange(n) == pinned.argmax()
    elif len(covering):
        roots = np.isin(np.arange(n), covering.matrix[[np.diff(covering.starts).argmin()]].indices)
    switch, none = np.full(n, instance.costs.switch), np.zeros(n)
    model = Model(
        np.concatenate([pmu_costs(instance), switch, none, fibre[kept], fibre[kept], np.zeros(m)]),
        np.concatenate([sight.existing, pinned, none, np.zeros(2 * m)]),
        np.concatenate([sight.allowed, none + 1, roots, np.ones(m), np.full(m, n - 1)]),
        block_array(parts, format="csr"),
        np.repeat(np.array(least, dtype=np.float64), heights),
        np.repeat(np.array(most, dtype=np.float64), heights),
        3 * n + m,
    )
    model.cover(covering)
    return model


def _solve_highs(model: Model, seconds: float) -> tuple[list[Any], float, bool]:
    import highspy

    solver, rows, count = highspy.Highs(), model.rows, model.binaries
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "time_limit": seconds}
    for name, value in (options | {"mip_improving_solution_save": True}).items():
        solver.setOptionValue(name, value)
    solver.addCols(len(model.cost), model.cost, model.lower, model.upper, 0, [], [], [])
    entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    solver.addRows(rows.shape[0], model.least, model.most, *entries)
    solver.changeColsIntegrality(count, np.arange(count), np.ones(count, dtype=np.uint8))
    solver.run()
    optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    found = [*solver.getSavedMipSolutions(), *([solver.getSolution()] if optimal else [])]
    return [np.array(point.col_value) for point in found], solver.getInfo().mip_dual_bound, optimal


def _solve_cp_sat(model: Model, seconds: float) -> tuple[list[Any], float, bool]:
    from ortools.sat.python import cp_model

    began, program, rows = time.monotonic(), cp_model.CpModel(), model.rows
    limits = zip(model.lower.tolist(), model.upper.tolist(), strict=True)
    columns = [program.new_int_var(int(low), int(high), "") for low, high in limits]
    for row, (low, high) in enumerate(zip(model.least, model.most, strict=True)):
        span = slice(rows.indptr[row], rows.indptr[row + 1])
        terms = [columns[column] for column in rows.indices[span]], rows.data[span].astype(int)
        total = cp_model.LinearExpr.weighted_sum(terms[0], terms[1].tolist())
        program.add_linear_constraint(total, int(max(low, -1e15)), int(min(high, 1e15)))
    program.minimize(cp_model.LinearExpr.weighted_sum(columns, model.cost.tolist()))
    points = []

    class Collector(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            points.append(np.array(self.response_proto.solution, dtype=np.float64))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 2
    solver.parameters.max_time_in_seconds = max(0.01, seconds - (time.monotonic() - began))
    status = solver.solve(program, Collector())
    return points, solver.best_objective_bound, status == cp_model.OPTIMAL
