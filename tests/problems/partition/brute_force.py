"""Small random instances, and their best plans found by trying every setting of the switches.

It works from the definition on the JSON form, with its own power flow, and shares no code with
the solvers or the verifiers.
"""

import cmath
import itertools
import math
import random

import numpy as np


def random_instance(seed, *, faults=False, electrical=False):
    """Return an instance that mixes the options at random."""
    rng = random.Random(seed)
    count = rng.randint(2, 7)
    real, rated, reactive, solid, ranked = (rng.random() < 0.4 for _ in range(5))
    shunts = electrical and rng.random() < 0.3
    buses = []
    for bus in range(count):
        load = rng.uniform(0.1, 4) if real else rng.randint(1, 4)
        buses.append({"id": f"n{bus}", "load_mw": load * (rng.random() < 0.75)})
        if reactive:
            buses[-1]["load_mvar"] = rng.choice([0, 1, 1.5, -1 if seed % 3 == 0 else 0.5])
        if ranked:
            buses[-1]["priority"] = rng.choice([0, 1, 1, 2.5, 10])
        if shunts and rng.random() < 0.3:
            buses[-1]["shunt_mvar"] = rng.uniform(0, 4)
    for bus in rng.sample(buses, rng.randint(1, min(3, count))):
        bus |= {"source": True} if rng.random() < 0.15 else {"capacity_mw": rng.randint(2, 10)}
        bus["load_mw"] *= rng.random() < 0.3
        bus["voltage_pu"] = rng.choice([1.0, 1.02])
    pairs = [(rng.randrange(bus), bus) for bus in range(1, count) if rng.random() < 0.95]
    tree = len(pairs)
    pairs += [tuple(rng.sample(range(count), 2)) for _ in range(rng.randint(0, 3))]
    closed_share = rng.choice([(1, 0), (0.8, 0), (1, 1), (0.5, 0.5), (0, 0)])
    branches = []
    for row, (start, end) in enumerate(pairs):
        branch = {"id": f"b{row}", "from": f"n{start}", "to": f"n{end}"}
        branch["closed"] = rng.random() < closed_share[row >= tree]
        branch["switchable"] = not (solid and rng.random() < 0.35)
        # Parallel units are left to the tests on real equipment.
        branch["switchable"] |= electrical and any(ends(b) == ends(branch) for b in branches)
        if rated and rng.random() < 0.6:
            branch["rating_mva"] = rng.randint(1, 7)
        if electrical:
            branch |= {"r_pu": rng.uniform(0.1, 1), "x_pu": rng.uniform(0.1, 1)}
        if shunts:
            branch |= {"b_pu": rng.uniform(0, 0.02), "tap": rng.choice([1, 0.98, 1.02])}
        branches.append(branch)
    instance = {"grid": {"buses": buses, "branches": branches}}
    if electrical and branches:
        instance["prefer"] = rng.choice(["operations", "losses"])
        if instance["prefer"] == "operations" or rng.random() < 0.5:
            instance["voltage_limits_pu"] = [rng.choice([0.94, 0.97, 0.99]), 1.03]
    if faults:
        instance["shed_healthy"] = rng.random() < 0.5
        instance["faults"] = {
            "branches": [
                b["id"] for b in rng.sample(branches, min(len(branches), rng.randint(0, 2)))
            ],
            "buses": [bus["id"] for bus in rng.sample(buses, rng.random() < 0.25)],
        }
    return instance


def reach(roots, branches):
    found = set(roots)
    while more := {e for b in branches if found & ends(b) for e in ends(b)} - found:
        found |= more
    return found


def ends(branch):
    return {branch["from"], branch["to"]}


