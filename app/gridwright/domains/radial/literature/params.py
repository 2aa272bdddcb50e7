"""The figures that the thesis leaves open."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Params:
    climbs_per_node: int = 50
    """The most moves of `hill_climbing`. The thesis's largest feeder took a mean of 25 a node."""
    step_share: float = 0.1
    """Of a tree's load, what a round of `flow2` may move. Less follows the borders more closely."""
    flow_rounds: int = 50
    """The most rounds of `flow2`. More serves a little more on long chains of trees."""


PARAMS = Params()
