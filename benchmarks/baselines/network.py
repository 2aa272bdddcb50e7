"""The textbook multi-commodity flow model of network design, in plain HiGHS and in CP-SAT.

It is stronger than the paper's: each site's flows are tied to the links on their own, arcs that
lie on no timely path are left out, and a site's paths are ordered by delay. Both cover what the
suite uses: link-disjoint paths, no spurs, and a limit on each path or on their sum.
"""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from benchmarks.case import Measured
from gridwright.problems.network.graph import Graph, Ints, Sites
from gridwright.problems.network.schema import NetworkInstance

# CP-SAT takes whole numbers only.
PRECISION = 10**6
Block = tuple[Any, Any, np.ndarray, np.ndarray]


def _blocks(graph: Graph) -> Iterator[Block]:
    """Yield each terminal's rows: on the links, on its own flows, and their limits."""
    sites, count = graph.sites, graph.sites.path_count
    if sites.node_disjoint or graph.spur.any():
        raise ValueError("the baselines cover neither site-disjoint paths nor spurs")
    start, end = np.append(graph.tail, graph.head), np.append(graph.head, graph.tail)
    delay, delays = np.tile(graph.delay, 2), graph.matrix(graph.delay)
    each, together = sparse.eye_array(count), np.ones((1, count))
    others = np.flatnonzero(~sites.is_centre)
    for terminal in sites.terminals:
        since = csgraph.dijkstra(delays, directed=False, indices=terminal)
        timely = since[start] + delay + graph.least_delay[end] <= sites.limit
        arcs = np.flatnonzero(timely & ~sites.is_centre[start] & (end != terminal))
        links, link_of = np.unique(arcs % len(graph), return_inverse=True)
        balance = (_ones(start[arcs], len(sites)) - _ones(end[arcs], len(sites)))[others]
        supply = np.tile(others == terminal, count).astype(float)
        rows = [sparse.kron(together, _ones(link_of, len(links))), sparse.kron(each, balance)]
        lower, upper = [np.full(len(links), -math.inf), supply], [np.zeros(len(links)), supply]
        if math.isfinite(sites.limit):
            ordered = np.eye(count - 1, count) - np.eye(count - 1, count, 1)
            limited = together if sites.limit_on_total else np.eye(count)[-1:]
            rows.append(sparse.kron(np.vstack([ordered, limited]), delay[None, arcs]))
            lower.append(np.full(count, -math.inf))
            upper.append(np.append(np.zeros(count - 1), sites.limit))
        flows = sparse.vstack(rows, "csr")
        built = -_ones(links, len(graph)).T.tocsr()
        built.resize((flows.shape[0], len(graph)))
        yield built, flows, np.concatenate(lower), np.concatenate(upper)


def _ones(rows: Ints, height: int) -> Any:
    entries = np.ones(len(rows)), (rows, np.arange(len(rows)))
    return sparse.csr_array(entries, shape=(height, len(rows)))


def _model(instance: NetworkInstance) -> tuple[np.ndarray, Any, np.ndarray, np.ndarray]:
    graph = Graph.whole(Sites(instance))
    built, flows, lower, upper = zip(*_blocks(graph), strict=True)
    matrix = sparse.hstack([sparse.vstack(built), sparse.block_diag(flows)], "csr")
    matrix.eliminate_zeros()
    cost = np.append(graph.cost, np.zeros(matrix.shape[1] - len(graph)))
    return cost, matrix, np.concatenate(lower), np.concatenate(upper)


def highs(instance: NetworkInstance, seconds: float) -> Measured:
    import highspy

    deadline = time.monotonic() + seconds
    cost, matrix, lower, upper = _model(instance)
    solver, count = highspy.Highs(), len(cost)
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        solver.setOptionValue(name, value)
    columns = np.arange(count, dtype=np.int32)
    solver.addVars(count, np.zeros(count), np.ones(count))
    solver.changeColsCost(count, columns, cost)
    solver.changeColsIntegrality(count, columns, np.ones(count, dtype=np.uint8))
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    solver.addRows(len(lower), lower, upper, matrix.nnz, starts, indices, matrix.data)
    solver.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
    solver.run()
    info = solver.getInfo()
    values = info.objective_function_value, info.mip_dual_bound
    objective, bound = (value if math.isfinite(value) else None for value in values)
    return Measured(objective, bound, solver.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def cp_sat(instance: NetworkInstance, seconds: float) -> Measured:
    from ortools.sat.python import cp_model

    deadline = time.monotonic() + seconds
    cost, matrix, lower, upper = _model(instance)
    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in cost]
    for row, (low, high) in enumerate(zip(lower, upper, strict=True)):
        if time.monotonic() > deadline:
            return Measured(None, None, proved=False)
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        scale = 1 if (np.abs(matrix.data[entries]) == 1).all() else PRECISION
        weights = np.round(matrix.data[entries] * scale).astype(np.int64).tolist()
        terms = [chosen[column] for column in matrix.indices[entries].tolist()]
        total = cp_model.LinearExpr.weighted_sum(terms, weights)
        model.add(total == round(high * scale) if low == high else total <= round(high * scale))
    prices = np.round(cost * PRECISION).astype(np.int64).tolist()
    model.minimize(cp_model.LinearExpr.weighted_sum(chosen, prices))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0.0)
    status = solver.solve(model)
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    objective = solver.objective_value / PRECISION if found else None
    return Measured(objective, solver.best_objective_bound / PRECISION, status == cp_model.OPTIMAL)
