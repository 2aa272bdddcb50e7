"""Who won each row, and by how much."""

import math
from statistics import geometric_mean, median

from benchmarks.measuring import Row, Trial
from benchmarks.tables import duration, figure

# Closer than this, two values differ by solver tolerances, and two times by noise.
SAME_VALUE, SAME_TIME_SHARE, SAME_TIME_SECONDS = 1e-6, 0.1, 0.005
SLOW_SECONDS = 1.0


def speed_up(rows: list[Row]) -> str:
    """Compare `exact` with the quickest baseline, on the rows that take that over a second."""
    ratios, neither = [], 0
    for row in rows:
        if "exact" not in row.trials or not row.baselines:
            continue
        exact, rivals = row.trials["exact"][0], [row.trials[name][0] for name in row.baselines]
        proofs = [rival.seconds for rival in rivals if rival.status == "optimal"]
        best = min(proofs, default=min(row.limits[name] for name in row.baselines))
        if not proofs and exact.status != "optimal":
            neither += 1
        elif best > SLOW_SECONDS:
            ratios.append(best / exact.seconds)
    text = "No row that is proved takes the best baseline over a second."
    if ratios:
        text = (
            f"`exact` is **{geometric_mean(ratios):.3g} times** as fast as the best baseline, in "
            f"the geometric mean of the {len(ratios)} rows that take that baseline over a second."
        )
    return text + (f" Rows that nothing proves are left out: {neither}." if neither else "")


def speed_up_over(rows: list[Row], method: str) -> str:
    """Compare `exact` with a paper's exact method, which counts with its limit if unproved."""
    ratios, unproved = [], 0
    for row in rows:
        if {"exact", method} <= set(row.trials):
            exact, rival = row.trials["exact"][0], row.trials[method][0]
            if exact.status == "optimal" and rival.status != "refused":
                proved = rival.status == "optimal"
                ratios.append((rival.seconds if proved else row.limits[method]) / exact.seconds)
                unproved += not proved
    if not ratios:
        return ""
    return (
        f"`exact` is {geometric_mean(ratios):.3g} times as fast as `{method}`, in the geometric "
        f"mean of {len(ratios)} rows, of which `{method}` leaves {unproved} unproved."
    )


def heuristic_quality(rows: list[Row]) -> str:
    """Say how far the heuristic's seeds are from the optimum, where that is known."""
    gaps = []
    for row in rows:
        proved = [t.objective for ts in row.trials.values() for t in ts if t.status == "optimal"]
        optimum = proved[0] if proved else row.reference.get("optimum")
        for trial in row.trials.get("heuristic", []) if optimum else []:
            distance = math.inf if trial.objective is None else abs(trial.objective - optimum)
            gaps.append((distance / abs(optimum), row.case))
    if not gaps:
        return ""
    worst, where = max(gaps)
    return (
        f"Over {len(gaps)} runs with a known optimum, `heuristic` is "
        f"{median(gap for gap, _ in gaps):.2%} from it in the median and {worst:.2%} at worst"
        + (f" ({where})." if worst > 5e-5 else ".")
    )


def saving(row: Row, method: str) -> str:
    """Give the share of the cost of `method` that `exact` saves."""
    joint, staged = (row.trials[name][0].objective for name in ("exact", method))
    return f"{1 - joint / staged:.1%}" if joint is not None and staged else ""


def losses(rows: list[Row]) -> list[str]:
    """List each row on which a baseline beats `exact` in plan, bound or time."""
    return [
        f"{row.case}: {name} {how}"
        for row in rows
        if "exact" in row.trials
        for name in row.baselines
        if (how := _win(row.trials[name][0], row.trials["exact"][0], -1 if row.maximises else 1))
    ]


def _win(rival: Trial, exact: Trial, sign: int) -> str | None:
    if rival.status == exact.status == "optimal" and not _below(
        rival.objective, exact.objective, sign
    ):
        margin = max(SAME_TIME_SHARE * rival.seconds, SAME_TIME_SECONDS)
        if exact.seconds > rival.seconds + margin:
            return f"proves it in {duration(rival.seconds)} against {duration(exact.seconds)}"
    elif _below(rival.objective, exact.objective, sign):
        return f"has the better plan, {_against(rival.objective, exact.objective)}"
    elif exact.status != "optimal" and _below(rival.bound, exact.bound, -sign):
        return f"has the better bound, {_against(rival.bound, exact.bound)}"
    return None


def _below(first: float | None, second: float | None, sign: int) -> bool:
    if first is None or second is None:
        return first is not None
    return sign * (second - first) > SAME_VALUE * abs(second)


def _against(first: float | None, second: float | None) -> str:
    return " against ".join("none" if value is None else figure(value) for value in (first, second))
