"""The length of every branch: given, shared out from a total, or measured from coordinates."""

import numpy as np

from gridwright.core.errors import FAULTS_LISTED, Fault, InvalidInput, name_some
from gridwright.grid.model import Flags, Floats, Grid

EARTH_RADIUS_KM = 6371.0088
# The given lengths may pass the total by this share of it, so that 0.1 + 0.2 fits in 0.3.
ROUNDING = 1e-12


def branch_lengths(grid: Grid, total_length_km: float | None) -> tuple[Floats, list[str]]:
    """Return each branch's km and the warnings, or raise `InvalidInput` naming what is missing."""
    lengths = grid.branches.length_km.copy()
    missing = np.isnan(lengths)
    if total_length_km is not None and len(lengths):
        lengths[missing] = _shares(grid, missing, total_length_km)
        return lengths, []
    warnings = []
    for measure, source in ((_great_circle, "`lat` and `lon`"), (_straight, "`x` and `y`, as km")):
        if not missing.any():
            break
        lengths[missing] = measure(grid)[missing]
        if measured := grid.branch_ids(missing & ~np.isnan(lengths)):
            warnings.append(
                f"These branches have no `length_km`, so the distance between their buses' "
                f"coordinates ({source}) is used: {name_some(measured)}"
            )
        missing = np.isnan(lengths)
    _refuse(grid, missing, "give it one, give its buses coordinates, or set `total_length_km`")
    return lengths, warnings


def _shares(grid: Grid, missing: Flags, total: float) -> Floats:
    branches, where = grid.branches, ("total_length_km",)
    given = float(branches.length_km[~missing].sum())
    if not missing.any():
        raise InvalidInput("every branch has a `length_km`, so there is nothing to share", where)
    if given > total * (1 + ROUNDING):
        raise InvalidInput(f"the branches with a `length_km` already add up to {given:g}", where)
    unknown = missing & np.isnan(branches.r_pu) & np.isnan(branches.x_pu)
    _refuse(grid, unknown, "it needs `r_pu` or `x_pu` to get a share of `total_length_km`")
    impedance = np.hypot(np.nan_to_num(branches.r_pu), np.nan_to_num(branches.x_pu))[missing]
    if not impedance.any():
        raise InvalidInput("it cannot be shared out, as every impedance is zero", where)
    shares: Floats = max(total - given, 0.0) * (impedance / impedance.sum())
    return shares


def _great_circle(grid: Grid) -> Floats:
    lat, lon = np.radians(grid.buses.lat), np.radians(grid.buses.lon)
    a, b = grid.branches.from_bus, grid.branches.to_bus
    across = np.cos(lat[a]) * np.cos(lat[b]) * np.sin((lon[a] - lon[b]) / 2) ** 2
    chord = np.sqrt(np.minimum(np.sin((lat[a] - lat[b]) / 2) ** 2 + across, 1.0))
    distance: Floats = 2 * EARTH_RADIUS_KM * np.arcsin(chord)
    return distance


def _straight(grid: Grid) -> Floats:
    x, y, a, b = grid.buses.x, grid.buses.y, grid.branches.from_bus, grid.branches.to_bus
    return np.hypot(x[a] - x[b], y[a] - y[b])


def _refuse(grid: Grid, branches: Flags, remedy: str) -> None:
    buses, table = grid.buses.id, grid.branches
    if branches.any():
        raise InvalidInput(
            Fault(
                ("grid", "branches"),
                f"branch `{table.id[row]}` (bus {buses[table.from_bus[row]]} to "
                f"{buses[table.to_bus[row]]}) has no `length_km`: {remedy}",
            )
            for row in np.flatnonzero(branches)[:FAULTS_LISTED].tolist()
        )
