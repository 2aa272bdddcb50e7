"""Very large instances and odd shapes, to see that time limits hold."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.case import Case, Instance
from benchmarks.distribution_grids import lost_feeder, tight_feeder
from benchmarks.suites.codesign import COSTS, on_grid
from benchmarks.suites.network import scattered
from benchmarks.suites.schedule import random_tasks


def chain(size: int, **options: object) -> Instance:
    """Return a line of loads, with a source at each end that can feed two fifths of them."""
    buses = [{"id": bus, "load_mw": 1 + bus % 3} for bus in range(size)]
    for end in (0, -1):
        buses[end] |= {"capacity_mw": 0.8 * size}
    branches = [{"from": bus, "to": bus + 1, "length_km": 1 + bus % 5} for bus in range(size - 1)]
    return {"grid": {"buses": buses, "branches": branches}} | options


def star(size: int) -> Instance:
    """Return a star whose hub has no injection, to be observed after any one loss or outage."""
    buses = [{"id": bus, "zero_injection": bus == 0} for bus in range(size)]
    branches = [{"from": 0, "to": bus} for bus in range(1, size)]
    events = {"survive_pmu_loss": True, "branch_outages": "all"}
    return {"grid": {"buses": buses, "branches": branches}, "zero_injection": "kirchhoff"} | events


def cases(_: Path | None) -> Iterator[Case]:
    for problem, name, build, seconds in (
        ("placement", "star-8000", partial(star, 8000), 2),
        ("codesign", "chain-50000", partial(chain, 50_000, costs=COSTS), 2),
        ("codesign", "case_ACTIVSg70k", partial(on_grid, "case_ACTIVSg70k"), 10),
        ("network", "scattered-5000", partial(scattered, 5000, 1, 1), 2),
        ("network", "scattered-20000", partial(scattered, 20_000, 1, 1), 2),
        ("schedule", "sparse-100000", partial(random_tasks, 100_000, 200_000), 10),
        ("partition", "chain-50000", partial(chain, 50_000), 2),
        ("partition", "tight-feeder-100000", partial(tight_feeder, 100_000, 100, 20, 1), 10),
        ("restoration", "lost-feeder-100000", partial(lost_feeder, 100_000, 200, 1.25, 1), 10),
    ):
        yield Case(problem, f"{problem} {name}", build, seconds=seconds, method="heuristic")
