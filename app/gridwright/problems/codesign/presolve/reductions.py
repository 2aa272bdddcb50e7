"""Reduction tests for the Steiner tree problem. Each keeps at least one optimal plan.

References: Duin and Volgenant, "Reduction tests for the Steiner problem in graphs" (1989);
Hopcroft and Tarjan, "Efficient algorithms for graph manipulation" (1973).
"""

import numpy as np

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import kernel
from gridwright.problems.codesign.presolve.graph import Graph, Incidence

# The most buses, and arcs at each, that the search for one detour scans.
SCANS = 40


@kernel
def useful_edges(graph: Graph, cost: Floats, switch: float, terminal: Flags) -> Flags:
    """Return the edges that survive the bottleneck Steiner distance test, in O(m).

    An edge goes if another path joins its ends and no stretch of that path between two terminals
    costs more than the edge: some stretch can replace it in any tree. Edges go one at a time, so
    ties are safe.
    """
    kept = np.ones(len(cost), dtype=np.bool_)
    seen = np.full(len(terminal), -1)
    stretch = np.zeros(len(terminal))
    queue = np.zeros(SCANS, dtype=np.int64)
    for edge in range(len(cost)):
        first, goal = graph.tail[2 * edge], graph.tail[2 * edge + 1]
        queue[0], seen[first], stretch[first] = first, edge, 0.0
        done, size = 0, 1
        while done < size and kept[edge]:
            v = queue[done]
            done += 1
            for arc in graph.into[graph.start[v] : graph.start[v + 1]][:SCANS]:
                other, w = arc >> 1, graph.tail[arc]
                length = stretch[v] + cost[other]
                if other == edge or not kept[other] or length > cost[edge]:
                    continue
                if w == goal:
                    kept[edge] = False
                length = 0.0 if terminal[w] else length + switch
                if size < SCANS and (seen[w] != edge or length < stretch[w]):
                    queue[size], seen[w], stretch[w] = w, edge, length
                    size += 1
    return kept


@kernel
def dominators(graph: Graph, root: int) -> tuple[Positions, Positions]:
    """Return, each bus's immediate dominator and its depth-first rank, in O(n + m).

    The dominator is the last cut vertex on every path from `root`, or else `root` itself.
    """
    size = len(graph.start) - 1
    rank, low = np.full(size, -1), np.full(size, -1)
    above, order, scanned = np.full(size, root), np.full(size, root), np.full(size, 0)
    rank[root], v, visited = 0, root, 1
    while v != root or scanned[v] < graph.start[v + 1] - graph.start[v]:
        if scanned[v] == graph.start[v + 1] - graph.start[v]:
            low[above[v]] = min(low[above[v]], low[v])
            v = above[v]
            continue
        w = graph.tail[graph.into[graph.start[v] + scanned[v]]]
        scanned[v] += 1
        if rank[w] < 0:
            rank[w], low[w], above[w], order[visited] = visited, visited, v, w
            v, visited = w, visited + 1
        else:
            low[v] = min(low[v], rank[w])
    for v in order[1:visited]:
        if low[v] < rank[above[v]]:
            above[v] = above[above[v]]
    return above, rank


@kernel
def unavoidable(above: Positions, rank: Positions, rows: Incidence, terminal: Flags) -> Flags:
    """Return the buses of every tree: the dominators of a terminal or of all members of a row."""
    needed = terminal.copy()
    for row in range(len(rows.start) - 1):
        ancestor = rows.member[rows.start[row]]
        for v in rows.member[rows.start[row] : rows.start[row + 1]]:
            while v != ancestor:
                if rank[v] > rank[ancestor]:
                    v = above[v]
                else:
                    ancestor = above[ancestor]
        if ancestor < len(needed):
            needed[ancestor] = True
    for first in range(len(needed)):
        v = above[first]
        while needed[first] and v < len(needed) and not needed[v]:
            needed[v], v = True, above[v]
    return needed
