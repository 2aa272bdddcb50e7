"""Separates the triangle inequalities, which say that three tasks form no cycle:

    before[a, b] + before[b, c] + before[c, a] <= 2

Reference: Grötschel, Jünger and Reinelt, "A cutting plane algorithm for the linear ordering
problem" (Operations Research, 1984).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline

VIOLATION = 1e-6
ROWS_PER_TASK = 300


def violated_triangles(model: Any, deadline: Deadline) -> Iterator[Any]:
    """Yield, for each task, the violated triangles that it starts with the tasks just after it.

    Rows on near neighbours in the present order imply most of the others.

    Complexity: O(n^3) for n tasks.
    """
    tasks, before = list(model.tasks), model.before
    value = np.array([[a != b and before[a, b].value for b in tasks] for a in tasks], np.float64)
    order = np.argsort(value.sum(axis=0), kind="stable")
    tasks, value = [tasks[task] for task in order], value[np.ix_(order, order)]
    for first, a in enumerate(tasks):
        if deadline.spent:
            return
        later = slice(first + 1, None)
        total = value[first, later, None] + value[later, later] + value[None, later, first]
        second, third = np.nonzero(total > 2 + VIOLATION)
        nearest = np.argsort(np.maximum(second, third), kind="stable")[:ROWS_PER_TASK]
        for j, k in zip(second[nearest] + first + 1, third[nearest] + first + 1, strict=True):
            b, c = tasks[j], tasks[k]
            yield before[a, b] + before[b, c] + before[c, a] <= 2
