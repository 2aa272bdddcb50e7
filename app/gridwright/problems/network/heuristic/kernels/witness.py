"""Remembers the paths that serve each site, so that a move is checked only where it breaks one.

A bundle is one site's paths, stored in the pool as a header and then each path's length and
links. A single path also serves every site on it, and a pair of paths every site on it whose two
ways round are in time, so a few bundles witness a whole plan.
"""

import math

from gridwright.kernels.jit import inner
from gridwright.problems.network.heuristic.kernels.routing import (
    lane_delay,
    lane_start,
    route,
    weigh,
)
from gridwright.problems.network.heuristic.kernels.state import FOUND, UNDECIDED, Net

SIZE, ORIGIN, CHECKED_AT, INTACT, HEADER = range(5)


@inner
def is_served(net: Net, terminal: int) -> bool:
    """Say whether the site's witness stands, in the trial under way."""
    status, site, pool = net.status[0], net.site[terminal], net.pool
    if site.fresh_at == status.trial_id:
        return True
    bundle = site.witness
    if bundle < 0:
        return False
    if pool[bundle + CHECKED_AT] != status.trial_id:
        intact, place = 1, bundle + HEADER
        for _ in range(status.paths):
            for slot in range(place + 1, place + 1 + pool[place]):
                intact &= net.link[pool[slot]].built
            place += 1 + pool[place]
        pool[bundle + CHECKED_AT], pool[bundle + INTACT] = status.trial_id, intact
        status.work += pool[bundle + SIZE] >> 3
    return bool(pool[bundle + INTACT])


@inner
def _credit(net: Net, lane: int, bundle: int) -> None:
    """Give the bundle to the sites of one path that it serves.

    A site's second path goes back to where the two paths last met, and on along the other.
    """
    status, start = net.status[0], lane_start(net, lane)
    other = lane if status.paths == 1 else 1 - lane
    other_start = lane_start(net, other)
    for place in range(net.length[other] + 1):
        net.site[net.step[other_start + place].site].place = place
    turn = 0.0
    for place in range(start, start + net.length[lane]):
        step = net.step[place]
        site = net.site[step.site]
        if site.place <= net.length[other]:
            meeting = net.step[other_start + site.place]
            if meeting.site == step.site:
                turn = lane_delay(net, other) - meeting.time - step.time
        onward, around = lane_delay(net, lane) - step.time, turn + step.time
        fits = around <= status.path_limit and onward + around <= status.total_limit
        if fits or status.paths == 1:
            site.fresh_at, site.fresh = status.trial_id, bundle


@inner
def keep(net: Net, terminal: int) -> bool:
    """Store the paths in hand as a fresh witness, if the pool has room."""
    status, pool = net.status[0], net.pool
    bundle = status.pool_top
    place = bundle + HEADER
    for lane in range(status.paths):
        length = net.length[lane]
        if place + length >= len(pool):
            return False
        pool[place] = length
        for hop in range(1, length + 1):
            pool[place + hop] = net.step[lane_start(net, lane) + hop].link
        place += length + 1
    pool[bundle + SIZE], pool[bundle + ORIGIN] = place - bundle, terminal
    pool[bundle + CHECKED_AT] = -1
    status.pool_top = place
    status.work += place - bundle
    net.site[terminal].fresh_at, net.site[terminal].fresh = status.trial_id, bundle
    for lane in range(status.paths if status.paths <= 2 else 0):
        _credit(net, lane, bundle)
    return True


@inner
def serve(net: Net, terminal: int) -> int:
    """Find the site a witness on the built links."""
    weigh(net, 0, 1, 0.0, 1.0)
    verdict = route(net, terminal, math.inf)
    return UNDECIDED if verdict == FOUND and not keep(net, terminal) else verdict


@inner
def begin_trial(net: Net) -> None:
    net.status[0].trial_id += 1


@inner
def commit(net: Net) -> None:
    """End a trial that passed: its fresh witnesses replace the old ones."""
    status = net.status[0]
    for terminal in net.order:
        site = net.site[terminal]
        if site.fresh_at == status.trial_id:
            site.witness = site.fresh
    status.work += len(net.order) >> 1
    if status.pool_top > status.collect_at:
        _collect(net)


@inner
def _collect(net: Net) -> None:
    """Close the gaps in the pool; `INTACT` serves as each bundle's forwarding address."""
    status, pool = net.status[0], net.pool
    in_use = -2
    for terminal in net.order:
        site = net.site[terminal]
        for bundle in (site.witness, site.saved, site.best):
            if bundle >= 0:
                pool[bundle + CHECKED_AT] = in_use
    top = bundle = 0
    while bundle < status.pool_top:
        if pool[bundle + CHECKED_AT] == in_use:
            pool[bundle + INTACT] = top
            top += pool[bundle + SIZE]
        bundle += pool[bundle + SIZE]
    for terminal in net.order:
        site = net.site[terminal]
        site.witness = pool[site.witness + INTACT] if site.witness >= 0 else -1
        site.saved = pool[site.saved + INTACT] if site.saved >= 0 else -1
        site.best = pool[site.best + INTACT] if site.best >= 0 else -1
    bundle = 0
    while bundle < status.pool_top:
        size, target = pool[bundle + SIZE], pool[bundle + INTACT]
        if pool[bundle + CHECKED_AT] == in_use:
            pool[bundle + CHECKED_AT] = -1
            for offset in range(size):
                pool[target + offset] = pool[bundle + offset]
        bundle += size
    status.pool_top = top
    status.collect_at = top + min(top + 20_000, (len(pool) - top) // 2)
