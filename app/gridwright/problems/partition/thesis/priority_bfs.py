"""Growth by priority queue: the benchmark of chapter 7, and the first stage of its flow methods."""

import heapq

from gridwright.problems.partition.thesis.search import Search
from gridwright.problems.partition.thesis.trees import DARK


def priority_bfs(search: Search) -> None:
    """Let the source with the most room take its dark neighbour farthest from any other source.

    The thesis does not define its benchmark apart from Algorithm 5, so this is that algorithm
    held to the capacities. "Largest capacity" is read as the capacity that is left.

    Complexity: O(m log m) for m edges.

    Reference: Davidescu (2019), sections 7.3.1 and 7.4.
    """
    grow_by_priority(search, within_capacity=True)
    search.record()


def grow_by_priority(search: Search, *, within_capacity: bool) -> None:
    """Run Algorithm 5. Equal distances go to the arc that was found first."""
    trees, nearest = search.trees, _two_nearest_sources(search)
    frontiers: list[list[tuple[int, int, int]]] = [[] for _ in range(trees.count)]
    found = 0

    def discover(tree: int, arcs: list[int] | range) -> None:
        nonlocal found
        for arc in arcs:
            node = trees.head[arc]
            if trees.owner[node] == DARK:
                rivals = (hops for source, hops in nearest[node].items() if source != tree)
                found += 1
                heapq.heappush(frontiers[tree], (-next(rivals, len(nearest)), found, arc))

    for tree in range(trees.count):
        discover(tree, trees.frontier(tree))
    turns = sorted((-trees.room(tree), trees.load[tree], tree) for tree in range(trees.count))
    while turns and not search.out_of_time():
        tree = heapq.heappop(turns)[2]
        while frontiers[tree]:
            arc = heapq.heappop(frontiers[tree])[2]
            if trees.owner[trees.head[arc]] == DARK and (not within_capacity or trees.fits(arc)):
                trees.attach(arc)
                discover(tree, trees.arcs(trees.head[arc]))
                heapq.heappush(turns, (-trees.room(tree), trees.load[tree], tree))
                break


def _two_nearest_sources(search: Search) -> list[dict[int, int]]:
    """Return, for each node, the hops to its nearest source and then to the next nearest."""
    trees = search.trees
    queue = [(source, source) for source in range(trees.count)]
    nearest = [{node: 0} if node < trees.count else {} for node in range(len(trees.owner))]
    for node, source in queue:
        if search.out_of_time():
            break
        for arc in trees.arcs(node):
            known = nearest[trees.head[arc]]
            if len(known) < 2 and source not in known:
                known[source] = nearest[node][source] + 1
                queue.append((trees.head[arc], source))
    return nearest
