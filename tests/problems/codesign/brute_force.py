"""Co-design straight from its definition, and random instances with every option."""

import math
import random
from itertools import combinations

import networkx as nx

from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.problems.codesign.family import FAMILY
from tests.problems.placement import brute_force as placement


def run(instance, method, seconds=60, **options):
    return solve(
        FAMILY, FAMILY.instance.model_validate(instance), method, Deadline(seconds), **options
    )


def random_instance(seed, max_buses=8):
    """Add lengths, costs, old fibre, a control centre and missing branches to a placement."""
    instance, rng = placement.random_instance(seed, max_buses), random.Random(-seed)
    grid = instance["grid"]
    if rng.random() < 0.15:
        grid["branches"] = [branch for branch in grid["branches"] if rng.random() < 0.7]
        instance["branch_outages"] = "all" if instance["branch_outages"] else None
    lengths = rng.choice([[1], [0, 1, 2, 5], [3 * rng.random() for _ in range(50)]])
    for branch in grid["branches"]:
        branch["length_km"] = rng.choice(lengths)
    old = rng.choice([0, 0, 0.3])
    return instance | {
        "costs": {
            "pmu": rng.choice([0, 1, 1, 4, 2.37]),
            "fibre_per_km": rng.choice([0, 1, 1, 1, 0.3]),
            "switch": rng.choice([0, 0, 1, 0.45]),
            "included_channels": rng.randint(0, 3),
            "extra_channel": rng.choice([0, 1, 0.2]),
        },
        "control_centre": rng.choice([None, None, rng.choice(grid["buses"])["id"]]),
        "existing_fibre": [branch["id"] for branch in grid["branches"] if rng.random() < old],
    }


def meshed_instance(seed, size):
    """A ring with chords and near-equal lengths: no cut vertex, and a fractional relaxation."""
    rng = random.Random(seed)
    ends = [(bus, (bus + 1) % size) for bus in range(size)]
    ends += [rng.sample(range(size), 2) for _ in range(size // 2)]
    whole = rng.random() < 0.5
    return {
        "grid": {
            "buses": [{"id": bus, "zero_injection": rng.random() < 0.3} for bus in range(size)],
            "branches": [
                {"from": a, "to": b, "length_km": round(rng.uniform(2, 5), 0 if whole else 12)}
                for a, b in ends
            ],
        },
        "costs": {"pmu": rng.choice([2, 10]), "fibre_per_km": 1, "switch": rng.choice([0, 1])},
        "zero_injection": rng.choice(["ignore", "kirchhoff", "propagation"]),
        "survive_pmu_loss": rng.random() < 0.25,
        "branch_outages": rng.choice([None, None, "all"]),
    }


def optimum(instance):
    """Return the least cost over all PMU sets and all trees, or None if no plan is valid."""
    trees, free = _trees(instance), placement.candidates(instance)
    centre = {instance["control_centre"]} - {None}
    plans = []
    for new in _subsets(free):
        pmus = {*new, *instance["existing"]}
        tree = min((cost for buses, cost in trees if pmus | centre <= buses), default=math.inf)
        plans.append((tree + sum(pmu_cost(instance, bus) for bus in new), sorted(pmus)))
    wanted = placement.needed(instance)
    valid = (cost for cost, pmus in sorted(plans) if wanted <= placement.secure(instance, pmus))
    best = next(valid, math.inf)
    return best if best < math.inf else None


def _subsets(items):
    return (subset for size in range(len(items) + 1) for subset in combinations(items, size))


def pmu_cost(instance, bus):
    costs, branches = instance["costs"], instance["grid"]["branches"]
    ends = [{b["from"], b["to"]} for b in branches if b["closed"]]
    neighbours = set().union(*(pair for pair in ends if bus in pair)) - {bus}
    extra = max(0, len(neighbours) - costs["included_channels"])
    return instance["bus_costs"].get(bus, costs["pmu"]) + extra * costs["extra_channel"]


def _trees(instance):
    """Return each connected set of buses with the cost of its switches and cheapest tree."""
    costs, graph = instance["costs"], nx.MultiGraph()
    graph.add_nodes_from(bus["id"] for bus in instance["grid"]["buses"])
    for branch in instance["grid"]["branches"]:
        km = 0 if branch["id"] in instance["existing_fibre"] else branch["length_km"]
        graph.add_edge(branch["from"], branch["to"], weight=km * costs["fibre_per_km"])
    trees = []
    for buses in _subsets(list(graph)):
        edges = list(nx.minimum_spanning_edges(graph.subgraph(buses)))
        if len(edges) >= len(buses) - 1:
            fibre = sum(edge[-1]["weight"] for edge in edges)
            trees.append((set(buses), fibre + costs["switch"] * len(buses)))
    return trees
