"""What the schema cannot see: the faults of the co-design and of the schedule."""

from dataclasses import replace

import numpy as np

from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.schema import LARGEST
from gridwright.grid.lengths import branch_lengths
from gridwright.problems.codesign.check import check_codesign
from gridwright.problems.schedule.check import check as check_schedule
from gridwright.problems.schedule.schema import ScheduleInstance
from gridwright.studies.wams.schema import WamsInstance, part_of


def check(instance: WamsInstance) -> list[str]:
    """Raise `InvalidInput`, or return the warnings. Any bus that may get a PMU must be usable."""
    warnings, grid = check_codesign(instance), instance.grid
    lengths = branch_lengths(grid, instance.total_length_km)[0]
    for loc, rate in (
        (("costs", "fibre_per_km"), instance.costs.fibre_per_km),
        (("delay_per_km",), instance.delay_per_km),
    ):
        if beyond := grid.branch_ids(rate * lengths > LARGEST):
            raise InvalidInput(f"it gives over {LARGEST:g} on branches {name_some(beyond)}", loc)
    hosts = np.array(grid.buses.can_host_pmu)
    hosts[grid.find_buses(instance.forbidden, ("forbidden",))] = False
    hosts[grid.find_buses(instance.existing, ("existing",))] = True
    marked = replace(grid, buses=replace(grid.buses, can_host_pmu=hosts), warnings=())
    return warnings + check_schedule(part_of(instance, ScheduleInstance, grid=marked))
