"""The parameters of the study's methods. Those of each subproblem are its own."""

from typing import NamedTuple


class Params(NamedTuple):
    step_seconds_per_bus: float = 3e-4
    """The effort of one subproblem. More gives better steps, and fewer of them."""
    turns: int = 4
    """The most times that links and PMUs are improved in turn. More is slower, for little gain."""
    kept_cost: float = 0.02
    """The share of its cost that a guide's choice keeps. Less follows the guide more closely."""
    relaxed_buses_per_second: int = 250
    """The heuristic solves the relaxation up to this size. More gives a bound, and takes longer."""
    first_hosts_share: float = 0.15
    """Of the time, for buses at the edge of the delay limit. More leaves less for the search."""
    schedule_share: float = 0.03
    """Of the limit, for the schedule. More proves larger schedules, and shortens the search."""
    bisections: int = 12
    """The most halvings in the search for a `max_delay` that is enough. Each tests every site."""
    timed_alone: int = 10
    """The halving ends with so few buses in doubt. More takes more searches for a least delay."""
    nested_cuts: int = 20
    """The most cuts for one source in a round. More takes fewer rounds, each of them slower."""
    late_at_once: int = 3
    """The late PMUs that get flows in a round. More takes fewer rounds, of larger programs."""


PARAMS = Params()
