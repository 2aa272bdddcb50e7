"""A forest as parent links and subtree sums, and the exchange of one edge for another.

The state is a set of `used` edges without a loop. A tree without a source hangs from the dark
root, so shedding and picking up load are exchanges like any other.
"""

from gridwright.domains.radial.kernels.tables import Records, Tables
from gridwright.grid.model import Positions
from gridwright.kernels.jit import bare_kernel, inner


@inner
def list_tree(root: int, tree: Records, nodes: Records, arcs: Records, order: Positions) -> int:
    """Put the root's tree in `order`, parents first, and return its size."""
    order[0], size, at = root, 1, 0
    while at < size:
        node = order[at]
        at += 1
        for arc in range(nodes[node].first, nodes[node + 1].first):
            if tree[arcs[arc].node].via == arcs[arc].edge:
                order[size] = arcs[arc].node
                size += 1
    return size


@bare_kernel
def root_forest(tables: Tables) -> int:
    """Root the used edges and sum the subtrees. The live nodes lead `order`; return how many."""
    tree, nodes, edges, arcs, order, _, states, _, _ = tables
    dark, sources = len(tree) - 1, states[0].sources
    for node in range(dark + 1):
        place, own = tree[node], nodes[node]
        place.parent, place.via, place.mark, place.fixed = -1, -1, 0, False
        place.p, place.q, place.value, place.required = own.p, own.q, own.value, own.required
        order[node] = node
    size, at, live, seed = sources, 0, -1, sources
    while at < dark:
        if at == size:
            live = size if live < 0 else live
            while tree[seed].parent >= 0:
                seed += 1
            tree[seed].parent, order[size] = dark, seed
            size += 1
        node = order[at]
        at += 1
        for arc in range(nodes[node].first, nodes[node + 1].first):
            other, edge = arcs[arc].node, arcs[arc].edge
            if edges[edge].used and other >= sources and tree[other].parent < 0:
                tree[other].parent, tree[other].via = node, edge
                tree[other].fixed = edges[edge].fixed
                order[size] = other
                size += 1
    for at in range(dark - 1, sources - 1, -1):
        _shift(tree[tree[order[at]].parent], tree[order[at]], 1)
    return dark if live < 0 else live


@inner
def _shift(place: Records, moved: Records, sign: int) -> None:
    place.p += sign * moved.p
    place.q += sign * moved.q
    place.value += sign * moved.value
    place.required += sign * moved.required


@inner
def exchange(tree: Records, node: int, onto: int, via: int, cut: int, top: int) -> None:
    """Cut above `cut`, reroot that subtree at `node`, and hang it from `onto` by `via`.

    Sums change only below `top`: the common ancestor of the two ends, or -1 if they have none.
    """
    moved = tree[cut]
    above = moved.parent
    while above != top:
        _shift(tree[above], moved, -1)
        above = tree[above].parent
    above = onto
    while above != top:
        _shift(tree[above], moved, 1)
        above = tree[above].parent
    whole = moved.p, moved.q, moved.value, moved.required
    p, q, value, required, fixed = 0.0, 0.0, 0.0, 0, False
    while onto != cut:
        place = tree[node]
        p, place.p = place.p, whole[0] - p
        q, place.q = place.q, whole[1] - q
        value, place.value = place.value, whole[2] - value
        required, place.required = place.required, whole[3] - required
        fixed, place.fixed = place.fixed, fixed
        via, place.via = place.via, via
        above, place.parent = place.parent, onto
        onto, node = node, above


@inner
def root_of(tree: Records, node: int) -> int:
    while tree[node].parent >= 0:
        node = tree[node].parent
    return node
