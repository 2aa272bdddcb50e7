"""The study from its definition, by trying every state of the ties and switches of small feeders.

The grids have capacities but no impedances, and one switch on a branch at most.
"""

import random
from collections import defaultdict
from copy import deepcopy
from itertools import combinations, compress, product

PROTECTIVE = ("breaker", "recloser", "fuse")


def random_study(seed, *, limited=False, invest=False):
    """Two or three small feeders with every kind of switch, and ties within and between them."""
    rng = random.Random(seed)
    buses, branches, switches = [{"id": s, "source": True} for s in "ST"], [], []

    def switch(branch, kinds, **fields):
        at = rng.choice([branch["from"], branch["from"], branch["to"], None])
        made = {"id": f"w{branch['id']}", "branch": branch["id"], "at": at}
        return made | {"kind": rng.choice(kinds), "remote": rng.random() < 0.4} | fields

    for feeder, source in enumerate(["S", "T", "S"][: 2 if invest else rng.choice([2, 3])]):
        for n in range(rng.randint(2, 3)):
            bus = {"id": f"{feeder}{n}", "load_mw": round(rng.uniform(0.2, 2), 4)}
            buses.append(bus | {"customers": rng.randint(1, 99)})
            above = f"{feeder}{rng.randrange(n)}" if n else source
            branches.append({"id": f"l{bus['id']}", "from": above, "to": bus["id"]})
            if not n and rng.random() < 0.85:
                switches.append(switch(branches[-1], ["breaker"] * 5 + ["load_break"], at=source))
            elif n and rng.random() < 0.7:
                switches.append(switch(branches[-1], ["load_break"] * 3 + ["fuse", "recloser"]))
    loads = [bus["id"] for bus in buses[2:]]
    bare = [b for b in branches if all(s["branch"] != b["id"] for s in switches)]

    def tie(name):
        return dict(zip(("id", "from", "to"), (name, *rng.sample(loads, 2)), strict=True))

    for number in range(rng.randint(1, 2)):
        branches.append(tie(f"t{number}"))
        switches.append(switch(branches[-1], ["load_break"], closed=False))
    for branch in branches:
        branch |= {"length_km": rng.randint(0, 4), "repair_h": rng.choice([0.5, 4, 4, 9])}
    branches[0]["length_km"] = 1
    for source, feeders in zip(buses, ("02", "1"), strict=False) if limited else ():
        own = sum(bus["load_mw"] for bus in buses[2:] if bus["id"][0] in feeders)
        source["capacity_mw"] = round(own + rng.uniform(0, 2.5), 3) + 0.00055
    grid = {"buses": buses, "branches": branches, "switches": switches}
    study = {"grid": grid, "failures_per_km_year": 0.1, "repair_h": 6}
    if invest:
        new = tie("new") | {"length_km": rng.choice([0, 1])}
        offers = [{"remote": [s["id"]]} for s in switches if not s["remote"]]
        offers += [{"switches": [switch(b, ["load_break", "recloser", "fuse"])]} for b in bare]
        offers += [{"branches": [new], "switches": [switch(new, ["load_break"], closed=False)]}]
        offers = rng.sample(offers, min(5, len(offers)))
        candidates = [{"id": f"c{n}", "cost": rng.randint(1, 2)} | o for n, o in enumerate(offers)]
        minimise = "energy" if limited else rng.choice(["energy", "saidi"])
        study["invest"] = {"budget": rng.randint(2, 3), "candidates": candidates}
        study["invest"]["minimise"] = minimise
    return study


