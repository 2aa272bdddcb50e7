"""The flow-based heuristic of chapter 7."""

from gridwright.problems.partition.thesis.balancing import balance, record_within_capacity
from gridwright.problems.partition.thesis.priority_bfs import grow_by_priority
from gridwright.problems.partition.thesis.search import Search


def flow(search: Search) -> None:
    """Cover every node whatever the capacities, then move the excess along a least-cost flow.

    Departures: the transfers can leave a tree overloaded, so it sheds leaves until it fits; and
    the state before the transfers is the answer if, so trimmed, it serves more.

    Complexity: O(m log m) for m edges, one linear program over the sources, and O(m) at worst for
    each node that is tried in a transfer.

    Reference: Davidescu (2019), section 7.3, Algorithms 5 and 6.
    """
    grow_by_priority(search, within_capacity=False)
    record_within_capacity(search)
    if balance(search):
        record_within_capacity(search)
