"""Makes switches, couplers and their nodes from rows in the JSON form, and turns them back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.core.errors import Fault, name_some, raise_faults
from gridwright.grid.columns import (
    COUPLER_DEFAULTS,
    NODE_DEFAULTS,
    SWITCH_DEFAULTS,
    Columns,
    fill,
    look_up,
    repeats,
    to_columns,
    to_rows,
)
from gridwright.grid.groups import group
from gridwright.grid.model import NO_NODE, Couplers, Flags, Grid, Nodes, Positions, Switches

Rows = Sequence[Mapping[str, Any]]
_NODES, _COUPLERS = ("couplers", "nodes"), ("couplers", "switches")


def build_nodes(rows: Rows, bus_ids: list[str]) -> Nodes:
    given = to_columns(rows, NODE_DEFAULTS, "id", "bus")
    faults, buses = repeats(given["id"], *_NODES), set(bus_ids if rows else ())
    bus = look_up(bus_ids, given["bus"], "bus", (*_NODES, "bus"), faults)
    faults += [
        Fault((*_NODES, row, "id"), f"`{node['id']}` is the id of another bus")
        for row, node in enumerate(rows)
        if node["id"] != node["bus"] and node["id"] in buses
    ]
    raise_faults(faults)
    columns = fill(given, NODE_DEFAULTS, len(rows))
    columns["source"] |= ~np.isnan(columns["capacity_mw"])
    return Nodes(id=given["id"], bus=bus, **columns)


def end_nodes(
    rows: Rows, nodes: Nodes, branch_ids: list[str], end: str, at: Positions
) -> Positions:
    """Return the node of each branch's `end`, which is at the bus `at`."""
    if not rows:
        return np.full(len(at), NO_NODE)
    first = {bus: node for node, bus in reversed(list(enumerate(nodes.bus.tolist())))}
    found = np.array([first.get(bus, NO_NODE) for bus in at.tolist()], dtype=np.int64)
    unplaced, faults = {branch: row for row, branch in enumerate(branch_ids)}, []
    for node, row in enumerate(rows):
        for branch in row.get(f"branches_{end}", ()):
            position = unplaced.pop(branch, None)
            if position is not None and at[position] == nodes.bus[node]:
                found[position] = node
                continue
            message = f"`{branch}` is listed twice, or is no branch {end} bus `{row['bus']}`"
            faults.append(Fault((*_NODES, node, f"branches_{end}"), message))
    raise_faults(faults)
    return found


def build_couplers(rows: Rows, nodes: Nodes, taken_ids: Sequence[str]) -> Couplers:
    given = to_columns(rows, COUPLER_DEFAULTS, "id", "from", "to")
    faults, taken = repeats(given["id"], *_COUPLERS), set(taken_ids if rows else ())
    start, end = (
        look_up(nodes.id, given[side], "node", (*_COUPLERS, side), faults)
        for side in ("from", "to")
    )
    raise_faults(faults)
    for row, coupler in enumerate(given["id"]):
        if coupler in taken:
            message = f"`{coupler}` is the id of a branch or a switch too"
            faults.append(Fault((*_COUPLERS, row, "id"), message))
        if nodes.bus[start[row]] != nodes.bus[end[row]] or start[row] == end[row]:
            faults.append(Fault((*_COUPLERS, row), "a coupler joins two nodes of one bus"))
    head = group(range(len(nodes)), zip(start.tolist(), end.tolist(), strict=True))
    first: dict[int, int] = {}
    faults += [
        Fault((*_NODES, node), f"no coupler joins node `{nodes.id[node]}` to the rest of its bus")
        for node, bus in enumerate(nodes.bus.tolist())
        if first.setdefault(bus, node) != head[node]
    ]
    raise_faults(faults)
    columns = fill(given, COUPLER_DEFAULTS, len(rows))
    return Couplers(id=given["id"], from_node=start, to_node=end, **columns)