class Definition:
    """The rules of one instance."""

    def __init__(self, instance):
        self.instance = instance
        self.buses = {bus["id"]: bus for bus in instance["grid"]["buses"]}
        self.branches = instance["grid"]["branches"]
        faults = instance.get("faults", {})
        self.faulted = set(faults.get("branches", []))
        solid = [b for b in self.branches if b["closed"] and not b["switchable"]]
        hit = [b["from"] for b in solid if b["id"] in self.faulted] + faults.get("buses", [])
        zone = reach(hit, solid)
        self.barred = {
            b["id"]
            for b in self.branches
            if b["switchable"] and (b["id"] in self.faulted or len(ends(b) & zone) == 1)
        }
        self.sources = {
            name: bus.get("capacity_mw", math.inf)
            for name, bus in self.buses.items()
            if name not in zone and ("capacity_mw" in bus or bus.get("source"))
        }
        isolated = [b for b in self.branches if b["closed"] and b["id"] not in self.barred]
        self.healthy = reach(self.sources, isolated)
        self.electrical = any("r_pu" in b for b in self.branches)
        self.ratings = {b["id"]: b["rating_mva"] for b in self.branches if "rating_mva" in b}
        anchors = {
            name for name, bus in self.buses.items() if bus.keys() & {"capacity_mw", "source"}
        }
        anchors = anchors.union(*(ends(b) for b in self.branches if b["switchable"]))
        for branch, bus in ((b, bus) for b in solid for bus in ends(b) if self.electrical):
            others = [b for b in solid if b is not branch]
            behind = reach([bus], others)
            is_tree = sum(b["from"] in behind for b in others) < len(behind)
            if is_tree and not behind & anchors and not ends(branch) <= behind:
                self.ratings.pop(branch["id"], None)

    def best(self):
        """Return the best (value, tie-break), or None if no plan exists."""
        free = [b["id"] for b in self.branches if b["switchable"] and b["id"] not in self.barred]
        solid = {b["id"] for b in self.branches if b["closed"] and not b["switchable"]}
        choices = (c for n in range(len(free) + 1) for c in itertools.combinations(free, n))
        scores = [score for chosen in choices if (score := self.score(solid | set(chosen)))]
        return min(scores, key=lambda s: (-round(s[0], 9), s[1]), default=None)

    def trees(self, closed, *, reactive=True):
        """Return each source's buses and branches, or None if a tree is unsafe."""
        branches, trees = [b for b in self.branches if b["id"] in closed], {}
        for source, capacity in self.sources.items():
            buses = reach([source], branches)
            inside = [b for b in branches if b["from"] in buses]
            if len(inside) >= len(buses) or len(buses & self.sources.keys()) > 1:
                return None
            if self.power(buses).real > capacity + 1e-9:
                return None
            for branch in (b for b in inside if b["id"] in self.ratings):
                power = self.power(buses - reach([source], [b for b in inside if b is not branch]))
                if abs(power if reactive else power.real) > branch["rating_mva"] + 1e-9:
                    return None
            trees[source] = buses, inside
        return trees

    def score(self, closed):
        """Return (value, tie-break) of a setting, or None if it is not a plan."""
        trees = self.trees(closed)
        if trees is None:
            return None
        served = {bus for buses, _ in trees.values() for bus in buses}
        if not self.instance.get("shed_healthy", True) and self.healthy - served:
            return None
        tie = sum(
            (b["id"] in closed) != b["closed"] for b in self.branches if b["id"] not in self.faulted
        )
        low, high = self.instance.get("voltage_limits_pu", (0, math.inf))
        if self.electrical:
            flows = [self.flow(source, *tree) for source, tree in trees.items()]
            if not all(low - 1e-8 <= v <= high + 1e-8 for voltages, _ in flows for v in voltages):
                return None
            if any(losses is None for _, losses in flows):
                return None
            if self.instance["prefer"] == "losses":
                tie = sum(losses for _, losses in flows)
        worth = (self.buses[b]["load_mw"] * self.buses[b].get("priority", 1) for b in served)
        return math.fsum(worth), tie

    def power(self, buses):
        return sum(
            complex(self.buses[b]["load_mw"], self.buses[b].get("load_mvar", 0)) for b in buses
        )

    def flow(self, source, buses, branches):
        """Return the voltages and the kW lost, which are None if a current passes its limit."""
        names = [source, *sorted(buses - {source})]
        lines = np.zeros((len(names), len(names)), dtype=complex)
        limits = []
        for b in branches:
            i, j, tap = names.index(b["from"]), names.index(b["to"]), b.get("tap", 1)
            series, half = 1 / complex(b["r_pu"], b["x_pu"]), 0.5j * b.get("b_pu", 0)
            lines[i, i] += (series + half) / tap**2
            lines[j, j] += series + half
            lines[[i, j], [j, i]] -= series / tap
            if b["id"] in self.ratings:
                own = [[(series + half) / tap**2, -series / tap], [-series / tap, series + half]]
                limits.append((np.array(own), [i, j], self.ratings[b["id"]] / 100))
        matrix = lines + np.diag([1j * self.buses[n].get("shunt_mvar", 0) / 100 for n in names])
        drawn = np.array([self.power([name]) / 100 for name in names[1:]])
        voltage = np.full(len(names), cmath.rect(self.buses[source]["voltage_pu"], 0))
        impedance = np.linalg.inv(matrix[1:, 1:])
        for _ in range(300):
            before = voltage.copy()
            voltage[1:] = impedance @ (-np.conj(drawn / voltage[1:]) - matrix[1:, 0] * voltage[0])
            if abs(voltage - before).max() < 1e-12:
                if any(abs(own @ voltage[at]).max() > most for own, at, most in limits):
                    return abs(voltage), None
                return abs(voltage), 1e5 * (voltage @ np.conj(lines @ voltage)).real
        return [1e-3], None if limits else 1e300
