"""`python -m benchmarks.monitoring [PATTERN]`: placement with devices, taps and joint equations.

Each row is solved by our methods and by `milp`, each in a fresh fork of a warm process.
"""

import argparse
import re
import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.case import Case, Entry, matpower_grid
from benchmarks.measuring import Bench
from benchmarks.tables import cell, figure, table

DEVICES = {"site_cost": 120, "device_cost": 10, "channels": 4}
CASES = ("case14", "case_ieee30", "case57", "case118", "case300", "case1354pegase")
VARIANTS: dict[str, dict[str, Any]] = {
    "substations": {"devices": DEVICES | {"site_cost": 1, "device_cost": 0}},
    "1 channel": {"devices": {"channels": 1}},
    "2 channels": {"devices": {"channels": 2}},
    "cost": {"devices": DEVICES},
    "cost, unknown taps": {"devices": DEVICES, "unknown_taps": True},
    "unknown taps": {"unknown_taps": True},
    "joint": {"zero_injection": "joint"},
    "joint, PMU loss": {"zero_injection": "joint", "survive_pmu_loss": True},
}
OPTIMA = {
    "substations": (2, 7, 14, 31, 70),
    "1 channel": (7, 15, 29, 61, 167),
    "2 channels": (5, 11, 19, 41, 105),
    "cost": (290, 940, 1860, 4040, 9300, 46600),
    "cost, unknown taps": (290, 960, 1900, 4050, 9840, 46780),
    "unknown taps": (4, 12, 20, 33, 141),
    "joint": (3, 7, 11, 28, 68, 271),
    "joint, PMU loss": (7, 14, 22, 61),
}
LARGE = {"case_ACTIVSg2000": 30, "case9241pegase": 60, "case_ACTIVSg70k": 60}
METHODS = ("heuristic", "exact", "milp")


def _instance(case: str, options: dict[str, Any]) -> dict[str, Any]:
    return {"grid": matpower_grid(case)} | options


def _cpu(_: object) -> dict[str, float]:
    """On a busy machine the processor time of the fork says more than the clock."""
    return {"CPU s": round(time.process_time(), 2)}


def _case(grid: str, variant: str, options: dict[str, Any], seconds: float, known: int = 0) -> Case:
    entries = (Entry("heuristic", 2), Entry("exact", seconds), Entry("milp", seconds))
    build, reference = (
        partial(_instance, grid, options),
        {"optimum": float(known)} if known else None,
    )
    return Case("placement", f"{grid}, {variant}", build, entries, reference, extras=_cpu)


def cases(most_seconds: float) -> Iterator[Case]:
    for variant, options in VARIANTS.items():
        for grid, optimum in zip(CASES, OPTIMA[variant], strict=False):
            yield _case(grid, variant, options, 10 if grid == CASES[-1] else 2, optimum)
    for grid, seconds in LARGE.items():
        yield _case(grid, "cost", VARIANTS["cost"], min(seconds, most_seconds))
    yield _case("case_ACTIVSg10k", "audit", {"audit": {}}, 30)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the cases that match this")
    parser.add_argument("--seconds", type=float, default=60, help="the most for a large grid")
    arguments, bench, rows = parser.parse_args(), Bench("placement"), []
    for case in cases(arguments.seconds):
        if re.search(arguments.pattern, case.name):
            row = bench.measure(case)
            known = figure(row.reference["optimum"]) if row.reference else ""
            cells = (cell(row, method) for method in METHODS)
            rows.append([row.case, known, figure(row.limits["exact"]), *cells])
            print(*rows[-1], sep=" | ", file=sys.stderr)
    bench.close()
    print(table(["case", "known", "limit (s)", *METHODS], rows))


if __name__ == "__main__":
    main()
