"""Placement straight from its definition, and small random instances with every option."""

import math
import random
from itertools import combinations


def random_instance(seed, max_buses=8, *, budget=False):
    """Return an instance with open and parallel branches, isolated buses and any options."""
    rng = random.Random(seed)
    ids = [f"b{number}" for number in range(rng.randint(1, max_buses))]

    def some(chance):
        return [bus for bus in ids if rng.random() < chance]

    zero, barred = some(rng.choice([0.3, 0.6, 1])), some(rng.choice([0, 0, 0.15]))
    buses = [{"id": b, "zero_injection": b in zero, "can_host_pmu": b not in barred} for b in ids]
    ends = [(bus, rng.choice(ids[:row])) for row, bus in enumerate(ids) if row]
    ends += [rng.sample(ids, 2) for _ in range(rng.randint(0, len(ends)))]
    branches = [
        {"id": f"L{row}", "from": a, "to": b, "closed": rng.random() < 0.93}
        for row, (a, b) in enumerate(ends)
    ]
    pairs = sorted({tuple(sorted(pair)) for pair in ends})
    listed = [branch["id"] for branch in branches] + [list(pair) for pair in pairs]
    existing = some(rng.choice([0, 0.2]))
    prices = rng.choice([[1], [0, 1, 2, 3], [0.1, 0.2, 0.7, 1.3], [rng.random() for _ in ids]])
    instance = {
        "grid": {"buses": buses, "branches": branches},
        "zero_injection": rng.choice(["ignore", "kirchhoff", "propagation"]),
        "zero_injection_buses": rng.choice([None, None, some(0.5)]),
        "survive_pmu_loss": rng.random() < 0.35,
        "branch_outages": rng.choice([None, "all", [e for e in listed if rng.random() < 0.3]]),
        "existing": existing,
        "forbidden": [bus for bus in some(rng.choice([0, 0.2])) if bus not in existing],
        "observe": rng.choice([None, some(0.6)]),
        "bus_costs": {bus: rng.choice(prices) for bus in some(rng.choice([0, 0.8, 1]))},
    }
    return instance | ({"budget": rng.choice([0, 0.3, 1, 1.5, 2, 3, 4])} if budget else {})


def needed(instance):
    everything = [bus["id"] for bus in instance["grid"]["buses"]]
    return set(everything if instance["observe"] is None else instance["observe"])


def candidates(instance):
    barred = {*instance["forbidden"], *instance["existing"]}
    buses = instance["grid"]["buses"]
    return [bus["id"] for bus in buses if bus["can_host_pmu"] and bus["id"] not in barred]


def observed(instance, pmus, failed=()):
    """Return the buses that the PMUs observe while the `failed` branches are out."""
    buses = instance["grid"]["buses"]
    near = {bus["id"]: {bus["id"]} for bus in buses}
    for branch in instance["grid"]["branches"]:
        if branch["closed"] and branch["id"] not in failed:
            near[branch["from"]].add(branch["to"])
            near[branch["to"]].add(branch["from"])
    seen = set().union(*(near[bus] for bus in pmus))
    rule, zero = instance["zero_injection"], instance["zero_injection_buses"]
    if zero is None:
        zero = [bus["id"] for bus in buses if bus["zero_injection"]]
    count = -1
    while rule != "ignore" and count < len(seen):
        count = len(seen)
        for bus in zero:
            usable = len(near[bus]) > 1 and (rule == "kirchhoff" or bus in seen)
            if usable and len(near[bus] - seen) == 1:
                seen |= near[bus]
    return seen


def secure(instance, pmus):
    """Return the buses that stay observed in every event."""
    branches, outages = instance["grid"]["branches"], instance["branch_outages"] or []
    seen = observed(instance, pmus)
    for lost in pmus if instance["survive_pmu_loss"] else []:
        seen &= observed(instance, set(pmus) - {lost})
    for entry in [branch["id"] for branch in branches] if outages == "all" else outages:
        failed = [b["id"] for b in branches if entry in (b["id"], sorted([b["from"], b["to"]]))]
        seen &= observed(instance, pmus, failed)
    return seen


def optimum(instance):
    """Return the best objective over all plans, or None if none is valid."""
    free, wanted = candidates(instance), needed(instance)
    plans = sorted(
        (math.fsum(instance["bus_costs"].get(bus, 1) for bus in new), [*new, *instance["existing"]])
        for size in range(len(free) + 1)
        for new in combinations(free, size)
    )
    if "budget" in instance:
        affordable = [pmus for cost, pmus in plans if cost <= instance["budget"] + 1e-12]
        return max(len(wanted & secure(instance, pmus)) for pmus in affordable)
    return next((cost for cost, pmus in plans if wanted <= secure(instance, pmus)), None)
