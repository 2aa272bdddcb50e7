"""What the schema cannot see in a grid that is to be switched."""

import numpy as np

from gridwright.core.errors import Fault, InvalidInput, name_some, raise_faults
from gridwright.domains.radial.schema import PartitionInstance
from gridwright.grid.scenarios import check_scenario

# Scenarios times buses. A solve and its check hold a few hundred bytes for each.
MOST_AMOUNTS = 3_000_000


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
    _find_locked(instance)
    _check_scenarios(instance)
    zero = "counts only in the power flow" if instance.has_impedances() else "counts as zero"
    each = [instance.in_scenario(name).grid.buses for name in instance.scenario_weights()]
    generating = np.any([buses.generation_mw != 0 for buses in each], axis=0)
    negative = np.any([buses.load_mw < 0 for buses in each], axis=0)
    remarks = {
        f"Generation that is not a source {zero}, at buses": grid.bus_ids(generating & ~is_source),
        f"Negative load {zero}, at buses": grid.bus_ids(negative),
    }
    if instance.has_impedances():
        missing = np.isnan(grid.branches.r_pu) | np.isnan(grid.branches.x_pu)
        remarks["The power flow takes a missing `r_pu` or `x_pu` as zero, on branches"] = (
            grid.branch_ids(missing)
        )
    remarked = [f"{text} {name_some(ids)}" for text, ids in remarks.items() if ids]
    return [*grid.switching_warnings(), *remarked]


def _check_scenarios(instance: PartitionInstance) -> None:
    grid, count = instance.grid, len(instance.scenarios)
    if count * len(grid.buses) > MOST_AMOUNTS:
        most = MOST_AMOUNTS // len(grid.buses)
        raise InvalidInput(f"a grid of this size may have {most} scenarios", ("scenarios",))
    for row, scenario in enumerate(instance.scenarios):
        check_scenario(grid, scenario, ("scenarios", row))


def _find_locked(instance: PartitionInstance) -> None:
    if not instance.locked:
        return
    grid = instance.grid.with_bypasses()
    known = {*grid.branches.id, *grid.switches.id, *grid.couplers.id}
    raise_faults(
        [
            Fault(("locked", row), f"no switch, coupler or branch `{item}` is in service")
            for row, item in enumerate(instance.locked)
            if item not in known
        ]
    )


def _require_impedances(instance: PartitionInstance) -> None:
    if instance.has_impedances():
        return
    message = "this needs a power flow, and no branch of the grid has `r_pu` or `x_pu`"
    if instance.voltage_limits_pu:
        raise InvalidInput(message, ("voltage_limits_pu",))
    if instance.prefer == "losses":
        raise InvalidInput(message, ("prefer",))
