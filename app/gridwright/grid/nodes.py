"""The grid node by node, where each coupler is a branch that a plan can open."""

from dataclasses import replace

import numpy as np

from gridwright.grid.columns import AMOUNTS, BRANCH_DEFAULTS, COUPLER_DEFAULTS, fill
from gridwright.grid.model import (
    NO_NODE,
    Branches,
    Floats,
    Grid,
    Positions,
    Switches,
    concatenate,
    select,
)


def split_buses(grid: Grid) -> Grid:
    """Return a live grid with a bus for each node, and a branch and its switch for each coupler.

    The nodes follow the buses that have none. Branches and switches keep their positions, and are
    followed by the bypasses and then by the couplers, which have no impedance.
    """
    if not grid.nodes:
        return grid
    grid = grid.with_bypasses()
    nodes, couplers, old = grid.nodes, grid.couplers, grid.branches
    plain = np.setdiff1d(np.arange(len(grid.buses)), nodes.bus)
    buses, first = select(grid.buses, np.append(plain, nodes.bus)), len(plain)
    buses.id[first:], buses.name[first:] = nodes.id, nodes.name
    for name in AMOUNTS:
        column = getattr(buses, name)
        column[first:] = _shares(column[first:], getattr(nodes, name), nodes.bus)
    # A bus's source is at the nodes that say so, or else at its first node.
    leading = np.isin(np.arange(len(nodes)), np.unique(nodes.bus, return_index=True)[1])
    marked = np.bincount(nodes.bus, nodes.source)[nodes.bus] > 0
    buses.source[first:] &= np.where(marked, nodes.source, leading)
    fed, capacity = buses.source[first:], buses.capacity_mw[first:]
    capacity[fed] = _shares(capacity[fed], nodes.capacity_mw[fed], nodes.bus[fed])
    capacity[~fed] = np.nan

    def position(bus: Positions, node: Positions) -> Positions:
        return np.where(node == NO_NODE, np.searchsorted(plain, bus), first + node)

    count, none = len(couplers), np.full(len(old), NO_NODE)
    start, end = position(old.from_bus, old.from_node), position(old.to_bus, old.to_node)
    given = {"name": couplers.name, "switchable": ~couplers.locked}
    ties = Branches(
        id=couplers.id,
        from_bus=first + couplers.from_node,
        to_bus=first + couplers.to_node,
        from_node=np.full(count, NO_NODE),
        to_node=np.full(count, NO_NODE),
        **fill(given, BRANCH_DEFAULTS | {"r_pu": 0.0, "x_pu": 0.0, "length_km": 0.0}, count),
    )
    always = np.ones(count, dtype=np.bool_)
    switches = Switches(
        id=couplers.id,
        branch=len(old) + np.arange(count),
        opens_from=always,
        opens_to=always,
        closed=always,
        **{name: getattr(couplers, name) for name in COUPLER_DEFAULTS},
    )
    moved = replace(old, from_bus=start, to_bus=end, from_node=none, to_node=none)
    return replace(
        grid,
        buses=buses,
        branches=concatenate(moved, ties),
        switches=concatenate(grid.switches, switches),
        nodes=select(nodes, none[:0]),
        couplers=select(couplers, none[:0]),
    )


def node_amounts(grid: Grid, of_buses: Floats, of_nodes: Floats) -> Floats:
    """Return an amount at each bus of `split_buses(grid)`, from its columns in the two tables."""
    if not grid.nodes:
        return of_buses
    bus = grid.nodes.bus
    return np.append(np.delete(of_buses, bus), _shares(of_buses[bus], of_nodes, bus))


def _shares(total: Floats, own: Floats, bus: Positions) -> Floats:
    """Make the nodes' `own` amounts add up to their bus's `total`, which a user may have edited.

    The difference is shared by size, or evenly among nodes that all have nothing.
    """
    own = np.nan_to_num(own)
    size = np.where(np.bincount(bus, np.abs(own))[bus] > 0, np.abs(own), 1.0)
    missing = total - np.bincount(bus, own)[bus]
    return np.asarray(own + missing * size / np.bincount(bus, size)[bus], dtype=np.float64)
