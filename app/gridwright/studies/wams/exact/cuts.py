"""Separates the undirected cuts of survivable network design, by maximum flow.

For k paths and a set S of sites without the control centre:

- k links leave S if it has a PMU. If it has only a switch, some path passes through it, so two do
  (one, if k is 1).
- k links leave S if the PMUs outside it do not meet some covering row. This binds where the PMUs
  are still fractional, and makes the relaxation strong.
- k links leave S if it has the backup centre, since some PMU has k paths to each centre, and is
  on the other side of the cut from one of them.

Reference: Grötschel, Monma and Stoer, "Design of survivable networks" (1995), for the first kind.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.covering import FULL, CoveringRows
from gridwright.grid.model import Floats
from gridwright.kernels import min_cut
from gridwright.problems.network.graph import Graph
from gridwright.studies.wams.params import PARAMS

VIOLATION = 1e-3


def violated_cuts(
    graph: Graph, rows: CoveringRows, backups: list[int], point: Floats, deadline: Deadline
) -> tuple[Any, Floats]:
    """Return rows and their lower limits. Without any, an integer point has enough paths."""
    size, paths = len(graph.sites), graph.sites.path_count
    # The nodes are the sites, and then one for each covering row, with an edge to each member.
    tail, head = np.append(graph.tail, size + rows.row_of), np.append(graph.head, rows.columns)
    column = np.append(2 * size + np.arange(len(graph)), rows.columns)
    factor = np.append(np.where(graph.spur, paths, 1.0), paths * rows.weights / FULL)
    is_link, is_sink = column >= size, np.append(graph.sites.is_centre, np.zeros(len(rows), bool))
    by_pmu = paths * point[:size] > min(paths, 2) * point[size : 2 * size]
    own, need = np.arange(size) + size * ~by_pmu, np.where(by_pmu, paths, min(paths, 2))
    certain = np.arange(size + len(rows)) >= size
    certain[backups] = True
    demand = np.where(certain, paths, np.pad(need * point[own], (0, len(rows)))) - VIOLATION
    sources = np.argsort(-demand, kind="stable")
    # Creep flow: a little capacity on every link favours cuts of few links, which are stronger.
    for creep in (0.01, 0.0):
        forward = factor * np.maximum(point[column] + creep * is_link, 0.0)
        capacity = np.column_stack([forward, np.where(is_link, forward, -1.0)])
        network = min_cut.flow_network(np.column_stack([tail, head]), capacity, is_sink)
        cuts = min_cut.violated_cuts(
            network, sources, demand[sources], deadline, nested=PARAMS.nested_cuts
        )
        source, edges, shape = sources[cuts.source], cuts.arcs // 2, (len(cuts.source), len(point))
        of_site = np.flatnonzero(~certain[source])
        found = csr_array((factor[edges], column[edges], cuts.arc_start), shape)
        found -= csr_array((need[source[of_site]], (of_site, own[source[of_site]])), shape)
        lower = np.where(certain[source], float(paths), 0.0)
        if len(violated := np.flatnonzero(found @ point < lower - VIOLATION)):
            break
    return found[violated], lower[violated]
