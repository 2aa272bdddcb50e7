"""Placement with devices, requirements and joint equations, straight from the definitions."""

import math
import random
from itertools import chain, combinations, product

import numpy as np

from tests.problems.placement import brute_force


def random_instance(seed, max_buses=6, *, budget=False, devices=False):
    """Few different impedances, so that equations are often dependent."""
    data, rng = brute_force.random_instance(seed, max_buses, budget=budget), random.Random(-seed)
    buses, branches = data["grid"]["buses"], data["grid"]["branches"]
    charging, reactances = rng.choice([[0], [0, 0.1]]), rng.choice([[0.1], [0.1, 0.2, 0.3]])
    for bus in buses:
        bus["base_kv"] = rng.choice([None, 20, 110, 110, 380])
        bus["idle_generator"] = rng.random() < 0.2
        bus["substation"] = f"s{rng.randrange(len(buses))}"
    for branch in branches:
        branch |= {"x_pu": rng.choice(reactances), "b_pu": rng.choice(charging)}
        branch["transformer"] = rng.random() < 0.2
        branch["tap"] = rng.choice([1, 1.05]) if branch["transformer"] else 1
    data["zero_injection"] = rng.choice([data["zero_injection"], "joint"])
    data["min_kv"] = rng.choice([None, None, 110])
    data["unknown_taps"] = rng.random() < 0.3
    data["idle_generators_may_run"] = rng.random() < 0.3
    chance = rng.choice([0, 0, 0.2])
    data["required"] = [b for b in [*candidates(data), *data["existing"]] if rng.random() < chance]
    chance = rng.choice([0, 0, 0.25])
    data["required_branches"] = [branch["id"] for branch in branches if rng.random() < chance]
    if devices:
        data["bus_costs"] = {}
        data["devices"] = {
            "site_cost": rng.choice([0, 0.5, 1.2]),
            "device_cost": rng.choice([0, 0.3, 1, 1]),
            "channels": rng.choice([1, 1, 2, 3]),
            "site_costs": {
                b["substation"]: rng.choice([0, 2]) for b in buses if rng.random() < 0.2
            },
        }
    return data


def _too_low(data):
    return {b["id"] for b in data["grid"]["buses"] if (b["base_kv"] or 1e9) < (data["min_kv"] or 0)}


def needed(data):
    return brute_force.needed(data) - _too_low(data)


def candidates(data):
    return [bus for bus in brute_force.candidates(data) if bus not in _too_low(data)]


def circuits(data, bus):
    return [b["id"] for b in data["grid"]["branches"] if bus in (b["from"], b["to"])]


def _current(branch, bus, ids):
    """Return the row of the current that enters a branch at a bus."""
    series, tap, row = 1 / (1j * branch["x_pu"]), branch["tap"], np.zeros(len(ids), complex)
    at_from = bus == branch["from"]
    row[ids.index(bus)] = (series + 0.5j * branch["b_pu"]) / (tap**2 if at_from else 1)
    row[ids.index(branch["to" if at_from else "from"])] = -series / tap
    return row


def measurements(data, plan, failed=()):
    """Return rows of voltages, of currents, and of equations by bus. A plan is {bus: circuits}."""
    ids = [bus["id"] for bus in data["grid"]["buses"]]
    closed = [branch for branch in data["grid"]["branches"] if branch["closed"]]
    opaque = [branch for branch in closed if data["unknown_taps"] and branch["transformer"]]
    live = [branch for branch in closed if branch["id"] not in failed and branch not in opaque]
    voltages = [np.eye(len(ids))[ids.index(bus)] for bus in plan]
    currents = [_current(b, bus, ids) for bus in plan for b in live if b["id"] in plan[bus]]
    equations, marks = {}, data["zero_injection_buses"]
    for bus in data["grid"]["buses"] if data["zero_injection"] != "ignore" else []:
        name = bus["id"]
        rows = [_current(b, name, ids) for b in live if name in (b["from"], b["to"])]
        if (
            (bus["zero_injection"] if marks is None else name in marks)
            and not (data["idle_generators_may_run"] and bus["idle_generator"])
            and not any(name in (branch["from"], branch["to"]) for branch in opaque)
            and rows
        ):
            equations[name] = sum(rows)
    return voltages, currents, equations


