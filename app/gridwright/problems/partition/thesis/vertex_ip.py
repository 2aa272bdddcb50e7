"""The vertex-centric integer program."""

from typing import Any

from gridwright.problems.partition.thesis.row_generation import Formulation, solve_by_cuts
from gridwright.problems.partition.thesis.search import Search


def vertex_ip(search: Search) -> None:
    """Choose nodes: `x[tree, node]` is 1 when the tree serves the node.

    Nothing in the thesis's rows connects a tree. Here a tree that serves a node of any set
    without its source also serves a neighbour of that set: single nodes from the start, larger
    sets as cuts.

    Complexity: NP-hard; kn binaries for k sources and n nodes.

    Reference: Davidescu (2019), section 2.4.
    """
    trees = search.trees

    def around(part: set[int]) -> list[int]:
        return sorted({trees.head[arc] for node in part for arc in trees.arcs(node)} - part)

    def rooted_or_beside_a_member(model: Any, node: int) -> None:
        if node < trees.count:
            model.x[node, node].bounds = (1, 1)
            return
        neighbours = around({node})
        for tree in range(trees.count):
            members = sum(model.x[tree, other] for other in neighbours)
            model.connectivity.add(model.x[tree, node] <= members)

    formulation = Formulation(
        node_of_item=list(range(len(trees.owner))),
        items_serving=lambda node: [node],
        items_entering=around,
        item_in_use=lambda node, _: node,
        constrain=rooted_or_beside_a_member,
    )
    solve_by_cuts(search, formulation)
