"""States a task in the terms of the branch-flow equations, where those describe it exactly."""

from typing import Any

import numpy as np

from gridwright.domains.radial.case import Case
from gridwright.domains.radial.losses.tables import EDGE, NODE, TOTALS, Circuit, Complexes, Records
from gridwright.domains.radial.task import Task
from gridwright.grid.model import Flags, Floats


def make_circuit(task: Task[Any], least_value: float) -> Circuit | None:
    """Return the circuit of the plans with at least this value, or None if no bound is known."""
    case, graph, kept = task.case, task.graph, task.branch_of_edge
    grid = case.network.grid
    buses, branches = grid.buses, grid.branches
    shares = buses.constant_z_p, buses.constant_i_p, buses.constant_z_q, buses.constant_i_q
    active = (branches.r_pu < 0) | (branches.g_pu < 0)
    if grid.opendss_script or np.nan_to_num(shares).any() or active.any():
        return None
    z: Any = (np.nan_to_num(branches.r_pu) + 1j * np.nan_to_num(branches.x_pu)) / grid.base_mva
    half: Any = (branches.g_pu + 1j * branches.b_pu) * grid.base_mva / 2
    scale = np.array([branches.tap**-2.0, np.ones(len(z))])
    ends = case.isolation.ends(np.zeros(len(z), dtype=np.bool_))
    # A branch that is open at one end draws all its charging current at the other.
    unused = (half + half / (1 + z * half)).conj() * scale * (ends & ~ends[::-1])
    if not _merge_parallel(case, z, half):
        return None
    used = half.conj() * scale

    own, edges = np.zeros(graph.node_count, NODE), np.zeros(graph.edge_count, EDGE)
    totals = np.zeros(1, TOTALS)
    edges["tail"], edges["head"], edges["rating"] = graph.tail, graph.head, graph.rating + 1e-12
    edges["fixed"], edges["tie"] = graph.fixed, ~graph.closed
    edges["z"], edges["tail_scale"] = z[kept], scale[0, kept]
    edges["tail_used"], edges["head_used"] = used[:, kept]
    edges["tail_unused"], edges["head_unused"] = unused[:, kept]
    unused[:, kept] = unused[:, case.spare] = 0
    stray = np.zeros(len(buses), dtype=np.complex128)
    np.add.at(stray, np.array([branches.from_bus, branches.to_bus]), unused)
    own["stray"], own["shunt"] = by_node(
        task, np.array([stray, buses.shunt_mw - 1j * buses.shunt_mvar])
    )
    own["block"], own["value"] = graph.islands(graph.fixed), graph.value
    own["load"], own["low"] = graph.load + 1j * graph.reactive, by_node(task, task.setting.low**2)
    own["capacity"] = np.r_[graph.capacity + 1e-12, np.full(len(own) - graph.source_count, np.inf)]
    own["least_ceiling"] = np.inf
    spare = max(float(graph.value.sum()) - least_value, 0.0)
    own["required"] = graph.required | (
        np.bincount(own["block"], graph.value)[own["block"]] > spare
    )
    totals["sources"], totals["spare_value"] = graph.source_count, spare
    totals["shunted"] = used.any() or own["shunt"].any()
    totals["monotone"], totals["most_ties"] = (
        task.setting.monotone,
        _most_ties(task, own["required"]),
    )
    return assemble(own, edges, totals)


def assemble(nodes: Records, edges: Records, totals: Records) -> Circuit:
    """Copy the tables, and add the lists and the workspace that go with them."""
    ends, ended = np.r_[edges["tail"], edges["head"]], np.zeros(len(nodes) + 1, NODE)
    ended[:-1], ended["first"][1:] = nodes, np.cumsum(np.bincount(ends, minlength=len(nodes)))
    ended["first"][0], arcs = 0, np.argsort(ends, kind="stable") % max(len(edges), 1)
    by_resistance = np.argsort(edges["z"].real, kind="stable")
    order, sets = np.zeros((2, len(nodes)), dtype=np.int64)
    chords = np.zeros(len(edges), dtype=np.int64)
    return Circuit(ended, edges.copy(), arcs, by_resistance, totals.copy(), order, chords, sets)


def net_demand(case: Case[Any]) -> tuple[Floats, Complexes]:
    """Return the weight of each scenario that has one, and its load less generation by bus."""
    demand = case.rules.demand
    power = demand.load_mw - demand.generation_mw + 1j * (demand.load_mvar - demand.generation_mvar)
    return demand.weights[demand.weights > 0], power[demand.weights > 0]


def by_node(task: Task[Any], by_bus: Any) -> Any:
    """Reorder the last axis. In a task that needs power flows, each node is one bus."""
    reached = np.flatnonzero(task.node_of_bus >= 0)
    return np.ascontiguousarray(by_bus[..., reached[np.argsort(task.node_of_bus[reached])]])


def _merge_parallel(case: Case[Any], z: Complexes, half: Complexes) -> bool:
    """Add each spare branch to its twin. False if the setting merged what has no equivalent."""
    network, setting = case.network, case.setting
    branches, spare = network.grid.branches, case.spare
    solid = setting.closed & ~setting.operable
    ideal = (z == 0) & (half == 0) & (branches.tap == 1) & (branches.shift_deg == 0)
    point = network.islands(solid & ideal)
    start, end = point[network.start], point[network.end]
    sources, held = case.isolation.sources, network.grid.buses.voltage_pu
    merged = np.isnan(setting.capacity[sources])
    holding = set(zip(point[sources[~merged]], held[sources[~merged]], strict=True))
    if any((point[source], held[source]) not in holding for source in sources[merged]):
        return False
    for branch in np.flatnonzero(spare & ~(ideal & (start == end))).tolist():
        tap, shift = branches.tap[branch], branches.shift_deg[branch]
        alike = (start == start[branch]) & (end == end[branch])
        if tap == 1 and shift == 0:
            alike |= (start == end[branch]) & (end == start[branch])
        alike &= solid & (branches.tap == tap) & (branches.shift_deg == shift)
        twin = int(np.argmax(alike))
        if not alike[twin] or start[branch] == end[branch] or z[twin] + z[branch] == 0:
            return False
        z[twin] *= z[branch] / (z[twin] + z[branch])
        half[twin] += half[branch]
    return True


def _most_ties(task: Task[Any], required: Flags) -> int:
    """Bound the open edges that a plan within `max_operations` can close.

    Counting a forest's edges gives, for the closed edges C and the dark nodes D,
    operations = |C| - nodes + sources + 2 x closes + (|D| - |C within D|) + fixed costs.
    """
    graph = task.graph
    inner = graph.closed & ~required[graph.tail] & ~required[graph.head]
    dark_loops = inner.sum() - graph.node_count + graph.islands(inner).max() + 1
    least = graph.closed.sum() - graph.node_count + graph.source_count - dark_loops
    left = task.case.most_operations - least - graph.fixed_cost[required].sum()
    return int(min(left, 2 * graph.edge_count + 2) // 2)
