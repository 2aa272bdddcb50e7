"""Maximum closures, strong components and weighted 2-SAT against plain definitions."""

from itertools import product

import networkx as nx
import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.kernels.closure import maximum_closure
from gridwright.kernels.digraph import Digraph
from gridwright.problems.schedule.exact.two_sat import BranchAndBound, relax


@pytest.mark.parametrize("seed", range(30))
def test_a_closure_is_closed_and_worth_what_a_minimum_cut_allows(seed):
    rng = np.random.default_rng(seed)
    tails, heads = rng.integers(0, 60, (2, 30 + 3 * seed))
    value = rng.integers(-9, 10, 60).astype(float)
    network = nx.DiGraph(zip(tails.tolist(), heads.tolist(), strict=True))
    for node, worth in enumerate(value):
        network.add_edge(*(("source", node) if worth > 0 else (node, "sink")), capacity=abs(worth))
    best = value[value > 0].sum() - nx.minimum_cut_value(network, "source", "sink")
    closure = maximum_closure(Digraph.of(60, tails, heads), value, Deadline())
    assert (closure.chosen[tails] <= closure.chosen[heads]).all()
    assert value[closure.chosen].sum() == np.maximum(closure.excess, 0).sum() == best


@pytest.mark.parametrize("seed", range(10))
def test_strong_components_are_numbered_against_the_arcs(seed):
    tails, heads = np.random.default_rng(seed).integers(0, 50, (2, 80))
    component = Digraph.of(50, tails, heads).strong_components()
    assert (component[tails] >= component[heads]).all()
    graph = nx.DiGraph(zip(tails.tolist(), heads.tolist(), strict=True))
    for members in nx.strongly_connected_components(graph):
        assert set(np.flatnonzero(component == component[min(members)])) == members


@pytest.mark.parametrize("seed", range(30))
def test_relaxation_and_search_find_the_heaviest_independent_set(seed):
    graph = nx.gnm_random_graph(11, 12 + seed, seed=seed)
    weight = np.random.default_rng(seed).integers(3, 7, 11).astype(float)
    ends = np.array(graph.edges)
    sets = np.array(list(product([False, True], repeat=11)))
    best = (sets[~sets[:, ends].all(axis=2).any(axis=1)] @ weight).max()

    program = Digraph.of(22, 2 * ends.ravel(), 2 * ends[:, ::-1].ravel() + 1)
    value = np.column_stack([weight, -weight]).ravel()
    relaxed = relax(program, value, Deadline())
    holds = relaxed.holds
    for core in relaxed.cores:
        found = BranchAndBound(Deadline()).solve(program.among(core), value[core], -1e9)
        assert found.bound == found.worth
        holds[core] = found.holds
    assert not holds[::2][ends].all(axis=1).any()
    assert weight[holds[::2]].sum() == best
