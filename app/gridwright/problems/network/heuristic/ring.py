"""A ring through every PMU site: the plan for many sites, one cut, and no delay that binds.

The shortest tour is then nearly the cheapest plan, and centres that lie far apart get one each. But
a ring's paths have n² stops, which must all be listed and checked, so a large ring gets the
cheapest chords that shorten them enough.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.problems.network.graph import Flags, Ints, Sites
from gridwright.problems.network.heuristic.candidates import near_pairs
from gridwright.problems.network.heuristic.design import MOST_STOPS, WORK_PER_CALL
from gridwright.problems.network.heuristic.kernels import tour as kernels
from gridwright.problems.network.heuristic.kernels.chords import apart, ways_down
from gridwright.problems.network.heuristic.moat_bound import bound_of_points, spanning_forest
from gridwright.problems.network.heuristic.params import PARAMS
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution

# A ring may join centres, which no rule asks for, while that adds this share to the spanning tree.
JOINING_CENTRES = 0.02
# It also joins them across a gap of so many mean links, since small rings are wasteful.
NARROW_GAP = 4.0
MOST_RINGS = 100
# With fewer terminals, annealing finds better shapes between centres that lie far apart.
SEVERAL_RINGS_FROM = 1_000
FEWEST_KICKED = 8
# A ring's paths may always have so many stops for each site, since chords would save little.
SHORT_PATHS = 20


def solve(
    sites: Sites, run: Run[NetworkSolution], seconds: float
) -> Outcome[NetworkSolution] | None:
    """Return the rings and a quick bound, or None where rings are not the plan to seek."""
    suits = sites.path_count == 2 and sites.instance.links is None and not len(sites.existing)
    if not suits or len(sites.terminals) < PARAMS.ring_from:
        return None
    if not (groups := list(_groups(sites))):
        return None
    tours = [_first_tour(sites, members, pairs, run.seed) for members, pairs in groups]
    for (members, _), tour in zip(groups, tours, strict=True):
        # The search only shortens a ring, and a chord is faster than what it spans.
        row = _row(sites, members, tour)
        if sites.delay(row[1:], row[:-1]).sum() > 0.99 * sites.limit:
            return None
    bound = bound_of_points(sites)
    _shorten(tours, run, min(seconds, PARAMS.longest_search))

    most = min(MOST_STOPS, PARAMS.stops_per_second * run.deadline.seconds)
    each = max(most / sum(len(tour.order) for tour in tours), SHORT_PATHS)
    parts, offset = [], 0
    for (members, pairs), tour in zip(groups, tours, strict=True):
        row = _row(sites, members, tour)
        ends = np.sort((tour.place[pairs] - tour.place[0]) % len(members), axis=1)
        down, up = _next_stops(sites, row, ends, each * len(members))
        parts.append([row, down + offset, up + offset])
        offset += len(row)
    row, down, up = np.hstack(parts)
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
    _ways(sites.is_centre, members[:1], members[-1:])
    apart(len(members), members[:1], members[-1:])


def _groups(sites: Sites) -> Iterator[tuple[Ints, Ints]]:
    """Yield the sites of each ring, a centre first, and the pairs of near positions among them.

    Each centre starts with its branch of the spanning tree in which all centres are one site. Then
    the branches that are cheapest to join are joined. Few sites around centres far apart get no
    ring.
    """
    members, centres = np.concatenate([sites.centres, sites.terminals]), len(sites.centres)
    pairs, size = near_pairs(sites, members), len(members)
    if centres == 1:
        yield members, pairs
        return
    length, merged = sites.kilometres(*members[pairs].T), pairs * (pairs >= centres)
    tree = spanning_forest(merged[:, 0], merged[:, 1], length, size)
    branch = _components(pairs[tree], size)
    if len(tree) < len(sites.terminals):  # Sites at one spot may have no pair that leads out.
        yield members, pairs
        return
    budget = JOINING_CENTRES * length[tree].sum()
    whole = length[spanning_forest(pairs[:, 0], pairs[:, 1], length, size)].sum()
    if len(sites.terminals) < SEVERAL_RINGS_FROM and whole > length[tree].sum() + budget:
        return
    busy = np.flatnonzero(np.isin(branch[pairs], branch[centres:]).all(axis=1))
    ends = branch[pairs[busy]]
    joins = busy[spanning_forest(ends[:, 0], ends[:, 1], length[busy], size)]
    cheap = np.searchsorted(np.cumsum(length[joins]), budget, "right")
    narrow = np.searchsorted(length[joins], NARROW_GAP * length[tree].mean())
    joins = joins[: max(int(cheap), int(narrow), len(joins) + 1 - MOST_RINGS)]
    group = _components(pairs[np.append(tree, joins)], size)
    for label in np.unique(group[centres:]):
        own = group == label
        yield members[own], (np.cumsum(own) - 1)[pairs[own[pairs].all(axis=1)]]


def _components(pairs: Ints, size: int) -> Ints:
    joined = csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
    labels: Ints = csgraph.connected_components(joined, directed=False)[1].astype(np.int64)
    return labels


def _shorten(tours: list[kernels.Tour], run: Run[NetworkSolution], seconds: float) -> None:
    """Run chained Lin-Kernighan on each tour, with the same work for every site."""
    # The first descent takes a quarter off the cost, so it may use some of the verifier's time.
    descending, searching = run.deadline.plus(seconds / 4), run.deadline.part(share=0.8)
    tours = [tour for tour in tours if len(tour.order) > 3]
    size = sum(len(tour.order) for tour in tours)
    for tour in tours:
        while tour.status[0]["waiting"] and not descending.spent:
            kernels.improve(tour, tour.status[0]["work"] + WORK_PER_CALL, 0)
    work, done = min(PARAMS.ring_work_per_second * seconds, PARAMS.ring_work * size), 0
    while done < work and not searching.spent:
        done += WORK_PER_CALL
        for tour in tours:
            if len(tour.order) >= FEWEST_KICKED:
                kernels.improve(tour, done * len(tour.order) // size, 1)
        run.progress("shortening the ring", min(done / work, 1.0))


def _row(sites: Sites, members: Ints, tour: kernels.Tour) -> Ints:
    """Return a ring's sites from a centre to a centre."""
    if len(members) > 2:
        row: Ints = members[np.append(np.roll(tour.order, -tour.place[0]), 0)]
        return row
    # A lone terminal's second path goes through any other site, and straight on to a centre.
    through = sites.kilometres(members[1], np.arange(len(sites))) + sites.centre_kilometres
    through[members] = np.inf
    hop = through.argmin()
    last = sites.centres[sites.kilometres(hop, sites.centres).argmin()]
    return np.append(members, [hop] if sites.is_centre[hop] else [hop, last])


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
    size, every, ends = len(row), np.arange(len(row)), sites.is_centre[row]
    spans = [span for span in 2 ** np.arange(3, 20) if span < size / 2]
    leaps = [np.column_stack([every[:-span], every[span:]])[:: span // 8] for span in spans]
    chords = np.concatenate([near[near[:, 1] - near[:, 0] > 4], *leaps])
    # The row starts and ends at one centre, so a chord at its end could double a link at its start.
    low, high = chords[chords[:, 1] < size - 2].T
    length = sites.kilometres(row[low], row[high])
    length, built = length + 1e-9 * length.max(initial=0) + 1e-200, np.zeros(len(low), np.bool_)
    while True:
        down, stops_down, users_down = _ways(ends, low[built], high[built])
        mirrored = _ways(ends[::-1].copy(), size - 1 - high[built], size - 1 - low[built])
        up, stops_up, users_up = mirrored[:, ::-1]
        if (excess := stops_down.sum() + stops_up.sum() - most) <= 0:
            break
        saved = np.maximum(stops_down[high] - stops_down[low] - 1, 0) * users_down[high]
        saved += np.maximum(stops_up[low] - stops_up[high] - 1, 0) * users_up[low]
        worth = saved / length
        # Past this, the plan would grow dearer faster than its paths grow shorter. Half as good a
        # chord will do while there are so many stops that their check would overrun the limit.
        wanted = PARAMS.chord_worth / (2 if excess > most else 1)
        floor = wanted * (excess + most) / sites.kilometres(row[1:], row[:-1]).sum()
        if worth.max(initial=0) <= floor:
            break
        good = np.flatnonzero(worth >= worth.max() / 2)
        good = good[np.argsort(-worth[good], kind="stable")]
        good = good[apart(size, low[good], high[good])]
        built[good[: 1 + np.searchsorted(np.cumsum(saved[good]), excess)]] = True
    return down, size - 1 - up


def _ways(is_centre: Flags, low: Ints, high: Ints) -> Ints:
    order = np.argsort(high, kind="stable")
    ways: Ints = ways_down(is_centre, low[order], high[order])
    return ways


def _links(sites: Sites, row: Ints, down: Ints, up: Ints) -> Ints:
    """Return the pairs of sites that a path takes. Every path ends at the first centre it meets."""
    own = np.flatnonzero(~sites.is_centre[row])
    pairs = np.column_stack([np.tile(row[own], 2), row[np.append(down[own], up[own])]])
    return np.unique(np.sort(pairs, axis=1), axis=0)


def _plan(sites: Sites, row: Ints, down: Ints, up: Ints, links: Ints) -> NetworkSolution:
    names, ends = [sites.ids[site] for site in row.tolist()], sites.is_centre[row].tolist()
    downward, upward = [[name] for name in names], [[name] for name in names]
    for paths, onward, step in ((downward, down.tolist(), 1), (upward, up.tolist(), -1)):
        for at in range(len(row))[::step]:
            if not ends[at]:
                paths[at] += paths[onward[at]]
    own = (at for at in range(len(row)) if not ends[at])
    return sites.plan(links, {names[at]: [downward[at], upward[at]] for at in own})
