"""One ring through every PMU site: the plan for many sites, one cut, and no delay that binds.

The shortest tour is then nearly the cheapest plan. But its paths have n² stops, which must all be
listed and checked, so a large ring gets the cheapest chords that shorten them enough.
"""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.problems.network.graph import Ints, Sites
from gridwright.problems.network.heuristic.candidates import near_pairs
from gridwright.problems.network.heuristic.design import MOST_STOPS, WORK_PER_CALL
from gridwright.problems.network.heuristic.kernels import tour as kernels
from gridwright.problems.network.heuristic.kernels.chords import apart, ways_down
from gridwright.problems.network.heuristic.moat_bound import bound_of_points, spanning_lengths
from gridwright.problems.network.heuristic.params import PARAMS
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution

# One ring joins the centres, which no rule asks for. That may lengthen the tree by this factor.
JOINING_CENTRES = 1.02


def solve(
    sites: Sites, run: Run[NetworkSolution], seconds: float
) -> Outcome[NetworkSolution] | None:
    """Return the ring and a quick bound, or None where one ring is not the plan to seek."""
    suits = sites.path_count == 2 and sites.instance.links is None and not len(sites.existing)
    if not suits or len(sites.terminals) < PARAMS.ring_from:
        return None
    members = np.concatenate([sites.centres, sites.terminals])
    pairs = near_pairs(sites, members)
    if _centres_lie_apart(sites, members, pairs):
        return None
    tour = _first_tour(sites, members, pairs, run.seed)
    # The search only shortens the ring, and a chord is faster than what it spans.
    if sites.delay(members[tour.order], members[np.roll(tour.order, 1)]).sum() > 0.99 * sites.limit:
        return None
    bound, status = bound_of_points(sites), tour.status[0]
    seconds = min(seconds, PARAMS.longest_search)
    work = min(PARAMS.ring_work_per_second * seconds, PARAMS.ring_work * len(members))
    # The first descent takes a quarter off the cost, so it may use some of the verifier's time.
    descending, searching = run.deadline.plus(seconds / 4), run.deadline.part(share=0.8)
    while status["waiting"] and not descending.spent:
        kernels.improve(tour, status["work"] + WORK_PER_CALL, 0)
    while status["work"] < work and not searching.spent:
        kernels.improve(tour, status["work"] + WORK_PER_CALL, 1)
        run.progress("shortening the ring", min(status["work"] / work, 1.0))

    start = int(tour.place[0])
    row = members[np.append(np.roll(tour.order, -start), 0)]
    ends = np.sort((tour.place[pairs] - start) % len(members), axis=1)
    most = min(MOST_STOPS, PARAMS.stops_per_second * run.deadline.seconds)
    down, up = _next_stops(sites, row, ends, most)
    links = _links(sites, row, down, up)
    best: Incumbent[Any, NetworkSolution] = Incumbent(run, lambda plan: plan())
    cost = float(sites.cost_and_delay(links, None)[0].sum())
    best.offer(cache(partial(_plan, sites, row, down, up, links)), cost)
    best.tighten(bound)
    return best.outcome()