def build_switches(
    rows: Rows, branch_ids: list[str], ends: Columns, node_ids: Sequence[str]
) -> Switches:
    """`ends` has each branch's `from` and `to` as ids, and `from_node` and `to_node`."""
    given = to_columns(rows, SWITCH_DEFAULTS, "id", "branch", "at")
    faults = repeats(given["id"], "switches")
    branch = look_up(branch_ids, given["branch"], "branch", ("switches", "branch"), faults)
    raise_faults(faults)
    opens = np.ones((2, len(rows)), dtype=np.bool_)
    for row, (position, at) in enumerate(zip(branch.tolist(), given["at"], strict=True)):
        if at is None:
            continue
        # A node's id tells the ends apart where both are at one bus.
        nodes = (ends["from_node"][position], ends["to_node"][position])
        names = [None if node == NO_NODE else node_ids[node] for node in nodes]
        names += [ends["from"][position], ends["to"][position]]
        if at in names:
            opens[1 - names.index(at) % 2, row] = False
        else:
            message = f"branch `{branch_ids[position]}` has no end at `{at}`"
            faults.append(Fault(("switches", row, "at"), message))
    raise_faults(faults)
    columns = fill(given, SWITCH_DEFAULTS, len(rows))
    return Switches(given["id"], branch=branch, opens_from=opens[0], opens_to=opens[1], **columns)


def reconcile(grid: Grid, given: Columns) -> Grid:
    """Make the branches of a grid that lists its switches agree with them.

    `given` holds the branches' own `closed` and `switchable`, with None where they say nothing.
    """
    switches, count = grid.switches, len(grid.branches)
    on = switches.branch

    def having(chosen: Flags) -> Flags:
        return np.bincount(on[chosen], minlength=count) > 0

    def said(name: str, default: Flags) -> Flags:
        pairs = zip(given.get(name, [None] * count), default.tolist(), strict=True)
        return np.array([other if own is None else own for own, other in pairs], dtype=np.bool_)

    equipped, free = having(np.ones(len(on), dtype=np.bool_)), having(~switches.locked)
    all_closed = ~having(~switches.closed)
    closed = said("closed", all_closed)
    switchable = said("switchable", equipped) & (free | ~equipped)
    overruled = equipped & (closed != all_closed)
    # To open a branch, a locked switch moves only if there is no other.
    moved = overruled[on] & (closed[on] | ~switches.locked | ~free[on])
    warnings = grid.warnings
    if overruled.any():
        named = name_some(grid.branch_ids(overruled))
        warnings += (f"Switches were set to agree with their branch's own `closed`, on: {named}",)
    return replace(
        grid,
        branches=replace(grid.branches, closed=closed, switchable=switchable),
        switches=replace(
            switches,
            closed=np.where(moved, closed[on], switches.closed),
            locked=switches.locked | ~switchable[on],
        ),
        warnings=warnings,
    )


def switches_to_json(grid: Grid) -> list[dict[str, Any]]:
    switches, branches = grid.switches, grid.branches
    rows = to_rows(switches, SWITCH_DEFAULTS, branch=grid.branch_ids(switches.branch))
    for row, branch, opens_from, opens_to in zip(
        rows, switches.branch, switches.opens_from, switches.opens_to, strict=True
    ):
        bus = (branches.from_bus if opens_from else branches.to_bus)[branch]
        node = (branches.from_node if opens_from else branches.to_node)[branch]
        if opens_from and opens_to:
            row["at"] = None
        elif branches.from_bus[branch] == branches.to_bus[branch] and node != NO_NODE:
            row["at"] = grid.nodes.id[node]
        else:
            row["at"] = grid.buses.id[bus]
    return rows


def couplers_to_json(grid: Grid) -> dict[str, Any]:
    nodes, couplers, branches = grid.nodes, grid.couplers, grid.branches
    rows = to_rows(nodes, NODE_DEFAULTS, bus=grid.bus_ids(nodes.bus))
    for end, at in (("from", branches.from_node), ("to", branches.to_node)):
        for branch in np.flatnonzero(at != NO_NODE).tolist():
            rows[at[branch]].setdefault(f"branches_{end}", []).append(branches.id[branch])
    ends = {
        "from": [nodes.id[node] for node in couplers.from_node],
        "to": [nodes.id[node] for node in couplers.to_node],
    }
    return {"nodes": rows, "switches": to_rows(couplers, COUPLER_DEFAULTS, **ends)}
