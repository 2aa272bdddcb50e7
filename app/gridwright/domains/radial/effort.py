"""What it takes to replay a plan's steps in every scenario, so that a search can leave the time."""

import numpy as np

from gridwright.domains.radial.schema import PartitionInstance
from gridwright.grid.flow.state import islands

# For one state: a fixed part, and a part for each bus and scenario that is summed, or solved.
FIXED_SECONDS, SUMMED_SECONDS, SOLVED_SECONDS, OPENDSS_SECONDS = 5e-3, 1.2e-7, 4e-6, 5e-5
LONGEST_REPLAY = 5.0
"""A search for lower losses makes no plan whose replay takes longer."""


def step_seconds(instance: PartitionInstance) -> float:
    """Return about what one step's check takes. With scenarios, it solves only its own feeders."""
    grid, count = instance.grid, max(1, len(instance.scenarios))
    buses = solved = len(grid.buses)
    if grid.opendss_script:
        return count * (FIXED_SECONDS + OPENDSS_SECONDS * buses)
    if count > 1:
        source, branches = ~np.isnan(instance.capacities()), grid.branches
        inner = branches.closed & ~source[branches.from_bus] & ~source[branches.to_bus]
        feeder = islands(grid, inner)
        solved = min(buses, int(2 * np.bincount(feeder)[feeder].mean()))
    solved *= instance.has_impedances()
    return FIXED_SECONDS + count * (SUMMED_SECONDS * buses + SOLVED_SECONDS * solved)


def replay_seconds(instance: PartitionInstance) -> float:
    """Return about what the check of a plan with scenarios takes."""
    ties = int((~instance.grid.branches.closed).sum())
    steps = 2 * ties + 4 if instance.prefer == "losses" else min(2 * ties, 8)
    whole = 2 * SOLVED_SECONDS * len(instance.scenarios) * len(instance.grid.buses)
    return whole + min(steps * step_seconds(instance), LONGEST_REPLAY)
