"""Grows all trees at once, each taking one node in its turn."""

from collections import deque
from collections.abc import Callable

from gridwright.problems.partition.thesis.search import Search
from gridwright.problems.partition.thesis.trees import DARK

Pick = Callable[[deque[int]], int]
"""Removes and returns the next arc of a tree's frontier."""


def grow_in_turns(search: Search, pick: Pick, *, from_back: bool = False) -> None:
    """Add nodes until no tree has room for a dark neighbour.

    Of the neighbours of one node, customers come before junctions (section 5.5.1) and high
    priorities before low ones, at the front of the frontier or else, `from_back`, at its back.
    """
    trees = search.trees
    head, owner, demand, value = trees.head, trees.owner, trees.demand, trees.value

    def appeal(arc: int) -> float:
        return value[head[arc]] / demand[head[arc]] if demand[head[arc]] else -1.0

    def ranked(arcs: list[int]) -> list[int]:
        if len(arcs) > 1:
            search.rng.shuffle(arcs)
            arcs.sort(key=appeal, reverse=not from_back)
        return arcs

    turns: deque[deque[int]] = deque()
    for tree in sorted(trees.stirred):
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
    trees.stirred.clear()


def donate(search: Search, arc: int) -> None:
    """Pass the arc's head to the tree at its tail; the giver then takes a random dark neighbour.

    What hung from the node goes dark, for the next growth to recover.
    """
    trees = search.trees
    giver = trees.owner[trees.head[arc]]
    trees.cut(trees.head[arc])
    trees.attach(arc)
    if arcs := [other for other in trees.frontier(giver) if trees.fits(other)]:
        trees.attach(search.rng.choice(arcs))
