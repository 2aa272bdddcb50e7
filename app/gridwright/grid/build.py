"""Makes a `Grid` from columns or from its JSON form, and turns it back into JSON."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from gridwright.core.errors import Fault, InvalidInput, raise_faults
from gridwright.grid import equipment
from gridwright.grid.columns import (
    BRANCH_DEFAULTS,
    BUS_DEFAULTS,
    Columns,
    fill,
    look_up,
    repeats,
    to_columns,
    to_rows,
)
from gridwright.grid.groups import substations
from gridwright.grid.inline import InlineGrid
from gridwright.grid.model import Branches, Buses, Grid

_INLINE = TypeAdapter(InlineGrid)


def grid_from_columns(
    buses: Columns,
    branches: Columns,
    *,
    switches: equipment.Rows | None = None,
    couplers: Mapping[str, Any] | None = None,
    base_mva: float = 100.0,
    name: str | None = None,
    warnings: Iterable[str] = (),
) -> Grid:
    """Build a grid from columns named as in the JSON form; a missing column takes its default.

    `id`, `from` and `to` hold text. Ids are checked here; the ranges of numbers are the caller's.
    `switches` and `couplers` are as in the JSON form. With `switches`, None in a branch's `closed`
    or `switchable` leaves it to them.
    """
    bus_ids = list(buses["id"])
    given_ids = branches.get("id", [None] * len(branches["from"]))
    branch_ids = [str(row) if item is None else item for row, item in enumerate(given_ids)]
    faults = repeats(bus_ids, "buses") + repeats(branch_ids, "branches")
    start, end = (
        look_up(bus_ids, branches[side], "bus", ("branches", side), faults)
        for side in ("from", "to")
    )
    bus_columns = fill(buses, BUS_DEFAULTS, len(bus_ids))
    for first, second in (("lat", "lon"), ("x", "y")):
        half = np.isnan(bus_columns[first]) != np.isnan(bus_columns[second])
        faults += [
            Fault(("buses", row), f"bus `{bus_ids[row]}` needs both `{first}` and `{second}`")
            for row in np.flatnonzero(half).tolist()
        ]
    raise_faults(faults)
    bus_columns["source"] |= ~np.isnan(bus_columns["capacity_mw"])
    columns = fill(branches, BRANCH_DEFAULTS, len(branch_ids))
    spelled = {text: "".join(sorted(set(text.lower()))) for text in set(columns["phases"])}
    columns["phases"] = [spelled[text] for text in columns["phases"]]
    live = bus_columns["in_service"]
    joins = columns["transformer"] & columns["in_service"] & live[start] & live[end]
    transformers = zip(start[joins].tolist(), end[joins].tolist(), strict=True)
    bus_columns["substation"] = substations(bus_ids, bus_columns["substation"], transformers)

    node_rows, coupler_rows = (couplers["nodes"], couplers["switches"]) if couplers else ((), ())
    nodes = equipment.build_nodes(node_rows, bus_ids)
    for side, at in (("from", start), ("to", end)):
        columns[f"{side}_node"] = equipment.end_nodes(node_rows, nodes, branch_ids, side, at)
    listed = equipment.build_switches(switches or (), branch_ids, {**branches, **columns}, nodes.id)
    grid = Grid(
        Buses(id=bus_ids, **bus_columns),
        Branches(id=branch_ids, from_bus=start, to_bus=end, **columns),
        listed,
        nodes,
        equipment.build_couplers(coupler_rows, nodes, branch_ids + listed.id),
        base_mva,
        name,
        tuple(warnings),
    )
    return grid if switches is None else equipment.reconcile(grid, branches)


def grid_from_json(data: object, warnings: Iterable[str] = ()) -> Grid:
    """Validate an inline grid, or raise `InvalidInput` with every fault."""
    try:
        inline = _INLINE.validate_python(data)
    except ValidationError as error:
        raise InvalidInput.from_pydantic(error) from None
    switches = inline.get("switches")
    unsaid = {} if switches is None else {"closed": None, "switchable": None}
    return grid_from_columns(
        to_columns(inline["buses"], BUS_DEFAULTS, "id"),
        to_columns(inline.get("branches", []), BRANCH_DEFAULTS | unsaid, "id", "from", "to"),
        switches=switches,
        couplers=inline.get("couplers"),
        base_mva=inline.get("base_mva", 100.0),
        name=inline.get("name"),
        warnings=warnings,
    )


def grid_to_json(grid: Grid) -> dict[str, Any]:
    """Return the inline form. Only values that are not given at all are left out."""
    grid = grid.with_bypasses()
    branches = grid.branches
    ends = {"from": grid.bus_ids(branches.from_bus), "to": grid.bus_ids(branches.to_bus)}
    data: dict[str, Any] = {} if grid.name is None else {"name": grid.name}
    data["base_mva"] = grid.base_mva
    data["buses"] = to_rows(grid.buses, BUS_DEFAULTS)
    data["branches"] = to_rows(branches, BRANCH_DEFAULTS, **ends)
    if grid.switches:
        data["switches"] = equipment.switches_to_json(grid)
    if grid.nodes:
        data["couplers"] = equipment.couplers_to_json(grid)
    return data
