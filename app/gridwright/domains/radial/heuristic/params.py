"""What steers the heuristic. *Work* is counted in steps along a tree, so one seed gives one run."""

from dataclasses import dataclass

Range = tuple[float, float]
"""Each round draws a value between these, uniformly in its logarithm."""


@dataclass(frozen=True)
class Cooling:
    """One annealing run. Energy is in units of the mean node's value."""

    hot: Range
    cold: float
    """The last temperature; with `relative`, as a share of the first."""
    penalty: Range
    """The energy of an overload as large as the mean load, at first."""
    shed_share: float = 0.0
    """The share of moves that try to shed; at 0 nothing is ever shed."""
    operation_weight: float = 0.0
    """The energy of an operation; with `relative`, as a share of the first temperature."""
    relative: bool = False
    stages: int = 40
    """How often the temperature and the penalty are set."""
    picks_up: bool = True
    """Whether dark nodes may be fed."""
    adapts: bool = True
    """Whether the penalty rises while a limit is broken, and falls while none is."""
    power_flows: bool = True
    """Whether limits on voltages and currents are held at each move."""
    true_losses: bool = False
    """Whether losses come from a power flow; with voltage limits they always do."""


@dataclass(frozen=True)
class Params:
    work_per_second: int = 120_000_000
    """Planned for each second of the limit. A core does about twice this, which leaves room."""
    longest_seconds: float = 60.0
    """A longer limit buys no more work, as further rounds seldom find anything."""
    value_share: float = 0.75
    """Of the work, for the load. More leaves less for the tie-break."""
    slice_work: int = 3_000_000
    """Between two looks at the clock: about 10 ms. Less answers a cancel sooner."""
    stage_work: int = 10_000
    """The least at one temperature. Less cools more smoothly, and spends more time in Python."""
    penalty_step: float = 1.25
    """An adaptive penalty moves by this factor. More follows the limits faster, but coarsely."""
    nearest_shares: Range = (0.7, 0.2)
    """Of the moves for losses and under ratings, those that shift an open point only a little."""
    neighbourhood_nodes: int = 2000
    """From this size on the search starts around the trouble. A smaller graph is quick whole."""
    neighbourhood_share: float = 0.5
    """The widest neighbourhood, as a share of the nodes. A wider one saves too little."""
    last_step: float = 2e-5
    """Of a sweep that only steers, in squared p.u. More is quicker, and misleads more often."""
    least_enumeration_work: int = 3_000_000
    """For a round's enumeration under rules beyond the graph. It settles the smallest grids."""
    most_pickups: int = 12
    """The dark islands that are first tried whole, each by one tie. Each takes a power flow."""
    derating: float = 0.9
    """The share of its load that a source keeps after OpenDSS refuses a plan. More tries more."""
    steering_scenarios: int = 4
    """So many all steer each move. Of more, only those do that have been seen to bind."""
    loop_work: int = 15_000
    """What it costs to price one loop's open points from Python."""
    kicks_per_tie: int = 25
    """Kicks without a gain, after which the search for open points ends. More finds more."""
    close_calls: int = 12
    """The forests that get a true power flow in one round. More corrects more of the model."""
    close_share: float = 0.01
    """Of the losses: what the model of constant currents may misjudge one exchange by."""
    check_share: float = 0.15
    """Of the time limit, for one replay of a plan's steps. More allows more on a large grid."""
    steps_per_tie: int = 12
    """A balancing walk's length for each tie. More fills a source exactly more often."""
    spread: Cooling = Cooling((0.5, 5), 0.05, (1, 1), operation_weight=0.05, adapts=False)
    """Feeds every node and evens out the overload."""
    shed: Cooling = Cooling((0.1, 2), 0.01, (1.1, 3), shed_share=0.3, operation_weight=0.002)
    """Chooses what to shed."""
    rewire: Cooling = Cooling(
        (0.25, 0.7), 0.18, (0.01, 0.5), operation_weight=1, stages=200, picks_up=False
    )
    """Lowers the operations for the same served nodes. A low penalty crosses overloads freely."""
    rated_penalty: Range = (0.3, 2)
    """That of `rewire` under ratings, where a cheap excess settles and cannot be undone."""
    reselect: Cooling = Cooling((0.03, 2), 1 / 8, (1.1, 3), 0.2, operation_weight=1, relative=True)
    """Lowers the operations, and may change who is served."""
    rough_losses: Cooling = Cooling((0.003, 0.1), 1e-3, (2, 2), 0.1, operation_weight=1e-6)
    """Lowers the losses at flat voltage, which are cheap to update."""
    fine_losses: Cooling = Cooling((1e-3, 1e-3), 1e-5, (4, 4), 0.1, 1e-6, true_losses=True)
    """Finishes on the true losses."""


PARAMS = Params()
