"""Kernels that build a first forest, and cut one back until it fits."""

from gridwright.grid.model import Positions
from gridwright.kernels.jit import bare_kernel
from gridwright.kernels.union_find import unite
from gridwright.problems.partition.records import Records


@bare_kernel
def span(edges: Records, wanted: Positions, leader: Positions) -> None:
    """Use each `wanted` edge in turn unless it closes a loop (Kruskal).

    `leader` is a union-find forest in which the sources are already one.
    """
    for index in range(len(edges)):
        edges[index].used = False
    for index in wanted:
        if unite(leader, edges[index].tail, edges[index].head):
            edges[index].used = True


@bare_kernel
def trim(
    tree: Records, nodes: Records, edges: Records, order: Positions, live: int, low: float
) -> int:
    """Shed subtrees, from the leaves in, that lie behind an overload or are below `low` p.u.

    The forest has been hung. Return how many were shed. `mark` is set behind an overload.
    """
    shed = 0
    for at in range(live):
        place = tree[order[at]]
        if place.parent < 0:
            place.mark = place.p > nodes[order[at]].capacity
        else:
            over = place.p**2 + place.q**2 > edges[place.via].rating ** 2
            place.mark = over or tree[place.parent].mark > 0
    for at in range(live - 1, -1, -1):
        node = order[at]
        place = tree[node]
        if place.parent < 0 or place.held or place.required > 0:
            continue
        above, over = node, nodes[node].w < low * low
        if place.p == 0 and place.q == 0 and not over:
            continue
        while place.mark and not over and tree[above].parent >= 0:
            link = tree[above]
            over = link.p**2 + link.q**2 > edges[link.via].rating ** 2
            above = link.parent
        if over or (place.mark and tree[above].p > nodes[above].capacity):
            edges[place.via].used = False
            shed += 1
            above = place.parent
            while above >= 0:
                tree[above].p -= place.p
                tree[above].q -= place.q
                above = tree[above].parent
    return shed
