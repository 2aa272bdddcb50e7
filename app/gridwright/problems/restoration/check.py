"""What the schema cannot see in a restoration instance."""

from collections import Counter

import numpy as np

from gridwright.core.errors import Fault, Location, raise_faults
from gridwright.domains.radial.check import check as check_grid
from gridwright.grid.model import Grid
from gridwright.problems.restoration.schema import Faults, RestorationInstance, RestorationOptions


def check(instance: RestorationInstance) -> list[str]:
    """Raise `InvalidInput` unless the instance can be solved as asked; return the warnings."""
    check_faults(instance.grid, instance.faults, ("faults",))
    return check_options(instance)


def check_options(options: RestorationOptions) -> list[str]:
    """Check everything but the faults."""
    warnings, grid = check_grid(options), options.grid
    if (options.demand().load_mvar < 0).any() and not np.isnan(grid.branches.rating_mva).all():
        warnings.append(
            "Some loads are capacitive, so between steps a branch may pass its rating by "
            "reactive power that the plan offsets later; the final state holds the ratings in full"
        )
    return warnings


def check_faults(grid: Grid, faults: Faults, loc: Location) -> None:
    """Raise `InvalidInput` under `loc` for an id that is unknown or repeated."""
    known = len(grid.branch_index.keys() & faults.branches)
    if known + len(grid.bus_index.keys() & faults.buses) == len(faults.branches + faults.buses):
        return  # Far quicker than finding out what is wrong, for a study of many cases.
    grid.find_branches(faults.branches, (*loc, "branches"))
    grid.find_buses(faults.buses, (*loc, "buses"))
    raise_faults(
        [
            Fault((*loc, field), f"`{item}` is repeated")
            for field, ids in (("branches", faults.branches), ("buses", faults.buses))
            for item, times in Counter(ids).items()
            if times > 1
        ]
    )
