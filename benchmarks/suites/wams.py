"""The monitoring system: planning the steps together, beside taking them in turn."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.case import Case, Entry, matpower_grid
from benchmarks.suites.codesign import COSTS
from gridwright import read_grid

IEEE118 = {"grid": "ieee118", "total_length_km": 9884, "control_centre": 69, "allow_spurs": True}


def cases(folder: Path | None) -> Iterator[Case]:
    case = partial(Case, "wams", extras=_extras)
    entries = (Entry("heuristic", 2, seeds=5), Entry("exact", 30), Entry("sequential", 30))
    tables = folder and folder.parent / "files" / "tables" / "rts-gmlc"
    if tables and tables.is_dir():
        yield case("rts-gmlc", partial(_from_tables, tables), entries)
    yield case("ieee118", partial(dict, IEEE118, costs=COSTS), entries)
    yield case("ieee118-delay-1300", partial(dict, IEEE118, costs=COSTS, max_delay=1300), entries)
    for name, seconds in (("case300", 2), ("case1354pegase", 10), ("case9241pegase", 10)):
        entries = (Entry("heuristic", seconds), Entry("exact", 30), Entry("sequential", 15))
        yield case(name, partial(_from_matpower, name), entries, scaling=True)


def _from_tables(folder: Path) -> dict[str, Any]:
    return {"grid": read_grid(*folder.glob("*.csv")), "control_centre": 113, "costs": COSTS}


def _from_matpower(name: str) -> dict[str, Any]:
    """Lines of 20 km on average, and the control centre at the bus with the most of them."""
    grid = matpower_grid(name).live()
    hub = np.bincount(np.append(grid.branches.from_bus, grid.branches.to_bus)).argmax()
    fields = {"control_centre": grid.buses.id[hub], "total_length_km": 20 * len(grid.branches)}
    return {"grid": grid, "costs": COSTS, "allow_spurs": True} | fields


def _extras(solution: Any) -> dict[str, float]:
    return {"pmus": len(solution.placement.pmus)}
