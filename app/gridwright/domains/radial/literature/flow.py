"""The flow-based heuristics of chapter 7: grow, plan transfers, and shed what is over."""

import heapq
import math

import numpy as np
from scipy.sparse import coo_array, eye_array, hstack

from gridwright.core.gap import SOLVER_TOLERANCE
from gridwright.domains.radial.literature.growth import grow_by_priority
from gridwright.domains.radial.literature.params import PARAMS
from gridwright.domains.radial.literature.search import Search
from gridwright.domains.radial.literature.trees import Trees
from gridwright.optim.highs import Program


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


def flow2(search: Search) -> None:
    """Run `flow` with a small capacity between trees, planning anew as their borders shift.

    A round moves at most a tenth of an average tree's load between two trees, or the heaviest
    node's if that is more. The answer is the best round, trimmed to the capacities.

    Complexity: that of `flow` for each of at most 50 rounds.

    Reference: Davidescu (2019), section 7.5.
    """
    trees = search.trees
    grow_by_priority(search, within_capacity=False)
    step = max(PARAMS.step_share * sum(trees.load) / trees.count, max(trees.demand))
    record_within_capacity(search)
    for _ in range(PARAMS.flow_rounds):
        if search.deadline.spent or not balance(search, step):
            break
        record_within_capacity(search)


def balance(search: Search, limit: float = math.inf) -> bool:
    """Move at most `limit` MW between each two trees to relieve overloads; say if any moved."""
    moved = [_transfer(search, *order) for order in plan_transfers(search, limit)]
    return any(moved)


def plan_transfers(search: Search, limit: float) -> list[tuple[int, int, float]]:
    """Return (giver, taker, MW) from the maximum flow of least cost (section 7.3.2).

    As a linear program: a MW costs 1 on each link between neighbouring trees, and more than any
    path if it is left unplaced.
    """
    trees = search.trees
    links = [(giver, taker) for giver in range(trees.count) for taker in trees.neighbours(giver)]
    room = np.array([trees.room(tree) for tree in range(trees.count)])
    if not links or room.min() >= 0:
        return []
    unit, count = -float(room.min()), len(links)
    ends = (np.ravel(links), np.repeat(np.arange(count), 2))
    gained = coo_array((np.tile([-1.0, 1.0], count), ends), shape=(trees.count, count))
    program = Program()
    program.add_columns(np.ones(count), 0, limit / unit, integer=False)
    program.add_columns(np.full(trees.count, trees.count), 0, math.inf, integer=False)
    program.add_rows(hstack([gained, -eye_array(trees.count)]), upper=room / unit)
    amounts = program.relax(search.deadline).values
    if amounts is None:
        return []
    return [
        (*links[i], unit * amounts[i]) for i in np.flatnonzero(amounts[:count] > SOLVER_TOLERANCE)
    ]


def _transfer(search: Search, giver: int, taker: int, amount: float) -> bool:
    """Run Algorithm 6: move border nodes, each with the nodes that depend on it, up to `amount`."""
    trees, slack = search.trees, SOLVER_TOLERANCE * amount
    moved, progress = False, True
    while progress:
        progress = False
        for arc in list(trees.border[taker].get(giver, ())):
            if amount <= slack or search.deadline.spent:
                return moved
            node = trees.head[arc]
            if node == giver or trees.owner[node] != giver:
                continue
            dependants, detours = _dependants(trees, node)
            load = sum(trees.demand[member] for member in dependants)
            if load <= amount + slack:
                for feed in detours + trees.flood([arc], dependants):
                    trees.attach(feed)
                amount -= load
                moved = progress = True
    return moved


def _dependants(trees: Trees, node: int) -> tuple[set[int], list[int]]:
    """Return the node with all that its region reaches only through it, and feeds for the rest."""
    below = trees.subtree(node)
    behind, tree = set(below), trees.owner[node]
    other_feeds = [
        trees.reverse[arc]
        for member in below[1:]
        for arc in trees.arcs(member)
        if trees.owner[trees.head[arc]] == tree and trees.head[arc] not in behind
    ]
    detours = trees.flood(other_feeds, behind - {node})
    return behind - {trees.head[arc] for arc in detours}, detours


def record_within_capacity(search: Search) -> None:
    """Record what is left when the overloaded trees shed leaves, and put the leaves back."""
    trees = search.trees
    trees.commit()
    if all(_shed(trees, tree) for tree in range(trees.count) if trees.room(tree) < 0):
        search.record()
    trees.undo()


def _shed(trees: Trees, tree: int) -> bool:
    """Drop the leaves of lowest priority until the tree fits, and say whether it does."""

    def rank(node: int) -> tuple[float, float, int]:
        demand = trees.demand[node]
        return trees.value[node] / demand if demand else 0.0, demand, node

    def can_go(node: int) -> bool:
        return not trees.required[node] and not trees.children(node)

    leaves = sorted(rank(node) for node in trees.subtree(tree) if can_go(node))
    dropped = []
    while leaves and trees.room(tree) < 0:
        leaf = heapq.heappop(leaves)[2]
        dropped.append(trees.feed[leaf])
        trees.cut(leaf)
        if can_go(parent := trees.tail[dropped[-1]]):
            heapq.heappush(leaves, rank(parent))
    # A heavy leaf may have made room for lighter ones that went before it.
    for arc in reversed(dropped):
        if trees.owner[trees.tail[arc]] == tree and trees.fits(arc):
            trees.attach(arc)
    return trees.room(tree) >= 0
