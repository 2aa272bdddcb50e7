"""Seeded distribution grids for the partition, restoration and resilience suites."""

import random
from typing import Any

Edges = list[tuple[int, int]]
Instance = dict[str, Any]

CUSTOMER_SHARE = 1 / 3
# A bus of a feeder hangs from one of the last few before it, which makes long lines with spurs.
FEEDER_REACH = 8


def lattice_edges(side: int) -> Edges:
    across = [(bus, bus + 1) for bus in range(side * side) if (bus + 1) % side]
    return across + [(bus, bus + side) for bus in range(side * (side - 1))]


def random_graph_edges(buses: int, branches: int, rng: random.Random) -> Edges:
    """Return a random tree, with further random branches until there are `branches`."""
    edges = {(rng.randrange(bus), bus) for bus in range(1, buses)}
    while len(edges) < branches:
        low, high = sorted(rng.sample(range(buses), 2))
        edges.add((low, high))
    return sorted(edges)


def thesis_graph(kind: str, sources: int, seed: int) -> Instance:
    """Return a `tree`, `graph` or `lattice` of Davidescu (2019), section 7.4, with unit loads.

    The sources lie anywhere and have equal capacities that just cover the load, so they may block
    one another and the optimum is not known.
    """
    rng = random.Random(seed)
    buses = 32 * 32 if kind == "lattice" else 1000
    if kind == "lattice":
        edges = lattice_edges(32)
    else:
        edges = random_graph_edges(buses, {"tree": buses - 1, "graph": 1250}[kind], rng)
    capacity = dict.fromkeys(rng.sample(range(buses), sources), -(-(buses - sources) // sources))
    return _instance([int(bus not in capacity) for bus in range(buses)], edges, capacity)


def tight_lattice(side: int, sources: int, seed: int) -> Instance:
    """Return a lattice of unit loads that can all be served, with no capacity to spare."""
    rng = random.Random(seed)
    return _planted([1] * (side * side), lattice_edges(side), sources, rng)


def tight_feeder(buses: int, sources: int, largest_load: int, seed: int) -> Instance:
    """Return a tree with 6% of ties whose loads can all be served, with no capacity to spare."""
    rng = random.Random(seed)
    edges = {(rng.randrange(max(0, bus - FEEDER_REACH), bus), bus) for bus in range(1, buses)}
    while len(edges) < buses - 1 + round(0.06 * buses):
        low, high = sorted(rng.sample(range(buses), 2))
        edges.add((low, high))
    loads = [rng.randint(1, largest_load) * (rng.random() < CUSTOMER_SHARE) for _ in range(buses)]
    return _planted(loads, sorted(edges), sources, rng)


def running_feeders(buses: int, feeders: int, headroom: float, seed: int) -> Instance:
    """Return radial feeders with real loads, impedances and 4% of open ties between them.

    Bus `f` is the source of feeder `f`, branch `f` is its head, and it can supply `headroom` times
    what it feeds now.
    """
    rng = random.Random(seed)
    members = [[source] for source in range(feeders)]
    loads = [0.0] * feeders + [round(rng.uniform(0.01, 0.2), 4) for _ in range(buses - feeders)]
    edges: Edges = []
    for bus in range(feeders, buses):
        feeder = members[bus - feeders] if bus < 2 * feeders else rng.choice(members)
        edges.append((rng.choice(feeder[1:][-FEEDER_REACH:] or feeder), bus))
        feeder.append(bus)
    closed = len(edges)
    for _ in range(max(feeders, round(0.04 * buses))):
        first, second = rng.sample(members, 2)
        edges.append((rng.choice(first[1:]), rng.choice(second[1:])))
    capacity = {f[0]: round(headroom * sum(loads[bus] for bus in f), 4) for f in members}
    instance = _instance(loads, edges, capacity)
    for row, branch in enumerate(instance["grid"]["branches"]):
        resistance = round(rng.uniform(2e-4, 2e-3), 6)
        branch |= {"closed": row < closed, "r_pu": resistance, "x_pu": 2 * resistance}
    return instance


def short_feeders(buses: int, feeders: int, share: float, seed: int) -> Instance:
    """Return `running_feeders` whose uneven sources can supply only a `share` of the load."""
    instance, rng = running_feeders(buses, feeders, 1.0, seed), random.Random(seed)
    sources = instance["grid"]["buses"][:feeders]
    sizes = [source["capacity_mw"] * rng.uniform(0.5, 1.5) for source in sources]
    scale = share * sum(source["capacity_mw"] for source in sources) / sum(sizes)
    for source, size in zip(sources, sizes, strict=True):
        source["capacity_mw"] = round(scale * size, 4)
    return instance


def lost_feeder(buses: int, feeders: int, headroom: float, seed: int) -> Instance:
    """Return `running_feeders` with a fault at the head of the most loaded one."""
    instance = running_feeders(buses, feeders, headroom, seed)
    sources = instance["grid"]["buses"][:feeders]
    largest = max(range(feeders), key=lambda feeder: sources[feeder]["capacity_mw"])
    return instance | {"faults": {"branches": [str(largest)]}}


def rated_lost_feeder(buses: int, feeders: int, headroom: float, seed: int) -> Instance:
    """Return `lost_feeder` with three sizes of conductor, so that ratings decide what is served.

    A branch has the thinnest one that carries its present load with the headroom; a tie has the
    middle one.
    """
    instance = lost_feeder(buses, feeders, headroom, seed)
    grid = instance["grid"]
    behind = [bus["load_mw"] for bus in grid["buses"]]
    thickest = max(bus.get("capacity_mw", 0) for bus in grid["buses"])
    sizes = [round(share * thickest, 2) for share in (0.15, 0.4, 1.01)]
    for branch in reversed(grid["branches"]):
        carried = behind[int(branch["to"])] * branch["closed"]
        behind[int(branch["from"])] += carried
        thinnest = next(size for size in sizes if size >= headroom * carried)
        branch["rating_mva"] = thinnest if branch["closed"] else sizes[1]
    return instance


def _planted(loads: list[int], edges: Edges, sources: int, rng: random.Random) -> Instance:
    """Grow a random tree from each source, and give the source exactly that tree's load."""
    neighbours: list[list[int]] = [[] for _ in loads]
    for first, second in edges:
        neighbours[first].append(second)
        neighbours[second].append(first)
    capacity = dict.fromkeys(rng.sample(range(len(loads)), sources), 0)
    loads = [0 if bus in capacity else load for bus, load in enumerate(loads)]
    taken = set(capacity)
    frontier = [(source, bus) for source in capacity for bus in neighbours[source]]
    while frontier:
        pick = rng.randrange(len(frontier))
        frontier[pick], frontier[-1] = frontier[-1], frontier[pick]
        source, bus = frontier.pop()
        if bus not in taken:
            taken.add(bus)
            capacity[source] += loads[bus]
            frontier += [(source, other) for other in neighbours[bus] if other not in taken]
    # The order of the branches must not give the planted trees away.
    return _instance(loads, rng.sample(edges, len(edges)), capacity)


def _instance(loads: list[Any], edges: Edges, capacity: dict[int, Any]) -> Instance:
    buses = [{"id": str(bus), "load_mw": load} for bus, load in enumerate(loads)]
    for source, amount in capacity.items():
        buses[source]["capacity_mw"] = amount
    branches = [{"from": str(first), "to": str(second)} for first, second in edges]
    return {"grid": {"buses": buses, "branches": branches}}
