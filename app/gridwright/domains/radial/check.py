"""What the schema cannot see in a grid that is to be switched."""

import numpy as np

from gridwright.core.errors import InvalidInput, name_some
from gridwright.domains.radial.schema import PartitionInstance


def check(instance: PartitionInstance) -> list[str]:
    """Raise `InvalidInput` unless the instance can be solved as asked; return the warnings."""
    grid = instance.grid
    is_source = ~np.isnan(instance.capacities())
    if not is_source.any():
        raise InvalidInput(
            "there is no source: give a bus `capacity_mw` or `source: true`, or set `sources` "
            'to bus ids with their capacities in MW, such as {"1": 10}',
            ("grid",) if instance.sources is None else ("sources",),
        )
    _require_impedances(instance)
    remarks = {
        "Generation that is not a source counts as zero, at buses": grid.bus_ids(
            (grid.buses.generation_mw != 0) & ~is_source
        ),
        "Negative load counts as zero, at buses": grid.bus_ids(grid.buses.load_mw < 0),
    }
    if instance.has_impedances():
        missing = np.isnan(grid.branches.r_pu) | np.isnan(grid.branches.x_pu)
        remarks["The power flow takes a missing `r_pu` or `x_pu` as zero, on branches"] = (
            grid.branch_ids(missing)
        )
    remarked = [f"{text} {name_some(ids)}" for text, ids in remarks.items() if ids]
    return [*grid.switching_warnings(), *remarked]


def _require_impedances(instance: PartitionInstance) -> None:
    if instance.has_impedances():
        return
    message = "this needs a power flow, and no branch of the grid has `r_pu` or `x_pu`"
    if instance.voltage_limits_pu:
        raise InvalidInput(message, ("voltage_limits_pu",))
    if instance.prefer == "losses":
        raise InvalidInput(message, ("prefer",))
