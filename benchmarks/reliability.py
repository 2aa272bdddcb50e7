"""`python -m benchmarks.reliability`: indices and investments, with their time and memory."""

import argparse
import json
import random
import resource
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gridwright
from benchmarks.clock import processor_clock
from benchmarks.tables import figure, table
from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.registry import FAMILIES
from gridwright.studies.reliability.invest.choices import greedy
from gridwright.studies.reliability.invest.program import Program

RELIABILITY = FAMILIES["reliability"]
RATES = {"failures_per_km_year": 0.065, "repair_h": 5}
HEADER = ("instance", "method", "status", "objective", "gap", "reference", "seconds", "peak MB")
Row = list[str]


def feeders(buses: int, count: int, switched: float, seed: int, *, ac: bool) -> dict[str, Any]:
    """Return feeders off ten busbars, each with a remote breaker and two ties to the next.

    `switched` is the share of the other lines that have a switch; a tenth of those are remote.
    """
    rng, bars = random.Random(seed), [f"bar{n}" for n in range(10)]
    grid: dict[str, Any] = {"buses": [{"id": bar, "source": True} for bar in bars]}
    grid["branches"], grid["switches"], size = [], [], buses // count

    def line(name: str, start: str, end: str, **switch: Any) -> None:
        km = round(rng.uniform(0.05, 0.4), 2)
        wire = {"r_pu": 0.04 * km, "x_pu": 0.03 * km, "rating_mva": 12} if ac else {}
        grid["branches"].append({"id": name, "from": start, "to": end, "length_km": km, **wire})
        if switch:
            grid["switches"].append({"id": f"w{name}", "branch": name, "at": start, **switch})

    for feeder in range(count):
        for n in range(size):
            load = round(rng.uniform(0.2, 1.8) * 4 / size, 4)
            bus = {"load_mw": load, "load_mvar": load / 3, "customers": rng.randint(1, 60)}
            grid["buses"].append({"id": f"{feeder}.{n}", **bus})
            switch: dict[str, Any] = (
                {"remote": rng.random() < 0.1} if rng.random() < switched else {}
            )
            above = f"{feeder}.{rng.randrange(max(0, n - 8), n)}" if n else bars[feeder % len(bars)]
            switch = switch if n else {"kind": "breaker", "remote": True}
            line(f"l{feeder}.{n}", above, f"{feeder}.{n}", **switch)
        for tie in range(2):
            ends = (f"{f % count}.{rng.randrange(size // 2, size)}" for f in (feeder, feeder + 1))
            line(f"t{feeder}.{tie}", *ends, closed=False, remote=tie == 0)
    return {"grid": grid, **RATES, **({"voltage_limits_pu": (0.9, 1.1)} if ac else {})}


def solved(name: str, instance: dict[str, Any], seconds: float, reference: Any = None) -> Row:
    with processor_clock():
        began = time.process_time()
        result = solve(
            RELIABILITY, RELIABILITY.instance.model_validate(instance), "auto", Deadline(seconds)
        )
    taken, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert result.solution and result.objective is not None
    lacking = result.solution.faults_without_plan
    status = result.status + (f", {lacking} faults without a plan" if lacking else "")
    gap = "" if result.gap is None else f"{result.gap:.2%}"
    known = "" if reference is None else figure(reference)
    return [
        name,
        "auto",
        status,
        figure(result.objective),
        gap,
        known,
        f"{taken:.3g}",
        f"{peak >> 10}",
    ]


def references(folder: Path) -> Iterator[Row]:
    for path in sorted(folder.glob("*.json")):
        case = json.loads(path.read_text())
        known = case["reference"].get("optimum") or case["reference"]["energy_not_supplied_mwh"]
        yield solved(path.stem, case["instance"], 60, known)


def real_grid(path: Path, seconds: float) -> Iterator[Row]:
    """The baseline adds the best switch at each turn, and its faults are restored alike."""
    instance = {"grid": gridwright.read_grid(path), "voltage_limits_pu": (0.9, 1.1), **RATES}
    yield solved(f"{path.stem}, indices", instance, 30)
    instance["invest"] = {"budget": 5, "prices": {"remote": 1}}
    yield solved(f"{path.stem}, five remote switches", instance, seconds)
    study = RELIABILITY.instance.model_validate(instance)
    program = Program.of(study, Deadline())
    assert program
    # With manual breakers no single switch gains anything, so it starts from the best pair.
    singles = np.eye(len(program.ids), dtype=np.bool_)
    first = min(singles, key=lambda one: program.values(one) - program.gains(one).max())
    chosen = program.choice(greedy(program, first))
    grid = study.having([one for one in study.candidates() if one.id in chosen]).grid
    row = solved(
        f"{path.stem}, five remote switches", instance | {"grid": grid, "invest": None}, 30
    )
    yield [row[0], f"greedy, which buys {len(chosen)}", "", row[3], "", "", "", ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--references", type=Path, help="a folder of instances with their values")
    parser.add_argument("--grid", type=Path, help="a grid's file, such as mv_oberrhein.json")
    parser.add_argument("--large", nargs="*", choices=["plain", "ac"], default=[])
    parser.add_argument("--seconds", type=float, default=120.0)
    arguments = parser.parse_args()
    gridwright.solve("reliability", RELIABILITY.examples[0], method="milp")
    rows = [
        *(references(arguments.references) if arguments.references else ()),
        *(real_grid(arguments.grid, arguments.seconds) if arguments.grid else ()),
    ]
    for kind in arguments.large:
        ac = kind == "ac"
        name = "10,000 buses, " + ("AC limits, 20% switched" if ac else "no limits, 75% switched")
        rows.append(
            solved(name, feeders(10_000, 100, 0.2 if ac else 0.75, 1, ac=ac), arguments.seconds)
        )
    print(table(HEADER, rows))


if __name__ == "__main__":
    main()
