"""The capacitated spanning forest as a mixed-integer program, for partition and restoration.

The problem is that of Davidescu (2019), "The Capacitated Spanning Forest Problem", section 2.4,
stated as a single-commodity flow. Buses and branches are those of the `Setting`, by position.
The arc `(branch, bus)` is the branch as it feeds that one of its ends.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridwright.core.gap import SOLVER_TOLERANCE
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.losses.cone import add_branch_flow, tangent_rows
from gridwright.domains.radial.rules import SLACK
from gridwright.domains.radial.schema import S
from gridwright.domains.radial.separator import Separator
from gridwright.domains.radial.setting import Setting
from gridwright.domains.radial.splits import across_splits
from gridwright.grid.model import Flags
from gridwright.optim.milp import Formulation, solve_model

# Limits are this much wider here, clear of HiGHS's tolerances. The separator holds them exactly.
MARGIN_MW = 1e-5
# The most scenarios with flows of their own, and the most of those times the buses.
MOST_MODELLED, MOST_LOADS = 8, 5000


def build_forest_model(case: Case[Any]) -> Any:
    """Return the model of the most load that can be served from the case's setting."""
    setting = case.setting
    buses, branches = setting.grid.buses, setting.grid.branches
    demand = {"mw": setting.load, "mvar": buses.load_mvar}
    others = _modelled_scenarios(case)
    for row in others:
        demand[f"mw{row}"] = case.network.loads[row]
        demand[f"mvar{row}"] = case.rules.demand.load_mvar[row]
    real = ["mw", *(f"mw{row}" for row in others)]
    is_source = ~np.isnan(setting.capacity)
    capacity = setting.capacity * (1 + SLACK) + MARGIN_MW
    rating = setting.rating * (1 + SLACK)
    ends = list(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True))
    most = {kind: amounts[amounts > 0].sum() for kind, amounts in demand.items()}
    most |= {kind: min(most[kind], capacity[is_source].max(initial=0.0)) for kind in real}
    least = {kind: amounts[amounts < 0].sum() for kind, amounts in demand.items()}

    m = pyo.ConcreteModel()
    m.buses, m.branches, m.kinds = range(len(buses)), range(len(branches)), list(demand)
    m.tail = {(b, v): sum(ends[b]) - v for b in m.branches for v in ends[b]}
    m.arcs, m.into, m.out_of = list(m.tail), [[] for _ in m.buses], [[] for _ in m.buses]
    for arc, tail in m.tail.items():
        m.into[arc[1]].append(arc)
        m.out_of[tail].append(arc)

    m.served = pyo.Var(m.buses, domain=pyo.Binary)
    m.closed = pyo.Var(m.branches, domain=pyo.Binary)
    m.feeds = pyo.Var(m.arcs, domain=pyo.Binary)
    m.flow = pyo.Var(m.kinds, m.arcs)
    m.live = pyo.Expression(m.branches, rule=lambda m, b: sum(m.feeds[b, v] for v in ends[b]))
    for bus in np.flatnonzero(is_source | setting.required).tolist():
        m.served[bus].fix(1)
    for branch in np.flatnonzero(~setting.operable).tolist():
        m.closed[branch].fix(int(setting.closed[branch]))

    value = case.network.value.tolist()
    m.load_served = pyo.Objective(expr=sum(value[v] * m.served[v] for v in m.buses), sense=-1)
    m.operations = sum(1 - m.closed[b] if setting.closed[b] else m.closed[b] for b in m.branches)

    def net_flow(kind: str, bus: int) -> Any:
        arriving = sum(m.flow[kind, arc] for arc in m.into[bus])
        return arriving - sum(m.flow[kind, arc] for arc in m.out_of[bus])

    @m.Constraint(m.buses)
    def served_bus_has_one_feed(m: Any, bus: int) -> Any:
        """A source has none, so no tree holds two sources."""
        return sum(m.feeds[arc] for arc in m.into[bus]) == m.served[bus] - int(is_source[bus])

    @m.Constraint(m.branches)
    def live_branch_is_closed(m: Any, branch: int) -> Any:
        return m.live[branch] <= m.closed[branch]

    @m.Constraint(m.arcs)
    def live_branch_has_served_ends(m: Any, branch: int, bus: int) -> Any:
        return m.live[branch] <= m.served[bus]

    @m.Constraint(m.arcs)
    def closed_branch_at_served_bus_is_live(m: Any, branch: int, bus: int) -> Any:
        return m.live[branch] >= m.closed[branch] + m.served[bus] - 1

    @m.Constraint(m.branches)
    def dark_branch_keeps_its_state(m: Any, branch: int) -> Any:
        if setting.closed[branch]:
            return m.closed[branch] + sum(m.served[bus] for bus in ends[branch]) >= 1
        return m.closed[branch] <= m.live[branch]

    @m.Constraint(m.kinds, np.flatnonzero(~is_source).tolist())
    def served_bus_draws_its_load(m: Any, kind: str, bus: int) -> Any:
        return net_flow(kind, bus) == demand[kind][bus] * m.served[bus]

    @m.Constraint(real, np.flatnonzero(np.isfinite(capacity)).tolist())
    def source_within_capacity(m: Any, kind: str, bus: int) -> Any:
        return demand[kind][bus] * m.served[bus] - net_flow(kind, bus) <= capacity[bus]

    @m.Constraint(m.kinds, m.arcs, [1, -1])
    def flow_within_rating(m: Any, kind: str, branch: int, bus: int, sign: int) -> Any:
        """Only a feeding arc carries power. The separator rounds this box to a circle."""
        limit = min(most[kind] if sign > 0 else -least[kind], rating[branch])
        limit += MARGIN_MW * (limit > 0)
        return sign * m.flow[kind, branch, bus] <= limit * m.feeds[branch, bus]

    @m.Constraint([case.most_operations] if np.isfinite(case.most_operations) else [])
    def operations_within_limit(m: Any, most: int) -> Any:
        return m.operations <= most if len(branches) else pyo.Constraint.Skip

    if case.rules.holds_voltages and setting.monotone:
        _bound_voltages(m, setting, is_source)
    return m


