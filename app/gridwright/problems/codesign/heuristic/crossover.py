"""Partition crossover: two plans differ in independent components, and the cheaper wins each.

Reference: Whitley, Hains and Howe, "Tunneling between optima: partition crossover for the
traveling salesman problem" (2009).
"""

import numpy as np

from gridwright.grid.model import Flags
from gridwright.kernels.union_find import components
from gridwright.problems.codesign.presolve.reduced import Plan, Reduced


def cross(reduced: Reduced, base: Plan, other: Plan) -> tuple[Flags, Flags]:
    """Return the PMUs and edges of `base`, with those of `other` wherever they cost less.

    Differences that share a bus or a covering row are one component, so the PMUs meet every known
    row. The edges may need repair, as one component can open a loop that another closes.
    """
    rows, size, costs = reduced.pool.rows, reduced.size, reduced.costs
    laid, other_laid = np.zeros((2, len(costs.edge)), dtype=np.bool_)
    laid[base.edges] = other_laid[other.edges] = True
    edges, moved = np.flatnonzero(laid != other_laid), base.pmus != other.pmus
    starts, ends = reduced.graph.tail[2 * edges], reduced.graph.tail[2 * edges + 1]
    shared = moved[rows.columns] & ~rows.met(base.pmus & other.pmus)[rows.row_of]
    links = np.append(starts, rows.columns[shared]), np.append(ends, size + rows.row_of[shared])
    component = components(size + len(rows), *links)[:size]

    # A tree has one switch more than it has edges, so each edge brings one.
    fibre = np.where(laid[edges], -1.0, 1.0) * (costs.edge[edges] + costs.switch[starts])
    change = np.where(base.pmus, -1.0, 1.0) * costs.pmu * moved + np.bincount(starts, fibre, size)
    taken = np.bincount(component, change)[component] < 0
    laid[edges[taken[starts]]] ^= True
    return np.where(taken, other.pmus, base.pmus), laid
