"""The hill climbing of chapter 6."""

from collections import deque

from gridwright.core.gap import ROUNDING
from gridwright.problems.partition.thesis.growth import donate, grow_in_turns
from gridwright.problems.partition.thesis.search import Search

# The thesis names no limit, and reports a mean of 25 for each node of its largest feeder.
ITERATIONS_PER_NODE = 50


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
    for _ in range(ITERATIONS_PER_NODE * trees.graph.node_count):
        arc = None if search.solved or search.out_of_time() else _choose(search, discarded)
        if arc is None:
            break
        trees.commit()
        before = (-trees.missing, trees.worth * (1 - ROUNDING))
        donate(search, arc)
        _grow_at_random(search)
        if (-trees.missing, trees.worth) >= before:
            search.record()
            discarded.clear()
        else:
            trees.undo()
            discarded.add((trees.head[arc], trees.owner[trees.tail[arc]]))


def _grow_at_random(search: Search) -> None:
    def pick(frontier: deque[int]) -> int:
        frontier.rotate(search.rng.randrange(len(frontier)))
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
                    return search.rng.choice(arcs)
    return None
