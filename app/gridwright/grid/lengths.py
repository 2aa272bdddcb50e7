"""The length of every branch: given, shared out from a total, or measured from coordinates."""

import numpy as np

from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.notices import important
from gridwright.grid.model import Flags, Floats, Grid

EARTH_RADIUS_KM = 6371.0088
# The given lengths may pass the total by this share of it, so that 0.1 + 0.2 fits in 0.3.
ROUNDING = 1e-12


def branch_lengths(
    grid: Grid, total_length_km: float | None, *, by_substation: bool = False
) -> tuple[Floats, list[str]]:
    """Return each branch's km and the warnings, or raise `InvalidInput` naming what is missing."""
    branches, lengths = grid.branches, grid.branches.length_km.copy()
    missing = np.isnan(lengths)
    if total_length_km is not None and len(lengths):
        sharing = missing & ~branches.transformer if by_substation else missing
        lengths[missing] = 0.0
        lengths[sharing], basis = _shares(grid, sharing, total_length_km, in_ohms=by_substation)
        warning = (
            f"The lengths of {np.count_nonzero(sharing):,} of the {len(lengths):,} branches are "
            f"guesses: they share `total_length_km` by their impedances {basis}. The fibre's real "
            "length and cost can differ widely. Give each its `length_km` before you set a budget"
        )
        return lengths, [important(warning)]
    if by_substation:  # No fibre runs within a substation.
        site = np.unique(grid.buses.substation, return_inverse=True)[1]
        lengths[missing & (site[branches.from_bus] == site[branches.to_bus])] = 0.0
    warnings = []
    for measure, source in ((_great_circle, "`lat` and `lon`"), (_straight, "`x` and `y`, as km")):
        if not (missing := np.isnan(lengths)).any():
            break
        lengths[missing] = measure(grid)[missing]
        if measured := grid.branch_ids(missing & ~np.isnan(lengths)):
            warnings.append(
                f"These branches have no `length_km`, so the distance between their buses' "
                f"coordinates ({source}) is used: {name_some(measured)}"
            )
    remedies = (
        "Give each a `length_km`, or give its buses coordinates (`lat` and `lon`, or `x` and `y`), "
        "or set `total_length_km` to guess the lengths from the impedances"
    )
    _refuse(grid, np.isnan(lengths), remedies)
    return lengths, warnings


def _shares(grid: Grid, sharing: Flags, total: float, *, in_ohms: bool) -> tuple[Floats, str]:
    """Return the lengths of the branches that share the total, and in what unit they were rated."""
    branches, where = grid.branches, ("total_length_km",)
    given = float(np.nansum(branches.length_km))
    if not sharing.any():
        kind = "line" if in_ohms else "branch"
        raise InvalidInput(f"every {kind} has a `length_km`, so there is nothing to share", where)
    if given > total * (1 + ROUNDING):
        raise InvalidInput(f"the branches with a `length_km` already add up to {given:g}", where)
    unknown = sharing & np.isnan(branches.r_pu) & np.isnan(branches.x_pu)
    _refuse(grid, unknown, "Give each a length, or `r_pu` or `x_pu` to share `total_length_km` by")
    impedance = np.hypot(np.nan_to_num(branches.r_pu), np.nan_to_num(branches.x_pu))[sharing]
    kv = np.fmax(grid.buses.base_kv[branches.from_bus], grid.buses.base_kv[branches.to_bus])[
        sharing
    ]
    basis = "in p.u."
    if in_ohms and (kv > 0).all():
        impedance, basis = impedance * (kv / kv.max()) ** 2, "in ohms"
    elif in_ohms:
        basis += ", as some lines have no `base_kv`"
    if not impedance.any():
        raise InvalidInput("it cannot be shared out, as every impedance is zero", where)
    return max(total - given, 0.0) * (impedance / impedance.sum()), basis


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


def _refuse(grid: Grid, lacking: Flags, remedies: str) -> None:
    if ids := grid.branch_ids(lacking):
        message = f"{len(ids):,} of {len(lacking):,} have no `length_km` ({name_some(ids)})"
        raise InvalidInput(f"{message}. {remedies}", ("grid", "branches"))
