"""The bus admittance matrix, in per unit, with taps, phase shifts, charging and shunts."""

from collections.abc import Container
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


class CurrentBalances:
    """Rows of the admittance matrix, one at a time, in the intact grid or with branches out."""

    def __init__(self, grid: Grid, buses: Flags) -> None:
        """Prepare the rows of `buses`."""
        branches, entries = grid.branches, branch_admittances(grid)
        self._shunts = shunt_admittances(grid)
        inductive = (entries[1:3].imag > 1e-6 * np.abs(entries[1:3])).all(axis=0)
        self.regular = buses.copy()
        """The `buses` whose entries for their neighbours cannot cancel, whatever is out."""
        for ends in (branches.from_bus, branches.to_bus):
            self.regular[ends[branches.closed & ~inductive]] = False
        self._circuits: dict[int, list[tuple[int, int, complex, complex]]] = {}
        for here, there, own, across in (
            (branches.from_bus, branches.to_bus, entries[0], entries[1]),
            (branches.to_bus, branches.from_bus, entries[3], entries[2]),
        ):
            kept = np.flatnonzero(branches.closed & buses[here])
            columns = here[kept], kept, there[kept], own[kept], across[kept]
            for bus, branch, far, a, b in zip(*(c.tolist() for c in columns), strict=True):
                self._circuits.setdefault(bus, []).append((branch, far, a, b))

    def at(self, bus: int, failed: Container[int] = ()) -> dict[int, complex]:
        """Return a bus's entries by position, but for those that cancel; none if it is alone."""
        terms: dict[int, list[complex]] = {}
        for branch, far, own, across in self._circuits.get(bus, ()):
            if branch not in failed:
                terms.setdefault(bus, [complex(self._shunts[bus])]).append(own)
                terms.setdefault(far, []).append(across)
        return {
            key: sum(parts)
            for key, parts in terms.items()
            if abs(sum(parts)) > 1e-12 * sum(map(abs, parts))
        }
