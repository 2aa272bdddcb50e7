"""Combines the better parts of two plans.

On a large grid, two good plans differ in many places that have nothing to do with one another, and
each wins some of them. This is the partition crossover of Whitley, Hains and Howe (2009).
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gridwright.grid.model import Flags
from gridwright.problems.codesign.presolve.reduced import Design, Plan


def merge(design: Design, base: Plan, other: Plan) -> tuple[Flags, Flags]:
    """Return the PMUs and edges of `base`, with those of `other` wherever they cost less.

    A place is a set of differences that share a bus or a row, so the PMUs meet every known row.
    The edges may need mending, as one place can open a loop that another closes.
    """
    rows, size, prices = design.needs.rows, len(base.pmus), design.prices
    laid, other_laid = np.zeros((2, len(prices.edge)), dtype=np.bool_)
    laid[base.edges] = other_laid[other.edges] = True
    edges, moved = np.flatnonzero(laid != other_laid), base.pmus != other.pmus
    starts, ends = design.graph.tail[2 * edges], design.graph.tail[2 * edges + 1]
    shared = moved[rows.columns] & ~rows.met(base.pmus & other.pmus)[rows.row_of]
    links = np.append(starts, rows.columns[shared]), np.append(ends, size + rows.row_of[shared])
    graph = csr_array((np.ones(len(links[0])), links), shape=(size + len(rows),) * 2)
    place = connected_components(graph, directed=False)[1][:size]

    # A tree has one switch more than it has edges, so each edge brings one.
    fibre = np.where(laid[edges], -1.0, 1.0) * (prices.edge[edges] + prices.switch[starts])
    change = np.where(base.pmus, -1.0, 1.0) * prices.pmu * moved + np.bincount(starts, fibre, size)
    taken = np.bincount(place, change)[place] < 0
    laid[edges[taken[starts]]] ^= True
    return np.where(taken, other.pmus, base.pmus), laid