class Feeders:
    """Buses and branches are both nodes here, and each end of a branch is a link."""

    def __init__(self, grid):
        self.buses, self.switches = {bus["id"]: bus for bus in grid["buses"]}, grid["switches"]
        self.sources = [bus["id"] for bus in grid["buses"] if bus.get("source")]
        self.open = {s["id"] for s in self.switches if not s.get("closed", True)}
        self.links = defaultdict(list)
        for branch in grid["branches"]:
            own = [s for s in self.switches if s["branch"] == branch["id"]]
            for end in (branch["from"], branch["to"]):
                here = {s["id"] for s in own if s["at"] in (end, None)}
                self.links[end].append((branch["id"], here))
                self.links[branch["id"]].append((end, here))

    def joined(self, starts, opened, avoid=()):
        found = [start for start in starts if start not in avoid]
        for node in found:
            near = (other for other, here in self.links[node] if not here & opened)
            found += [other for other in near if other not in found and other not in avoid]
        return set(found)

    def load(self, nodes, field="load_mw"):
        return sum(self.buses[bus].get(field, 0) for bus in nodes if bus in self.buses)

    def served(self, opened, zone):
        """Return the buses with supply, or None if the state breaks a rule."""
        served = set()
        for source in set(self.sources) - zone:
            tree = self.joined([source], opened)
            if tree & zone or len(tree.intersection(self.sources)) > 1:
                return None
            ends = sum(not here & opened for node in tree for _, here in self.links[node])
            if ends > 2 * len(tree) - 2 or self.load(tree) > self.buses[source].get(
                "capacity_mw", 99
            ):
                return None
            served |= tree & self.buses.keys()
        return served

    def best(self, fault, movable, held, keep):
        """Return what the best restoration serves. `held` switches have tripped, and stay open."""
        standing, free = self.open | held, sorted(movable - held)
        zone = self.joined([fault], standing | movable)
        keep = keep | (self.joined(self.sources, standing, zone) & self.buses.keys())
        states = (
            (standing - set(free)) | set(compress(free, bits))
            for bits in product([False, True], repeat=len(free))
        )
        found = (self.served(opened, zone) for opened in states)
        return max((s for s in found if s is not None and s >= keep), key=self.load)

    def outages(self, fault):
        """Return who is dark after the trip, after the remote switches, and after the crew."""
        everyone, tree = set(self.buses), self.joined([fault], self.open)
        if tree.isdisjoint(self.sources):
            return set(), set(), set()
        devices = (s["id"] for s in self.switches if s["kind"] in PROTECTIVE)
        behind = {device: self.joined([fault], self.open | {device}) for device in devices}
        clearing = [device for device, nodes in behind.items() if nodes.isdisjoint(self.sources)]
        tripped = set(sorted(clearing, key=lambda device: len(behind[device]))[:1])
        interrupted = everyone - self.joined(self.sources, self.open | tripped) if tripped else tree
        remote = {s["id"] for s in self.switches if s["remote"]}
        early = self.best(fault, remote, tripped - remote, set())
        late = self.best(fault, {s["id"] for s in self.switches}, set(), early)
        return interrupted, everyone - early, everyone - late


def indices(study, bought=()):
    """Return SAIFI, SAIDI and the energy not supplied."""
    grid = deepcopy(study["grid"])
    for one in bought:
        grid["branches"] += one.get("branches", [])
        grid["switches"] += one.get("switches", [])
        for switch in (s for s in grid["switches"] if s["id"] in one.get("remote", ())):
            switch["remote"] = True
    feeders, saifi, saidi, energy = Feeders(grid), 0, 0, 0
    for branch in (branch for branch in grid["branches"] if branch["length_km"]):
        rate, repair = 0.1 * branch["length_km"], branch.get("repair_h", study["repair_h"])
        dark, times = feeders.outages(branch["id"]), [0, 0.05, min(1, repair), repair]
        saifi += rate * feeders.load(dark[0], "customers")
        for nodes, begins, ends in zip(dark, times, times[1:], strict=False):
            saidi += rate * (ends - begins) * feeders.load(nodes, "customers")
            energy += rate * (ends - begins) * feeders.load(nodes)
    customers = feeders.load(feeders.buses, "customers")
    return saifi / customers, saidi / customers, energy


def best_investment(study):
    invest = study["invest"]
    candidates, index = invest["candidates"], 1 if invest["minimise"] == "saidi" else 2
    subsets = (s for size in range(len(candidates) + 1) for s in combinations(candidates, size))
    affordable = (s for s in subsets if sum(one["cost"] for one in s) <= invest["budget"])
    return min(indices(study, subset)[index] for subset in affordable)
