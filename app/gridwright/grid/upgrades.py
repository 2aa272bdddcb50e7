"""A grid with more equipment: new switches and branches, and switches that are made remote."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from gridwright.grid.build import grid_from_json, grid_to_json
from gridwright.grid.model import Couplers, Grid, Switches

Rows = Sequence[Mapping[str, Any]]
Devices = TypeVar("Devices", Switches, Couplers)


def implied_switches(grid: Grid) -> dict[str, dict[str, Any]]:
    """Name the manual switches that a switchable branch has where the grid lists none on it."""
    branches, unlisted = grid.branches, grid.branches.switchable.copy()
    unlisted[grid.switches.branch] = False
    rows: list[dict[str, Any]] = [
        {"id": f"{branches.id[row]}@{bus}", "branch": branches.id[row], "at": bus}
        for row in np.flatnonzero(unlisted).tolist()
        for bus in (grid.buses.id[branches.from_bus[row]], grid.buses.id[branches.to_bus[row]])
    ]
    closed = branches.closed[unlisted].repeat(2).tolist()
    return {row["id"]: row | {"closed": state} for row, state in zip(rows, closed, strict=True)}


def upgraded(grid: Grid, remote: Collection[str], switches: Rows, branches: Rows) -> Grid:
    """Return a live grid with these additions. What it had keeps its position."""
    unlisted = set(remote) - {*grid.with_bypasses().switches.id, *grid.couplers.id}
    if unlisted or switches or branches:
        grid = _extended(grid, unlisted, switches, branches)
    if not remote:
        return grid
    wanted = set(remote)

    def motorised(table: Devices) -> Devices:
        named = np.array([item in wanted for item in table.id], dtype=np.bool_)
        return replace(table, remote=table.remote | named)

    return replace(
        grid,
        switches=motorised(grid.switches),
        couplers=motorised(grid.couplers),
        bypasses=grid.bypasses and (grid.bypasses[0], motorised(grid.bypasses[1])),
    )


def _extended(grid: Grid, unlisted: set[str], switches: Rows, branches: Rows) -> Grid:
    data, implied = grid_to_json(grid), implied_switches(grid)
    fitted = {row["branch"] for row in switches} | {implied[item]["branch"] for item in unlisted}
    # A branch that lists one switch has only those that it lists.
    listed = [row for row in implied.values() if row["branch"] in fitted]
    data["switches"] = [*data.get("switches", ()), *listed, *switches]
    for row in data["branches"]:
        row["switchable"] |= row["id"] in fitted
    data["branches"] += [{"switchable": True, **row} for row in branches]
    made = grid_from_json(data).live()
    return replace(grid, branches=made.branches, switches=made.switches, bypasses=made.bypasses)


def with_remote_only(grid: Grid, also: Collection[str]) -> Grid:
    """Return the grid with every listed switch locked, but the remote ones and those in `also`."""

    def held(table: Devices) -> Devices:
        free = table.remote | np.array([item in also for item in table.id], dtype=np.bool_)
        return replace(table, locked=table.locked | ~free)

    # A branch that lists no switch has manual ones.
    whole = grid.with_bypasses()
    listed = np.bincount(whole.switches.branch, minlength=len(whole.branches)) > 0
    branches = replace(whole.branches, switchable=whole.branches.switchable & listed)
    locked = replace(
        whole, branches=branches, switches=held(whole.switches), couplers=held(whole.couplers)
    )
    return locked.live()
