"""The thesis's constructive methods, which grow all trees at once, a node at a time."""

import heapq
from collections import deque
from collections.abc import Callable

from gridwright.domains.radial.literature.search import Search
from gridwright.domains.radial.literature.trees import DARK

Pick = Callable[[deque[int]], int]
"""Removes and returns the next arc of a tree's frontier."""


def bfs(search: Search) -> None:
    """Grow every tree breadth first until it is full or walled in by the others.

    The thesis gives each tree a thread; here they take turns, so that a seed gives one plan.

    Complexity: O(m log d) for m edges and a largest degree d.

    Reference: Davidescu (2019), section 5.4.
    """
    grow_in_turns(search, deque.popleft)
    search.record()


def dfs(search: Search) -> None:
    """Grow every tree from its newest node that can still take a neighbour, in turns as `bfs`.

    Complexity: O(m log d) for m edges and a largest degree d.

    Reference: Davidescu (2019), section 5.4.
    """
    grow_in_turns(search, deque.pop, from_back=True)
    search.record()


def grow_in_turns(search: Search, pick: Pick, *, from_back: bool = False) -> None:
    """Add nodes until no tree has room for a dark neighbour.

    Of the neighbours of one node, customers come before junctions (section 5.5.1) and high
    priorities before low ones, at the front of the frontier or else, `from_back`, at its back.
    """
    trees = search.trees
    head, owner, demand, value = trees.head, trees.owner, trees.demand, trees.value

    def priority(arc: int) -> float:
        return value[head[arc]] / demand[head[arc]] if demand[head[arc]] else -1.0

    def ranked(arcs: list[int]) -> list[int]:
        if len(arcs) > 1:
            search.rng.shuffle(arcs)
            arcs.sort(key=priority, reverse=not from_back)
        return arcs

    turns: deque[deque[int]] = deque()
    for tree in sorted(trees.changed):
        room = trees.room(tree)
        if arcs := [arc for arc in trees.frontier(tree) if demand[head[arc]] <= room]:
            turns.append(deque(ranked(arcs)))
    while turns and not search.out_of_time():
        frontier = turns.popleft()
        while frontier:
            arc = pick(frontier)
            if owner[head[arc]] == DARK and trees.fits(arc):
                trees.attach(arc)
                frontier += ranked([on for on in trees.arcs(head[arc]) if owner[head[on]] == DARK])
                turns.append(frontier)
                break
    trees.changed.clear()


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
