"""The parameters of the bounds and of the proof."""

from typing import NamedTuple


class Params(NamedTuple):
    """Work is counted in steps, each about one arc scanned. Kernels can read a named tuple."""

    ascent_work_per_column: int = 1_000
    """The most work of the dual ascent. More gives a better first bound on a large grid."""
    longest_ascent_cut: int = 150
    """Longer cuts of the ascent stay out of the relaxation. More is stronger, and denser."""
    steps_per_round: int = 150
    """First-order steps between separations. More gives a better point, and fewer rounds."""
    idle_slack: float = 0.05
    """A row with more slack and no dual leaves the program. Less makes steps cheaper."""
    long_row: int = 20
    """A longer row without a dual leaves even if it is tight. Less makes steps cheaper."""
    stall_share: float = 0.02
    """First-order rounds end when three close less of the gap. Less gives a better bound."""
    rounds_per_turn: int = 12
    """First-order rounds between two annealings. More favours the bound over the plan."""
    annealing_work_per_bus: tuple[int, int] = (1_000, 16_000)
    """In the first turn, and at most. A better plan lets reduced costs fix more columns."""
    widths: tuple[int, int, int] = (100, 900, 30_000)
    """The states of a table: at first, before branching, and at most. More is better and slower."""
    swept_in_a_second: int = 2_500
    """The most buses, for each second left, on which dynamic programming is worth its time."""
    slow_turn: float = 0.25
    """A turn that closes less of the gap is slow. More gives up for branching sooner."""
    violation: tuple[float, float, float] = (0.05, 0.01, 1e-4)
    """The least violation of a cut: at first, in late rounds, and for the simplex method."""
    nested_cuts: int = 3
    """The most cuts for one target in a round. More takes fewer rounds, each of them slower."""
    noise: float = 0.02
    """How far a first-order point may be from a whole number, or a row from tight, unnoticed."""
    zero_half_window: int = 300
    """The neighbouring rows from which a {0, 1/2}-cut is summed. More finds more, far slower."""
    windows_in_a_second: int = 100
    """A round takes at most a second's worth. More finds more cuts on a very large grid."""
    zero_half_cuts_per_column: float = 5.0
    """In a round, for each fractional column. More takes fewer rounds, and a denser program."""
    columns_in_a_second: int = 7_500
    """The free columns at which the simplex method takes a second. More branches earlier."""
    few_columns: int = 600
    """With fewer free columns, branching starts at once. Less tries dynamic programming first."""
    few_fractional: int = 100
    """With this many fractional PMUs, branching takes about twice as long as the simplex method."""


PARAMS = Params()
