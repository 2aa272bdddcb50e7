"""An instance's demands on a multigraph, and a plan for them in the compiled search's arrays."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from gridwright.core.deadline import Deadline
from gridwright.optim.annealing import cool
from gridwright.problems.network.diverse import moves, state
from gridwright.problems.network.diverse.state import PARAMS
from gridwright.problems.network.graph import Flags, Floats, Ints, Sites, find_spurs
from gridwright.problems.network.heuristic.candidates import promising_links
from gridwright.problems.network.heuristic.design import WORK_PER_CALL
from gridwright.problems.network.links import candidate_links, plan_of_routes
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution


class Demands:
    """The candidate links that the search uses, and each PMU site with each of its targets."""

    def __init__(self, instance: NetworkInstance, *kept: Ints) -> None:
        """Where every pair is a candidate, only promising ones and those `kept` are used."""
        self.instance, self.targets = instance, instance.targets()
        views = [Sites(instance.towards(centres)) for centres in self.targets]
        self.sites = sites = views[0]
        pairs = sites.candidates() if sites.listed is not None else _promising(views, kept)
        self.links, (self.tail, self.head) = candidate_links(sites, pairs), pairs.T
        self.cost = np.array([link.cost for link in self.links], dtype=np.float64)
        self.delay = np.array([link.delay for link in self.links], dtype=np.float64)
        self.spur = find_spurs(sites, self.tail, self.head)[0]
        self.is_end = np.array([view.is_centre for view in views])
        self.least = self._least_delays()
        self.target, self.site = np.nonzero([view.is_terminal for view in views])

    def plan(self, routes: Any) -> NetworkSolution:
        """Return the plan of a layer of `Net.route`."""
        count, ids = self.sites.path_count, self.sites.ids
        own: dict[str, list[list[int]]] = {
            site.id: [[]] * (count * len(self.targets)) for site in self.instance.sites if site.pmu
        }
        for site, target, paths in routes:
            own[ids[site]][target * count : (target + 1) * count] = paths
        return plan_of_routes(self.links, own)

    def _least_delays(self) -> Floats:
        size, order = len(self.sites), np.argsort(self.delay, kind="stable")
        low, high = np.sort([self.tail[order], self.head[order]], axis=0)
        first = np.unique(low * size + high, return_index=True)[1]
        graph = csr_array((self.delay[order[first]], (low[first], high[first])), shape=(size, size))
        ends = map(np.flatnonzero, self.is_end)
        return np.array([csgraph.dijkstra(graph, False, own, min_only=True) for own in ends])


def _promising(views: list[Sites], kept: tuple[Ints, ...]) -> Ints:
    graphs = [promising_links(view, *kept) for view in views]
    return np.unique(np.concatenate([np.column_stack([g.tail, g.head]) for g in graphs]), axis=0)


class Search:
    """One plan, from its construction on some built links to the end of its annealing."""

    def __init__(self, demands: Demands, built: Flags, random: np.random.Generator) -> None:
        self.demands, self.net = demands, _net(demands, built, random)
        self.status = self.net.status[0]

    def construct(self, deadline: Deadline) -> Iterator[int]:
        """Serve the demands, and yield those that fail. It is unfinished if time runs out."""
        done = 0
        while done < len(self.net.demand) and not deadline.spent:
            if (done := self._perform(moves.SERVE, done)) < 0:
                yield ~done
                done = -done

    def adopt(self, demand: int, paths: list[list[int]]) -> None:
        for trial, path in zip(self.net.trial, paths, strict=True):
            trial[: len(path) + 1] = len(path), *path
        self._perform(moves.ADOPT, demand)

    def finish(self) -> bool:
        """Make the plan that was constructed the best one; False if it leaves a demand out."""
        if not self.net.route[state.CURRENT, :, :, 0].all():
            return False
        self._perform(moves.KEEP, 0)
        if len(paid := self.net.link["cost"][self.net.link["built"] * self.net.link["cost"] > 0]):
            self.status["typical"] = paid.mean()
        return True

    def anneal(self, seconds: float, deadline: Deadline) -> Iterator[float]:
        """Cool once, and yield the share that is done after each call of the kernel."""
        status = self.status
        first, work = int(status["work"]), max(PARAMS.work_per_second * seconds, 1.0)
        rounds = PARAMS.rounds_per_demand * len(self.net.demand) * len(self.net.site)
        status["rounds"] = 0

        def work_done() -> float:
            return float(max((status["work"] - first) / work, status["rounds"] / rounds))

        for temperature, done in cool(*PARAMS.temperatures, deadline, work_done):
            status["temperature"] = temperature * status["typical"]
            self._perform(moves.ANNEAL, status["rounds"] + rounds // 20, work / 50)
            yield done

    def best(self) -> tuple[Callable[[], NetworkSolution], float]:
        """Return a function that writes the best plan out, and that plan's cost."""
        layer, demand = self.net.route[state.BEST], self.net.demand
        rows = layer[:, :, : layer[:, :, 0].max() + 1].copy()
        taken = rows[:, :, 1:][np.arange(rows.shape[2] - 1) < rows[:, :, :1]]
        routes = (
            (site, target, [path[1 : path[0] + 1].tolist() for path in paths])
            for site, target, paths in zip(demand["site"], demand["target"], rows, strict=True)
        )
        cost = math.fsum(self.demands.cost[np.unique(taken)])
        return cache(partial(self.demands.plan, routes)), cost

    def _perform(self, task: int, number: int, work: float = WORK_PER_CALL) -> int:
        most_work = int(self.status["work"] + min(work, WORK_PER_CALL)) + 1
        return moves.perform(self.net, task, int(number), most_work)


