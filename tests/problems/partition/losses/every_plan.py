"""Small random feeders, and the losses of every plan on them by a power flow of this file's own."""

import itertools
import math
import random
from typing import NamedTuple

import numpy as np

from tests.problems.partition.brute_force import ends, reach

EQUIPMENT = "generation charging taps capacitors negative ideal one_ended"
OPTIONS = "limits capacity operations locked solid fault"


class Plan(NamedTuple):
    value: float
    losses_mw: float
    """The mean over the scenarios."""
    used: frozenset
    """The branches that carry power."""


def random_feeder(seed, *, passive=False, scenarios=False):
    """Return an instance on a base of 1 MVA. A `passive` one only consumes."""
    rng = random.Random(seed)
    has = {name for name in EQUIPMENT.split() if rng.random() < 0.4 and not passive}
    has |= {name for name in OPTIONS.split() if rng.random() < 0.25}
    count, sources = rng.randint(5, 8), rng.choice([1, 1, 2])

    def sometimes(name, share, low, high):
        return rng.uniform(low, high) if name in has and rng.random() < share else 0.0

    buses = [{"id": f"n{bus}", "load_mw": 0.0, "load_mvar": 0.0} for bus in range(count)]
    for bus in buses[:sources]:
        bus |= {"source": True, "voltage_pu": rng.choice([1.0, 1.03])}
        if "capacity" in has:
            bus["capacity_mw"] = rng.uniform(1, 4)
    for bus in buses[sources:]:
        if rng.random() < 0.75:
            bus["load_mw"] = rng.uniform(0.1, 1.2) - sometimes("negative", 0.2, 1, 2)
            bus["load_mvar"] = rng.uniform(0, 0.6) - sometimes("negative", 0.3, 0.5, 1)
        bus["generation_mw"] = sometimes("generation", 0.4, 0.3, 3)
        bus["generation_mvar"] = sometimes("generation", 0.2, -0.5, 0.8)
        bus["shunt_mvar"] = sometimes("capacitors", 0.3, -0.3, 1.2)
        bus["shunt_mw"] = sometimes("capacitors", 0.2, -0.05, 0.1)
    pairs = [(rng.randrange(max(bus - 3, 0), bus), bus) for bus in range(sources, count)]
    others = [(a, b) for b in range(sources, count) for a in range(b) if (a, b) not in pairs]
    branches, switches = [], []
    for row, pair in enumerate(pairs + rng.sample(others, rng.randint(1, 3))):
        start, end = rng.sample(pair, 2)
        branch = {"id": f"b{row}", "from": f"n{start}", "to": f"n{end}", "closed": row < len(pairs)}
        branch |= {"r_pu": rng.uniform(0.001, 0.012), "x_pu": rng.uniform(0.001, 0.02)}
        branch |= {
            "b_pu": sometimes("charging", 0.8, 0, 0.3),
            "g_pu": sometimes("charging", 0.3, 0, 0.005),
        }
        branch["tap"] = 1 + sometimes("taps", 0.3, -0.04, 0.04)
        if sometimes("ideal", 0.3, 1, 1):
            branch |= {"r_pu": 0.0, "x_pu": 0.0, "b_pu": 0.0, "g_pu": 0.0, "tap": 1.0}
        branch["switchable"] = not (branch["closed"] and sometimes("solid", 0.4, 1, 1))
        if branch["switchable"] and "one_ended" in has and "fault" not in has:
            at = rng.choice([branch["from"], branch["to"], None])
            switches.append(
                {"id": f"s{row}", "branch": branch["id"], "at": at, "closed": branch["closed"]}
            )
        branches.append(branch)
    grid = {"base_mva": 1, "buses": buses, "branches": branches, "switches": switches}
    instance = {"grid": grid, "prefer": "losses"}
    if "limits" in has:
        instance["voltage_limits_pu"] = [rng.choice([0.9, 0.95, 0.97]), rng.choice([1.04, 1.1])]
    if "operations" in has:
        instance["max_operations"] = rng.randint(0, 4)
    if "locked" in has:
        instance["locked"] = [rng.choice(branches)["id"]]
    faulty = [b["id"] for b in branches if b["switchable"] and [b["id"]] != instance.get("locked")]
    if "fault" in has:
        instance |= {"faults": {"branches": [rng.choice(faulty)]}, "shed_healthy": True}
    if scenarios:
        instance["scenarios"] = [
            {
                "hours": hours,
                "load_scale": rng.uniform(0.1, 1.3),
                "generation_scale": rng.uniform(0, 1.2),
                "load_mw": {rng.choice(buses[sources:])["id"]: rng.uniform(0, 1.5)},
            }
            for hours in (rng.uniform(1, 99), 30, rng.choice([0, 5]))
        ]
    return instance


