"""The AC power flow of a radial grid, by power-grid-model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from power_grid_model import ComponentType, DatasetType, PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError  # type: ignore[attr-defined]
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridwright.grid.model import Flags, Floats, Grid, Positions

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


@dataclass(frozen=True)
class Flow:
    """A solved power flow."""

    voltage_pu: Floats
    """The magnitude at each bus; NaN where there is no supply."""
    losses_mw: float
    """What the branches consume."""


def radial_power_flow(
    grid: Grid, feeding: Flags, sources: Positions, load_mw: Floats, load_mvar: Floats
) -> Flow | None:
    """Solve the balanced flow over the `feeding` branches, or return None if it does not converge.

    Those branches form one tree for each source. Loads draw constant power, but for their shares
    of constant impedance and current, and a source holds its `voltage_pu`. A missing impedance is
    zero. Phase shifts are left out, since in a tree they change neither a voltage's magnitude nor
    a loss.
    """
    buses, branches = grid.buses, grid.branches
    start, end, tap = branches.from_bus[feeding], branches.to_bus[feeding], branches.tap[feeding]
    series = np.nan_to_num(branches.r_pu[feeding]) + 1j * np.nan_to_num(branches.x_pu[feeding])
    shunt = branches.g_pu[feeding] + 1j * branches.b_pu[feeding]
    live = np.unique(np.concatenate([sources, start, end]))
    tree = _merge(len(buses), live, start, end)
    drawn = np.hypot(load_mw, load_mvar) + np.hypot(buses.shunt_mw, buses.shunt_mvar)
    carried = np.bincount(tree[live], drawn[live]) / grid.base_mva
    carried += np.bincount(tree[start], np.abs(shunt), len(carried))
    negligible = NEGLIGIBLE_DROP_PU / np.maximum(carried[tree[start]], NEGLIGIBLE_DROP_PU)
    ideal = np.abs(series) < negligible
    merged = ideal & (tap == 1) & (shunt == 0)
    series[ideal] = 1j * negligible[ideal]
    node = _merge(len(buses), live, start[merged], end[merged])
    watts = grid.base_mva * 1e6
    ohms, count, kept = RATED_VOLTS**2 / watts, int(node.max()) + 1, ~merged

    def gathered(column: Floats) -> Floats:
        return np.asarray(np.bincount(node[live], 1e6 * column[live], count), dtype=np.float64)

    def by_kind(load: Floats, impedance: Floats, current: Floats) -> Floats:
        z, i = np.nan_to_num(impedance), np.nan_to_num(current)
        return np.concatenate([gathered(load * share) for share in (1 - z - i, z, i)])

    nodes = np.arange(count)
    p = by_kind(load_mw, buses.constant_z_p, buses.constant_i_p)
    q = by_kind(load_mvar, buses.constant_z_q, buses.constant_i_q)
    loads = np.flatnonzero((p != 0) | (q != 0))
    tables = {
        ComponentType.node: {"u_rated": np.full(count, RATED_VOLTS)},
        ComponentType.generic_branch: {
            "from_node": node[start[kept]],
            "to_node": node[end[kept]],
            "from_status": 1,
            "to_status": 1,
            "r1": series.real[kept] * ohms,
            "x1": series.imag[kept] * ohms,
            "g1": shunt.real[kept] / ohms,
            "b1": shunt.imag[kept] / ohms,
            "k": tap[kept],
            "theta": 0.0,
        },
        ComponentType.source: {
            "node": node[sources],
            "status": 1,
            "u_ref": buses.voltage_pu[sources],
            "sk": STIFF_SOURCE * watts,
        },
        ComponentType.sym_load: {
            "node": loads % count,
            "status": 1,
            "type": loads // count,  # Constant power, impedance and current are types 0, 1 and 2.
            "p_specified": p[loads],
            "q_specified": q[loads],
        },
        ComponentType.shunt: {
            "node": nodes,
            "status": 1,
            "g1": gathered(buses.shunt_mw) / RATED_VOLTS**2,
            "b1": gathered(buses.shunt_mvar) / RATED_VOLTS**2,
        },
    }
    solved = _calculate(tables)
    if solved is None:
        return None
    magnitudes, lost_watts = solved
    voltage = np.full(len(buses), np.nan)
    voltage[live] = magnitudes[node[live]]
    return Flow(voltage, lost_watts / 1e6)


def _merge(count: int, live: Positions, start: Positions, end: Positions) -> Positions:
    """Number the live buses from 0, with one number for those that the branches join."""
    group = np.arange(count)
    if len(start):
        joined = coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
        group = connected_components(joined, directed=False)[1]
    node = np.full(count, -1)
    node[live] = np.unique(group[live], return_inverse=True)[1]
    return node


def _calculate(tables: dict[Any, Any]) -> tuple[Floats, float] | None:
    """Return the voltage of each node and the watts lost; a table's first column sets its size."""
    data, first_id = {}, 0
    for component, columns in tables.items():
        size = len(next(iter(columns.values())))
        table = initialize_array(DatasetType.input, component, size)
        table["id"] = np.arange(first_id, first_id + size)
        for name, values in columns.items():
            table[name] = values
        data[component] = table
        first_id += size
    wanted: Any = {ComponentType.node: ["u_pu"], ComponentType.generic_branch: ["p_from", "p_to"]}
    try:
        found: Any = PowerGridModel(data).calculate_power_flow(
            error_tolerance=LAST_STEP_PU, max_iterations=ITERATIONS, output_component_types=wanted
        )
    except PowerGridError:
        return None
    voltage, ends = found[ComponentType.node]["u_pu"], found.get(ComponentType.generic_branch)
    lost = float((ends["p_from"] + ends["p_to"]).sum()) if ends else 0.0
    return (voltage, lost) if np.isfinite(voltage).all() and np.isfinite(lost) else None
