"""What the paper's heuristics share: turning rings into a plan, and reporting a late one."""

from decimal import ROUND_CEILING

import numpy as np

from gridwright.core.errors import name_some
from gridwright.core.run import Outcome, Run
from gridwright.problems.network.graph import Floats, Sites
from gridwright.problems.network.heuristic.candidates import promising_links
from gridwright.problems.network.heuristic.moat_bound import moat_bound
from gridwright.problems.network.heuristic.router import prove_infeasible, rounded
from gridwright.problems.network.schema import NetworkSolution


def ring_outcome(
    sites: Sites, rings: list[list[int]], run: Run[NetworkSolution]
) -> Outcome[NetworkSolution]:
    """Return the plan in which each terminal goes both ways round the first ring that has it.

    A ring lists its sites after the centre. One of a single site gets the best relay as a second.
    """
    if len(sites) == 2 and rings:
        site, centre = rings[0][0], int(sites.centres[0])
        delays = {site: np.repeat(sites.delay(site, centre), 2)}
        return outcome_of(sites, sites.plan_of_paths({site: [[site, centre]] * 2}), delays, run)
    centre, delays, paths = int(sites.centres[0]), {}, {}
    links: set[tuple[int, int]] = set()
    for ring in rings:
        stops = [centre, *ring, *([best_relay(sites, ring[0])] if len(ring) == 1 else []), centre]
        links.update(map(tuple, np.sort([stops[:-1], stops[1:]], axis=0).T.tolist()))
        along = np.cumsum(sites.delay(stops[:-1], stops[1:]))
        names = [sites.ids[stop] for stop in stops]
        for place, site in enumerate(ring, 1):
            if site not in delays:
                paths[names[place]] = [names[place::-1], names[place:]]
                delays[site] = np.array([along[place - 1], along[-1] - along[place - 1]])
    return outcome_of(sites, sites.plan(sorted(links), paths), delays, run)


def best_relay(sites: Sites, site: int) -> int:
    """Return the site through which a second path to the centre is shortest."""
    everyone, centre = np.arange(len(sites)), sites.centres[0]
    detour = sites.kilometres(site, everyone) + sites.kilometres(everyone, centre)
    detour[[site, centre]] = np.inf
    return int(detour.argmin())


def outcome_of(
    sites: Sites, plan: NetworkSolution, delays: dict[int, Floats], run: Run[NetworkSolution]
) -> Outcome[NetworkSolution]:
    """Return a plan with the quick bound if its paths' delays are in time, and else why not."""
    if not len(sites.terminals):
        return Outcome(plan, bound=0.0, proved=True)
    graph = promising_links(sites)
    figures = {
        site: own.sum() if sites.limit_on_total else own.max() for site, own in delays.items()
    }
    late = [site for site, figure in figures.items() if figure > sites.limit]
    if (late or len(sites) == 2) and (refusal := prove_infeasible(graph, run.deadline)):
        return refusal
    if not late:
        return Outcome(plan, moat_bound(graph))
    needed = rounded(max(figures.values()), ROUND_CEILING)
    reason = (
        f"This method's plan is late for sites {name_some(sites.ids[site] for site in late)}: it "
        f"needs a `max_delay` of {needed}. `heuristic` and `exact` steer by delay."
    )
    return Outcome(reasons=[reason])
