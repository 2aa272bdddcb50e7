"""Cancels small overloads against spare room, two sources at a time."""

import math

from gridwright.grid.model import Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.problems.partition.kernels.forest import exchange, list_tree, root_of
from gridwright.problems.partition.kernels.scoring import flip, keep_if_best, uniform
from gridwright.problems.partition.records import Records

# A walk takes this many steps for each tie between its two trees, but no more than the longest.
STEPS_PER_TIE = 12
LONGEST_WALK = 300


@inner
def _trade(
    tree: Records,
    nodes: Records,
    edges: Records,
    lists: Positions,
    dials: Records,
    pair: tuple[int, int],
    ties: Positions,
    journal: Positions,
) -> None:
    """Exchange at random over `ties`, and keep the state in which the first source is fullest."""
    first, second = pair
    excess = tree[first].p - nodes[first].capacity
    both = excess + tree[second].p - nodes[second].capacity
    least, nearest = max(excess, 0.0) + max(both - excess, 0.0), abs(excess)
    made, kept = 0, 0
    for _ in range(len(journal)):
        pick = int(uniform(dials) * 2 * len(ties))
        via = ties[pick // 2]
        node, onto = edges[via].tail, edges[via].head
        if pick % 2:
            node, onto = onto, node
        giver, taker = root_of(tree, node), root_of(tree, onto)
        sign = -1.0 if giver == first else 1.0
        allowed = abs(excess) - dials.heat * math.log(uniform(dials))
        at, cut, choices = node, -1, 0
        while giver != taker and at != giver:
            after = abs(excess + sign * tree[at].p)
            if not tree[at].held and after <= allowed:
                choices += 1
                if after < nearest or uniform(dials) * choices < 1:
                    cut = at
                if after < nearest:
                    break
            at = tree[at].parent
            dials.work += 5
        dials.work += 30
        if cut < 0:
            continue
        journal[made, 0], journal[made, 1], journal[made, 2] = cut, tree[cut].parent, tree[cut].via
        journal[made, 3], journal[made, 4], ties[pick // 2] = node, via, tree[cut].via
        made += 1
        exchange(tree, node, onto, via, cut, -1)
        excess = tree[first].p - nodes[first].capacity
        overload = max(excess, 0.0) + max(both - excess, 0.0)
        if overload <= least + dials.exact and (
            abs(excess) < nearest or overload < least - dials.exact
        ):
            least, nearest, kept = overload, abs(excess), made
            if -dials.exact <= excess <= 0:
                break
    for step in range(made - 1, kept - 1, -1):
        exchange(tree, journal[step, 0], journal[step, 1], journal[step, 2], journal[step, 3], -1)
    for step in range(kept):
        flip(edges, lists, dials, journal[step, 4])
        flip(edges, lists, dials, journal[step, 2])


@bare_kernel
def balance(
    tree: Records,
    nodes: Records,
    edges: Records,
    arcs: Records,
    order: Positions,
    lists: Positions,
    run: Records,
    ties: Positions,
    journal: Positions,
    until: int,
) -> None:
    """Pass overload and spare room from source to source, until they meet and cancel.

    Annealing freezes with small errors at many sources, since one exchange upsets two of them. A
    random walk between just two sources soon fills one exactly. Only capacities are looked at.
    """
    dials, dark = run[0], len(tree) - 1
    while dials.work < until and dials.broken > 0:
        dials.work += 5
        first = int(uniform(dials) * dials.sources)
        if -dials.exact <= tree[first].p - nodes[first].capacity <= 0:
            continue
        size, count = list_tree(first, tree, nodes, arcs, order), 0
        stamp = tree[dark].mark = tree[dark].mark + 1
        for at in range(size):
            tree[order[at]].mark = stamp
        for at in range(size):
            for arc in range(nodes[order[at]].first, nodes[order[at] + 1].first):
                if tree[arcs[arc].node].mark != stamp:
                    ties[count] = arc
                    count += 1
        dials.work += 8 * size + 30 * count
        second = root_of(tree, arcs[ties[int(uniform(dials) * count)]].node) if count else dark
        shared = 0
        for at in range(count if second != dark else 0):
            if root_of(tree, arcs[ties[at]].node) == second:
                ties[shared] = arcs[ties[at]].edge
                shared += 1
        if shared and nodes[first].capacity + nodes[second].capacity < math.inf:
            for root in (first, second):
                dials.broken -= tree[root].p > nodes[root].capacity
            _trade(
                tree,
                nodes,
                edges,
                lists,
                dials,
                (first, second),
                ties[:shared],
                journal[: STEPS_PER_TIE * shared],
            )
            for root in (first, second):
                dials.broken += tree[root].p > nodes[root].capacity
    keep_if_best(edges, lists, dials)
