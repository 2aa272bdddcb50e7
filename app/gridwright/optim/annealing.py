"""The cooling loop of simulated annealing, with a geometric schedule.

Reference: Kirkpatrick, Gelatt and Vecchi, "Optimization by simulated annealing" (1983).
"""

from collections.abc import Callable, Iterator

from gridwright.core.deadline import Deadline


def cool(
    hot: float, cold: float, deadline: Deadline, work_done: Callable[[], float]
) -> Iterator[tuple[float, float]]:
    """Yield the temperature for each slice of moves, and how far the cooling is, from 0 to 1.

    `work_done` is the share of the planned work that is done, so one seed gives one run. Only in
    the second half of the time can the clock be further on: a slow machine then still ends cold.
    """
    began, allowed = deadline.elapsed, deadline.remaining
    while not deadline.spent:
        done = max(work_done(), 2 * (deadline.elapsed - began) / allowed - 1)
        if done >= 1:
            return
        yield hot * (cold / hot) ** done, done