def observed(data, plan, failed=()):
    ids = np.array([bus["id"] for bus in data["grid"]["buses"]])
    voltages, currents, equations = measurements(data, plan, failed)
    if data["zero_injection"] == "joint":
        matrix = np.array([np.zeros(len(ids)), *voltages, *currents, *equations.values()])
        projector = np.linalg.pinv(matrix, rcond=1e-11) @ matrix
        return set(ids[np.abs(projector - np.eye(len(ids))).max(axis=0) < 1e-8].tolist())
    seen = {bus for row in voltages + currents for bus in ids[row != 0].tolist()}
    for _, (zero, row) in product(ids, equations.items()):
        members = set(ids[row != 0].tolist())
        if len(members - seen) == 1 and (data["zero_injection"] == "kirchhoff" or zero in seen):
            seen |= members
    return seen


def _events(data, plan):
    """Yield what is observed in the intact grid, and in each event."""
    branches, outages = data["grid"]["branches"], data["branch_outages"] or []
    yield observed(data, plan)
    for lost in plan if data["survive_pmu_loss"] else []:
        yield observed(data, {bus: wires for bus, wires in plan.items() if bus != lost})
    for entry in [branch["id"] for branch in branches] if outages == "all" else outages:
        failed = [b["id"] for b in branches if entry in (b["id"], sorted([b["from"], b["to"]]))]
        yield observed(data, plan, failed)


def secure(data, plan):
    return set.intersection(*_events(data, plan))


def cost(data, plan):
    new = {bus: wires for bus, wires in plan.items() if bus not in data["existing"]}
    if (prices := data.get("devices")) is None:
        return math.fsum(data["bus_costs"].get(bus, 1) for bus in new)
    site = {bus["id"]: bus["substation"] for bus in data["grid"]["buses"]}
    opened = {site[bus] for bus in new} - {site[bus] for bus in data["existing"]}
    count = sum(max(1, math.ceil(len(wires) / prices["channels"])) for wires in new.values())
    sites = (prices["site_costs"].get(name, prices["site_cost"]) for name in opened)
    return math.fsum([*sites, count * prices["device_cost"]])


def meets_requirements(data, plan):
    measured = set(chain.from_iterable(plan.values()))
    return set(data["required"]) <= plan.keys() and set(data["required_branches"]) <= measured


def _plans(data):
    """Yield every plan in which no device has a free channel that it could use."""
    choices = [[(bus, circuits(data, bus))] for bus in data["existing"]]
    for bus in candidates(data):
        here, step = circuits(data, bus), data.get("devices", {"channels": 99})["channels"]
        sizes = [*range(step, len(here), step), len(here)]
        choices.append([None, *((bus, c) for size in sizes for c in combinations(here, size))])
    return (dict(filter(None, chosen)) for chosen in product(*choices))


def optimum(data):
    """Return the best objective over all plans, or None if none is valid."""
    wanted, plans = needed(data), [p for p in _plans(data) if meets_requirements(data, p)]
    if "budget" in data:
        affordable = [plan for plan in plans if cost(data, plan) <= data["budget"] + 1e-12]
        return max((len(wanted & secure(data, plan)) for plan in affordable), default=None)
    everything = {bus: circuits(data, bus) for bus in [*candidates(data), *data["existing"]]}
    for plan in sorted(plans, key=lambda p: cost(data, p)) * (wanted <= secure(data, everything)):
        if all(wanted <= seen for seen in _events(data, plan)):
            return cost(data, plan)
    return None
