"""Time against size, for the cases that are marked as scaling."""

from pathlib import Path
from statistics import median

import matplotlib.pyplot as plt

from benchmarks.measuring import Row
from gridwright.registry import FAMILIES

COLOURS = {"heuristic": "#009e73", "exact": "#0072b2", "highs": "#e69f00", "cp-sat": "#cc79a7"}


def plot_scaling(rows_by_problem: dict[str, list[Row]], path: Path) -> None:
    scaled = {name: [row for row in rows if row.scaling] for name, rows in rows_by_problem.items()}
    scaled = {name: sorted(rows, key=lambda row: row.size) for name, rows in scaled.items() if rows}
    lines = (len(scaled) + 2) // 3 or 1
    picture, panels = plt.subplots(lines, 3, figsize=(11, 3.1 * lines), layout="constrained")
    for panel in panels.flat[len(scaled) :]:
        panel.set_visible(False)
    for panel, (problem, rows) in zip(panels.flat, scaled.items(), strict=False):
        for solver, colour in COLOURS.items():
            runs = [(row.size, row.trials[solver]) for row in rows if solver in row.trials]
            times = [median(trial.seconds for trial in trials) for _, trials in runs]
            fills = [colour if trials[0].status == "optimal" else "white" for _, trials in runs]
            sizes = [size for size, _ in runs]
            if runs:
                panel.plot(sizes, times, color=colour, label=solver)
                panel.scatter(sizes, times, c=fills, edgecolors=colour, zorder=3)
        unit = FAMILIES[problem].size_unit
        panel.set(title=problem, xscale="log", yscale="log", xlabel=unit, ylabel="seconds")
        panel.tick_params(which="minor", labelbottom=False, labelleft=False)
        panel.legend(fontsize="small")
    picture.savefig(path, dpi=90)
