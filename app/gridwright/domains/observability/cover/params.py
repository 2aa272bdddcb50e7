"""The parameters of the set cover solver."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Params:
    """Effort is counted as *work*, about one unit for each entry visited, so that runs repeat."""

    work_per_second: int = 400_000_000
    """Takes about half a second. More gives better plans, but a slow machine meets the deadline."""
    reduction_passes: int = 40
    """More passes follow longer chains of reductions, and take longer."""
    dominance_candidates: int = 400
    """Rows or columns compared with each one. More reduces more in a dense grid, but slowly."""
    table_entries: int = 4_000_000
    """For eliminating one component. More solves wider ones, in more time and memory."""
    neighbourhood_entries: int = 200_000
    """The same for a neighbourhood. More makes the search's moves larger and fewer."""
    first_order_steps: int = 150
    """For a bound without the simplex method. More brings it nearer the relaxation's."""
    large_columns: int = 4000
    """A component with more gets such bounds early on, since its relaxation may be long delayed."""
    search_share: float = 0.4
    """Work on neighbourhoods for each unit on relaxations. More favours plans over bounds."""
    cutting_share: float = 0.35
    """Of a heuristic's work, for the root's cuts. More favours the bound over branching."""
    windows: tuple[int, ...] = (128, 256, 512)
    """The most rows that a cut adds up, tried in turn. More gives stronger cuts, slowly."""
    stall_share: float = 0.12
    """A window is left when three rounds close less of the gap. Less cuts for longer."""
    largest_slack: float = 0.4
    """Rows with more are not added into cuts. More finds a few more cuts, slowly."""
    largest_coefficient: int = 30
    """Cuts with larger ones are dropped: they are weak, and strain the simplex method."""
    cuts_per_column: float = 3.0
    """In one round. More raises the bound in fewer rounds, but slows the simplex method."""
    idle_rounds: int = 2
    """A cut that is slack for so long is deleted. More keeps a larger relaxation."""
    tree_nodes: int = 300
    """Our tree is given up after so many. It cuts at every node; HiGHS's is faster per node."""
    tree_depth: int = 14
    """It is also given up with more open nodes than this, a sign that it will be large."""
    searches_before_highs: int = 30
    """Rounds of neighbourhood search. More gives HiGHS a better start, later."""
    nearly_valid: float = 0.01
    """A cover is repaired if it violates fewer rows per PMU. More gives plans sooner."""
    pruned_repairs: int = 4
    """Rounds of a repair that may also drop PMUs. More gives cheaper plans, later."""

    # With zero injection and no events: `fort_cutting.py` and `recombination.py`.
    opening_rounds: int = 6
    """Covers that only find forts. More gives a better first relaxation and plan, later."""
    fort_rounds: int = 3
    """Relaxations that get forts but no cuts. Fewer spends cuts on points that forts remove."""
    roundings: int = 2
    """Of each relaxation's optimum, to find forts. More finds more in each round, slowly."""
    least_rise: float = 0.02
    """A round of cuts is idle until the bound has closed this share of the gap."""
    idle_cut_rounds: int = 3
    """A window is left after so many, and one more for each PMU of the gap."""
    idle_searches: int = 3
    """Fruitless searches for each PMU of the gap. More favours plans over bounds."""
    sweeps: int = 1000
    """Tries of each column in one annealing. More gives better covers, but fewer of them."""
    temperatures: tuple[float, float] = (0.14, 0.07)
    """Its first and last, as shares of a typical cost. Hotter moves more PMUs."""
    block_growth: float = 1.3
    """An open block grows by this factor before it is solved. More takes fewer, harder solves."""
    least_block: int = 200
    """It also grows by so many columns."""


PARAMS = Params()
