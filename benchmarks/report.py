"""Turns results.csv into the tables of docs/benchmarks.md and the README.

A page holds a table's name in a comment, and the table on the lines that follow.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

from benchmarks import results
from benchmarks.comparing import (
    Row,
    best_objective,
    distance,
    loss,
    playing,
    shifted_mean,
    time_to_prove,
)
from benchmarks.results import Trial
from benchmarks.suites import SUITES
from benchmarks.tables import duration, figure, table
from gridwright.core.gap import ROUNDING
from gridwright.registry import FAMILIES

ROOT = Path(__file__).parent.parent
PAGES = ROOT / "docs" / "benchmarks.md", ROOT / "README.md"
MARKED_TABLE = re.compile(r"(<!-- table: (\w+) -->\n\n)(?:\|.*\n)*")
Rows = dict[str, list[Row]]


def write_tables() -> None:
    for page in PAGES:
        page.write_text(with_tables(page.read_text()))


def with_tables(text: str) -> str:
    rows: Rows = {name: [] for name in SUITES}
    for row in results.by_case(results.load()):
        rows[row[0].suite].append(row)
    return MARKED_TABLE.sub(lambda found: f"{found[1]}{TABLES[found[2]](rows)}\n", text)


def outcome(trial: Trial) -> str:
    if trial.seconds is None:
        return trial.status
    return f"{_value(trial)}, {_gap(trial)}, {duration(trial.seconds)}"


def _value(trial: Trial) -> str:
    return "no plan" if trial.objective is None else figure(trial.objective)


def _gap(trial: Trial) -> str:
    if trial.proved:
        return "proved"
    if not trial.objective or trial.bound is None:
        return "no bound"
    gap = abs(1 - trial.bound / trial.objective)
    return f"gap {float(f'{100 * gap:.2g}'):g}%" if gap > ROUNDING else "tie-break open"


def _compared(rows: Rows) -> Rows:
    return {name: own for name, own in rows.items() if own and "milp" in SUITES[name].baselines}


def _record(rows: list[Row], pick: Callable[[Row], Row]) -> tuple[int, float]:
    """Return how many cases the picked trials prove, and their mean time."""
    picked = [pick(row) for row in rows]
    proved = sum(any(trial.proved for trial in trials) for trials in picked)
    return proved, shifted_mean([time_to_prove(trials) for trials in picked])


def _score(name: str, rows: list[Row]) -> list[str]:
    ours, our_time = _record(rows, lambda row: playing(row, "ours"))
    theirs, their_time = _record(rows, lambda row: playing(row, "baseline"))
    counts = len(rows), ours, theirs
    return [name, *map(str, counts), f"{our_time:.2f} s", f"{their_time:.2f} s"]


SCORE = ["suite", "cases", "`exact` proves", "baselines prove", "our time", "their time"]


def headline(rows: Rows) -> str:
    main = ((name, own) for name, own in _compared(rows).items() if SUITES[name].headline)
    return table(SCORE, (_score(name, own) for name, own in main))


def proofs(rows: Rows) -> str:
    def strongest(name: str, own: list[Row]) -> str:
        records = {
            solver: _record(own, lambda row, s=solver: [t for t in row if t.solver == s])
            for solver in SUITES[name].baselines
        }
        solver = min(records, key=lambda one: (-records[one][0], records[one][1]))
        return f"`{solver}`: {records[solver][0]}" if records[solver][0] else "none proves any"

    lines = ([*_score(name, own), strongest(name, own)] for name, own in _compared(rows).items())
    return table([*SCORE, "strongest baseline"], lines)


def lost(rows: Rows) -> str:
    def described(row: Row, kind: str) -> str:
        if kind != "time":
            return row[0].case
        times = (duration(time_to_prove(playing(row, role))) for role in ("ours", "baseline"))
        return f"{row[0].case} ({' against '.join(times)})"

    found = defaultdict(list)
    for name, own in _compared(rows).items():
        for row in own:
            if kind := loss(row):
                found[name, kind].append(described(row, kind))
    lines = ([*key, "; ".join(cases)] for key, cases in found.items())
    return table(["suite", "lost on", "cases"], lines)


def heuristics(rows: Rows) -> str:
    quick = {m.name for f in FAMILIES.values() for m in f.methods if m.kind == "heuristic"}

    def spread(own: list[Row], pick: Callable[[Trial], bool]) -> str:
        if not any(pick(trial) for trial in own[0]):
            return ""
        shares = [distance(list(filter(pick, row)), best_objective(row) or 1.0) for row in own]
        found = [share for share in shares if math.isfinite(share)]
        lacking = f"; {len(shares) - len(found)} with no plan" * (len(found) < len(shares))
        return f"{fmean(found):.2%}, {max(found):.2%}{lacking}" if found else "no plan"

    lines = (
        [
            name,
            spread(own, lambda trial: trial.role == "start"),
            spread(own, lambda trial: trial.role == "baseline" and trial.solver in quick),
        ]
        for name, own in _compared(rows).items()
    )
    return table(["suite", "`heuristic` in 2 s", "best other heuristic in 10 s"], lines)


def tours(rows: Rows) -> str:
    def over(trial: Trial) -> str:
        if trial.objective is None or trial.seconds is None or not trial.known:
            return trial.status
        share = round(trial.objective / trial.known - 1, 3) or 0.0
        return f"{share:.1%}, {duration(trial.seconds)}"

    lines = ([row[0].case, f"{row[0].limit_s:g} s", *map(over, row)] for row in rows["tours"])
    return table(["case", "limit", "`heuristic`", "LKH"], lines)


def alone(rows: Rows) -> str:
    lines = (
        [t.case, f"`{t.solver}`, {t.limit_s:g} s", outcome(t), f"{t.peak_mb or ''}"]
        for name in ("long", "large")
        for (t,) in rows[name]
    )
    return table(["case", "method and limit", "result", "MB"], lines)


TABLES = {make.__name__: make for make in (headline, proofs, lost, heuristics, tours, alone)}
