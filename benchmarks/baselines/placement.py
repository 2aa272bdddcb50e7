"""The textbook placement model, in plain HiGHS and in CP-SAT.

Observability is Eqs. (2) to (4) of Cruz et al. (2019). With zero injection, each event has its own
copy of the usual ordering model: an equation gives at most one bus, after all its others.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from benchmarks.case import Answer
from gridwright.problems.placement.schema import PlacementInstance


@dataclass
class Model:
    """Minimise `cost @ x` over whole x from 0 to `upper`. The first columns are the PMUs."""

    cost: list[float]
    upper: list[int]
    starts: list[int] = field(default_factory=lambda: [0])
    columns: list[int] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    sides: list[int] = field(default_factory=list)
    orders: list[tuple[int, int, int]] = field(default_factory=list)
    """(switch, earlier, later): if the switch is on, `later` is above `earlier`."""

    def column(self, upper: int = 1, cost: float = 0.0) -> int:
        self.cost.append(cost)
        self.upper.append(upper)
        return len(self.cost) - 1

    def at_least(self, side: int, columns: list[int], values: list[int] | None = None) -> None:
        self.columns += columns
        self.values += values or [1] * len(columns)
        self.starts.append(len(self.columns))
        self.sides.append(side)


def highs(instance: PlacementInstance, seconds: float) -> Answer:
    import highspy

    model = build(instance)
    for switch, earlier, later in model.orders:
        big = model.upper[later] + 1
        model.at_least(1 - big, [later, earlier, switch], [1, -1, -big])
    width, height = len(model.cost), len(model.sides)
    rows = csr_array((model.values, model.columns, model.starts), (height, width), np.float64)
    solver = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "time_limit": float(seconds)}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    everything, upper = np.arange(width, dtype=np.int32), np.array(model.upper, np.float64)
    solver.addVars(width, np.zeros(width), upper)
    solver.changeColsCost(width, everything, np.array(model.cost))
    solver.changeColsIntegrality(width, everything, (upper <= 1).astype(np.uint8))
    sides = np.array(model.sides, np.float64), np.full(height, np.inf)
    solver.addRows(height, *sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    solver.run()
    info = solver.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    proved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    value = info.objective_function_value if found else None
    return _answer(instance, value, info.mip_dual_bound, proved)


def cp_sat(instance: PlacementInstance, seconds: float) -> Answer:
    from ortools.sat.python import cp_model

    model, sat = build(instance), cp_model.CpModel()
    x = [sat.new_bool_var("") if top == 1 else sat.new_int_var(0, top, "") for top in model.upper]
    for begin, end, side in zip(model.starts, model.starts[1:], model.sides, strict=False):
        terms = [x[column] for column in model.columns[begin:end]]
        sat.add(cp_model.LinearExpr.weighted_sum(terms, model.values[begin:end]) >= side)
    for switch, earlier, later in model.orders:
        sat.add(x[later] > x[earlier]).only_enforce_if(x[switch])
    whole = all(cost.is_integer() for cost in model.cost)
    costs = [int(cost) for cost in model.cost] if whole else model.cost
    sat.minimize(cp_model.LinearExpr.weighted_sum(x, costs))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.linearization_level = 2  # Covering rows need the linear relaxation.
    status = solver.solve(sat)
    value = solver.objective_value if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
    bound = solver.best_objective_bound if value is not None else np.inf
    return _answer(instance, value, bound, status == cp_model.OPTIMAL)


def build(instance: PlacementInstance) -> Model:
    """Build the model for the options that the suite uses, and refuse any other."""
    grid, size = instance.grid, len(instance.grid.buses)
    infers, budgeted = instance.zero_injection != "ignore", instance.budget is not None
    lists = instance.existing, instance.forbidden, instance.observe, instance.zero_injection_buses
    unmodelled = budgeted and (infers or instance.bus_costs)
    if any(lists) or isinstance(instance.branch_outages, list) or unmodelled:
        raise NotImplementedError("the textbook model does not take these options")
    cost = [float(instance.bus_costs.get(bus, 1)) for bus in grid.buses.id]
    model = Model([0.0] * size if budgeted else cost, grid.buses.can_host_pmu.astype(int).tolist())
    circuits: list[dict[int, int]] = [{bus: 0} for bus in range(size)]
    closed = grid.branches.closed
    ends = grid.branches.from_bus[closed].tolist(), grid.branches.to_bus[closed].tolist()
    for a, b in zip(*ends, strict=True):
        circuits[a][b] = circuits[b][a] = circuits[a].get(b, 0) + 1
    if infers:
        for near, failed in _events(instance, circuits):
            _add_inference(model, instance, near, failed)
        return model
    if budgeted:
        model.at_least(-int(instance.budget), list(range(size)), [-1] * size)
    for near in circuits:
        rows = [(2 if instance.survive_pmu_loss else 1, list(near))]
        if instance.branch_outages:
            single = [bus for bus, count in near.items() if count == 1]
            rows += [(1, [bus for bus in near if bus != cut]) for cut in single]
        secure = [model.column(cost=-1.0)] if budgeted else []
        for side, buses in rows:
            if budgeted:
                model.at_least(0, buses + secure, [1] * len(buses) + [-side])
            else:
                model.at_least(side, buses)
    return model


def _events(
    instance: PlacementInstance, circuits: list[dict[int, int]]
) -> Iterator[tuple[list[list[int]], int | None]]:
    """Yield each event's neighbourhoods, and the bus whose PMU fails in it."""
    intact = [list(near) for near in circuits]
    yield intact, None
    for a, near in enumerate(circuits):
        if instance.survive_pmu_loss:
            yield intact, a
        for b in [b for b in near if instance.branch_outages and a < b and near[b] == 1]:
            cut = list(intact)
            cut[a], cut[b] = [v for v in intact[a] if v != b], [v for v in intact[b] if v != a]
            yield cut, None


def _add_inference(
    model: Model, instance: PlacementInstance, near: list[list[int]], failed: int | None
) -> None:
    zeros = [z for z in np.flatnonzero(instance.grid.buses.zero_injection) if len(near[z]) > 1]
    step = {bus: model.column(len(zeros) + 1) for bus in {v for z in zeros for v in near[z]}}
    sources = [[pmu for pmu in buses if pmu != failed] for buses in near]
    for zero in zeros:
        givable = [v for v in near[zero] if v != zero or instance.zero_injection == "kirchhoff"]
        gives = [model.column() for _ in givable]
        model.at_least(-1, gives, [-1] * len(gives))
        for bus, switch in zip(givable, gives, strict=True):
            sources[bus].append(switch)
            model.orders += [(switch, step[v], step[bus]) for v in near[zero] if v != bus]
    for columns in sources:
        model.at_least(1, columns)


def _answer(instance: PlacementInstance, value: float | None, bound: float, proved: bool) -> Answer:
    sign = 1 if instance.budget is None else -1
    return Answer(
        None if value is None else sign * round(value, 6),
        sign * bound if np.isfinite(bound) else None,
        proved,
    )
