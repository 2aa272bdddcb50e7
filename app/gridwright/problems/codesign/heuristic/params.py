"""The parameters of the heuristic. Work is counted in steps, each about one arc scanned."""

from typing import NamedTuple


class Params(NamedTuple):
    """Temperatures are shares of the plan's cost for each PMU. Kernels can read a named tuple."""

    warm: float = 0.04
    """The first temperature on a large grid. More explores further, but needs more work."""
    restarts: tuple[float, ...] = (0.1, 0.2, 0.4)
    """Those of a small grid, in turn. Where fibre is cheap, one cooling often ends far off."""
    cold: float = 0.003
    """The last temperature. Less spends more of the work on polishing."""
    most_coolings: int = 12
    """On a small grid. More finds the optimum more often, and takes longer."""
    restart_gap: float = 1e-3
    """Below this gap the search does not cool again. Less is slower, for little gain."""
    large_grid: int = 500
    """From this many buses on, one long cooling beats several short ones."""
    largest_ruin: int = 10
    """The most buses that a move takes out. More escapes deeper local optima, in slower moves."""
    slices: int = 30
    """Of a cooling. More finds violated forts sooner, and spends longer in Python."""
    slice_work: tuple[int, int] = (20_000, 1_500_000)
    """The least and most work of a slice. The clock is read only between slices."""
    work_per_second: int = 17_000_000
    """For each second of the limit; it takes about half of that. More is better and slower."""
    work_per_bus_second: int = 8_000
    """The same for each bus, so that a small grid is answered early."""
    round_work_per_bus: int = 1_000
    """What a first-order round is taken to cost. Less allows more rounds, for a better bound."""
    simplex_columns: tuple[int, int] = (200, 1_500)
    """Up to these many free columns the simplex method runs alone, or after first-order rounds."""


PARAMS = Params()
