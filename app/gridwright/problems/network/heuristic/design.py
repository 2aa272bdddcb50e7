"""A plan on a graph, held in the arrays of the compiled search."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from gridwright.problems.network.graph import Flags, Graph, Ints
from gridwright.problems.network.heuristic.kernels import entry, state
from gridwright.problems.network.heuristic.kernels.witness import HEADER, ORIGIN
from gridwright.problems.network.heuristic.params import PARAMS
from gridwright.problems.network.schema import NetworkSolution

# Paths are kept short enough for all of them to be listed in about this many stops.
MOST_STOPS = 8_000_000
# A kernel returns after this much work, so that the deadline is heeded.
WORK_PER_CALL = 2_000_000


class Design:
    """Built links, and for each served terminal the paths that witness it."""

    def __init__(
        self, graph: Graph, built: Flags, random: np.random.Generator, hash_size: int = 1
    ) -> None:
        """`hash_size` is how many infeasible link sets to remember, a power of two."""
        self.graph, self.net = graph, _net(graph, built, random, hash_size)
        self.status = self.net.status[0]
        self.set_limit(graph.sites.limit)

    def set_limit(self, limit: float) -> None:
        sites = self.graph.sites
        self.status["path_limit"] = limit
        self.status["total_limit"] = limit if sites.limit_on_total else limit * sites.path_count

    def examine(self, sites: Ints, first: int) -> int:
        """Give some `sites`, from `first` on, their `verdict`; return the next to do."""
        return self._perform(entry.EXAMINE, sites, first)

    def construct(self, sites: Ints, first: int, *, improve: bool) -> int:
        """Serve some `sites`, from `first` on; return the next, or the complement of a failure."""
        self.status["depth"], self.status["breadth"] = PARAMS.exchanges[0] if improve else (0, 0)
        return self._perform(entry.CONSTRUCT, sites, first)

    def anneal(self, rounds: int, work: float) -> None:
        self._perform(entry.ANNEAL, self.net.order, self.status["rounds"] + rounds, work)

    def adopt(self, site: int, paths: list[list[int]]) -> bool:
        """Build a site's paths, and keep them as its witness if there is room."""
        for number, path in enumerate(paths):
            links = self.graph.along(path)
            steps = self.net.step[number * (len(self.graph.sites) + 1) :][: len(path)]
            steps["site"], steps["link"][1:] = path, links
            steps["time"] = np.cumsum([0.0, *self.graph.delay[links]])
            self.net.length[number] = len(links)
        return bool(self._perform(entry.ADOPT, self.net.order, site))

    def plan(self, field: str = "witness") -> NetworkSolution:
        """Return the plan of the witnesses in a field of the sites: `witness` or `best`."""
        return self.snapshot(field)()

    def snapshot(self, field: str = "witness") -> Callable[[], NetworkSolution]:
        """Return a function that gives the present `plan`, whatever the search does meanwhile."""
        pool, terminals = self.net.pool[: self.status["pool_top"]], self.graph.sites.terminals
        return cache(partial(_plan, self.graph, pool.copy(), self.net.site[field][terminals]))

    def _perform(self, task: int, sites: Ints, number: int, work: float = WORK_PER_CALL) -> int:
        return entry.perform(self.net, task, sites, int(number), int(self.status["work"] + work))


def read_witness(graph: Graph, pool: Any, witness: int) -> tuple[list[Ints], list[list[int]]]:
    """Return the links of each path of a witness, and its sites."""
    origin, place, links, stops = int(pool[witness + ORIGIN]), witness + HEADER, [], []
    for _ in range(graph.sites.path_count):
        links.append(own := pool[place + 1 : place + 1 + pool[place]])
        # The XOR of a link's ends turns either of them into the other.
        onward = np.bitwise_xor.accumulate(graph.tail[own] ^ graph.head[own]) ^ origin
        stops.append([origin, *onward.tolist()])
        place += 1 + pool[place]
    return links, stops


def _plan(graph: Graph, pool: Any, witnesses: Ints) -> NetworkSolution:
    ids, members = graph.sites.ids, dict[int, list[str]]()
    for site, witness in zip(graph.sites.terminals, witnesses.tolist(), strict=True):
        members.setdefault(witness, []).append(ids[site])
    used, paths = np.zeros(len(graph), dtype=np.bool_), {}
    for witness, names in members.items():
        links, stops = read_witness(graph, pool, witness)
        own, starts = _paths_from([[ids[stop] for stop in path] for path in stops], names)
        paths.update(own)
        for path, start in zip(links, starts, strict=True):
            used[path[start:]] = True
    return graph.sites.plan(np.column_stack([graph.tail[used], graph.head[used]]), paths)


