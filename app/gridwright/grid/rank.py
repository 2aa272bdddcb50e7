"""Which unknowns a sparse linear system leaves undetermined: the support of its null space.

An equation with one unknown determines it, whatever the sizes, so those are taken out first. The
rest falls into independent blocks, which are scaled and then judged numerically.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from scipy.sparse import bmat, coo_array, identity
from scipy.sparse.linalg import splu

from gridwright.grid.model import Flags

Equation = Mapping[int, complex]
"""The coefficient of each variable, none of them 0."""

SINGULAR = 1e-10
"""A singular value below this counts as 0, in a block whose largest entries are 1."""
DENSE_COLUMNS = 100
"""A block with more unknowns is factorised as a sparse matrix."""


def undetermined(equations: Iterable[Equation], unknown: Iterable[int]) -> set[int]:
    """Return those of the `unknown` variables that the equations do not fix; others are known."""
    free = set(unknown)
    rows = [{key: value for key, value in row.items() if key in free} for row in equations]
    rows_of = defaultdict(list)
    for row in rows:
        for key in row:
            rows_of[key].append(row)
    single = [row for row in rows if len(row) == 1]
    for row in single:
        for key in list(row):
            free.remove(key)
            for other in rows_of.pop(key):
                del other[key]
                if len(other) == 1:
                    single.append(other)
    while rows_of:
        keys, block = [next(iter(rows_of))], {}
        for key in keys:
            for row in rows_of.pop(key, ()):
                if id(row) not in block:
                    block[id(row)] = row
                    keys += row
        if len(block) > 1:
            keys = sorted(set(keys))
            moves = _null_support(list(block.values()), keys)
            free.difference_update(np.array(keys)[~moves].tolist())
    return free


def _null_support(rows: list[dict[int, complex]], keys: list[int]) -> Flags:
    row = np.repeat(np.arange(len(rows)), [len(entries) for entries in rows])
    column = np.searchsorted(keys, [key for entries in rows for key in entries])
    values = np.array([value for entries in rows for value in entries.values()], np.complex128)
    for index in (row, column):
        largest = np.zeros(index.max() + 1)
        np.maximum.at(largest, index, np.abs(values))
        values /= largest[index]
    shape = len(rows), len(keys)
    if max(shape) > DENSE_COLUMNS:
        return _by_projection(coo_array((values, (row, column)), shape=shape))
    matrix = np.zeros(shape, np.complex128)
    matrix[row, column] = values
    _, singular, right = np.linalg.svd(matrix)
    rank = int((singular > SINGULAR).sum())
    # The rounding error of a null vector grows as the smallest singular value shrinks.
    noise = min(max(1e-14 / singular[rank - 1], 1e-12), 1e-6)
    return np.asarray(np.abs(right[rank:]).sum(axis=0) > noise)


def _by_projection(matrix: coo_array) -> Flags:
    """Project two random vectors onto the null space, by iterated Tikhonov regularisation."""
    height, width = matrix.shape
    blocks = [[SINGULAR * identity(width), matrix.conj().T], [matrix, -SINGULAR * identity(height)]]
    factors = splu(bmat(blocks, format="csc"))
    vectors = np.zeros((width + height, 2), np.complex128)
    vectors[:width] = np.exp(2j * np.pi * np.random.default_rng(0).random((width, 2)))
    for _ in range(4):
        vectors[:width] = factors.solve(SINGULAR * vectors)[:width]
    return np.asarray(np.abs(vectors[:width]).sum(axis=1) > 1e-10)
