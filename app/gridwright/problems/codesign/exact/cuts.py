"""Separates directed cuts by maximum flow from the root.

A bus must receive as much flow as it has of a switch, and a covering row a whole unit through its
members' PMUs. Reference: Garg, Konjevod and Ravi, "A polylogarithmic approximation algorithm for
the group Steiner tree problem" (2000), whose relaxation has the cuts of the rows.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags, Floats
from gridwright.kernels import min_cut
from gridwright.problems.codesign.exact.params import PARAMS
from gridwright.problems.codesign.presolve.arborescence import Arborescence


def violated_cuts(
    tree: Arborescence, point: Floats, usable: Flags, violation: float, deadline: Deadline
) -> tuple[Any, Floats]:
    """Return rows, and their lower limits. Without any, an integer point is one tree."""
    share, rows = point[tree.switches], tree.row_targets(point)
    buses = np.argsort(-share, kind="stable")[: np.count_nonzero(share > violation)]
    # The flow runs backwards, from a bus or from a row's own node. Its demands must not rise.
    whole, row_nodes = np.count_nonzero(share >= 1 - violation), len(share) + np.arange(len(rows))
    sources, share = np.insert(buses, whole, row_nodes), np.append(share, np.ones(len(rows)))
    members = np.column_stack([row_nodes[rows.row_of], tree.origin[rows.columns]])
    ends = np.concatenate([tree.graph.head.reshape(-1, 2), members])
    # Each arc's column, or -1 for the arc from a member to its row, which does not exist.
    column = np.append(np.arange(tree.pmus.start), np.insert(rows.columns[:, None], 1, -1, axis=1))
    capacity = np.append(np.where(usable, np.maximum(point, 0.0), -1.0), -1.0)[column]
    network = min_cut.flow_network(ends, capacity, np.arange(len(share)) == tree.root)
    cuts = min_cut.violated_cuts(
        network,
        sources,
        share[sources] - violation,
        deadline,
        nested=PARAMS.nested_cuts,
        overlapping=True,
        noise=violation / 50,
        most_arcs=12 * tree.width,
    )
    source, shape = sources[cuts.source], (len(cuts.source), tree.width)
    entering = csr_array((np.ones(len(cuts.arcs)), column[cuts.arcs], cuts.arc_start), shape)
    # Every tree reaches a terminal or a row. Any other bus is reached only if it has a switch.
    certain = np.append(tree.terminals, np.ones(1 + len(rows), dtype=np.bool_))[source]
    where = np.flatnonzero(~certain), tree.switches.start + source[~certain]
    return entering - csr_array((np.ones(len(where[0])), where), shape), certain.astype(np.float64)
