"""What the schedule's solvers can be tuned by. Effort is counted in arcs of a relaxation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Params:
    """Each field says what it trades."""

    first_reach: int = 300
    """How far the first local search moves a task. More gives a better first order, later."""
    first_steps: int = 30_000_000
    """The most steps of that search, so that a huge instance gets on to its bound."""
    polish_steps_per_task: int = 20_000
    """Local search after each relaxation. More finds better orders, and leaves less time."""
    batch_tasks: int = 500
    batch_pairs: int = 10_000
    """Small blocks share a flow up to these sizes, since starting one costs more than it takes."""
    most_tasks: int = 30_000
    most_pairs: int = 2_000_000
    most_implications: int = 30_000_000
    """A larger block gets no relaxation. These three keep one below about 800 MB."""
    slow_relaxation: int = 4_000_000
    """A larger relaxation may not end in time, so the block's order is improved before it."""
    first_effort: int = 500_000
    effort_growth: int = 30
    """Each block's first turn at branching, and its growth. Less is fairer, and repeats more."""
    proof_share: float = 0.85
    """Of the time, for branching. A search that is cut short proves little, so the rest raises
    the bound."""
    bound_steps: int = 16
    """The gap is then ruled out in so many steps. More waste less at the limit, but repeat more."""
    narrowest_window: int = 50
    """The fewest tasks that are reordered together. Fewer is quicker, and gains less."""
    window_overhead: int = 15
    """The effort that a round of windows is charged for each task and precedence."""
    heuristic_effort: int = 1_000_000
    """For each stage of the heuristic, at the default time limit."""
    most_heuristic_repeats: int = 15
    """A longer limit multiplies that effort up to this; past it `exact` is the better use."""


PARAMS = Params()
