"""The local search of chapter 5."""

from gridwright.problems.partition.thesis.bfs import bfs
from gridwright.problems.partition.thesis.growth import donate
from gridwright.problems.partition.thesis.search import Search

ITERATIONS_PER_NODE = 2


def local_search(search: Search) -> None:
    """From `bfs`, have a full tree give a node to a neighbour with room, and grow all again.

    The node is a leaf where one touches the neighbour. Every move is accepted, for at most 2n
    moves. Departures: a tree is also full when a dark neighbour is too heavy for it, and the
    answer is the best state seen, as the last can be worse than the first (the thesis's Table 2).

    Complexity: O(n m) at worst, for n nodes and m edges.

    Reference: Davidescu (2019), section 5.4, Algorithm 1.
    """
    bfs(search)
    for _ in range(ITERATIONS_PER_NODE * search.trees.graph.node_count):
        arc = None if search.solved or search.out_of_time() else _choose_donation(search)
        if arc is None:
            break
        search.trees.commit()
        donate(search, arc)
        bfs(search)


def _choose_donation(search: Search) -> int | None:
    trees, rng = search.trees, search.rng
    givers = [tree for tree in range(trees.count) if trees.is_full(tree) or trees.frontier(tree)]
    for giver in search.shuffled(givers):
        for taker in search.shuffled(trees.neighbours(giver)):
            if not trees.is_full(taker) and (arcs := trees.offers(giver, taker)):
                leaves = [arc for arc in arcs if not trees.children(trees.head[arc])]
                return rng.choice(leaves or arcs)
    return None
