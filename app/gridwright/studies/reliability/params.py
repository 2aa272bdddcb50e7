"""How a reliability study shares its time, and how large its parts may grow."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Params:
    first_seconds: tuple[float, float] = (0.08, 0.4)
    """The least and the most for a restoration's first plan. More proves more of them at once."""
    first_seconds_per_bus: float = 3e-5
    """Added to that, since setting a large grid up takes longer."""
    improving_share: float = 0.25
    """Of the time left, what `heuristic` spends on the restorations that it has not proved."""
    retry_factor: float = 1.5
    """A search starts afresh, so a retry needs this much more time than the last to be worth it."""
    small_buses: int = 300
    """A grid this small is searched whole at once. More spares the tries on a few feeders."""
    first_whole_buses: int = 2000
    """A larger grid is searched whole only once every fault has a first plan."""
    batch: int = 8
    """First plans in one part."""
    most_routes: int = 12
    """From the sources to one bus. Past this, the program counts it as fed: a weaker bound."""
    most_terms: int = 300_000
    """The program's memory grows with its terms, by about 2 kB each."""
    quick_nodes: int = 500
    """Of the best-first search, for each of the first choices. Past that, local search goes on."""
    most_credits: int = 15_000_000
    """That the best-first search may store, at 16 bytes each."""
    heuristic_choices: int = 6
    """How many choices `heuristic` restores. More helps where limits undo the first."""
    proving_share: float = 0.4
    """Of the time left, for the restorations of the first choice, before others are tried."""
    program_share: float = 0.6
    """Of the time left, for building the program, for the best-first search, or for one solve."""


PARAMS = Params()
