"""The search tree, on knapsacks that can be enumerated."""

import math
from itertools import product

import numpy as np
import pytest

from gridwright.optim.branch_and_cut import BranchAndCut


class Knapsack(BranchAndCut):
    """The cheapest items with half of all the weight; the relaxation is greedy."""

    def __init__(self, cost, weight, **options):
        super().__init__(**options)
        self.cost, self.weight, self.best = cost, weight, cost.sum()

    @property
    def cutoff(self):
        return self.best - 0.5

    def relax(self, node):
        x, upper = node.limits(np.zeros(len(self.cost)), np.ones(len(self.cost)))
        need = self.weight.sum() // 2
        for item in np.argsort(self.cost / self.weight):
            x[item] = np.clip((need - self.weight @ x) / self.weight[item], x[item], upper[item])
        node.bound = self.cost @ x if self.weight @ upper >= need else math.inf
        if np.allclose(x, x.round()):
            self.best = min(self.best, node.bound)
        return x

    def choose(self, node, point):
        return int(np.minimum(point, 1 - point).argmax())


@pytest.mark.parametrize("depth_first", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_tree_finds_the_optimum_and_its_bound_never_passes_it(seed, depth_first):
    cost, weight = np.random.default_rng(seed).integers(10, 40, (2, 9))
    plans = np.array(list(product([0, 1], repeat=9)))
    optimum = (plans @ cost)[plans @ weight >= weight.sum() // 2].min()
    tree = Knapsack(cost, weight, depth_first=depth_first)
    while tree.lowest_bound < math.inf:
        assert min(tree.lowest_bound, tree.best) <= optimum + 1e-9
        tree.step()
    assert tree.best == pytest.approx(optimum)
    assert tree.steps > 1