def _modelled_scenarios(case: Case[Any]) -> list[int]:
    """Return the scenarios that get flows beside the peak's. The separator holds the others."""
    loads, kept = case.network.loads, [case.setting.peak]
    for row in np.argsort(-loads.sum(axis=1)).tolist() if case.setting.varies else ():
        covered = (loads[row] <= loads[kept]).all(axis=1).any()
        if not covered and (len(kept) + 1) * loads.shape[1] <= MOST_LOADS:
            kept.append(row)
    return kept[1:MOST_MODELLED]


def _bound_voltages(m: Any, setting: Setting, is_source: Flags) -> None:
    """Add LinDistFlow (Baran and Wu, 1989), which on a monotone grid overestimates each voltage."""
    grid, lowest = setting.grid, setting.low.min() ** 2
    r, x = np.nan_to_num([grid.branches.r_pu, grid.branches.x_pu]) / grid.base_mva
    held = np.maximum(grid.buses.voltage_pu**2, lowest)
    highest = np.where(is_source, held, held[is_source].max(initial=lowest))
    span = highest.max() - lowest
    m.squared_voltage = pyo.Var(m.buses, bounds=lambda _, bus: (lowest, highest[bus]))

    @m.Constraint(m.arcs)
    def voltage_falls_along_feed(m: Any, branch: int, bus: int) -> Any:
        arc = branch, bus
        drop = 2 * (r[branch] * m.flow["mw", arc] + x[branch] * m.flow["mvar", arc])
        fall = m.squared_voltage[m.tail[arc]] - m.squared_voltage[bus]
        return fall >= drop - span * (1 - m.feeds[arc])


def solve_forest_model(build: Callable[[Case[S]], Any], case: Case[S], run: Run[S]) -> Outcome[S]:
    """Solve the model that `build` makes of a case, for the load and then the tie-break."""
    return across_splits(lambda part, run: _solve(build(part), part, run), case, run, ties=True)


