"""A plain power flow and a plain search on a `Grid`, to compare with each format's own tool."""

from dataclasses import replace

import networkx as nx
import numpy as np

from gridwright.grid.admittance import admittance_matrix
from gridwright.grid.nodes import split_buses


def supplied(grid, closed):
    graph = nx.Graph(zip(grid.branches.from_bus[closed], grid.branches.to_bus[closed], strict=True))
    sources = np.flatnonzero(grid.buses.source)
    graph.add_nodes_from(sources)
    reached = set().union(*(nx.node_connected_component(graph, bus) for bus in sources))
    return np.isin(np.arange(len(grid.buses)), list(reached))


def after_moving(grid, switch):
    """Return the grid node by node, and which nodes have supply once a switch has been moved."""
    grid = split_buses(grid.live())
    closed = grid.switches.closed ^ (np.array(grid.switches.id) == switch)
    opened = grid.switches.branch[~closed]
    return grid, supplied(grid, ~np.isin(np.arange(len(grid.branches)), opened))


def voltages(grid):
    """Return each supplied node's voltage in p.u., by fixed-point iteration on the Z matrix."""
    grid = split_buses(grid.live())
    branches, buses = grid.branches, grid.buses
    ideal = (branches.r_pu == 0) & (branches.x_pu == 0)
    x_pu = np.where(ideal, 1e-9 * grid.base_mva, branches.x_pu)
    y = admittance_matrix(replace(grid, branches=replace(branches, x_pu=x_pu))).toarray()
    live = supplied(grid, branches.closed)
    free, v = live & ~buses.source, np.where(buses.source, buses.voltage_pu, 0j)
    z = np.linalg.inv(y[np.ix_(free, free)])
    v[free] = unloaded = -z @ y[free] @ v

    def drawn(load, impedance, current):
        return load * (
            1 + np.nan_to_num(impedance) * (abs(v) ** 2 - 1) + np.nan_to_num(current) * (abs(v) - 1)
        )

    for _ in range(100):
        p = buses.generation_mw - drawn(buses.load_mw, buses.constant_z_p, buses.constant_i_p)
        q = buses.generation_mvar - drawn(buses.load_mvar, buses.constant_z_q, buses.constant_i_q)
        v[free] = unloaded + z @ np.conj((p + 1j * q)[free] / grid.base_mva / v[free])
    return dict(zip(grid.bus_ids(live), abs(v[live]), strict=True))
