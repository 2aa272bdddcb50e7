"""The balanced AC power flow of many states of one grid, by power-grid-model.

Loads draw constant power, but for their shares of constant impedance and current. Generators give
constant power, a negative load is one, and a source holds its `voltage_pu`. A missing impedance is
zero. A branch that is open at one end still draws its charging current at the other.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from power_grid_model import ComponentType, DatasetType, PowerGridModel, initialize_array

from gridwright.grid.flow.state import Ends, Flow, Flows, islands
from gridwright.grid.model import Flags, Floats, Grid, Positions
from gridwright.grid.scenarios import Demand

# Per-unit data needs no voltage levels, so every node gets this one.
RATED_VOLTS = 1e4
# A short-circuit power, in units of the base, at which a source holds its voltage exactly.
STIFF_SOURCE = 1e14
# A branch that cannot drop more voltage than this would only spoil the equations' conditioning.
NEGLIGIBLE_DROP_PU = 1e-9
# Newton's method squares its error, so the result is far closer than its last step. A smaller step
# can lie below the rounding noise, where a switch's impedance is a millionth of a line's.
LAST_STEP_PU = 1e-6
ITERATIONS = 50
# The fixed-point iteration only shrinks its error by a share at each step, so it must go further.
FIXED_POINT_STEP_PU, FIXED_POINT_ITERATIONS = 1e-10, 30

_NODE, _BRANCH = ComponentType.node, ComponentType.generic_branch
_LOAD, _GENERATOR = ComponentType.sym_load, ComponentType.sym_gen
_WANTED: Any = {_NODE: ["u_pu", "energized"], _BRANCH: ["p_from", "p_to", "i_from", "i_to"]}


def balanced_flows(grid: Grid, sources: Positions, states: Sequence[Ends]) -> list[Flow | None]:
    """Solve each state with generation and without it. None did not converge in both."""
    demand, batches = Demand.of(grid), defaultdict(list)
    series, idle = _impedances(grid, demand)
    for number, ends in enumerate(states):
        batches[ends[:, idle].all(axis=0).tobytes()].append(number)
    flows: dict[int, Flow | None] = {}
    for numbers in batches.values():
        model = _Model(grid, demand, sources, idle & states[numbers[0]].all(axis=0), idle, series)
        found, _ = model.solve(np.array([states[n] for n in numbers]))
        for row, (number, lost) in enumerate(zip(numbers, found.losses_mw.tolist(), strict=True)):
            flow = Flow(found.low_pu[row], found.high_pu[row], found.current_mva[row], lost)
            flows[number] = None if math.isnan(lost) else flow
    return [flows[number] for number in range(len(states))]


def batch_flows(grid: Grid, demand: Demand, sources: Positions, ends: Ends) -> tuple[Flows, Floats]:
    """Solve one state in every scenario. Return its flows, and the MW that each branch loses."""
    series, idle = _impedances(grid, demand)
    return _Model(grid, demand, sources, idle & ends.all(axis=0), idle, series).solve(ends[None])


def _impedances(grid: Grid, demand: Demand) -> tuple[Any, Flags]:
    """Return the series impedances, and the idle branches, which make their ends one node.

    Those do nothing when they are closed, and nobody asks for their current.
    """
    buses, branches = grid.buses, grid.branches
    series = np.nan_to_num(branches.r_pu) + 1j * np.nan_to_num(branches.x_pu)
    drawn = np.hypot(demand.load_mw, demand.load_mvar) + np.hypot(buses.shunt_mw, buses.shunt_mvar)
    drawn += np.hypot(demand.generation_mw, demand.generation_mvar)
    shunt = np.hypot(branches.g_pu, branches.b_pu)
    most = drawn.sum(axis=1).max() / grid.base_mva + shunt.sum()
    negligible = NEGLIGIBLE_DROP_PU / max(most, NEGLIGIBLE_DROP_PU)
    ideal = np.abs(series) < negligible
    series[ideal] = 1j * negligible
    return series, ideal & (branches.tap == 1) & (shunt == 0) & np.isnan(branches.rating_mva)


class _Model:
    """The grid in power-grid-model. The `joining` branches, which are `idle`, are contracted."""

    def __init__(
        self,
        grid: Grid,
        demand: Demand,
        sources: Positions,
        joining: Flags,
        idle: Flags,
        series: Any,
    ) -> None:
        buses, branches, watts = grid.buses, grid.branches, grid.base_mva * 1e6
        node = islands(grid, joining)
        # A line between two parts of one node needs them apart, to draw its charging current.
        at = node[branches.from_bus]
        if (apart := joining & np.isin(at, at[~idle & (at == node[branches.to_bus])])).any():
            node = islands(grid, joining & ~apart)
        start, end, kept = node[branches.from_bus], node[branches.to_bus], ~idle | apart
        self._node, self._kept = node, kept
        ohms, count = RATED_VOLTS**2 / watts, int(node.max()) + 1

        def gathered(rows: Floats) -> Floats:
            return np.array([np.bincount(node, 1e6 * row, count) for row in rows])

        def by_kind(load: Floats, impedance: Floats, current: Floats) -> Floats:
            z, i = np.nan_to_num(impedance), np.nan_to_num(current)
            return np.hstack([gathered(load * share) for share in (1 - z - i, z, i)])

        p = by_kind(np.maximum(demand.load_mw, 0.0), buses.constant_z_p, buses.constant_i_p)
        q = by_kind(demand.load_mvar, buses.constant_z_q, buses.constant_i_q)
        made = gathered(demand.generation_mw - np.minimum(demand.load_mw, 0.0))
        made_var = gathered(demand.generation_mvar)
        g, b = gathered(np.array([buses.shunt_mw, buses.shunt_mvar])) / RATED_VOLTS**2
        loads = np.flatnonzero(p.any(axis=0) | q.any(axis=0))
        generators = np.flatnonzero(made.any(axis=0) | made_var.any(axis=0))
        shunts = np.flatnonzero(np.hypot(g, b))
        self._loads = {"p_specified": p[:, loads], "q_specified": q[:, loads]}
        self._made = {"p_specified": made[:, generators], "q_specified": made_var[:, generators]}
        sources = sources[np.unique(node[sources], return_index=True)[1]]
        tables = {
            _NODE: {"u_rated": np.full(count, RATED_VOLTS)},
            _BRANCH: {
                "from_node": start[kept],
                "to_node": end[kept],
                "r1": series.real[kept] * ohms,
                "x1": series.imag[kept] * ohms,
                "g1": branches.g_pu[kept] / ohms,
                "b1": branches.b_pu[kept] / ohms,
                "k": branches.tap[kept],
                "theta": np.deg2rad(branches.shift_deg[kept]),
            },
            ComponentType.source: {
                "node": node[sources],
                "status": 1,
                "u_ref": buses.voltage_pu[sources],
                "sk": STIFF_SOURCE * watts,
            },
            _LOAD: {
                "node": loads % count,
                "status": 1,
                "type": loads // count,  # Constant power, impedance and current are 0, 1 and 2.
                **{name: rows[0] for name, rows in self._loads.items()},
            },
            _GENERATOR: {
                "node": generators,
                "status": 1,
                "type": 0,
                **{name: rows[0] for name, rows in self._made.items()},
            },
            ComponentType.shunt: {"node": shunts, "status": 1, "g1": g[shunts], "b1": b[shunts]},
        }
        self._data, first_id = dict[Any, Any](), 0
        for component, columns in tables.items():
            size = len(next(iter(columns.values())))
            table = self._data[component] = initialize_array(DatasetType.input, component, size)
            for name, values in (columns | {"id": first_id + np.arange(size)}).items():
                table[name] = values
            first_id += size

    def solve(self, states: Flags) -> tuple[Flows, Floats]:
        """Solve many states in one scenario, or one in many. Each row is one of the many.

        All go in one batch, each twice if there are generators.
        """
        count, repeats = len(self._loads["p_specified"]), 1 + bool(len(self._data[_GENERATOR]))
        ends = {"from_status": states[:, 0, self._kept], "to_status": states[:, 1, self._kept]}
        changes: Any = {_BRANCH: ends, _GENERATOR: {}}
        # The library first orders the grid as it is given, which is slow with every tie closed.
        for name, closed in ends.items():
            self._data[_BRANCH][name] = closed[0]
        if count > 1:
            # With its switches set once, the grid's matrix is factorised once.
            changes = {_LOAD: self._loads, _GENERATOR: self._made}
        count = max(count, len(states))
        changes = {
            component: {name: np.repeat(rows, repeats, axis=0) for name, rows in columns.items()}
            for component, columns in changes.items()
        }
        changes[_GENERATOR]["status"] = (np.arange(count * repeats) % repeats == 0)[:, None]
        found = self._batch(changes, count * repeats, fixed_point=_LOAD in changes)
        voltage, current, lost = (rows.reshape(count, repeats, rows.shape[1]) for rows in found[1:])
        figures = voltage.min(axis=1), voltage.max(axis=1), current.max(axis=1), lost[:, 0]
        failed = found[0].reshape(count, repeats).any(axis=1)
        for rows in figures:
            rows[failed] = np.nan
        return Flows(*figures[:3], np.where(failed, np.nan, figures[3].sum(axis=1))), figures[3]

    def _batch(self, changes: Any, size: int, *, fixed_point: bool) -> tuple[Any, ...]:
        """Return whether each row failed, and its voltages, currents and losses."""
        update: Any = {}
        for component, columns in changes.items():
            if width := len(self._data[component]):
                table = initialize_array(DatasetType.update, component, (size, width))
                for name, values in (columns | {"id": self._data[component]["id"]}).items():
                    table[name] = values
                update[component] = table
        model = PowerGridModel(self._data)
        found: Any = model.calculate_power_flow(
            calculation_method="iterative_current" if fixed_point else "newton_raphson",
            error_tolerance=FIXED_POINT_STEP_PU if fixed_point else LAST_STEP_PU,
            max_iterations=FIXED_POINT_ITERATIONS if fixed_point else ITERATIONS,
            update_data=update or {_LOAD: initialize_array("update", _LOAD, (size, 0))},
            output_component_types=_WANTED,
            continue_on_batch_error=True,
        )
        nodes, (current, lost) = found[_NODE], np.zeros((2, size, len(self._kept)))
        with np.errstate(all="ignore"):  # A row that failed holds anything.
            if ends := found.get(_BRANCH):
                amps = np.maximum(ends["i_from"], ends["i_to"])
                current[:, self._kept] = amps * np.sqrt(3) * RATED_VOLTS / 1e6
                lost[:, self._kept] = (ends["p_from"] + ends["p_to"]) / 1e6
            failed = ~np.isfinite(nodes["u_pu"].sum(axis=1) + lost.sum(axis=1))
        failed[model.batch_error.failed_scenarios if model.batch_error else []] = True
        voltage = np.where(nodes["energized"], nodes["u_pu"], np.nan)[:, self._node]
        if fixed_point and failed.any():  # Newton's method gets nearer to collapse.
            again = {
                component: {name: rows[failed] for name, rows in columns.items()}
                for component, columns in changes.items()
            }
            rows = np.flatnonzero(failed)
            solved = self._batch(again, len(rows), fixed_point=False)
            failed[rows], voltage[rows], current[rows], lost[rows] = solved
        return failed, voltage, current, lost
