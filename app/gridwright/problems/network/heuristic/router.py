"""Finds each site's paths on a given set of links, and explains an instance that has no plan."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import name_some
from gridwright.core.run import Outcome
from gridwright.problems.network.graph import Flags, Graph, Ints, Sites
from gridwright.problems.network.heuristic.design import WORK_PER_CALL, Design, read_witness
from gridwright.problems.network.heuristic.flow_model import FlowModel
from gridwright.problems.network.heuristic.kernels import entry
from gridwright.problems.network.heuristic.kernels.state import FOUND, NONE, UNDECIDED
from gridwright.problems.network.schema import NetworkSolution

SITES_DETAILED = 10
Paths = list[list[int]]


class Router:
    """Routes on the links `built` of a graph, by default all of them."""

    def __init__(self, graph: Graph, built: Flags | None = None) -> None:
        self.graph = graph if built is None else graph.only(built)
        everything = np.ones(len(self.graph), dtype=np.bool_)
        self.design = Design(self.graph, everything, np.random.default_rng(0))
        self._any_pair = built is None and graph.sites.instance.links is None
        nodes = 1 if self._any_pair else max(50, WORK_PER_CALL // (4 * len(graph.sites)))
        self.design.status["node_limit"], self.design.status["most_steps"] = nodes, 2**62

    def serves_all(self, deadline: Deadline, share: float = 1.0) -> bool:
        return not any(map(len, self.unserved(deadline, share)))

    def unserved(self, deadline: Deadline, share: float = 1.0) -> tuple[Ints, Ints]:
        """Return the terminals proved to have no paths, and those left undecided.

        When there are none of either, `design` has a witness for every terminal. The sites that
        the compiled search leaves open get a `share` of the time that is then left.
        """
        design, done = self.design, 0
        order, verdicts = design.net.order, design.net.site["verdict"]
        verdicts[order] = UNDECIDED
        while done < len(order) and not (done and deadline.spent):
            done = design.examine(order, done)
        deadline = deadline.part(share=share)
        for site in order[:done][verdicts[order[:done]] == UNDECIDED].tolist():
            verdict, paths = self._decide(site, self.graph.sites.limit, deadline)
            verdicts[site] = UNDECIDED if paths and not design.adopt(site, paths) else verdict
            if deadline.spent:
                break
        return order[verdicts[order] == NONE], order[verdicts[order] == UNDECIDED]

    def paths(self, site: int, limit: float, deadline: Deadline) -> tuple[int, Paths]:
        """Return the verdict on one site under a limit, and its paths. It clears witnesses."""
        design = self.design
        design.set_limit(limit)
        design.status["pool_top"] = 0
        record = design.net.site[site]
        record["witness"] = -1
        alone = np.array([site])
        entry.perform(design.net._replace(order=alone), entry.EXAMINE, alone, 0, 2**62)
        if record["verdict"] == UNDECIDED:
            return self._decide(site, limit, deadline)
        if record["verdict"] == NONE:
            return NONE, []
        return FOUND, read_witness(self.graph, design.net.pool, record["witness"])[1]

    def delay_of(self, paths: Paths) -> float:
        """Return the figure that `max_delay` limits."""
        delays = [float(self.graph.delay[self.graph.along(path)].sum()) for path in paths]
        return sum(delays) if self.graph.sites.limit_on_total else max(delays)

    def least_limit(
        self, site: int, paths: Paths, enough: float, deadline: Deadline
    ) -> float | None:
        """Return the smallest limit that serves a site, or any up to `enough`; None if unsure."""
        verdict, best = FOUND, self.delay_of(paths)
        while verdict == FOUND and best > enough and not self.graph.sites.limit_on_total:
            if deadline.spent:
                return None
            verdict, paths = self.paths(site, best * (1 - 1e-9), deadline)
            best = self.delay_of(paths) if paths else best
        return None if verdict == UNDECIDED else best

    def _decide(self, site: int, limit: float, deadline: Deadline) -> tuple[int, Paths]:
        """Decide a site that the compiled search left undecided."""
        if not self._any_pair or len(self.graph.sites) == 2:
            return self._by_milp(site, limit, deadline)
        paths = self._fastest_of_any_pair(site)
        served = len(paths) == self.graph.sites.path_count and self.delay_of(paths) <= limit
        return (FOUND, paths) if served else (NONE, [])

    def _fastest_of_any_pair(self, site: int) -> Paths:
        """Return the fastest disjoint paths, in sum and in the slowest alike.

        They start with different links, and by the triangle inequality each is fastest if it goes
        straight on to a centre. Such paths share nothing.
        """
        graph, is_centre = self.graph, self.graph.sites.is_centre
        own = np.flatnonzero((graph.tail == site) | (graph.head == site))
        hops = graph.tail[own] + graph.head[own] - site
        best = np.argsort(graph.delay[own] + graph.least_delay[hops], kind="stable")
        paths = [[site, hop] for hop in hops[best[: graph.sites.path_count]].tolist()]
        last = np.flatnonzero(is_centre[graph.tail] | is_centre[graph.head])
        for path in paths:
            if not is_centre[hop := path[1]]:
                onward = last[(graph.tail[last] == hop) | (graph.head[last] == hop)]
                link = onward[graph.delay[onward].argmin()]
                path.append(int(graph.tail[link] + graph.head[link]) - hop)
        return paths

    def _by_milp(self, site: int, limit: float, deadline: Deadline) -> tuple[int, Paths]:
        model = FlowModel(self.graph, np.array([site]), np.zeros(len(self.graph)), limit)
        if not model.build(deadline):
            return UNDECIDED, []
        solved = model.program.solve(deadline)
        if solved.values is None:
            return NONE if solved.ending == "infeasible" else UNDECIDED, []
        paths = model.paths(solved.values)[site]
        return (FOUND, paths) if self.delay_of(paths) <= limit else (UNDECIDED, [])


def prove_infeasible(graph: Graph, deadline: Deadline) -> Outcome[NetworkSolution] | None:
    """Return why the instance has no plan, if that can be proved in time.

    Links have no capacity, so a plan exists just when each site alone can be served.
    """
    router = Router(graph)
    failed, undecided = router.unserved(deadline)
    if not len(failed):
        return None
    ids, reasons = graph.sites.ids, []
    router.design.set_limit(math.inf)
    cut_off, _ = router.unserved(deadline)
    if len(cut_off):
        reasons += _connection_reasons(graph, np.sort(cut_off), deadline)
    if late := [site for site in failed.tolist() if router.design.net.site["verdict"][site] > 0]:
        reasons += _delay_reasons(router, late, deadline, complete=not len(undecided))
    if unexplained := sorted(set(failed.tolist()) - {*cut_off.tolist(), *late}):
        reasons.append(f"Sites {name_some(ids[site] for site in unexplained)} cannot be served.")
    if len(undecided):
        reasons.append(f"Time ran out on sites {name_some(ids[site] for site in undecided)}.")
    return Outcome(infeasible=True, reasons=reasons)


def _connection_reasons(graph: Graph, cut_off: Ints, deadline: Deadline) -> list[str]:
    sites, instance, ids = graph.sites, graph.sites.instance, graph.sites.ids
    reasons = []
    apart = np.isinf(graph.least_delay[cut_off])
    if apart.any():
        names = name_some(ids[site] for site in cut_off[apart])
        reasons.append(f"No candidate links join these sites to a control centre: {names}.")
    if apart.all():
        return reasons
    kind = instance.disjoint.removesuffix("s")
    reasons.append(
        f"Whatever `max_delay` is, these sites cannot have {sites.path_count} {kind}-disjoint "
        f"paths: {name_some(ids[site] for site in cut_off[~apart])}. Add candidate links or "
        "relay sites, or lower `faults`."
    )
    if instance.allow_spurs or (instance.links is None and len(sites) > 2):
        return reasons
    with_spurs = instance.model_copy(update={"allow_spurs": True, "max_delay": None})
    lenient = Graph.whole(Sites(with_spurs))
    helped = np.setdiff1d(cut_off, np.concatenate(Router(lenient).unserved(deadline)))
    if len(helped):
        bridges = (f"{ids[graph.tail[k]]}-{ids[graph.head[k]]}" for k in lenient.spurs_of(helped))
        reasons.append(
            f"Sites {name_some(ids[site] for site in helped)} lie behind the bridges "
            f"{name_some(bridges)}; `allow_spurs` lets their paths share these."
        )
    return reasons


def _delay_reasons(
    router: Router, late: list[int], deadline: Deadline, *, complete: bool
) -> list[str]:
    sites = router.graph.sites
    needed, details = sites.instance.max_delay or 0.0, []
    for rank, site in enumerate(late):
        paths = [] if rank and deadline.spent else router.paths(site, math.inf, deadline)[1]
        enough = 0.0 if rank < SITES_DETAILED else needed
        least = router.least_limit(site, paths, enough, deadline) if paths else None
        complete &= least is not None
        needed = max(needed, least or router.graph.least_delay[site])
        if least is not None and rank < SITES_DETAILED:
            details.append(f"{sites.ids[site]} needs {rounded(least, ROUND_CEILING)}")
    names = name_some(sites.ids[site] for site in late)
    reasons = [f"These sites cannot be served within `max_delay`: {names}."]
    if complete:
        smallest = rounded(needed, ROUND_CEILING)
        reasons.append(f"The smallest `max_delay` that serves them is {smallest}.")
    else:
        reasons.append(f"No `max_delay` below {rounded(needed, ROUND_FLOOR)} serves them.")
    return [*reasons, f"Site by site: {'; '.join(details)}."] if len(details) > 1 else reasons


def rounded(value: float, direction: str) -> str:
    """Write a delay in ten digits, rounded so that what is said of it stays true."""
    return f"{Context(prec=10, rounding=direction).create_decimal(f'{value:.13g}'):f}"
