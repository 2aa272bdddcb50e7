"""The bus admittance matrix, in per unit, with taps, phase shifts, charging and shunts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright.grid.model import Flags, Grid

Complexes = NDArray[np.complex128]


def branch_admittances(grid: Grid) -> Complexes:
    """Return each branch's from-from, from-to, to-from and to-to admittance, as four rows.

    A branch is a pi model behind an ideal transformer at its `from` end, as in MATPOWER. One of
    `r_pu` and `x_pu` may be missing, and counts as zero. A branch that has no impedance gives
    entries that are not finite.
    """
    branches = grid.branches
    impedance = np.nan_to_num(branches.r_pu) + 1j * np.nan_to_num(branches.x_pu)
    ratio = branches.tap * np.exp(1j * np.deg2rad(branches.shift_deg))
    with np.errstate(all="ignore"):
        series = 1 / impedance
        own = series + (branches.g_pu + 1j * branches.b_pu) / 2
        return np.array([own / branches.tap**2, -series / ratio.conj(), -series / ratio, own])


def shunt_admittances(grid: Grid) -> Complexes:
    with np.errstate(all="ignore"):
        return np.divide(
            grid.buses.shunt_mw + 1j * grid.buses.shunt_mvar, grid.base_mva, dtype=complex
        )


def admittance_matrix(grid: Grid, buses: Flags | None = None) -> Any:
    """Return the sparse matrix Y of I = Y V for a live grid, or its rows and columns at `buses`.

    An open branch carries no current, and adds nothing.
    """
    # Imported here so that the service starts without scipy.
    from scipy.sparse import coo_array

    wanted = np.ones(len(grid.buses), dtype=np.bool_) if buses is None else buses
    closed, every_bus = grid.branches.closed, np.arange(len(grid.buses))
    start, end = grid.branches.from_bus[closed], grid.branches.to_bus[closed]
    rows = np.concatenate([start, start, end, end, every_bus])
    columns = np.concatenate([start, end, start, end, every_bus])
    values = np.concatenate([*branch_admittances(grid)[:, closed], shunt_admittances(grid)])
    kept = wanted[rows] & wanted[columns]
    position, size = np.cumsum(wanted) - 1, int(wanted.sum())
    entries = values[kept], (position[rows[kept]], position[columns[kept]])
    return coo_array(entries, shape=(size, size)).tocsr()
