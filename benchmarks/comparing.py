"""Who won each case, and by how much. A row is all the trials of one case."""

import math
from statistics import geometric_mean

from benchmarks.results import Trial

Row = list[Trial]

SHIFT_SECONDS = 1.0
# Closer than this, two values differ by solver tolerances, and two times by noise.
SAME_VALUE, SAME_TIME_SHARE, SAME_TIME_SECONDS = 1e-6, 0.1, 0.01
# Known values are rounded, and the least losses are proved only to 0.01%.
KNOWN_ROUNDING, LOSSES_TOLERANCE = 2e-5, 2e-4


def playing(row: Row, role: str) -> Row:
    return [trial for trial in row if trial.role == role]


def time_to_prove(trials: Row) -> float:
    """Return the quickest proof's time. Without one, or past the limit, it is the limit."""
    return min([trials[0].limit_s, *(t.seconds or 0.0 for t in trials if t.proved)])


def shifted_mean(seconds: list[float]) -> float:
    """Return the shifted geometric mean (Achterberg, 2007), in which tiny cases weigh little."""
    return geometric_mean(time + SHIFT_SECONDS for time in seconds) - SHIFT_SECONDS


def best_objective(row: Row) -> float | None:
    """Return the best that any solver found, or that was known."""
    values = [value for value in (row[0].known, *(t.objective for t in row)) if value is not None]
    return (max if row[0].maximises else min)(values, default=None)


def distance(trials: Row, best: float) -> float:
    """Return how far the best plan of these trials is from `best`, as a share of it."""
    found = [trial.objective for trial in trials if trial.objective is not None]
    return min((abs(value - best) / abs(best) for value in found), default=math.inf)


def loss(row: Row) -> str | None:
    """Say in what some baseline beats our method, if in anything."""
    (ours,), rivals = playing(row, "ours"), playing(row, "baseline")
    sign = -1 if ours.maximises else 1
    if any(rival.proved for rival in rivals):
        quickest = time_to_prove(rivals)
        margin = max(SAME_TIME_SHARE * quickest, SAME_TIME_SECONDS)
        if not ours.proved:
            return "proof"
        return "time" if time_to_prove([ours]) > quickest + margin else None
    if ours.proved:
        return None
    if any(_below(rival.objective, ours.objective, sign) for rival in rivals):
        return "plan"
    if any(_below(rival.bound, ours.bound, -sign) for rival in rivals):
        return "bound"
    level = [rival for rival in rivals if not _below(ours.objective, rival.objective, sign)]
    return "operations" if any(_below(r.operations, ours.operations, 1) for r in level) else None


def contradiction(row: Row) -> str | None:
    """Name a solver whose bound is passed by another's plan, or by a known value."""
    best, sign = best_objective(row), -1 if row[0].maximises else 1
    tolerance = KNOWN_ROUNDING if best == row[0].known else SAME_VALUE
    tolerance = LOSSES_TOLERANCE if row[0].suite == "losses" else tolerance
    for trial in row if best is not None else []:
        bound = trial.objective if trial.proved else trial.bound
        if bound is not None and _below(best, bound, sign, tolerance):
            return f"{trial.suite} {trial.case}: {trial.solver} claims {bound}, but {best} exists"
    return None


def _below(
    first: float | None, second: float | None, sign: int, tolerance: float = SAME_VALUE
) -> bool:
    if first is None or second is None:
        return first is not None
    return sign * (second - first) > tolerance * abs(second)