def _paths_from(
    paths: list[list[str]], names: list[str]
) -> tuple[dict[str, list[list[str]]], list[int]]:
    """Return the paths that a witness gives some sites, and how much of its own they leave out."""
    if names == [paths[0][0]]:
        return {names[0]: paths}, [0] * len(paths)
    places = [{name: place for place, name in enumerate(path)} for path in paths]
    if len(paths) == 1:
        starts = [min(places[0][name] for name in names)]
        return {name: [paths[0][places[0][name] :]] for name in names}, starts
    found, wanted, starts = {}, set(names), [len(path) for path in paths]
    for one, other in ((0, 1), (1, 0)):
        path, met, met_other = paths[one], 0, 0
        for place, name in enumerate(path):
            if name in places[other]:
                met, met_other = place, places[other][name]
            if name in wanted and name not in found:
                found[name] = [path[place:], path[place:met:-1] + paths[other][met_other:]]
                starts[one], starts[other] = min(starts[one], met), min(starts[other], met_other)
    return found, starts


def _net(graph: Graph, built: Flags, random: np.random.Generator, hash_size: int) -> state.Net:
    sites, count = graph.sites, graph.sites.path_count
    size, terminals = len(sites), sites.terminals
    link = np.zeros(len(graph), state.LINK)
    link["key"] = random.integers(1, 2**63 - 1, len(graph))
    for name in ("tail", "head", "cost", "delay"):
        link[name] = getattr(graph, name)
    link["capacity"], link["built"] = np.where(graph.spur, count, 1), built
    link["fixed"], link["last_failed"] = graph.spur | (graph.cost == 0), -1

    site, arc, built_arc = _adjacency(graph, built)
    site["centre"], site["full_need"] = sites.is_centre, graph.least_degree
    site["estimate"] = np.where(sites.is_centre, 0.0, math.inf)
    for name in ("least_delay", "first_spur", "past_spur"):
        site[name] = getattr(graph, name)
    site["witness"] = site["saved"] = site["best"] = -1

    status = np.zeros(1, state.STATUS)
    status["paths"], status["node_disjoint"] = count, sites.node_disjoint
    status["most_steps"] = MOST_STOPS // max(len(terminals), 1)
    status["node_limit"], status["metric"] = PARAMS.node_limit, sites.instance.links is None
    status["random"], status["hash"] = random.integers(1, 2**63 - 1, 2)
    status["round_id"] = status["tabu_id"] = 1
    status["best_cost"], status["cost"] = math.inf, graph.cost[built].sum()
    stops = min(len(terminals) * (count * size + HEADER), MOST_STOPS)
    return state.Net(
        status=status,
        site=site,
        link=link,
        arc=arc,
        built_arc=built_arc,
        label=np.zeros(2 * size, state.LABEL),
        heap=np.empty(6 * len(graph) + 4 * size, state.QUEUED),
        step=np.zeros(count * (size + 1), state.STEP),
        length=np.zeros(count, np.int64),
        ban=np.zeros(count * (len(graph) + size), np.uint8),
        conflict=np.zeros(state.DEEPEST_CONFLICT, state.CONFLICT),
        pool=np.empty(6 * stops + 50_000, np.int32),
        order=terminals[np.argsort(-graph.least_delay[terminals], kind="stable")],
        frame=np.zeros(max(PARAMS.exchanges)[0] + 2, state.FRAME),
        ruined=np.zeros(PARAMS.largest_ruin, np.int64),
        infeasible=np.zeros(hash_size, np.int64),
        **{name: np.empty(len(graph), np.int64) for name in ("move", "log")},
        **{name: np.empty(size, np.int64) for name in ("waiting", "lowered")},
    )


def _adjacency(graph: Graph, built: Flags) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size, links = len(graph.sites), np.argsort(graph.cost, kind="stable").repeat(2)
    ends = np.column_stack([graph.tail, graph.head])[links[::2]]
    order = np.argsort(ends.ravel(), kind="stable")
    owner, links = ends.ravel()[order], links[order]
    arc = np.zeros(len(links) + 1, state.ARC)  # One spare, so that a cursor may rest past the end.
    arc["site"][:-1], arc["link"][:-1] = ends[:, ::-1].ravel()[order], links
    arc["cost"][:-1], arc["delay"][:-1] = graph.cost[links], graph.delay[links]
    site = np.zeros(size, state.SITE)
    site["last"] = np.cumsum(np.bincount(owner, minlength=size))
    site["first"][1:] = site["last"][:-1]
    site["degree"] = np.bincount(owner[built[links]], minlength=size)
    built_arc = arc[np.append(np.argsort(2 * owner + ~built[links], kind="stable"), len(links))]
    return site, arc, built_arc
