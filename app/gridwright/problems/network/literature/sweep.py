"""The sweep heuristic of Sen et al. (2024)."""

import math

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.problems.network.graph import Ints, Sites
from gridwright.problems.network.literature.rings import ring_outcome
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Return rings that take the PMU sites in order of their bearing from the control centre.

    The first ring takes as many sites as the delay allows. Each later ring may start along the one
    before, whose links are paid for, by the shorter way to any of its sites; of these candidates
    the one with the least new cost for each new site is chosen.

    Complexity: O(n²) time for n PMU sites.

    Reference: Sen et al. (2024), section V, Algorithm 1. The paper limits a ring's length; with
    `delay_limit_on: path` we limit each new site's two ways round instead. A ring may also start
    at the centre, and a site that fits no ring returns through the best relay.
    """
    sites = Sites(instance)
    east, north = sites.plane[sites.terminals].T
    order = np.lexsort((np.hypot(east, north), np.arctan2(north, east) % math.tau))
    waiting, rings = sites.terminals[order], []
    ring: list[int] = []
    while len(waiting):
        if run.deadline.spent:
            return Outcome()
        options = (_extend(sites, trunk, waiting) for trunk in _trunks(sites, ring))
        _, trunk, count = min(options, key=lambda option: option[0])
        ring = [*trunk, *waiting[:count].tolist()]
        rings.append(ring)
        waiting = waiting[count:]
    return ring_outcome(sites, rings, run)


def _trunks(sites: Sites, ring: list[int]) -> list[list[int]]:
    """Return no sites, and then the shorter way from the centre to each site of a ring."""
    stops = [sites.centres[0], *ring, sites.centres[0]]
    along = np.cumsum(sites.delay(stops[:-1], stops[1:]))
    ways = (
        ring[: place + 1] if 2 * along[place] <= along[-1] else ring[place:][::-1]
        for place in range(len(ring))
    )
    return [[], *ways]


def _extend(sites: Sites, trunk: list[int], waiting: Ints) -> tuple[float, list[int], int]:
    """Return the cost for each site, the trunk, and how many waiting sites a ring on it takes."""
    centre = sites.centres[0]
    stops = np.concatenate([[centre], np.array(trunk, dtype=np.int64), waiting])
    out = np.cumsum(sites.delay(stops[:-1], stops[1:]))[len(trunk) :]
    length = out + sites.delay(waiting, centre)
    delay = length if sites.limit_on_total else np.maximum(out, length - out[0])
    count = int(np.append(delay <= sites.limit, False).argmin())
    if count + len(trunk) < 2 or not count:
        return math.inf, [], 1
    new = np.append(stops[len(trunk) :][: count + 1], centre)
    return float(sites.kilometres(new[:-1], new[1:]).sum()) / count, trunk, count
