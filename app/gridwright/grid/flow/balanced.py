"""The balanced AC power flow of many states of one grid, by power-grid-model.

Loads draw constant power, but for their shares of constant impedance and current. Generators give
constant power, a negative load is one, and a source holds its `voltage_pu`. A missing impedance is
zero. A branch that is open at one end still draws its charging current at the other.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from power_grid_model import ComponentType, DatasetType, PowerGridModel, initialize_array

from gridwright.grid.flow.state import Ends, Flow, islands, worst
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

_NODE, _BRANCH = ComponentType.node, ComponentType.generic_branch
_LOAD, _GENERATOR = ComponentType.sym_load, ComponentType.sym_gen
_WANTED: Any = {_NODE: ["u_pu", "energized"], _BRANCH: ["p_from", "p_to", "i_from", "i_to"]}


def balanced_flows(grid: Grid, sources: Positions, states: Sequence[Ends]) -> list[Flow | None]:
    """Solve each state with generation and without it. None did not converge in both."""
    buses, branches = grid.buses, grid.branches
    series = np.nan_to_num(branches.r_pu) + 1j * np.nan_to_num(branches.x_pu)
    drawn = np.hypot(buses.load_mw, buses.load_mvar) + np.hypot(buses.shunt_mw, buses.shunt_mvar)
    drawn += np.hypot(buses.generation_mw, buses.generation_mvar)
    shunt = np.hypot(branches.g_pu, branches.b_pu)
    most = drawn.sum() / grid.base_mva + shunt.sum()
    negligible = NEGLIGIBLE_DROP_PU / max(most, NEGLIGIBLE_DROP_PU)
    ideal = np.abs(series) < negligible
    series[ideal] = 1j * negligible
    # A closed branch that does nothing, and whose current nobody asks for, makes its ends one node.
    idle = ideal & (branches.tap == 1) & (shunt == 0) & np.isnan(branches.rating_mva)
    batches = defaultdict(list)
    for number, ends in enumerate(states):
        batches[ends[:, idle].all(axis=0).tobytes()].append(number)
    flows: dict[int, Flow | None] = {}
    for numbers in batches.values():
        joining = idle & states[numbers[0]].all(axis=0)
        node = islands(grid, joining)
        # A line between two parts of one node needs them apart, to draw its charging current.
        at = node[branches.from_bus]
        if (apart := joining & np.isin(at, at[~idle & (at == node[branches.to_bus])])).any():
            node = islands(grid, joining & ~apart)
        model = _Model(grid, sources, node, ~idle | apart, series)
        flows.update(zip(numbers, model.solve(np.array([states[n] for n in numbers])), strict=True))
    return [flows[number] for number in range(len(states))]


class _Model:
    """The grid in power-grid-model, with each bus at its `node`, and the `kept` branches."""

    def __init__(
        self, grid: Grid, sources: Positions, node: Positions, kept: Flags, series: Any
    ) -> None:
        buses, branches, watts = grid.buses, grid.branches, grid.base_mva * 1e6
        start, end = node[branches.from_bus], node[branches.to_bus]
        self._node, self._kept = node, kept
        ohms, count = RATED_VOLTS**2 / watts, int(node.max()) + 1

        def gathered(column: Floats) -> Floats:
            return np.asarray(np.bincount(node, 1e6 * column, count), dtype=np.float64)

        def by_kind(load: Floats, impedance: Floats, current: Floats) -> Floats:
            z, i = np.nan_to_num(impedance), np.nan_to_num(current)
            return np.concatenate([gathered(load * share) for share in (1 - z - i, z, i)])

        p = by_kind(np.maximum(buses.load_mw, 0.0), buses.constant_z_p, buses.constant_i_p)
        q = by_kind(buses.load_mvar, buses.constant_z_q, buses.constant_i_q)
        made = gathered(buses.generation_mw - np.minimum(buses.load_mw, 0.0))
        made_var = gathered(buses.generation_mvar)
        g, b = (gathered(power) / RATED_VOLTS**2 for power in (buses.shunt_mw, buses.shunt_mvar))
        loads, generators, shunts = (
            np.flatnonzero(np.hypot(*pair)) for pair in ((p, q), (made, made_var), (g, b))
        )
        sources = sources[np.unique(node[sources], return_index=True)[1]]
        tables = {
            _NODE: {"u_rated": np.full(count, RATED_VOLTS)},
            _BRANCH: {
                "from_node": start[kept],
                "to_node": end[kept],
                "from_status": 1,
                "to_status": 1,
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
                "p_specified": p[loads],
                "q_specified": q[loads],
            },
            _GENERATOR: {
                "node": generators,
                "status": 1,
                "type": 0,
                "p_specified": made[generators],
                "q_specified": made_var[generators],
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

    def solve(self, states: Flags) -> list[Flow | None]:
        """Solve all states in one batch, each twice if there are generators."""
        if not len(self._data[_GENERATOR]):
            return self._batch(states, np.ones(len(states), dtype=np.bool_))
        flows = self._batch(np.repeat(states, 2, axis=0), np.tile([True, False], len(states)))
        return list(map(worst, flows[::2], flows[1::2]))

    def _batch(self, states: Flags, generating: Flags) -> list[Flow | None]:
        changes = {
            _BRANCH: {
                "from_status": states[:, 0, self._kept],
                "to_status": states[:, 1, self._kept],
            },
            _GENERATOR: {"status": generating[:, None]},
        }
        update: Any = {}
        for component, columns in changes.items():
            if size := len(self._data[component]):
                table = initialize_array(DatasetType.update, component, (len(states), size))
                for name, values in (columns | {"id": self._data[component]["id"]}).items():
                    table[name] = values
                update[component] = table
        model = PowerGridModel(self._data)
        found: Any = model.calculate_power_flow(
            error_tolerance=LAST_STEP_PU,
            max_iterations=ITERATIONS,
            update_data=update or {_LOAD: initialize_array("update", _LOAD, (len(states), 0))},
            output_component_types=_WANTED,
            continue_on_batch_error=True,
        )
        failed = set(model.batch_error.failed_scenarios.tolist() if model.batch_error else ())
        return [None if row in failed else self._read(found, row) for row in range(len(states))]

    def _read(self, found: Any, row: int) -> Flow | None:
        nodes, current, lost = found[_NODE], np.zeros(len(self._kept)), 0.0
        if ends := found.get(_BRANCH):
            amps = np.maximum(ends["i_from"][row], ends["i_to"][row])
            current[self._kept] = amps * np.sqrt(3) * RATED_VOLTS / 1e6
            lost = float((ends["p_from"][row] + ends["p_to"][row]).sum()) / 1e6
        if not np.isfinite(nodes["u_pu"][row].sum() + lost):
            return None
        voltage = np.where(nodes["energized"][row], nodes["u_pu"][row], np.nan)[self._node]
        return Flow(voltage, voltage, current, lost)
