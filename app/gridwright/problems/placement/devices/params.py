"""The parameters of the search for devices."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Params:
    """Sizes count the buses that still need a provider."""

    opening_share: float = 0.2
    """Of the time, for the first plan's substations. More helps with zero injection."""
    site_work: int = 200_000_000
    """For a cover of substations, in the cover solver's units. More proves harder ones."""
    batch_buses: int = 40
    """Tiny components go to HiGHS together up to this size. More saves calls, but adds nodes."""
    small_buses: int = 150
    """A larger component gets neighbourhood search before HiGHS has the whole of it."""
    window_buses: tuple[int, ...] = (80, 160, 320)
    """Neighbourhood sizes, each used until a pass gains nothing. Larger ones gain more, slowly."""
    window_nodes: int = 30
    """HiGHS's limit in a neighbourhood, and in a heuristic. More proves more, slowly."""
    search_share: float = 0.4
    """Of the time, for neighbourhoods. More favours the plan over the bound."""
    whole_buses: int = 20_000
    """HiGHS never gets a larger component, whose relaxation alone would outlast most limits."""
    buses_per_second: int = 1000
    """What a heuristic gives HiGHS in all. More gives better plans, but meets the deadline."""
    budget_rounds: int = 5
    """Of spending what a budget has left. More leaves less unspent, but gives each less effort."""


PARAMS = Params()
