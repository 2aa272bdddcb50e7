"""The textbook single-commodity flow model of a radial grid, in plain HiGHS and in CP-SAT.

A served node has one feeding arc, and draws its load from a flow that only those arcs carry. Like
`exact`, each baseline first maximises the load and then minimises the operations. Both are given
gridwright's contracted graph. Ratings cap real power; voltages are not modelled.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from benchmarks.case import Answer
from gridwright.domains.radial.graph import SwitchGraph
from gridwright.problems.partition.task import prepare


@dataclass(frozen=True)
class Model:
    """Integer data over the columns: node served, arc used, flow on an arc, closed edge opened."""

    matrix: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any
    binary: Any
    worth: Any
    operations: Any
    unit: float
    """The MW of one unit of `worth`."""


def highs(instance: Any, seconds: float) -> Answer:
    return solve_with_highs(prepare(instance).graph, seconds)


def cp_sat(instance: Any, seconds: float) -> Answer:
    return solve_with_cp_sat(prepare(instance).graph, seconds)


def build(graph: SwitchGraph) -> Model:
    scale = _whole_scale(np.r_[graph.load, graph.value])
    load, capacity = np.rint(graph.load * scale), np.floor(graph.capacity * scale)
    nodes, sources, edges = graph.node_count, graph.source_count, graph.edge_count
    tail, head = np.r_[graph.tail, graph.head], np.r_[graph.head, graph.tail]
    most = np.full(nodes, min(capacity.max(), load.sum()))
    most[:sources] = np.minimum(capacity, most[:sources])
    carries = np.where(head < sources, 0, np.maximum(most[tail] - load[tail], 0))
    carries = np.minimum(carries, np.tile(np.floor(graph.rating * scale), 2))

    node, arc, closed = eye_array(nodes).tocsr(), eye_array(2 * edges), np.flatnonzero(graph.closed)
    leaves, enters = node[tail].T.tocsr(), node[head].T.tocsr()
    both_ways = block_array([[eye_array(edges), eye_array(edges)]]).tocsr()
    drawn, opened = diags_array(load).tocsr(), eye_array(len(closed))
    outflow = leaves - enters
    rows = [
        ([-node[sources:], enters[sources:], None, None], 0, 0),  # One feed for a served node.
        ([drawn[sources:], None, outflow[sources:], None], 0, 0),  # It draws its load.
        ([drawn[:sources], None, outflow[:sources], None], -math.inf, most[:sources]),
        ([None, -diags_array(carries), arc, None], -math.inf, 0),  # Only used arcs carry flow.
    ]
    for end in (graph.tail, graph.head):
        rows.append(([-node[end], both_ways, None, None], -math.inf, 0))  # Used ends are served.
        rows.append(([node[end[closed]], -both_ways[closed], None, -opened], -math.inf, 0))
    heights = [next(part for part in parts if part is not None).shape[0] for parts, _, _ in rows]

    def columns(*parts: Any) -> Any:
        sizes = (nodes, 2 * edges, 2 * edges, len(closed))
        return _stack(parts, sizes)

    return Model(
        csr_array(block_array([parts for parts, _, _ in rows])),
        _stack([low for _, low, _ in rows], heights),
        _stack([high for _, _, high in rows], heights),
        lower=columns(graph.required, 0, 0, 0),
        upper=columns(1, head >= sources, carries, 1),
        binary=columns(1, 1, 0, 1),
        worth=columns(np.rint(graph.value * scale), 0, 0, 0),
        operations=columns(graph.fixed_cost, np.tile(~graph.closed, 2), 0, 1),
        unit=1 / scale,
    )


def _whole_scale(amounts: Any) -> int:
    """Return the least power of ten that makes every amount whole, up to a tenth of a watt."""
    powers = (10**digits for digits in range(7))
    return next(
        (p for p in powers if np.abs(amounts * p - np.rint(amounts * p)).max() < 1e-6), 10**7
    )


def _stack(parts: Any, sizes: Any) -> Any:
    spread = [np.broadcast_to(part, size) for part, size in zip(parts, sizes, strict=True)]
    return np.concatenate(spread).astype(np.float64)


def solve_with_highs(graph: SwitchGraph, seconds: float) -> Answer:
    import highspy

    deadline, model, solver = time.monotonic() + seconds, build(graph), highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        solver.setOptionValue(option, value)
    # Flows are in MW here: HiGHS's tolerances are absolute, and suit numbers near 1.
    in_mw = np.where(model.binary, 1.0, 1 / model.unit)
    matrix = model.matrix @ diags_array(in_mw)
    by_row = 1 / np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1)
    matrix = csr_array(diags_array(by_row) @ matrix)
    every = np.arange(len(model.lower), dtype=np.int32)
    solver.addVars(len(every), model.lower, model.upper / in_mw)
    solver.changeColsIntegrality(len(every), every, model.binary.astype(np.uint8))
    limits = model.row_lower * by_row, model.row_upper * by_row
    solver.addRows(len(by_row), *limits, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def minimise(cost: Any, start: Any = None) -> None:
        solver.changeColsCost(len(every), every, cost)
        if start is not None:
            solver.setSolution(start)
        solver.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
        solver.run()

    worth = model.worth * model.unit
    minimise(-worth)
    info = solver.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    proved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    served, bound = -info.objective_function_value, -info.mip_dual_bound
    if proved:
        start = solver.getSolution()
        solver.addRow(served - model.unit / 2, math.inf, len(every), every, worth)
        minimise(model.operations, start)
        proved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Answer(served if found else None, bound if math.isfinite(bound) else None, proved)


def solve_with_cp_sat(graph: SwitchGraph, seconds: float) -> Answer:
    from ortools.sat.python import cp_model

    deadline, model = time.monotonic() + seconds, build(graph)
    program, solver = cp_model.CpModel(), cp_model.CpSolver()
    solver.parameters.num_workers = 1
    limits = zip(model.lower, model.upper, strict=True)
    variables = [program.new_int_var(int(low), int(high), "") for low, high in limits]

    def total(indices: Any, weights: Any) -> Any:
        terms = [variables[index] for index in indices]
        return cp_model.LinearExpr.weighted_sum(terms, [int(weight) for weight in weights])

    def run() -> Any:
        solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0.0)
        return solver.solve(program)

    matrix, every = model.matrix, range(len(variables))
    for row, (low, high) in enumerate(zip(model.row_lower, model.row_upper, strict=True)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        side = total(matrix.indices[entries], matrix.data[entries])
        program.add(side == int(high) if low == high else side <= int(high))
    worth = total(every, model.worth)
    program.maximize(worth)
    status = run()
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Answer(None, None, proved=False)
    served, bound = round(solver.objective_value), solver.best_objective_bound
    if status == cp_model.OPTIMAL:
        for variable in variables:
            program.add_hint(variable, solver.value(variable))
        program.add(worth >= served)
        program.minimize(total(every, model.operations))
        status = run()
    return Answer(served * model.unit, bound * model.unit, status == cp_model.OPTIMAL)
