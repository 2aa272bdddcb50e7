"""Textbook models of 1 | prec | sum wC. Both get the tasks that gridwright derives from a grid."""

import math
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from benchmarks.case import Measured
from gridwright.core.deadline import Deadline
from gridwright.problems.schedule.schema import ScheduleInstance
from gridwright.problems.schedule.tasks import Tasks
from gridwright.problems.schedule.workload import Workload, workload_of

# CP-SAT takes whole numbers only, so real data are rounded to this many parts.
PARTS = 1000


def _jobs(instance: ScheduleInstance) -> Tasks:
    """Return the tasks, numbered in a valid order."""
    import networkx as nx

    work = workload_of(instance, Deadline())
    assert isinstance(work, Workload)
    graph = nx.empty_graph(len(work.ids), nx.DiGraph)
    graph.add_edges_from(zip(work.before.tolist(), work.after.tolist(), strict=True))
    ratio = Tasks(work.duration, work.weight, work.before, work.after).ratio
    order = np.array(list(nx.lexicographical_topological_sort(graph, key=lambda t: -ratio[t])))
    place = np.argsort(order)
    return Tasks(work.duration[order], work.weight[order], place[work.before], place[work.after])


def highs(instance: ScheduleInstance, seconds: float) -> Measured:
    """Potts's linear-ordering program, without the pairs and triples that precedences settle."""
    import highspy
    import networkx as nx

    deadline, tasks = Deadline(seconds), _jobs(instance)
    size = len(tasks)
    free = np.triu(np.ones((size, size), dtype=bool), 1)
    arcs = nx.DiGraph(zip(tasks.before.tolist(), tasks.after.tolist(), strict=True))
    for pair in nx.transitive_closure_dag(arcs).edges:
        free[pair] = False
    # A variable is 1 when its pair runs against the numbering; settled pairs share a fixed 0.
    column = np.where(free, np.cumsum(free).reshape(size, size), 0)
    cost = np.outer(tasks.duration, tasks.weight)
    change = np.r_[0.0, (cost.T - cost)[free]]
    i, j, k = np.array(list(combinations(range(size), 3))).reshape(-1, 3).T
    triples = np.column_stack([column[i, j], column[j, k], column[i, k]])
    triples = triples[(triples > 0).sum(axis=1) > 1]
    entries = np.tile([1.0, 1.0, -1.0], len(triples)), triples.ravel()
    rows = csr_array((*entries, 3 * np.arange(len(triples) + 1)), (len(triples), len(change)))

    model, count = highspy.Highs(), len(change)
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        model.setOptionValue(name, value)
    every = np.arange(count, dtype=np.int32)
    model.addVars(count, np.zeros(count), np.minimum(every, 1.0))
    model.changeColsCost(count, every, change)
    model.changeColsIntegrality(count, every, np.ones(count, dtype=np.uint8))
    model.changeObjectiveOffset(float(np.triu(cost).sum()))
    limits = np.zeros(len(triples)), np.ones(len(triples))
    model.addRows(len(triples), *limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    model.setSolution(count, every, np.zeros(count))
    model.setOptionValue("time_limit", deadline.remaining)
    model.run()
    info = model.getInfo()
    objective, bound = (
        value if math.isfinite(value) else None
        for value in (info.objective_function_value, info.mip_dual_bound)
    )
    return Measured(objective, bound, model.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def cp_sat(instance: ScheduleInstance, seconds: float) -> Measured:
    """Intervals that may not overlap, hinted with a list schedule by Smith's ratio."""
    from ortools.sat.python import cp_model

    deadline, tasks = Deadline(seconds), _jobs(instance)
    parts = 1 if tasks.is_integral else PARTS
    durations, weights = (
        np.rint(x * parts).astype(int).tolist() for x in (tasks.duration, tasks.weight)
    )
    model, horizon, clock, ends = cp_model.CpModel(), sum(durations), 0, []
    intervals = []
    for duration in durations:
        ends.append(end := model.new_int_var(duration, horizon, ""))
        intervals.append(model.new_fixed_size_interval_var(end - duration, duration, ""))
        model.add_hint(end, clock := clock + duration)
    model.add_no_overlap(intervals)
    for before, after in zip(tasks.before.tolist(), tasks.after.tolist(), strict=True):
        model.add(ends[before] + durations[after] <= ends[after])
    model.minimize(cp_model.LinearExpr.weighted_sum(ends, weights))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 2  # Turns on its completion-time cuts.
    solver.parameters.max_time_in_seconds = deadline.remaining
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Measured(None, None, False)
    objective = tasks.cost(np.argsort([solver.value(end) for end in ends], kind="stable"))
    bound = min(objective, solver.best_objective_bound / parts**2)
    return Measured(objective, bound, status == cp_model.OPTIMAL)
