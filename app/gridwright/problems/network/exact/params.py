"""The parameters of branch and cut."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Params:
    """None of them changes what is proved, only how soon."""

    most_sites: tuple[int, int] = (2_500, 6_000)
    """Without and with `links`. More gives larger instances a good bound, for more memory."""
    tree_effort: float = 7.5
    """Seconds in the tree for each in the heuristic. More favours the bound over the plan."""
    wide_gap: float = 0.03
    """Past this gap the heuristic gets more time, since the gap is unlikely to close."""
    rescale_below: float = 0.1
    """A plan this much cheaper than the first restarts the tree, whose tolerances then shrink."""
    nearest_columns: int = 4
    """Links at each terminal in the first LP. More saves pricing rounds, and slows each solve."""
    tailing_off: tuple[tuple[int, float], ...] = ((40, 0.01), (3, 0.01), (1, 0.03))
    """Cutting stops when so many rounds close less than this share of the gap: at the root before
    and after reduced-cost fixing, and at other nodes. Longer cutting gives a smaller tree."""
    cheap_rounds: int = 15
    """The first rounds separate no delay or {0, ½}-cuts, which are stronger but slow to find."""
    violation: float = 0.015
    """The least violation of a pooled, delay or {0, ½}-cut. Less adds more and weaker rows."""
    largest_tableau: int = 500_000
    """An LP of more rows times columns goes to HiGHS, whose sparse factors are then quicker."""
    idle_rows: tuple[int, int] = (2, 8)
    """A row that is slack for more solves leaves a dense and a sparse LP. More keeps the LP larger
    and steadier."""
    idle_columns: int = 4
    """The same for the unused columns of a dense LP."""
    spare_columns: int = 6
    """For each site, the unused columns that cuts try to miss. More gives better cuts, slowly."""
    cost_share: float = 0.3
    """They are ranked by reduced cost plus this share of their cost, as duals are unsteady."""
    pool_scanned: int = 600
    """The most recently used cuts of the pool that each round checks."""
    cuts_per_round: int = 20
    """Of {0, ½}-cuts and of pooled cuts. More gives fewer rounds of a larger LP."""
    delay_cuts_per_round: int = 10
    """The same for delay cuts, unless the terminals are many."""
    few_delay_cuts: int = 2
    """A round with fewer also looks for {0, ½}-cuts."""
    jump_nodes: int = 40
    """The nodes of one search for a jump cut. More finds more cuts, more slowly."""
    longest_backoff: int = 16
    """The most rounds for which a site that gave no delay cut is skipped."""
    no_good_trials: int = 150
    """Path searches spent on making one no-good cut stronger."""
    strong_branchings: int = 8
    """Choices tried in the LP at each node. More gives a smaller tree of slower nodes."""
    strong_iterations: int = 30
    """Simplex iterations for each of those trials."""
    reliable_after: int = 8
    """The trials after which a choice's pseudo-costs are trusted."""
    most_bases: int = 50_000
    """With more open nodes, new ones keep no basis, which saves memory."""


PARAMS = Params()
