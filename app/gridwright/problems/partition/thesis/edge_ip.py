"""The edge-centric integer program."""

from typing import Any

from gridwright.problems.partition.thesis.row_generation import Formulation, solve_by_cuts
from gridwright.problems.partition.thesis.search import Search


def edge_ip(search: Search) -> None:
    """Choose arcs: `x[tree, arc]` is 1 when the tree feeds the arc's head from its tail.

    The thesis's rows range over the trees that the program is to find. In their place a node has
    one feed at most, a tree leaves only nodes that it has entered, and a cut makes it enter every
    set of nodes that it serves.

    Complexity: NP-hard; 2km binaries for k sources and m edges.

    Reference: Davidescu (2019), section 2.4.
    """
    trees = search.trees

    def arcs_into(node: int) -> list[int]:
        return [trees.reverse[arc] for arc in trees.arcs(node)]

    def arcs_entering(part: set[int]) -> list[int]:
        return [arc for node in part for arc in arcs_into(node) if trees.tail[arc] not in part]

    def leave_only_if_entered(model: Any, node: int) -> None:
        for arc in trees.arcs(node):
            feeds = [feed for feed in arcs_into(node) if trees.tail[feed] != trees.head[arc]]
            for tree in range(trees.count):
                if tree != node:
                    entered = sum(model.x[tree, feed] for feed in feeds)
                    model.connectivity.add(model.x[tree, arc] <= entered)

    formulation = Formulation(
        node_of_item=trees.head,
        items_serving=arcs_into,
        items_entering=arcs_entering,
        item_in_use=lambda _, feed: feed,
        constrain=leave_only_if_entered,
    )
    solve_by_cuts(search, formulation)
