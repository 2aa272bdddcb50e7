"""Finds the faults of a schedule instance that its schema cannot see."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from gridwright.core.errors import Fault, InvalidInput, Location, name_some, raise_faults
from gridwright.grid.admittance import admittance_matrix, branch_admittances, shunt_admittances
from gridwright.grid.model import Flags, Grid
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleTask

LARGEST_ADMITTANCE = 1e15
# Adjacent PMUs share one dense SVD, whose time is cubic and which cannot be interrupted.
LARGEST_CLUSTER = 3000


def check(instance: ScheduleInstance) -> list[str]:
    """Raise `InvalidInput` for unknown or repeated ids and missing data; return the warnings."""
    if instance.grid is None:
        _check_tasks(instance.tasks or [], instance.precedences)
        return []
    grid, hosts = instance.grid, instance.grid.buses.can_host_pmu
    warnings = list(grid.warnings)
    if instance.pmus is not None:
        raise_faults(repeated_ids(instance.pmus, ("pmus",)))
        hosts = np.zeros_like(hosts)
        hosts[grid.find_buses(instance.pmus, ("pmus",))] = True
        if unfit := grid.bus_ids(hosts & ~grid.buses.can_host_pmu):
            warnings.append(f"`pmus` names buses marked as unable to host one: {name_some(unfit)}")
    if isinstance(instance.durations, dict):
        _check_durations(grid, instance.durations, hosts, defaulted=instance.pmus is None)
    warnings += _check_admittances(grid, hosts)
    if len(instance.pmus or []) > LARGEST_CLUSTER:
        _check_clusters(grid, hosts)
    return warnings


def task_count(instance: ScheduleInstance) -> int:
    """Return the number of tasks. A placement not yet made counts a third of the buses."""
    if instance.grid is None or instance.pmus is not None:
        return len(instance.tasks or instance.pmus or [])
    return -(-len(instance.grid.buses) // 3)


def repeated_ids(ids: Sequence[str], loc: Location, within: Location = ()) -> list[Fault]:
    if len(set(ids)) == len(ids):
        return []
    first: dict[str, int] = {}
    return [
        Fault((*loc, row, *within), f"the id `{item}` is repeated")
        for row, item in enumerate(ids)
        if first.setdefault(item, row) != row
    ]


def _check_tasks(tasks: list[ScheduleTask], precedences: list[tuple[str, str]]) -> None:
    ids = [task["id"] for task in tasks]
    known = set(ids)
    faults = repeated_ids(ids, ("tasks",), ("id",))
    if not known.issuperset(chain.from_iterable(precedences)):
        faults += [
            Fault(("precedences", row, side), f"unknown task `{task}`")
            for row, pair in enumerate(precedences)
            for side, task in enumerate(pair)
            if task not in known
        ]
    raise_faults(faults)


def _check_durations(
    grid: Grid, durations: dict[str, float], hosts: Flags, *, defaulted: bool
) -> None:
    lacking = hosts.copy()
    lacking[grid.find_buses(durations, ("durations",))] = False
    if lacking.any():
        why = "without `pmus`, each bus that can host a PMU" if defaulted else "each bus of `pmus`"
        named = name_some(grid.bus_ids(lacking))
        raise InvalidInput(f"{why} needs a duration; these have none: {named}", ("durations",))


def _check_admittances(grid: Grid, hosts: Flags) -> list[str]:
    branches = grid.branches
    used = branches.closed & (hosts[branches.from_bus] | hosts[branches.to_bus])
    no_r, no_x = np.isnan(branches.r_pu), np.isnan(branches.x_pu)
    finite = (np.abs(branch_admittances(grid)) <= LARGEST_ADMITTANCE).all(axis=0)
    finite_shunt = np.abs(shunt_admittances(grid)) <= LARGEST_ADMITTANCE
    causes = {
        "these branches have no `r_pu` or `x_pu`": grid.branch_ids(used & no_r & no_x),
        "these branches have an impedance or tap of (nearly) zero": grid.branch_ids(
            used & ~finite & ~(no_r & no_x)
        ),
        "these buses' shunts are too large for `base_mva`": grid.bus_ids(hosts & ~finite_shunt),
    }
    raise_faults(
        [
            Fault(("grid",), f"the weights need admittances, but {cause}: {name_some(ids)}")
            for cause, ids in causes.items()
            if ids
        ]
    )
    halves = grid.branch_ids(used & (no_r != no_x))
    return [f"A missing `r_pu` or `x_pu` counts as 0 at: {name_some(halves)}"] if halves else []


def _check_clusters(grid: Grid, hosts: Flags) -> None:
    # Imported here so that the service starts without scipy.
    from scipy.sparse.csgraph import connected_components

    _, cluster = connected_components(admittance_matrix(grid, hosts) != 0, directed=False)
    if (largest := np.bincount(cluster).max()) > LARGEST_CLUSTER:
        raise InvalidInput(
            f"{largest} PMUs form one cluster of adjacent buses, and the SVD takes at most "
            f"{LARGEST_CLUSTER}: name fewer, or give `tasks` with weights of your own",
            ("pmus",),
        )
