"""The local search of chapter 5, and the hill climbing of chapter 6."""

from collections import deque

from gridwright.core.gap import ROUNDING
from gridwright.domains.radial.literature.growth import bfs, grow_in_turns
from gridwright.domains.radial.literature.params import PARAMS
from gridwright.domains.radial.literature.search import Search


def local_search(search: Search) -> None:
    """From `bfs`, have a full tree give a node to a neighbour with room, and grow all again.

    The node is a leaf where one touches the neighbour. Every move is accepted, for at most 2n
    moves. Departures: a tree is also full when a dark neighbour is too heavy for it, and the
    answer is the best state seen, as the last can be worse than the first (the thesis's Table 2).

    Complexity: O(n m) at worst, for n nodes and m edges.

    Reference: Davidescu (2019), section 5.4, Algorithm 1.
    """
    bfs(search)
    for _ in range(2 * search.trees.graph.node_count):
        arc = None if search.closed or search.out_of_time() else _choose_donation(search)
        if arc is None:
            break
        search.trees.commit()
        _donate(search, arc)
        bfs(search)


def _choose_donation(search: Search) -> int | None:
    trees = search.trees
    givers = [tree for tree in range(trees.count) if trees.is_full(tree) or trees.frontier(tree)]
    for giver in search.shuffled(givers):
        for taker in search.shuffled(trees.neighbours(giver)):
            if not trees.is_full(taker) and (arcs := trees.offers(giver, taker)):
                leaves = [arc for arc in arcs if not trees.children(trees.head[arc])]
                return next(search.shuffled(leaves or arcs))
    return None


def hill_climbing(search: Search) -> None:
    """Grow the trees at random, then pass nodes between them, undoing a move that serves less.

    The giver is a full tree, or else one with a dark neighbour, or else any. A move that was
    undone is not tried again until another has been accepted. In a restoration, a move that
    leaves a protected customer dark counts as serving less.

    Complexity: O(n m) at worst, for n nodes and m edges.

    Reference: Davidescu (2019), section 6.3, Algorithms 2 to 4.
    """
    trees = search.trees
    _grow_at_random(search)
    search.record()
    discarded: set[tuple[int, int]] = set()
    for _ in range(PARAMS.climbs_per_node * trees.graph.node_count):
        arc = None if search.closed or search.out_of_time() else _choose(search, discarded)
        if arc is None:
            break
        trees.commit()
        before = (-trees.missing, trees.served_value * (1 - ROUNDING))
        _donate(search, arc)
        _grow_at_random(search)
        if (-trees.missing, trees.served_value) >= before:
            search.record()
            discarded.clear()
        else:
            trees.undo()
            discarded.add((trees.head[arc], trees.owner[trees.tail[arc]]))


def _grow_at_random(search: Search) -> None:
    def pick(frontier: deque[int]) -> int:
        frontier.rotate(search.below(len(frontier)))
        return frontier.pop()

    grow_in_turns(search, pick)


def _choose(search: Search, discarded: set[tuple[int, int]]) -> int | None:
    """Return an arc from the taker to the node that it gets. `discarded` holds (node, taker)."""
    trees = search.trees
    groups: tuple[list[int], ...] = ([], [], [])
    for tree in range(trees.count):
        groups[0 if trees.is_full(tree) else 1 if trees.frontier(tree) else 2].append(tree)
    for group in groups:
        for giver in search.shuffled(group):
            for taker in search.shuffled(trees.neighbours(giver)):
                offers = trees.offers(giver, taker)
                if arcs := [arc for arc in offers if (trees.head[arc], taker) not in discarded]:
                    return next(search.shuffled(arcs))
    return None


def _donate(search: Search, arc: int) -> None:
    """Pass the arc's head to the tree at its tail; the giver then takes a random dark neighbour.

    What hung from the node goes dark, for the next growth to recover.
    """
    trees = search.trees
    giver = trees.owner[trees.head[arc]]
    trees.cut(trees.head[arc])
    trees.attach(arc)
    if arcs := [other for other in trees.frontier(giver) if trees.fits(other)]:
        trees.attach(arcs[search.below(len(arcs))])
