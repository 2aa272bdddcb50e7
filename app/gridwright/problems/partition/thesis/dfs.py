"""Depth-first growth."""

from collections import deque

from gridwright.problems.partition.thesis.growth import grow_in_turns
from gridwright.problems.partition.thesis.search import Search


def dfs(search: Search) -> None:
    """Grow every tree from its newest node that can still take a neighbour, in turns as `bfs`.

    Complexity: O(m log d) for m edges and a largest degree d.

    Reference: Davidescu (2019), section 5.4.
    """
    grow_in_turns(search, deque.pop, from_back=True)
    search.record()
