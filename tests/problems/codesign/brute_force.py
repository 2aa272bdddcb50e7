"""Co-design straight from its definition, and random instances with every option."""

import math
import random
from itertools import combinations

import networkx as nx

from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.problems.codesign.family import FAMILY
from tests.problems.placement import brute_force as placement
from tests.problems.placement import monitoring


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


def as_a_utility_asks(instance, seed):
    """Add substations, voltage levels, transformers and requirements to a random instance."""
    rng, grid = random.Random(seed + 7), instance["grid"]
    stations, charging = rng.choice([2, 3, 4, 6]), rng.choice([0, 0.1])
    for bus in grid["buses"]:
        bus["substation"] = f"S{rng.randrange(stations)}"
        bus["base_kv"], bus["idle_generator"] = rng.choice([110, 220, 380]), rng.random() < 0.2
    for branch in grid["branches"]:
        branch["transformer"], branch["x_pu"] = rng.random() < 0.2, rng.choice([0.1, 0.2, 0.3])
        branch["b_pu"], branch["tap"] = charging, 1
    min_kv = rng.choice([None, None, 200])
    high = {bus["id"] for bus in grid["buses"] if bus["base_kv"] >= (min_kv or 0)}
    hosts = [bus for bus in placement.candidates(instance) if bus in high]
    by_substation, chance = rng.random() < 0.75, rng.choice([0, 0.2])
    return instance | {
        "by_substation": by_substation,
        "costs": instance["costs"] | {"site": rng.choice([0, 1, 3, 7.3]) * by_substation},
        "required": [bus for bus in hosts if rng.random() < chance],
        "required_branches": [branch["id"] for branch in grid["branches"] if rng.random() < chance],
        "min_kv": min_kv,
        "unknown_taps": rng.random() < 0.3,
        "idle_generators_may_run": rng.random() < 0.3,
        "zero_injection": rng.choice([instance["zero_injection"]] * 3 + ["joint"]),
        "audit": rng.choice([None] * 5 + [{"voltage_sigma_pu": 0.002, "current_sigma_pu": 0.01}]),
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
    trees, site, plans = _trees(instance), site_of(instance), []
    for new in _subsets(placement.candidates(instance)):
        pmus = {*new, *instance["existing"]}
        held = {site[bus] for bus in pmus | {instance["control_centre"]} - {None}}
        tree = min((cost for sites, cost in trees if held <= sites), default=math.inf)
        plans.append((tree + equipment_cost(instance, new), sorted(pmus)))
    valid = placement_rule(instance)
    best = next((cost for cost, pmus in sorted(plans) if valid(pmus)), math.inf)
    return best if best < math.inf else None


def placement_rule(instance):
    """Return the test of whether some PMUs are a valid placement."""
    if "required" not in instance:
        return lambda pmus: placement.needed(instance) <= placement.secure(instance, pmus)

    def valid(pmus):
        plan = {bus: monitoring.circuits(instance, bus) for bus in pmus}
        return (
            set(pmus) <= {*monitoring.candidates(instance), *instance["existing"]}
            and monitoring.meets_requirements(instance, plan)
            and monitoring.needed(instance) <= monitoring.secure(instance, plan)
        )

    return valid


def site_of(instance):
    key = "substation" if instance.get("by_substation") else "id"
    return {bus["id"]: bus[key] for bus in instance["grid"]["buses"]}


def equipment_cost(instance, new):
    opened = set(map(site_of(instance).get, new))
    sites = instance["costs"].get("site", 0) * len(opened)
    return sites + sum(pmu_cost(instance, bus) for bus in new)


def _subsets(items):
    return (subset for size in range(len(items) + 1) for subset in combinations(items, size))


def pmu_cost(instance, bus):
    costs, required = instance["costs"], instance.get("required_branches", ())
    here = [b for b in instance["grid"]["branches"] if bus in (b["from"], b["to"])]
    wired = [b for b in here if b["id"] in required or (b["closed"] and instance["branch_outages"])]

    def across(branches):
        return {b[end] for b in branches if b["closed"] for end in ("from", "to")} - {bus}

    extra = max(0, len(wired) + len(across(here) - across(wired)) - costs["included_channels"])
    return instance["bus_costs"].get(bus, costs["pmu"]) + extra * costs["extra_channel"]


def _trees(instance):
    """Return each connected set of sites with the cost of its switches and cheapest tree."""
    costs, graph, site = instance["costs"], nx.MultiGraph(), site_of(instance)
    graph.add_nodes_from(site.values())
    for branch in instance["grid"]["branches"]:
        km = 0 if branch["id"] in instance["existing_fibre"] else branch["length_km"]
        graph.add_edge(site[branch["from"]], site[branch["to"]], weight=km * costs["fibre_per_km"])
    trees = []
    for sites in _subsets(list(graph)):
        edges = list(nx.minimum_spanning_edges(graph.subgraph(sites)))
        if len(edges) >= len(sites) - 1:
            fibre = sum(edge[-1]["weight"] for edge in edges)
            trees.append((set(sites), fibre + costs["switch"] * len(sites)))
    return trees
