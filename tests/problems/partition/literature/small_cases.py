"""Tiny random instances, and their optimum by trying every setting of the switches."""

import random
from itertools import compress, product

from gridwright.core.deadline import Deadline


def tiny_grid(seed):
    """Real loads, priorities, junctions, parallel, open and unswitchable branches, islands."""
    rng = random.Random(seed)
    count = rng.randint(4, 8)
    loads = [
        rng.choice([0, 1, 2, round(rng.uniform(0.1, 3), 3), rng.random()]) for _ in range(count)
    ]
    buses = [
        {"id": str(bus), "load_mw": load, "priority": rng.choice([1, 1, 1, 0, 2.5])}
        for bus, load in enumerate(loads)
    ]
    for bus in rng.sample(buses, rng.randint(1, 3)):
        capacity = bus["load_mw"] + rng.choice([0, 1, 2, rng.uniform(0, 4)])
        bus |= {"source": True} if rng.random() < 0.1 else {"capacity_mw": capacity}
    ends = [(rng.randrange(bus), bus) for bus in range(1, count) if rng.random() < 0.95]
    ends += [rng.sample(range(count), 2) for _ in range(rng.randint(1, 8 - len(ends)))]
    branches = [
        {"from": a, "to": b, "closed": rng.random() < 0.6, "switchable": rng.random() < 0.85}
        for a, b in ends
    ]
    return {"buses": buses, "branches": branches}


def optimum(family, instance):
    """Return the most that a state which passes the verifier serves, or None if none passes."""
    branches = instance.grid.branches
    choices = [
        (False, True) if free else (closed,)
        for free, closed in zip(branches.switchable, branches.closed, strict=True)
    ]
    plans = (family.solution(closed=list(compress(branches.id, on))) for on in product(*choices))
    verdicts = (family.verify(instance, plan, Deadline()) for plan in plans)
    return max((verdict.objective for verdict in verdicts if verdict.valid), default=None)


def best_colouring(loads, capacities, ends, priority):
    """Return the optimum by trying every way to give the buses to the sources."""
    others, best = [bus for bus in range(len(loads)) if bus not in capacities], 0.0
    for owners in product([None, *capacities], repeat=len(others)):
        served = []
        for source, capacity in capacities.items():
            region, tree = set(compress(others, (o == source for o in owners))), [source]
            if loads[source] + sum(loads[bus] for bus in region) > capacity + 1e-12:
                break
            for bus in tree:
                reached = {a + b - bus for a, b in ends if bus in (a, b)} & region
                region -= reached
                tree += reached
            served += tree
        else:
            best = max(best, sum(loads[bus] * priority[bus] for bus in served))
    return best


def grid_of(loads, capacities, ends, **columns):
    buses = [{"id": bus, "load_mw": load} for bus, load in enumerate(loads)]
    for bus, capacity in capacities.items():
        buses[bus]["capacity_mw"] = capacity
    for name, values in columns.items():
        for bus, value in values.items():
            buses[bus][name] = value
    return {"buses": buses, "branches": [{"from": a, "to": b} for a, b in ends]}
