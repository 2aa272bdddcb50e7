"""Repairs a forest by shedding load."""

from gridwright.domains.radial.kernels.tables import Tables
from gridwright.kernels.jit import bare_kernel


@bare_kernel
def shed_overloads(tables: Tables, live: int, low: float) -> int:
    """Shed subtrees, from the leaves in, that lie behind an overload or are below `low` p.u.

    The forest has just been rooted. Return how many were shed. `mark` is set behind an overload.
    """
    tree, nodes, edges, _, order, _, _ = tables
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
        if place.parent < 0 or place.fixed or place.required > 0:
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