def _solve(m: Any, case: Case[S], run: Run[S]) -> Outcome[S]:
    separator, run = Separator(m, case), case.guard(run)

    def values_of(plan: S) -> list[tuple[Any, float]]:
        closed = case.state_of(plan).tolist()
        return [(m.closed[b], closed[b]) for b in m.branches]

    def read() -> S:
        return case.write(separator.closed())

    formulation = Formulation(m, read, values_of, separator.limit_rows)
    if not case.by_loss:
        return case.conclude(solve_model(replace(formulation, tie_break=m.operations), run))
    kept = case.generating() & case.isolation.supplied & (case.network.load == 0)
    free = [m.served[bus] for bus in np.flatnonzero(kept).tolist() if not m.served[bus].fixed]
    # A first plan may cut off generation by chance, and would then win by its lower losses.
    outcome = solve_model(formulation, replace(run, offer=lambda _: None) if free else run)
    if not (outcome.solution and outcome.proved and separator.can_bound_losses):
        return case.conclude(replace(outcome, tie_break_open=True))
    m.serves_as_much = pyo.Constraint(expr=m.load_served.expr >= outcome.bound)
    run = replace(run, start=outcome.solution, bound=lambda _: None)
    m.generation_stays = pyo.Constraint(range(len(free)), rule=lambda _, at: free[at] == 1)
    if not case.network.joined(case.isolation.sources, case.state_of(outcome.solution))[kept].all():
        run = replace(run, start=None)
    plan, proved, bound_kw = _lower_losses(formulation, case, separator, run)
    outcome = replace(outcome, solution=plan or outcome.solution, tie_break_open=not proved)
    return case.conclude(outcome, bound_kw / 1e3)


def _lower_losses(
    formulation: Formulation[S], case: Case[S], separator: Separator, run: Run[S]
) -> tuple[S | None, bool, float]:
    """Return the best plan, whether it is proved, and a bound on the losses in kW.

    The separator raises the objective to the true losses of each plan that it sees. On a monotone
    grid, the cone relaxation bounds those of all others.
    """
    m, conic = formulation.model, case.setting.monotone and bool(formulation.model.arcs)
    m.losses_kw = pyo.Var(bounds=(0, None))
    if conic and run.start:
        most_kw = min(1.01e3 * case.score(run.start)[1], separator.diverged_kw)
        m.losses_add_up = pyo.Constraint(expr=m.losses_kw >= add_branch_flow(m, case, most_kw))
        formulation = replace(formulation, cuts=lambda: tangent_rows(m))
    m.load_served.deactivate()
    m.least_losses = pyo.Objective(expr=m.losses_kw)
    best: Incumbent[S, S] = Incumbent(run, lambda plan: plan)

    def lazy_rows() -> list[Any]:
        if rows := list(separator.limit_rows()):
            return rows
        losses_kw = separator.losses_kw()
        if m.generation_stays.active:
            best.offer(formulation.read(), losses_kw)
        rows = list(separator.loss_rows(losses_kw))
        return [*rows, *tangent_rows(m)] if rows and conic else rows

    formulation = replace(formulation, lazy_rows=lazy_rows)
    ties = solve_model(formulation, run)
    if ties.infeasible and len(m.generation_stays):
        m.generation_stays.clear()  # A limit makes some of it go.
        ties = solve_model(formulation, run)
    if best.value >= separator.diverged_kw:
        return best.plan, False, -math.inf
    if len(m.generation_stays):
        # Plans that cut off generation are valid too, so the bound must come from all.
        m.generation_stays.deactivate()
        ties = solve_model(formulation, replace(run, start=best.plan, offer=lambda _: None))
        meets = best.value - SOLVER_TOLERANCE * (1 + best.value) <= (ties.bound or 0.0)
        ties = replace(ties, proved=ties.proved and meets)
    return best.plan, ties.proved, -math.inf if ties.bound is None else ties.bound
