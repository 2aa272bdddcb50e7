"""What the schema cannot see: the faults of the co-design and of the schedule."""

from dataclasses import replace

import numpy as np

from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.fields import is_used, option_paths, other_options
from gridwright.core.schema import LARGEST
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.grid.lengths import branch_lengths
from gridwright.problems.codesign.check import check_codesign
from gridwright.problems.codesign.schema import CodesignInstance
from gridwright.problems.schedule.check import check as check_schedule
from gridwright.problems.schedule.schema import ScheduleInstance
from gridwright.studies.wams.schema import WamsInstance, part_of

_HONOURED = f"""{" ".join(option_paths(ObservabilityOptions))}
    control_centre existing_fibre total_length_km
    costs.pmu costs.fibre_per_km costs.switch costs.included_channels costs.extra_channel"""
"""The options of co-design that the study's verifier and model honour.

The study inherits all of co-design's fields, but not its verifier or its tree. It refuses others.
"""


def check(instance: WamsInstance) -> list[str]:
    """Raise `InvalidInput`, or return the warnings. Any bus that may get a PMU must be usable."""
    for path in other_options(CodesignInstance, _HONOURED):
        if is_used(path, instance):
            field = tuple(path.partition("=")[0].split("."))
            raise InvalidInput(f"`codesign` honours `{path}`, but `wams` does not", field)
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
