"""The monitoring system: planning the steps together, beside taking them in turn."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.case import Case, matpower_grid
from benchmarks.suites.codesign import COSTS
from gridwright import read_grid

IEEE118 = {"grid": "ieee118", "total_length_km": 9884, "control_centre": 69, "allow_spurs": True}
SITE_COST = 120_000


def cases(folder: Path | None) -> Iterator[Case]:
    for name, build in (("rts-gmlc", _from_tables), ("scigrid-de", _national)):
        if folder and (tables := folder.parent / "files" / "tables" / name).is_dir():
            yield Case("wams", name, partial(build, tables))
    yield Case("wams", "ieee118", partial(dict, IEEE118, costs=COSTS))
    yield Case("wams", "ieee118-delay-1300", partial(dict, IEEE118, costs=COSTS, max_delay=1300))
    for name in ("case300", "case1354pegase"):
        yield Case("wams", name, partial(_from_matpower, name))


def _national(folder: Path) -> dict[str, Any]:
    """By substation, with the centre and its backup at the two that have the most circuits."""
    grid = read_grid(*sorted(folder.glob("*.csv")))
    buses, branches = grid.buses, grid.branches
    ends = [*branches.from_bus.tolist(), *branches.to_bus.tolist()]
    hubs = Counter(buses.substation[bus] for bus in ends).most_common(2)
    main, backup = (buses.id[buses.substation.index(hub)] for hub, _ in hubs)
    fields = {"control_centre": main, "backup_centre": backup, "costs": COSTS | {"site": SITE_COST}}
    return {"grid": grid, "by_substation": True, "allow_spurs": True} | fields


def _from_tables(folder: Path) -> dict[str, Any]:
    return {"grid": read_grid(*folder.glob("*.csv")), "control_centre": 113, "costs": COSTS}


def _from_matpower(name: str) -> dict[str, Any]:
    """Lines of 20 km on average, and the control centre at the bus with the most of them."""
    grid = matpower_grid(name).live()
    hub = np.bincount(np.append(grid.branches.from_bus, grid.branches.to_bus)).argmax()
    fields = {"control_centre": grid.buses.id[hub], "total_length_km": 20 * len(grid.branches)}
    return {"grid": grid, "costs": COSTS, "allow_spurs": True} | fields
