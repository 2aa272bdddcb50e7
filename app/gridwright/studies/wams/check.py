"""What the schema cannot see: the faults of the co-design and of the schedule."""

from dataclasses import replace

import numpy as np

from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.fields import is_used, option_paths, other_options
from gridwright.core.schema import LARGEST
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.problems.codesign.check import check_codesign
from gridwright.problems.codesign.schema import CodesignInstance
from gridwright.problems.schedule.check import check as check_schedule
from gridwright.problems.schedule.schema import ScheduleInstance
from gridwright.studies.wams.schema import WamsInstance, part_of

_HONOURED = f"""{" ".join(option_paths(ObservabilityOptions))}
    control_centre existing_fibre total_length_km by_substation costs.site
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
    _check_backup(instance)
    lengths = instance.lengths()[0]
    for loc, rate in (
        (("costs", "fibre_per_km"), instance.costs.fibre_per_km),
        (("delay_per_km",), instance.delay_per_km),
    ):
        if beyond := grid.branch_ids(rate * lengths > LARGEST):
            raise InvalidInput(f"it gives over {LARGEST:g} on branches {name_some(beyond)}", loc)
    hosts = np.array(grid.buses.can_host_pmu)
    hosts &= ~((grid.buses.base_kv > 0) & (grid.buses.base_kv < (instance.min_kv or 0)))
    hosts[grid.find_buses(instance.forbidden, ("forbidden",))] = False
    hosts[grid.find_buses(instance.existing, ("existing",))] = True
    marked = replace(grid, buses=replace(grid.buses, can_host_pmu=hosts), warnings=())
    return warnings + check_schedule(part_of(instance, ScheduleInstance, grid=marked))


def _check_backup(instance: WamsInstance) -> None:
    backup, where = instance.backup_centre, ("backup_centre",)
    if backup is not None and backup not in instance.grid.bus_index:
        raise InvalidInput(f"no bus `{backup}` is in service", where)
    if backup is not None and len(set(instance.centre_sites())) == 1:
        site = "substation" if instance.by_substation else "bus"
        raise InvalidInput(f"it must be at another {site} than `control_centre`", where)
