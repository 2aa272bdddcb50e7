"""Dominance centrality, from Cruz et al. (2019), doi:10.1016/j.ijepes.2018.09.020."""

import numpy as np

from gridwright.grid.model import Floats, Positions


def dominance(starts: Positions, near: Positions) -> Floats:
    """Return each bus's degree minus the mean degree of its neighbours, in O(buses + branches).

    `near` lists each bus with its neighbours. An isolated bus, for which the paper's formula
    divides by zero, scores 0. Reference: section 3.2, Eqs. (5) and (6).
    """
    degree = np.diff(starts) - 1
    around = np.add.reduceat(degree[near], starts[:-1]) - degree
    scores: Floats = degree - around / np.maximum(degree, 1)
    return scores
