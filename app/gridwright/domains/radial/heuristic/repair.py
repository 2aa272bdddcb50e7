"""Repairs an overloaded forest: by passing load between two sources at a time.

Annealing freezes with small errors at many sources, since one exchange upsets two of them. Between
just two sources the problem is a subset sum, and a random walk soon fills one of them exactly.
"""

import math

from gridwright.domains.radial.heuristic.params import PARAMS
from gridwright.domains.radial.kernels.forest import exchange, list_tree, root_of
from gridwright.domains.radial.kernels.scoring import flip, keep_if_best
from gridwright.domains.radial.kernels.tables import Tables
from gridwright.grid.model import Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.kernels.random import below, uniform

STEPS_PER_TIE = PARAMS.steps_per_tie
LONGEST_WALK = 25 * STEPS_PER_TIE


@inner
def _walk(tables: Tables, first: int, second: int, ties: Positions, journal: Positions) -> None:
    """Exchange at random over `ties`, and go back to where the first source was fullest.

    A row of `journal` holds the four arguments that undo an exchange, and the edge that it closed.
    """
    (tree, nodes, edges, _, _, lists, _, _, _), state = tables, tables.state[0]
    excess = tree[first].p - nodes[first].capacity
    both = excess + tree[second].p - nodes[second].capacity
    least, nearest = max(excess, 0.0) + max(both - excess, 0.0), abs(excess)
    made, kept = 0, 0
    for _step in range(len(journal)):
        pick = below(state, 2 * len(ties))
        via = ties[pick // 2]
        node, onto = edges[via].tail, edges[via].head
        if pick % 2:
            node, onto = onto, node
        donor, receiver = root_of(tree, node), root_of(tree, onto)
        sign = -1.0 if donor == first else 1.0
        allowed = abs(excess) - state.temperature * math.log(uniform(state))
        at, cut, choices = node, -1, 0
        while donor != receiver and at != donor:
            after = abs(excess + sign * tree[at].p)
            if not tree[at].fixed and after <= allowed:
                choices += 1
                if after < nearest or uniform(state) * choices < 1:
                    cut = at
                if after < nearest:
                    break
            at = tree[at].parent
            state.work += 5
        state.work += 30
        if cut < 0:
            continue
        journal[made, 0], journal[made, 1], journal[made, 2] = cut, tree[cut].parent, tree[cut].via
        journal[made, 3], journal[made, 4], ties[pick // 2] = node, via, tree[cut].via
        made += 1
        exchange(tree, node, onto, via, cut, -1)
        excess = tree[first].p - nodes[first].capacity
        overload = max(excess, 0.0) + max(both - excess, 0.0)
        if overload <= least + state.full_margin and (
            abs(excess) < nearest or overload < least - state.full_margin
        ):
            least, nearest, kept = overload, abs(excess), made
            if -state.full_margin <= excess <= 0:
                break
    for step in range(made - 1, kept - 1, -1):
        exchange(tree, journal[step, 0], journal[step, 1], journal[step, 2], journal[step, 3], -1)
    for step in range(kept):
        flip(edges, lists, state, journal[step, 4])
        flip(edges, lists, state, journal[step, 2])


@bare_kernel
def balance(tables: Tables, ties: Positions, journal: Positions, until: int) -> None:
    """Walk between a source that is not exactly full and a random neighbour, until none is over."""
    tree, nodes, edges, arcs, order, lists, _, _, _ = tables
    state, dark = tables.state[0], len(tree) - 1
    while state.work < until and state.violations > 0:
        state.work += 5
        first = below(state, state.sources)
        if -state.full_margin <= tree[first].p - nodes[first].capacity <= 0:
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
        state.work += 8 * size + 30 * count
        second = root_of(tree, arcs[ties[below(state, count)]].node) if count else dark
        if second == dark:
            continue
        # On a deep tree, marking it is far cheaper than climbing it from each tie.
        shared, stamp = 0, stamp + 1
        tree[dark].mark = stamp
        for at in range(list_tree(second, tree, nodes, arcs, order)):
            tree[order[at]].mark = stamp
        for at in range(count):
            if tree[arcs[ties[at]].node].mark == stamp:
                ties[shared] = arcs[ties[at]].edge
                shared += 1
        if shared and nodes[first].capacity + nodes[second].capacity < math.inf:
            for root in (first, second):
                state.violations -= tree[root].p > nodes[root].capacity
            _walk(tables, first, second, ties[:shared], journal[: STEPS_PER_TIE * shared])
            for root in (first, second):
                state.violations += tree[root].p > nodes[root].capacity
    keep_if_best(edges, lists, state)
