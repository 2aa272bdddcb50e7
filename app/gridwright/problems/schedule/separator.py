"""Separates the triangle inequalities, which say that three tasks form no cycle:

    before[a, b] + before[b, c] + before[c, a] <= 2

Reference: Grötschel, Jünger and Reinelt, "A cutting plane algorithm for the linear ordering
problem" (Operations Research, 1984).
"""

from typing import Any

import numpy as np

VIOLATION = 1e-6
ROWS_PER_TASK = 30


def violated_triangles(model: Any) -> list[Any]:
    """Return, for each task, the most violated triangles in which it is the first listed.

    Complexity: O(n^3) for n tasks.
    """
    tasks, before = list(model.tasks), model.before
    value = np.array([[a != b and before[a, b].value for b in tasks] for a in tasks], np.float64)
    rows = []
    for first, a in enumerate(tasks):
        later = slice(first + 1, None)
        total = value[first, later, None] + value[later, later] + value[None, later, first]
        second, third = np.nonzero(total > 2 + VIOLATION)
        worst = np.lexsort((second + third, -total[second, third]))[:ROWS_PER_TASK]
        for j, k in zip(second[worst] + first + 1, third[worst] + first + 1, strict=True):
            b, c = tasks[j], tasks[k]
            rows.append(before[a, b] + before[b, c] + before[c, a] <= 2)
    return rows