def every_plan(instance):
    """Return each final state that holds the rules. Branches between dark buses stay put."""
    buses, branches = instance["grid"]["buses"], instance["grid"]["branches"]
    faulted = instance.get("faults", {}).get("branches", [])
    branches = [b for b in branches if b["id"] not in faulted]
    free = [b["switchable"] and b["id"] not in instance.get("locked", []) for b in branches]
    sources = [bus for bus in buses if bus.get("source")]
    scenarios = instance.get("scenarios", [{"hours": 1}])
    weights = np.array([one["hours"] for one in scenarios]) / sum(one["hours"] for one in scenarios)
    loads, made = (
        np.array(rows) for rows in zip(*(_amounts(buses, one) for one in scenarios), strict=True)
    )
    low, high = instance.get("voltage_limits_pu", (0, math.inf))
    options = [
        (True, False) if able else (b["closed"],) for b, able in zip(branches, free, strict=True)
    ]
    plans = []
    for state in itertools.product(*options):
        closed = list(itertools.compress(branches, state))
        trees = [reach([source["id"]], closed) for source in sources]
        live = set().union(*trees)
        used = [b for b in closed if b["from"] in live]
        changed = [b for b, now in zip(branches, state, strict=True) if now != b["closed"]]
        if len(used) != len(live) - len(sources) or sum(map(len, trees)) > len(live):
            continue
        if len(changed) > instance.get("max_operations", 99) or any(
            live.isdisjoint(ends(b)) for b in changed
        ):
            continue
        fed = loads.real @ np.array([[bus["id"] in tree for tree in trees] for bus in buses])
        if (fed > [source.get("capacity_mw", math.inf) for source in sources]).any():
            continue
        voltage, losses = _flow(instance, branches, used, live, np.r_[loads - made, loads])
        if low - 1e-8 <= voltage.min() and voltage.max() <= high + 1e-8:
            losses_mw = weights @ losses[: len(weights)]
            plans.append(
                Plan(weights @ fed.sum(axis=1), losses_mw, frozenset(b["id"] for b in used))
            )
    return plans


def _amounts(buses, scenario):
    """Return the loads and the generation, which takes in negative loads."""
    scale, sun = scenario.get("load_scale", 1), scenario.get("generation_scale", 1)
    mw = np.array([scenario.get("load_mw", {}).get(b["id"], scale * b["load_mw"]) for b in buses])
    made = [sun * complex(b.get("generation_mw", 0), b.get("generation_mvar", 0)) for b in buses]
    return mw.clip(0) + 1j * scale * np.array([b["load_mvar"] for b in buses]), made + (-mw).clip(0)


def _flow(instance, branches, used, live, drawn):
    """Return the live buses' voltages, and the losses, for each row of `drawn`.

    The unknowns are the voltages and the series currents. The far end of a branch that is open at
    one end is a node of its own.
    """
    buses = instance["grid"]["buses"]
    open_at = {switch["branch"]: switch["at"] for switch in instance["grid"]["switches"]}
    kept = [bus["id"] in live for bus in buses]
    names, lines = [bus["id"] for bus in buses if bus["id"] in live], []
    for b in branches:
        at = [b["from"], b["to"]]
        if b not in used:
            if open_at.get(b["id"]) is None or not (ends(b) - {open_at[b["id"]]}) & live:
                continue
            at[at.index(open_at[b["id"]])] = b["id"]
            names.append(b["id"])
        lines.append((b, *map(names.index, at)))
    count, size = len(names), len(names) + len(lines)
    matrix, power = np.zeros((size, size), complex), np.zeros((len(drawn), count), complex)
    power[:, : sum(kept)] = drawn[:, kept]
    for row, (b, i, j) in enumerate(lines, count):
        half = complex(b["g_pu"], b["b_pu"]) / 2
        matrix[i, i] += half / b["tap"] ** 2
        matrix[j, j] += half
        matrix[[i, j], row] = matrix[row, [i, j]] = 1 / b["tap"], -1
        matrix[row, row] = -complex(b["r_pu"], b["x_pu"])
    outflow, held = matrix[:count].copy(), np.zeros(count)
    for at, bus in enumerate(itertools.compress(buses, kept)):
        matrix[at, at] += complex(bus.get("shunt_mw", 0), bus.get("shunt_mvar", 0))
        if bus.get("source"):
            matrix[at], held[at] = np.eye(size)[at], bus["voltage_pu"]
    inverse, voltage = np.linalg.inv(matrix)[:, :count], np.ones_like(power)
    for _ in range(200):
        solved = np.where(held > 0, held, -np.conj(power / voltage)) @ inverse.T
        moved, voltage = abs(solved[:, :count] - voltage).max(), solved[:, :count]
        if moved < 1e-13:
            losses = (voltage * np.conj(solved @ outflow.T)).real.sum(axis=1)
            return abs(voltage[:, : sum(kept)]), losses
    return np.zeros(1), np.full(len(drawn), 1e100)
