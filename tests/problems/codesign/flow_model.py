"""The textbook co-design model: an arborescence held together by a single-commodity flow.

It gets the same covering rows as gridwright. With zero injection those are generated:
solve, add the forts that the answer leaves dark, and solve again.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, vstack

from benchmarks.case import Answer
from gridwright.domains.observability.covering import CoveringRows
from gridwright.domains.observability.forts import Observability
from gridwright.problems.codesign.costs import fibre_costs, pmu_costs
from gridwright.problems.codesign.schema import CodesignInstance
from gridwright.problems.codesign.sites import SiteMap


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


def highs(instance: CodesignInstance, seconds: float) -> Answer:
    deadline = time.monotonic() + seconds
    sight = Observability(instance)
    model = _build(instance, sight)
    best, bound, proved = None, 0.0, False
    while not proved and (left := deadline - time.monotonic()) > 0:
        points, found_bound, optimal = _solve_highs(model, left)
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
    """Return the solutions that HiGHS met, its bound, and whether the last one is optimal."""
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
