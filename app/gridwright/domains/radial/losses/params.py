"""What steers the search for the least losses. *Work* is in the heuristic's unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Params:
    tolerance: float = 1e-7
    """A bound within this share of the losses meets them. Power flows agree no better."""
    most_loops: int = 1500
    """A bound takes time as the cube of the loops, and cannot be interrupted."""
    most_work: float = 4e8
    """Of one bound, for the same reason: about a second."""
    probing_work: int = 30_000_000
    """Between two bounds. More decides more edges at once, but answers a cancel later."""
    node_work: int = 50_000
    """What Python adds to each bound."""
    check_work: int = 300_000
    """What it costs to check a forest, in each scenario."""
    turn_work: int = 3_000_000
    """Of one area, before the next has its turn."""
    dive_every: int = 20
    """One node in so many is followed down. Fewer find plans sooner, but raise the bound later."""
    slack_share: float = 0.3
    """A node that might be dark is decided before any loop, if it accounts for this of the gap."""
    ceiling_share: float = 0.2
    """The same for the voltages, where they might rise. Less helps large meshes, but not small."""
    most_bytes: float = 1e8
    """Of open nodes. Past it, the search goes depth first."""


PARAMS = Params()
