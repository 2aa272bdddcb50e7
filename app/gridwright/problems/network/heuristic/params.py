"""The parameters of the heuristic."""

from typing import NamedTuple


class Params(NamedTuple):
    """A tuple, so that the kernels can read it as a constant."""

    work_per_second: float = 100e6
    """Effort is counted in work, so that a seed gives one plan. More leaves less time to spare."""
    longest_search: float = 120.0
    """The most seconds of effort, however long the time limit."""
    temperatures: tuple[float, float] = (0.5, 0.02)
    """First and last, as shares of the plan's cost for each site. Hotter leaves more local optima,
    and needs more rounds."""
    rounds_when_hot: int = 30
    """With fewer rounds than this for each terminal, the first temperature is lowered in step."""
    coolings: tuple[float, ...] = (0.4, 0.15, 0.15, 0.15, 0.15)
    """Shares of the effort. One long cooling suits a binding delay, and several a slack one."""
    few_terminals: int = 30
    """With fewer terminals, or less than `ample_work` for each, there is one cooling only."""
    ample_work: int = 1_000_000
    exchanges: tuple[tuple[int, int], ...] = ((3, 5), (5, 7))
    """Depths and breadths, used in turn. Deep ones pay where delay is slack, not where it binds."""
    delay_weight: float = 0.15
    """What a typical link's delay first weighs beside its cost. More gives fast, dear paths."""
    weight_factor: float = 2.5
    """That weight grows by this while the paths are late, up to `weight_trials` times. Smaller
    steps find cheaper paths with more searches."""
    weight_trials: int = 4
    node_limit: int = 30
    """The nodes of one conflict-based search. More accepts more moves, and each takes longer."""
    kicks: tuple[float, float, float] = (0.15, 0.45, 0.9)
    """Cumulative chances that a kick releases terminals, removes links, or adds links. Otherwise
    it makes a hub."""
    largest_ruin: int = 12
    """The most terminals released at once. More reshapes more of the plan, in slower rounds."""
    relays_tried: int = 5
    """The nearest unused relays that are tried as a Steiner point."""
    neighbours: int = 10
    """Candidate links at each site, where every pair is allowed. More slows each round."""
    all_pairs_up_to: int = 30
    """Among so few sites, every pair is a candidate."""
    ring_from: int = 200
    """With so many terminals and no binding delay, a tour beats what annealing finds in time."""
    ring_work_per_second: float = 100e6
    ring_work: int = 500_000
    """The most work for each site of a ring."""
    stops_per_second: float = 0.4e6
    """A ring's paths may have so many stops for each second of the limit. Each must be checked."""
    chord_worth: float = 6.0
    """A chord that adds 1% to a ring's length must take this many percent off its stops."""


PARAMS = Params()