def _net(demands: Demands, built: Flags, random: np.random.Generator) -> state.Net:
    sites, size, count = demands.sites, len(demands.sites), len(demands.links)
    link = np.zeros(count, state.LINK)
    for name in ("tail", "head", "spur", "delay"):
        link[name] = getattr(demands, name)
    # Whoever is behind a spur must take it, so its cost decides nothing.
    link["cost"] = np.where(demands.spur, 0.0, demands.cost)
    link["built"] = built | (link["cost"] == 0)
    needs, resources = _resources(demands, link)
    site, arc, built_arc = _adjacency(demands, link)

    distance = demands.least[demands.target, demands.site] * random.uniform(
        1, 1.3, len(demands.site)
    )
    order = np.argsort(-distance, kind="stable")
    demand = np.zeros(len(order), state.DEMAND)
    demand["site"], demand["target"] = demands.site[order], demands.target[order]
    link["blocker"] = random.integers(len(demand), size=count)

    status = np.zeros(1, state.STATUS)
    status["node_disjoint"], status["limit_on_total"] = sites.node_disjoint, sites.limit_on_total
    status["limit"], status["random"] = sites.limit, random.integers(1, 2**63 - 1)
    status["round_id"], status["cost"] = 1, link["cost"] @ link["built"]
    near = link[arc[site["first"][site["first"] < site["last"]]]]
    cost, delay = (_usual(near[name], link[name]) for name in ("cost", "delay"))
    status["typical"] = cost
    status["usual_pace"] = (
        PARAMS.delay_weight * cost / delay / (100 if sites.limit == math.inf else 1)
    )
    labels = 4 * count + 50 * size
    return state.Net(
        status=status,
        site=site,
        link=link,
        arc=arc,
        built_arc=built_arc,
        needs=needs,
        resource=np.zeros(resources, state.RESOURCE),
        demand=demand,
        least=demands.least,
        is_end=demands.is_end,
        route=np.zeros((3, len(demand), sites.path_count, size), np.int32),
        trial=np.zeros((sites.path_count, size), np.int32),
        uses=np.zeros((count, len(demand) // 8 + 1), np.uint8),
        label=np.empty(labels, state.LABEL),
        heap=np.empty(labels, state.QUEUED),
        log=np.empty(count, np.int64),
        changed=np.empty(len(demand), np.int64),
    )


def _usual(*choices: Floats) -> float:
    """Return the median of the positive values of the first array that has any, or 1."""
    return next((float(np.median(own[own > 0])) for own in choices if own.any()), 1.0)


def _resources(demands: Demands, link: Any) -> tuple[Ints, int]:
    """List each link's resources, and return them with the number of all. A spur has none."""
    first_group, groups = len(link) + len(demands.sites), dict[str, int]()
    own = [
        [] if spur else [k, *(first_group + groups.setdefault(g, len(groups)) for g in each.groups)]
        for k, (each, spur) in enumerate(zip(demands.links, demands.spur.tolist(), strict=True))
    ]
    link["last"] = np.cumsum([len(row) for row in own])
    link["first"][1:] = link["last"][:-1]
    return np.array([k for row in own for k in row], dtype=np.int64), first_group + len(groups)


def _adjacency(demands: Demands, link: Any) -> tuple[Any, Ints, Ints]:
    size, owner = len(demands.sites), np.concatenate([demands.tail, demands.head])
    numbers = np.tile(np.arange(len(link)), 2)
    built = link["built"][numbers]
    site = np.zeros(size, state.SITE)
    site["last"] = np.cumsum(np.bincount(owner, minlength=size))
    site["first"][1:] = site["last"][:-1]
    site["degree"] = np.bincount(owner[built > 0], minlength=size)
    is_only_end = demands.is_end[demands.is_end.sum(axis=1) == 1]
    served = np.unique(demands.target)
    ends = is_only_end[served].any(axis=0) if len(is_only_end) else []
    site["need"][demands.site] = site["need"][ends] = demands.sites.path_count
    site["need"][owner[demands.spur[numbers]]] = 0
    arc, built_arc = (numbers[np.lexsort((by, owner))] for by in (link["cost"][numbers], -built))
    return site, arc, built_arc
