"""What steers the exact searches. *Work* is in the heuristic's unit: steps along a tree."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Params:
    opening_seconds: float = 0.8
    """Of annealing before any proof. The assignment search is slow to climb from a poor plan."""
    rated_opening_seconds: float = 0.05
    """The same under ratings, where clause learning does the proof and climbs well."""
    value_share: float = 0.92
    """Of the time, for proving the load. The rest improves the tie-break even without a proof."""
    brief_seconds: float = 3.0
    """The assignment search's first try. More delays the others where they would be quicker."""
    slice_work: int = 3_000_000
    """Between two looks at the clock: about 10 ms. Less answers a cancel sooner."""
    enumeration_edges: int = 100
    """A larger graph has too many forests to enumerate."""
    enumeration_work: int = 3_000_000_000
    """Where nothing else can prove. A thousandth of it is tried first on every small graph."""
    assignment_nodes: int = 2000
    """The assignment search's largest graph. Its memory grows as the square of this."""
    most_refusals: int = 200
    """After this many infeasible assignments, limits decide that the program knows better."""
    most_ties: int = 16
    """The largest set of closes that is enumerated. Past it, the program is quicker."""
    failure_decay: float = 0.99
    """What is kept of a node's failure rate at each try. Less follows a moving bottleneck."""
    program_edges: int = 30_000
    """HiGHS would not get past the root of a larger program, and would be slow to stop."""
    tangents: int = 12
    """To each rating's circle at first. More make a larger program that needs fewer cuts."""
    most_pairs: int = 2_000_000
    """Of plans that the dynamic program combines at once. More proves more, in more memory."""


PARAMS = Params()
