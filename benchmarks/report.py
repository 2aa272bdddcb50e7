"""Rewrites the sections of docs/benchmarks.md that have saved results, and keeps the others."""

import platform
import re
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks import comparing, results
from benchmarks.case import suites
from benchmarks.measuring import Row
from benchmarks.plot import plot_scaling
from benchmarks.tables import cell, figure, table
from gridwright.registry import FAMILIES

DOCS = Path(__file__).parent.parent / "docs"
MAIN_SOLVERS = ("heuristic", "exact", "highs", "cp-sat")
STAGED_METHODS = ("two_stage", "sequential")
METHOD = """\
# Benchmarks

`make benchmark` measures the service and the sections that are named after a problem, and rewrites
them. `ARGS="--instances FOLDER"` adds instance files (`FOLDER/PROBLEM/NAME.json`) to those that it
builds, and `ARGS=placement` runs one suite. Each other section gives its own command and method.

Measured on {machine}, with Python {python}, HiGHS {highs} and OR-Tools {ortools}. Every solver has
one thread, and {jobs} ran at a time. Each run is a fresh fork of a process that has its libraries
and compiled kernels loaded. Time covers model building and, for gridwright, verification. Memory is
the process's peak resident size, libraries included. `highs` is the textbook model in plain HiGHS
and `cp-sat` a CP-SAT model (both in `benchmarks/baselines/`); one that proves nothing counts with
its time limit. A ratio is over these two, on the rows where they are slow. Against the papers'
methods or a tuned model, and over all rows, it would be far lower.

A cell gives the objective, **bold** when proved optimal and otherwise with its bound, then time and
memory. With several seeds it gives the best and the worst objective, the weakest bound and the
median time. `overran` is a run that was stopped well past its limit.

![A plot for each problem](scaling.png)

Time against size. A hollow point is a run that ended without a proof.
"""


def write_report() -> None:
    measured = {problem: rows for problem in FAMILIES if (rows := results.load_rows(problem))}
    if len(measured) == len(suites()):
        plot_scaling(measured, DOCS / "scaling.png")
    jobs = results.load("jobs") or 1
    parts = [
        METHOD.format(
            machine=_machine(),
            python=platform.python_version(),
            highs=version("highspy"),
            ortools=version("ortools"),
            jobs="one case" if jobs == 1 else f"{jobs} cases",
        ).strip()
    ]
    if service := results.load("service"):
        parts += ["## The service", "Over HTTP on loopback, with nothing else running; medians."]
        parts.append(table(["", "measured", "beside"], service))
    if soak := results.load("soak"):
        parts.append(f"The soak test, `.venv/bin/python -m benchmarks.soak`: {soak}")
    if feeders := results.load("feeders"):
        parts += ["## Reading feeders", feeders]
    if line_faults := results.load("line_faults"):
        parts += ["## Line faults on real grids", line_faults]
    for problem, rows in measured.items():
        parts += [f"## {problem}", *_section(rows)]
    page = DOCS / "benchmarks.md"
    sections = _by_heading(page.read_text()) | _by_heading("\n\n".join(filter(None, parts)))
    page.write_text("\n\n".join(sections.values()) + "\n")


def _by_heading(text: str) -> dict[str, str]:
    return {part.partition("\n")[0]: part.strip() for part in re.split(r"(?m)^(?=## )", text)}


def _section(rows: list[Row]) -> Iterator[str]:
    compared = any(row.baselines and "exact" in row.trials for row in rows)
    speed = comparing.speed_up(rows) if compared else ""
    yield f"{speed} {comparing.heuristic_quality(rows)}".strip()
    if lost := comparing.losses(rows):
        yield "Where a baseline wins:\n\n" + "\n".join(f"- {loss}" for loss in lost)
    elif compared:
        yield "No baseline wins a row."
    solvers = list(dict.fromkeys(name for row in rows for name in row.trials))
    main = [name for name in MAIN_SOLVERS if name in solvers]
    yield table(
        ["case", "size", "known", "limits (s)", *main],
        (
            [row.case, str(row.size), _known(row), _limits(row, main)]
            + [cell(row, name) for name in main]
            for row in rows
        ),
    )
    if others := [name for name in solvers if name not in main]:
        provers = [m.name for m in FAMILIES[rows[0].problem].methods if m.kind == "exact"]
        ratios = [comparing.speed_up_over(rows, name) for name in others if name in provers]
        yield " ".join([*filter(None, ratios), "The other methods, on the same cases:"])
        yield table(
            ["case", "limits (s)", *others],
            (
                [row.case, _limits(row, others), *(cell(row, name) for name in others)]
                for row in rows
                if set(others) & set(row.trials)
            ),
        )
    for method in STAGED_METHODS:
        if staged := [row for row in rows if {"exact", method} <= set(row.trials)]:
            yield f"What `exact` saves, as a share of the cost of `{method}`:"
            yield table(["case", "saving"], ([r.case, comparing.saving(r, method)] for r in staged))


def _known(row: Row) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {figure(v)}" for name, v in row.reference.items())


def _limits(row: Row, solvers: list[str]) -> str:
    limits = [f"{row.limits[name]:g}" for name in solvers if name in row.limits]
    return " / ".join(limits if len(set(limits)) > 1 else limits[:1])


def _machine() -> str:
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    memory = psutil.virtual_memory().total / 2**30
    processor = named[1] if named else platform.machine()
    return f"{psutil.cpu_count()} cores of {processor} and {memory:.0f} GB"
