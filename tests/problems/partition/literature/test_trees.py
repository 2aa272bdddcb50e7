"""The shared state, and the transfers of the flow methods."""

import random

import pytest

from benchmarks.distribution_grids import tight_lattice
from gridwright.core.run import Run
from gridwright.domains.radial.literature.flow import balance, plan_transfers
from gridwright.domains.radial.literature.growth import bfs
from gridwright.domains.radial.literature.local_search import _donate
from gridwright.domains.radial.literature.search import Search
from gridwright.domains.radial.literature.trees import DARK
from gridwright.problems.partition.schema import PartitionInstance
from gridwright.problems.partition.task import prepare
from tests.problems.partition.literature.small_cases import grid_of


def search_of(data, regions=()):
    """Return a search whose tree t holds the nodes `regions[t]`, whatever its capacity."""
    task = prepare(PartitionInstance.model_validate(data))
    search = Search(task, Run(), task.graph.closed & False)
    for tree, region in enumerate(regions):
        for arc in search.trees.flood(list(search.trees.arcs(tree)), region):
            search.trees.attach(arc)
    return search


def test_borders_and_loads_follow_every_change_and_undo():
    search, rng = search_of(tight_lattice(8, 4, 1)), random.Random(0)
    trees = search.trees
    for _ in range(100):
        bfs(search)
        trees.commit()
        before = trees.owner.copy(), trees.feed.copy()
        pairs = [(giver, taker) for giver in range(4) for taker in trees.neighbours(giver)]
        arcs = [arc for giver, taker in pairs for arc in trees.border[taker][giver]]
        _donate(search, rng.choice([arc for arc in arcs if trees.head[arc] >= trees.count]))
        if rng.random() < 0.5:
            trees.undo()
            assert (trees.owner, trees.feed) == before
        ends = [
            (trees.owner[u], trees.owner[v]) for u, v in zip(trees.tail, trees.head, strict=True)
        ]
        expected = [(u, v, arc) for arc, (u, v) in enumerate(ends) if u not in (v, DARK)]
        listed = [(u, v, a) for u in range(4) for v, arcs in trees.border[u].items() for a in arcs]
        assert sorted(listed) == sorted(expected)
        assert trees.load == [len(trees.subtree(tree)) - 1 for tree in range(4)]


def test_excess_is_routed_through_a_full_tree_to_one_with_room():
    ends = [(0, 3), (3, 4), (4, 1), (1, 5), (5, 2)]
    grid = grid_of([0, 0, 0, 1, 1, 1], {0: 1, 1: 1, 2: 5}, ends)
    search = search_of({"grid": grid}, [{3, 4}, {5}])
    one = pytest.approx(1)
    assert plan_transfers(search, 10) == [(0, 1, one), (1, 2, one)]
    assert [amount for *_, amount in plan_transfers(search, 0.25)] == pytest.approx([0.25, 0.25])


@pytest.mark.parametrize(("bypass", "moved"), [([], [2, 3]), ([(4, 3)], [2])])
def test_a_node_takes_along_only_what_has_no_other_way_to_its_source(bypass, moved):
    ends = [(0, 2), (2, 3), (2, 1), (0, 4), *bypass]
    grid = grid_of([0, 0, 1, 1, 1], {0: 3 - len(moved), 1: 5}, ends)
    search = search_of({"grid": grid}, [{2, 3, 4}])
    assert balance(search)
    assert search.trees.subtree(1) == [1, *moved]
    assert len(search.trees.subtree(0)) == 4 - len(moved)
