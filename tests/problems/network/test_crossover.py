"""Putting the cheapest parts of two plans together."""

import numpy as np

import gridwright
from gridwright.core.deadline import Deadline
from gridwright.problems.network.graph import Graph, Sites
from gridwright.problems.network.heuristic.crossover import crossover
from gridwright.problems.network.schema import NetworkInstance


def children_of(instance, *plans):
    """Return the cost and the verdict of each child of two plans, given as `ab cd ...`."""
    sites = Sites(NetworkInstance.model_validate(instance))
    graph = Graph.whole(sites)
    pairs = ([[sites.index[end] for end in link] for link in plan.split()] for plan in plans)
    children = crossover(graph, *map(graph.built_with, map(np.array, pairs)), Deadline())
    return [(cost, gridwright.verify("network", instance, r.design.plan())) for cost, r in children]


def tree(links, **fields):
    return {
        "sites": [{"id": name} for name in sorted(set("".join(links)))],
        "control_centres": ["o"],
        "faults": 0,
        "links": [
            {"from": a, "to": b, "cost": cost, "delay": delay}
            for (a, b), (cost, delay) in links.items()
        ],
    } | fields


# Each of `b` and `e` has a dear and quick link, and a cheap and slow one; `e` lies beyond `b`.
LINKS = {"oa": (1, 0), "ob": (5, 1), "ab": (1, 3), "bc": (1, 0), "cd": (1, 0)}
LINKS |= {"ce": (4, 1), "de": (1, 3)}
CHEAP_B, CHEAP_E = "oa ab bc cd ce", "oa ob bc cd de"


def test_each_plan_gives_the_part_in_which_it_is_cheaper():
    [(cost, verdict)] = children_of(tree(LINKS), CHEAP_E, CHEAP_B)
    assert (cost, verdict.valid, verdict.objective) == (5, True, 5)


def test_two_savings_that_are_late_together_are_not_both_taken():
    assert children_of(tree(LINKS, max_delay=4), CHEAP_E, CHEAP_B) == []
