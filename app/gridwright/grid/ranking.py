"""Ranks buses by the SVD of their admittance matrix (Nagananda and Khargonekar, section V)."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from gridwright.grid.admittance import Complexes, admittance_matrix
from gridwright.grid.model import Floats, Grid, Positions

# Values this close are tied: far above what one LAPACK build or another changes.
TIED_VALUES = 1e-9
TIED_ENTRIES = 1e-6
# A singular value this far below the largest of its matrix is the rounding error of a zero.
NOISE = 1e-13


class Ranking(NamedTuple):
    """Buses from first to last, each with the singular value that picked it, and its weight."""

    buses: Positions
    singular_values: Floats
    weights: Floats


def rank_buses(grid: Grid, buses: Positions) -> Ranking:
    """Rank buses by the rows and columns that they have in the grid's admittance matrix."""
    chosen = np.zeros(len(grid.buses), dtype=np.bool_)
    chosen[buses] = True
    singular_values, rows = rank_by_svd(admittance_matrix(grid, chosen))
    return Ranking(np.flatnonzero(chosen)[rows], singular_values, weights_of(singular_values))


def rank_by_svd(matrix: Any) -> tuple[Floats, Positions]:
    """Return a sparse matrix's singular values, largest first, and the row that each one picks.

    Each left singular vector picks the row of its largest entry among the rows not yet picked.
    The paper leaves ties open; here they go to the earlier row.

    Complexity: O(k^3) for each cluster of k coupled rows. PMUs are seldom adjacent, so the
    matrix of a placement falls into small clusters, whose SVDs together are the whole's.
    """
    _, cluster = connected_components(matrix != 0, directed=False)
    value = np.abs(matrix.diagonal())
    turn = np.arange(len(value))
    grouped, sizes = np.argsort(cluster, kind="stable"), np.bincount(cluster)
    starts = np.cumsum(sizes) - sizes
    blocks = matrix[grouped][:, grouped]
    for start, size in zip(starts[sizes > 1], sizes[sizes > 1], strict=True):
        span = slice(start, start + size)
        vectors, values, _ = np.linalg.svd(blocks[span, span].toarray())
        values[values < NOISE * values[0]] = 0.0
        rows = grouped[span]
        picks = rows[_pick_rows(vectors, _tie_groups(values))]
        value[picks] = values
        # Tied picks of one cluster keep the order in which they were made.
        turn[picks] = picks[np.lexsort((picks, _tie_groups(values)))]
    by_value = np.argsort(-value, kind="stable")
    ranking = by_value[np.lexsort((turn[by_value], _tie_groups(value[by_value])))]
    return value[by_value], ranking


def weights_of(singular_values: Floats) -> Floats:
    """Eq. (19), such that rounding error cannot lift a whole number to the next."""
    share = singular_values / len(singular_values)
    nearest = np.rint(share)
    return np.where(np.abs(share - nearest) <= TIED_VALUES * share, nearest, np.ceil(share))


def _tie_groups(descending: Floats) -> Positions:
    drops = descending[1:] < descending[:-1] * (1 - TIED_VALUES)
    return np.concatenate([[0], np.cumsum(drops)])


def _pick_rows(vectors: Complexes, group: Positions) -> Positions:
    """Let each vector pick a row.

    Any basis of a repeated singular value's space is a right answer of LAPACK's, so we use the
    space alone: its unit vector with the largest entry at a free row picks, and leaves the space.
    """
    free = np.ones(len(vectors), dtype=np.bool_)
    picks = []
    for space in np.split(vectors, np.flatnonzero(np.diff(group)) + 1, axis=1):
        for _ in range(space.shape[1]):
            reach = np.where(free, np.linalg.norm(space, axis=1), -1.0)
            row = int(np.argmax(reach >= reach.max() - TIED_ENTRIES))
            picks.append(row)
            free[row] = False
            if reach[row] > TIED_ENTRIES:
                direction = space[row] / reach[row]
                space = space - np.outer(space @ direction.conj(), direction)
    return np.array(picks)
