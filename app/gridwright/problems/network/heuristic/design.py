"""A plan on a graph, held in the arrays of the compiled search."""

import math

import numpy as np

from gridwright.problems.network.graph import Flags, Graph, Ints
from gridwright.problems.network.heuristic.kernels import entry, state
from gridwright.problems.network.heuristic.kernels.witness import HEADER, ORIGIN
from gridwright.problems.network.schema import NetworkSolution

# Paths are kept short enough for all of them to be listed in about this many stops.
MOST_STOPS = 8_000_000


class Design:
    """Built links, and for each served terminal the paths that witness it."""

    def __init__(self, graph: Graph, built: Flags, *, seed: int = 0, memory: int = 1) -> None:
        """`memory` is how many refused link sets to remember, a power of two."""
        self.graph = graph
        self.net = _net(graph, built, np.random.default_rng(seed % 2**64))
        self.status = self.net.status[0]
        size = len(graph.sites)
        self.work = state.Work(
            frame=np.zeros(state.DEEPEST_EXCHANGE, state.FRAME),
            move=np.empty(len(graph), np.int64),
            log=np.empty(len(graph), np.int64),
            waiting=np.empty(size, np.int64),
            lowered=np.empty(size, np.int64),
            ruined=np.zeros(state.LARGEST_RUIN, np.int64),
            tree=np.empty(size, np.int64),
            basis=np.empty(len(graph) + 1, np.int64),
            refused=np.zeros(memory, np.int64),
        )
        self.set_limit(graph.sites.limit)

    def set_limit(self, limit: float) -> None:
        sites = self.graph.sites
        self.status["path_limit"] = limit
        self.status["total_limit"] = limit if sites.limit_on_total else limit * sites.path_count

    def adopt(self, site: int, paths: list[list[int]]) -> bool:
        """Build a site's paths, and keep them as its witness if there is room."""
        for lane, path in enumerate(paths):
            links = self.graph.along(path)
            steps = self.net.step[lane * (len(self.graph.sites) + 1) :][: len(path)]
            steps["site"], steps["link"][1:] = path, links
            steps["time"] = np.cumsum([0.0, *self.graph.delay[links]])
            self.net.length[lane] = len(links)
        return entry.adopt(self.net, self.work, site)

    def plan(self, field: str) -> NetworkSolution:
        """Return the plan of the witnesses in a field of the sites: `witness` or `best`."""
        graph, ids = self.graph, self.graph.sites.ids
        members: dict[int, list[str]] = {}
        terminals = graph.sites.terminals
        for site, bundle in zip(terminals, self.net.site[field][terminals].tolist(), strict=True):
            members.setdefault(bundle, []).append(ids[site])
        used = np.zeros(len(graph), dtype=np.bool_)
        paths: dict[str, list[list[str]]] = {}
        for bundle, names in members.items():
            links = self.links_of(bundle)
            lanes = [[ids[stop] for stop in self.stops(bundle, lane)] for lane in links]
            own, starts = _paths_from(lanes, names)
            paths |= own
            for lane, start in zip(links, starts, strict=True):
                used[lane[start:]] = True
        return graph.sites.plan(np.column_stack([graph.tail[used], graph.head[used]]), paths)

    def links_of(self, bundle: int) -> list[Ints]:
        """Return the links of each path of a bundle."""
        pool, place, lanes = self.net.pool, bundle + HEADER, []
        for _ in range(self.graph.sites.path_count):
            lanes.append(pool[place + 1 : place + 1 + pool[place]])
            place += 1 + pool[place]
        return lanes

    def stops(self, bundle: int, links: Ints) -> list[int]:
        origin = int(self.net.pool[bundle + ORIGIN])
        turns = np.bitwise_xor.accumulate(self.graph.tail[links] ^ self.graph.head[links])
        return [origin, *(turns ^ origin).tolist()]


def _paths_from(
    lanes: list[list[str]], names: list[str]
) -> tuple[dict[str, list[list[str]]], list[int]]:
    """Return the paths that a bundle gives some sites, and where each lane comes into use."""
    if names == [lanes[0][0]]:
        return {names[0]: lanes}, [0] * len(lanes)
    places = [{name: place for place, name in enumerate(lane)} for lane in lanes]
    if len(lanes) == 1:
        starts = [min(places[0][name] for name in names)]
        return {name: [lanes[0][places[0][name] :]] for name in names}, starts
    paths, wanted, starts = {}, set(names), [len(lane) for lane in lanes]
    for one, other in ((0, 1), (1, 0)):
        lane, met, met_other = lanes[one], 0, 0
        for place, name in enumerate(lane):
            if name in places[other]:
                met, met_other = place, places[other][name]
            if name in wanted and name not in paths:
                paths[name] = [lane[place:], lane[place:met:-1] + lanes[other][met_other:]]
                starts[one], starts[other] = min(starts[one], met), min(starts[other], met_other)
    return paths, starts


def _net(graph: Graph, built: Flags, random: np.random.Generator) -> state.Net:
    sites, count = graph.sites, graph.sites.path_count
    size, terminals = len(sites), sites.terminals
    link = np.zeros(len(graph), state.LINK)
    link["key"] = random.integers(1, 2**63 - 1, len(graph))
    for name in ("tail", "head", "cost", "delay"):
        link[name] = getattr(graph, name)
    link["capacity"], link["built"] = np.where(graph.spur, count, 1), built
    link["fixed"], link["culprit"] = graph.spur | (graph.cost == 0), -1

    site, arc, live = _adjacency(graph, built)
    site["centre"], site["least"], site["gate"] = sites.is_centre, graph.least_delay, graph.gate
    site["guide"] = np.where(sites.is_centre, 0.0, math.inf)
    for name in ("witness", "saved", "best"):
        site[name] = -1
    site["full_need"], site["beyond"] = graph.least_degree, graph.beyond

    status = np.zeros(1, state.STATUS)
    status["paths"], status["apart"] = count, sites.node_disjoint
    status["longest"], status["patience"] = MOST_STOPS // max(len(terminals), 1), 1
    status["random"], status["fingerprint"] = random.integers(1, 2**63 - 1, 2)
    status["round_id"] = status["freeze_id"] = 1
    status["best_cost"], status["cost"] = math.inf, graph.cost[built].sum()
    stops = min(len(terminals) * (count * size + HEADER), MOST_STOPS)
    return state.Net(
        status=status,
        site=site,
        link=link,
        arc=arc,
        live=live,
        label=np.zeros(2 * size, state.LABEL),
        heap=np.empty(6 * len(graph) + 4 * size, state.QUEUED),
        step=np.zeros(count * (size + 1), state.STEP),
        length=np.zeros(count, np.int64),
        ban=np.zeros(count * (len(graph) + size), np.uint8),
        conflict=np.zeros(state.DEEPEST_CONFLICT, state.CONFLICT),
        pool=np.empty(6 * stops + 50_000, np.int32),
        order=terminals[np.argsort(-graph.least_delay[terminals], kind="stable")],
        centres=sites.centres,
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
    live = arc[np.append(np.argsort(2 * owner + ~built[links], kind="stable"), len(links))]
    return site, arc, live
