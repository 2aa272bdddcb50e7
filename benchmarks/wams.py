"""`python -m benchmarks.wams FOLDER`: a national monitoring system, by substation, with a backup.

FOLDER holds SciGRID-DE as PyPSA's CSV files. `auto` runs beside the Pyomo model in HiGHS.
"""

import argparse
import time
from collections import Counter
from pathlib import Path
from typing import Any

import gridwright
from benchmarks.suites.codesign import COSTS
from benchmarks.tables import duration, figure, table
from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.grid.model import Grid
from gridwright.studies.wams.family import FAMILY

SITE_COST = 120_000
HEADER = ("method", "cost", "bound", "gap", "PMUs", "substations", "km", "time", "processor time")


def study(grid: Grid) -> Any:
    """Put the centres at the two substations with the most circuits."""
    buses, branches = grid.buses, grid.branches
    ends = [*branches.from_bus.tolist(), *branches.to_bus.tolist()]
    hubs = Counter(buses.substation[bus] for bus in ends).most_common(2)
    main, backup = (buses.id[buses.substation.index(hub)] for hub, _ in hubs)
    fields = {"control_centre": main, "backup_centre": backup, "costs": COSTS | {"site": SITE_COST}}
    return FAMILY.instance(grid=grid, by_substation=True, allow_spurs=True, **fields)


def measure(instance: Any, method: str, seconds: float) -> list[str]:
    """Solve without the service's size limits, which would refuse `milp` a grid of this size."""
    began = time.process_time()
    result = solve(FAMILY, instance, method, Deadline(seconds))
    times = duration(result.seconds), duration(time.process_time() - began)
    bound = "none" if result.bound is None else figure(result.bound)
    if (plan := result.solution) is None or result.objective is None:
        return [f"`{method}`", "no plan", bound, "", "", "", "", *times]
    km = next(line.quantity for line in plan.bill_of_materials or [] if line.unit == "km")
    gap = "" if result.gap is None else f"{result.gap:.2%}"
    counts = map(str, (len(plan.placement.pmus), len(plan.sites or []), round(km)))
    return [f"`{method}`", figure(result.objective), bound, gap, *counts, *times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=120.0)
    parser.add_argument("--methods", nargs="+", default=["auto", "milp"])
    arguments = parser.parse_args()
    instance = study(gridwright.read_grid(*sorted(arguments.folder.glob("*.csv"))))
    gridwright.solve("wams", FAMILY.examples[0] | {"backup_centre": "9"})  # Loads the kernels.
    print(table(HEADER, [measure(instance, name, arguments.seconds) for name in arguments.methods]))


if __name__ == "__main__":
    main()
