"""Breadth-first growth."""

from collections import deque

from gridwright.problems.partition.thesis.growth import grow_in_turns
from gridwright.problems.partition.thesis.search import Search


def bfs(search: Search) -> None:
    """Grow every tree breadth first until it is full or walled in by the others.

    The thesis gives each tree a thread; here they take turns, so that a seed gives one plan.

    Complexity: O(m log d) for m edges and a largest degree d.

    Reference: Davidescu (2019), section 5.4.
    """
    grow_in_turns(search, deque.popleft)
    search.record()
