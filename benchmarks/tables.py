"""Measurements as Markdown."""

from collections.abc import Iterable, Sequence
from statistics import median

from benchmarks.measuring import Row


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def figure(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1e6 else f"{value:.7g}"


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def cell(row: Row, solver: str) -> str:
    """Give the objective (best to worst seed), the bound, the median time and the peak memory."""
    trials = row.trials.get(solver)
    if not trials:
        return ""
    found = [trial.objective for trial in trials if trial.objective is not None]
    bounds = [trial.bound for trial in trials if trial.bound is not None]
    if not trials[0].peak_mb:
        return trials[0].status
    if found:
        found.sort(reverse=row.maximises)
        text = " to ".join(dict.fromkeys(map(figure, (found[0], found[-1]))))
        text += f" ({len(found)} of {len(trials)} seeds)" if len(found) < len(trials) else ""
    else:
        text = "infeasible" if trials[0].status == "infeasible" else "no plan"
    if all(trial.status == "optimal" for trial in trials):
        text = f"**{text}**"
    elif bounds:
        text += f" ≤ {figure(max(bounds))}" if row.maximises else f" ≥ {figure(min(bounds))}"
    extras = [
        f"{name} {figure(median(t.extras[name] for t in trials if name in t.extras))}"
        for name in trials[0].extras
    ]
    seconds, peak = median(t.seconds for t in trials), max(t.peak_mb for t in trials)
    return ", ".join([text, *extras, duration(seconds), f"{peak:.0f} MB"])
