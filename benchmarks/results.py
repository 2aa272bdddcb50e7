"""The committed measurements: one line of results.csv for each solver on each case."""

import csv
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from itertools import groupby
from pathlib import Path

from pydantic import TypeAdapter

FILE = Path(__file__).with_name("results.csv")


@dataclass(frozen=True)
class Trial:
    """One run of one solver."""

    suite: str
    case: str
    size: int
    maximises: bool
    known: float | None
    limit_s: float
    solver: str
    role: str
    """`ours`, `baseline`, or `start` for the run of `heuristic` that the models start from."""
    status: str
    """`proved`, `open`, `refused`, or why the run was lost, such as `overran`."""
    objective: float | None = None
    bound: float | None = None
    operations: int | None = None
    seconds: float | None = None
    peak_mb: int | None = None

    @property
    def proved(self) -> bool:
        return self.status == "proved"


def load() -> list[Trial]:
    with FILE.open(newline="") as file:
        lines = [{name: text or None for name, text in row.items()} for row in csv.DictReader(file)]
    return TypeAdapter(list[Trial]).validate_python(lines)


def save(trials: list[Trial]) -> None:
    """Replace the lines of these trials' suites, and keep the others."""
    suites = {trial.suite for trial in trials}
    kept = [trial for trial in load() if trial.suite not in suites]
    with FILE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(field.name for field in fields(Trial))
        for trial in sorted(kept + trials, key=lambda trial: trial.suite):
            writer.writerow(f"{v:.12g}" if isinstance(v, float) else v for v in astuple(trial))


def by_case(trials: Iterable[Trial]) -> list[list[Trial]]:
    return [list(group) for _, group in groupby(trials, lambda t: (t.suite, t.case, t.limit_s))]
