"""Small random instances, and their answers straight from the definition."""

import math
import random
from itertools import combinations, combinations_with_replacement, pairwise

import networkx as nx

from gridwright.core.deadline import Deadline
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Run
from gridwright.core.solving import solve
from gridwright.problems.network.exact.tree import Tree
from gridwright.problems.network.family import FAMILY
from gridwright.problems.network.graph import Graph, Sites


def solved(data, method="exact", seconds=60.0, **options):
    return solve(FAMILY, FAMILY.instance.model_validate(data), method, Deadline(seconds), **options)


def verified(data, solution, seconds=60.0):
    instance = FAMILY.instance.model_validate(data)
    FAMILY.check(instance)
    return FAMILY.verify(instance, FAMILY.solution.model_validate(solution), Deadline(seconds))


def closed_tree_cost(data, seed=0, on_bound=lambda _: None):
    """Return the optimum by a tree that starts from every link, so that no heuristic helps it."""
    graph = Graph.whole(Sites(FAMILY.instance.model_validate(data)))
    best = Incumbent(Run(Deadline(300), seed, bound=on_bound), lambda plan: plan)
    best.offer(graph.sites.plan([*zip(graph.tail, graph.head, strict=True)], {}), graph.cost.sum())
    Tree(graph, best).grow(Deadline(300))
    assert best.closed
    return best.value


def listed(links, pmus, centres="c", **fields):
    """Return an instance of links written as ("ab", cost, delay), on one-letter sites."""
    names = sorted({*centres, *pmus, *(name for pair, *_ in links for name in pair)})
    return {
        "sites": [{"id": name, "pmu": name in pmus} for name in names],
        "control_centres": list(centres),
        "links": [{"from": a, "to": b, "cost": c, "delay": d} for (a, b), c, d in links],
    } | fields


def scattered(count, seed=0, share=1.0, **fields):
    dice = random.Random(seed)
    draws = [(dice.uniform(0, 100), dice.uniform(0, 100), dice.random()) for _ in range(count)]
    sites = [{"id": k, "x": x, "y": y, "pmu": u < share} for k, (x, y, u) in enumerate(draws)]
    return {"sites": sites, "control_centres": [0]} | fields


def small_instance(seed):
    """Return an instance with every option drawn at random, and a limit near where it binds."""
    dice = random.Random(seed)
    complete, whole = dice.random() < 0.3, dice.random() < 0.5
    count = dice.choice([2, 3, 4, 5, 5, 5] if complete else [4, 5, 6, 6, 7, 7, 8])

    def number():
        return dice.choice([0, 1, 1, 2, 3, 5, 8]) if whole else dice.uniform(0.1, 9)

    data = {
        "sites": [
            {"id": str(k), "x": number(), "y": number(), "pmu": dice.random() < 0.6}
            for k in range(count)
        ],
        "control_centres": dice.sample([str(k) for k in range(count)], dice.choice([1, 1, 2])),
        "faults": dice.choice([0, 1, 1, 1, 2]),
        "delay_limit_on": dice.choice(["path", "path", "cycle"]),
        "disjoint": dice.choice(["links", "sites"]),
        "allow_spurs": dice.random() < 0.5,
        "cost_per_km": dice.choice([1, 1, 2500.5, 1e-4]),
        "delay_per_km": dice.choice([1, 1, 0.005, 0]),
        "delay_per_hop": dice.choice([0, 0, 1]),
    }
    if not complete:
        pairs = {(dice.randrange(k), k) for k in range(1, count) if dice.random() < 0.97}
        others = sorted(set(combinations(range(count), 2)) - pairs)
        pairs |= {*dice.sample(others, min(len(others), dice.choice([2, 4, 6, 7])))}
        data["links"] = [
            {"from": str(a), "to": str(b), "existing": dice.random() < 0.1}
            | {name: number() for name in ("cost", "delay") if dice.random() < 0.8}
            for a, b in sorted(pairs)
        ]
    least = BruteForce(data).least_limit()
    if dice.random() < 0.85 and math.isfinite(least):
        data["max_delay"] = least * dice.choice([0.9, 1, 1, 1.1, 1.25, 1.5])
    return data


class BruteForce:
    """Lists every way to serve each site, and tries every combination of them."""

    def __init__(self, data):
        self.data, self.centres = data, set(data["control_centres"])
        places = {site["id"]: (site["x"], site["y"]) for site in data["sites"]}
        every_pair = [{"from": a, "to": b} for a, b in combinations(places, 2)]
        self.graph = nx.Graph()
        self.graph.add_nodes_from(places)
        for link in data.get("links", every_pair):
            length = math.dist(places[link["from"]], places[link["to"]])
            cost = 0 if link.get("existing") else link.get("cost", data["cost_per_km"] * length)
            delay = link.get("delay", data["delay_per_km"] * length) + data["delay_per_hop"]
            self.graph.add_edge(link["from"], link["to"], cost=cost, delay=delay)
        pmus = [site["id"] for site in data["sites"] if site["pmu"]]
        self.ways = {site: list(self._ways(site)) for site in pmus if site not in self.centres}

    def least_limit(self):
        least = (min((d for _, d in ways), default=math.inf) for ways in self.ways.values())
        return max(least, default=0.0)

    def timely(self, site):
        limit = self.data.get("max_delay", math.inf) * (1 + 1e-9)
        return {links for links, delay in self.ways[site] if delay <= limit}

    def optimum(self):
        plans = {frozenset()}
        for site in self.ways:
            ways = self.timely(site)
            plans = {plan | way for plan in plans for way in ways}
        costs = (sum(self.graph.edges[tuple(link)]["cost"] for link in plan) for plan in plans)
        return min(costs, default=None)

    def _ways(self, site):
        inner = self.graph.subgraph(set(self.graph) - self.centres)
        paths = [
            path
            for centre in self.centres
            for path in nx.all_simple_paths(self.graph.subgraph({*inner, centre}), site, centre)
        ]
        links = [{frozenset(step) for step in pairwise(path)} for path in paths]
        # A bridge is a link that every path of the site takes.
        spurs = set.intersection(*links) if links and self.data["allow_spurs"] else set()
        common = {site, *self.centres}.union(*spurs)

        def apart(one, other):
            relays = {*paths[one]} & {*paths[other]} if self.data["disjoint"] == "sites" else set()
            return links[one] & links[other] <= spurs and relays <= common

        combine = sum if self.data["delay_limit_on"] == "cycle" else max
        delays = [nx.path_weight(self.graph, path, "delay") for path in paths]
        for chosen in combinations_with_replacement(range(len(paths)), self.data["faults"] + 1):
            if all(apart(*pair) for pair in combinations(chosen, 2)):
                used = frozenset().union(*(links[k] for k in chosen))
                yield used, combine(delays[k] for k in chosen)