def warm() -> None:
    """Load the kernels, which no example is large enough to reach."""
    places = [{"id": k, "x": k % 3, "y": k // 3} for k in range(9)]
    sites = Sites(NetworkInstance.model_validate({"sites": places, "control_centres": [0]}))
    members = np.arange(len(sites))
    kernels.improve(_first_tour(sites, members, near_pairs(sites, members), 0), 1, 0)
    _ways(len(members), members[:1], members[-1:])
    apart(len(members), members[:1], members[-1:])


def _centres_lie_apart(sites: Sites, members: Ints, pairs: Ints) -> bool:
    """Compare the spanning tree with that in which the centres, the first members, are one site."""
    if len(sites.centres) == 1:
        return False
    length, merged = sites.kilometres(*members[pairs].T), pairs * (pairs >= len(sites.centres))
    joined, free = (
        spanning_lengths(ends[:, 0], ends[:, 1], length, len(members)).sum()
        for ends in (pairs, merged)
    )
    return bool(joined > JOINING_CENTRES * free)


def _first_tour(sites: Sites, members: Ints, pairs: Ints, seed: int) -> kernels.Tour:
    """Walk round a minimum spanning tree. A site is a position in `members` here."""
    size, points = len(members), np.zeros((len(members), 3))
    offsets = sites.points[members] - sites.points[members[0]]
    points[:, : offsets.shape[1]] = offsets / (np.abs(offsets).max() or 1.0)
    one, other = np.concatenate([pairs, pairs[:, ::-1]]).T
    length = np.linalg.norm(points[one] - points[other], axis=1)
    # scipy takes a length of 0 for no edge.
    tree = csgraph.minimum_spanning_tree(csr_array((length + 1, (one, other)), shape=(size, size)))
    walk = csgraph.depth_first_order(tree, 0, directed=False, return_predecessors=False)
    order = np.concatenate([walk, np.setdiff1d(np.arange(size), walk)])
    status = np.zeros(1, kernels.STATUS)
    status["random"], status["waiting"] = np.random.default_rng(seed).integers(2**62), size
    return kernels.Tour(
        status=status,
        points=points,
        first=np.append(0, np.cumsum(np.bincount(one, minlength=size))),
        near=other[np.lexsort((length, one))],
        order=order,
        place=np.argsort(order),
        waiting=order.copy(),
        queued=np.ones(size, np.bool_),
        log=np.zeros((10_000, 2), np.int64),
        added=np.zeros((kernels.DEEPEST, 3), np.int64),
    )


def _next_stops(sites: Sites, row: Ints, near: Ints, most: float) -> tuple[Ints, Ints]:
    """Return where each position's two paths go next, with about `most` stops in all.

    Each round buys the chords that save the most stops for their length.
    """
    size, every = len(row), np.arange(len(row))
    spans = [span for span in 2 ** np.arange(3, 20) if span < size / 2]
    leaps = [np.column_stack([every[:-span], every[span:]])[:: span // 8] for span in spans]
    chords = np.concatenate([near[near[:, 1] - near[:, 0] > 4], *leaps])
    # The row starts and ends at one centre, so a chord at its end could double a link at its start.
    low, high = chords[chords[:, 1] < size - 2].T
    length = sites.kilometres(row[low], row[high])
    length, built = length + 1e-9 * length.max() + 1e-200, np.zeros(len(low), np.bool_)
    while True:
        down, stops_down, users_down = _ways(size, low[built], high[built])
        up, stops_up, users_up = _ways(size, size - 1 - high[built], size - 1 - low[built])[:, ::-1]
        if (excess := stops_down.sum() + stops_up.sum() - most) <= 0:
            break
        saved = np.maximum(stops_down[high] - stops_down[low] - 1, 0) * users_down[high]
        saved += np.maximum(stops_up[low] - stops_up[high] - 1, 0) * users_up[low]
        worth = saved / length
        # Past this, the plan would grow dearer faster than its paths grow shorter.
        floor = PARAMS.chord_worth * (excess + most) / sites.kilometres(row[1:], row[:-1]).sum()
        if worth.max() <= floor:
            break
        good = np.flatnonzero(worth >= worth.max() / 2)
        good = good[np.argsort(-worth[good], kind="stable")]
        good = good[apart(size, low[good], high[good])]
        built[good[: 1 + np.searchsorted(np.cumsum(saved[good]), excess)]] = True
    return down, size - 1 - up


def _ways(size: int, low: Ints, high: Ints) -> Ints:
    order = np.argsort(high, kind="stable")
    ways: Ints = ways_down(size, low[order], high[order])
    return ways


def _links(sites: Sites, row: Ints, down: Ints, up: Ints) -> Ints:
    """Return the pairs of sites that a path takes. Every path ends at the first centre it meets."""
    own = np.flatnonzero(~sites.is_centre[row])
    pairs = np.column_stack([np.tile(row[own], 2), row[np.append(down[own], up[own])]])
    return np.unique(np.sort(pairs, axis=1), axis=0)


def _plan(sites: Sites, row: Ints, down: Ints, up: Ints, links: Ints) -> NetworkSolution:
    names, ends = [sites.ids[site] for site in row.tolist()], sites.is_centre[row].tolist()
    paths: dict[str, list[list[str]]] = {}
    for onward, positions in ((down, range(len(row))), (up, reversed(range(len(row))))):
        known: dict[int, list[str]] = {}
        for at in positions:
            known[at] = [names[at]] if ends[at] else [names[at], *known[int(onward[at])]]
            if not ends[at]:
                paths.setdefault(names[at], []).append(known[at])
    return sites.plan(links, paths)
