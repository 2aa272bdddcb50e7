"""Tests that shrink the fibre graph, and keep at least one optimal plan."""

import numpy as np

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import kernel
from gridwright.problems.codesign.presolve.graph import Graph, Groups

DETOUR_SCANS = 40


@kernel
def useful_edges(graph: Graph, cost: Floats, switch: float, terminal: Flags) -> Flags:
    """Return the edges that survive the bottleneck test of Duin and Volgenant.

    An edge goes if another path joins its ends and no stretch of that path between two terminals
    costs more than the edge: some stretch can replace it in any tree. Edges go one at a time, so
    ties are safe. The search for each edge scans a fixed number of buses: O(m) in all.
    """
    kept = np.ones(len(cost), dtype=np.bool_)
    seen = np.full(len(terminal), -1)
    stretch = np.zeros(len(terminal))
    queue = np.zeros(DETOUR_SCANS, dtype=np.int64)
    for edge in range(len(cost)):
        first, goal = graph.tail[2 * edge], graph.tail[2 * edge + 1]
        queue[0], seen[first], stretch[first] = first, edge, 0.0
        done, size = 0, 1
        while done < size and kept[edge]:
            v = queue[done]
            done += 1
            for slot in range(
                graph.start[v], min(graph.start[v + 1], graph.start[v] + DETOUR_SCANS)
            ):
                other, w = graph.into[slot] >> 1, graph.tail[graph.into[slot]]
                length = stretch[v] + cost[other]
                if other == edge or not kept[other] or length > cost[edge]:
                    continue
                if w == goal:
                    kept[edge] = False
                length = 0.0 if terminal[w] else length + switch
                if size < DETOUR_SCANS and (seen[w] != edge or length < stretch[w]):
                    queue[size], seen[w], stretch[w] = w, edge, length
                    size += 1
    return kept


@kernel
def dominators(graph: Graph, root: int) -> tuple[Positions, Positions]:
    """Return, for each bus, the last bus on every path to it from `root`, and its preorder rank.

    These are the cut vertices of Hopcroft and Tarjan's depth-first search: O(n + m). The root,
    and a bus that it cannot reach, get `root`.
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
def unavoidable(above: Positions, rank: Positions, groups: Groups, terminal: Flags) -> Flags:
    """Return the buses that stand between the root and a terminal or a whole group."""
    needed = terminal.copy()
    for g in range(len(groups.start) - 1):
        meeting = groups.member[groups.start[g]]
        for v in groups.member[groups.start[g] : groups.start[g + 1]]:
            while v != meeting:
                if rank[v] > rank[meeting]:
                    v = above[v]
                else:
                    meeting = above[meeting]
        if meeting < len(needed):
            needed[meeting] = True
    for first in range(len(needed)):
        v = above[first]
        while needed[first] and v < len(needed) and not needed[v]:
            needed[v], v = True, above[v]
    return needed
