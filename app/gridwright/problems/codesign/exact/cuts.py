"""Separates directed cuts by maximum flow from the root, and {0, 1/2}-cuts.

A bus must receive as much flow as it has of a switch, and a covering row a whole unit through its
members' PMUs. Reference: Garg, Konjevod and Ravi, "A polylogarithmic approximation algorithm for
the group Steiner tree problem" (2000), whose relaxation has the cuts of the rows.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover import zero_half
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


def zero_half_cuts(
    rows: Any, limit: Floats, point: Floats, rng: np.random.Generator, deadline: Deadline
) -> tuple[Any, Floats]:
    """Return violated rows and their limits, which hold for each binary x with `rows @ x >= limit`.

    They close the odd cycles of covering rows and directed cuts, which hold most of the gap.
    """
    noise, window = PARAMS.noise, PARAMS.zero_half_window
    x = np.where(np.minimum(point, 1 - point) < noise, point.round(), point)
    distance, slack = np.minimum(x, 1 - x), rows @ point - limit
    used = (slack < 0.3) & (abs(rows) @ distance > 0) & (np.diff(rows.indptr) < window // 2)
    rows, by_column, slack = (
        rows[used],
        rows[used].tocsc(),
        np.where(slack < noise, 0.0, slack)[used],
    )
    arrays = rows.indptr, rows.indices, rows.data, limit[used], by_column.indptr, by_column.indices
    # The kernel keeps room for `len(x)` entries of a sum. Ours can cancel and be listed again.
    x = np.pad(x, (0, min(rows.nnz, window**2 // 2)))
    rank, seeds = -distance * rng.uniform(1, 1.3, len(distance)), rng.permutation(len(slack))
    # The kernel reads no clock. A seed that no window holds yet begins one.
    windows = int(PARAMS.windows_in_a_second * min(deadline.remaining, 1.0))
    seeds = seeds if len(seeds) <= windows * window // 3 else seeds[:windows]
    out = starts, columns, values, sides = tuple(np.empty((4, 30 * len(x)), np.int64))
    starts[0], system = 0, tuple(array.astype(np.int64) for array in arrays)
    count = zero_half.separate(system, x, slack, rank, seeds, window, out)
    entries = values[: starts[count]] * 1.0, columns[: starts[count]], starts[: count + 1]
    cuts, limits = csr_array(entries, shape=(count, len(point))), sides[:count]
    violation = limits - cuts @ point
    efficacy = violation / np.sqrt(1 + cuts.power(2) @ (distance > 0))
    efficacy[(violation < 2.5 * noise) | (np.diff(cuts.indptr) > 4 * window // 3)] = 0.0
    order = np.argsort(-efficacy)[: np.count_nonzero(efficacy > noise / 2)]
    picked = order[zero_half.select(out, x, order, PARAMS.zero_half_cuts_per_column)]
    return cuts[picked], limits[picked].astype(np.float64)
