"""Witnesses: stored paths that prove a site served. A move is checked only where it breaks one.

A witness is one site's paths, stored in the pool as a header and then each path's length and links.
A single path also serves every site on it, and a pair of paths every site on it whose two ways
round are within the limit, so a few witnesses cover a whole plan.
"""

import math

from gridwright.kernels.jit import inner
from gridwright.problems.network.heuristic.kernels import routing
from gridwright.problems.network.heuristic.kernels.state import FOUND, UNDECIDED, Net

SIZE, ORIGIN, CHECKED_AT, INTACT, HEADER = range(5)


@inner
def is_served(net: Net, terminal: int) -> bool:
    """Say whether the site's witness has all its links, in the current trial."""
    status, site, pool = net.status[0], net.site[terminal], net.pool
    if site.fresh_at == status.trial_id:
        return True
    witness = site.witness
    if witness < 0:
        return False
    if pool[witness + CHECKED_AT] != status.trial_id:
        intact, place = 1, witness + HEADER
        for _ in range(status.paths):
            for slot in range(place + 1, place + 1 + pool[place]):
                intact &= net.link[pool[slot]].built
            place += 1 + pool[place]
        pool[witness + CHECKED_AT], pool[witness + INTACT] = status.trial_id, intact
        status.work += pool[witness + SIZE] >> 3
    return bool(pool[witness + INTACT])


@inner
def _share(net: Net, path: int, witness: int) -> None:
    """Give the witness to the sites of one path that it serves.

    A site's second path goes back to where the two paths last met, and on along the other.
    """
    status, start = net.status[0], routing.path_start(net, path)
    other = path if status.paths == 1 else 1 - path
    other_start = routing.path_start(net, other)
    for place in range(net.length[other] + 1):
        net.site[net.step[other_start + place].site].place = place
    turn = 0.0
    for place in range(start, start + net.length[path]):
        step = net.step[place]
        site = net.site[step.site]
        if site.place <= net.length[other]:
            meeting = net.step[other_start + site.place]
            if meeting.site == step.site:
                turn = routing.path_delay(net, other) - meeting.time - step.time
        onward, around = routing.path_delay(net, path) - step.time, turn + step.time
        fits = around <= status.path_limit and onward + around <= status.total_limit
        if fits or status.paths == 1:
            site.fresh_at, site.fresh = status.trial_id, witness


@inner
def store(net: Net, terminal: int) -> bool:
    """Store the current paths as a fresh witness, if the pool has room."""
    status, pool = net.status[0], net.pool
    witness = status.pool_top
    place = witness + HEADER
    for path in range(status.paths):
        length = net.length[path]
        if place + length >= len(pool):
            return False
        pool[place] = length
        for hop in range(1, length + 1):
            pool[place + hop] = net.step[routing.path_start(net, path) + hop].link
        place += length + 1
    pool[witness + SIZE], pool[witness + ORIGIN] = place - witness, terminal
    pool[witness + CHECKED_AT] = -1
    status.pool_top = place
    status.work += place - witness
    net.site[terminal].fresh_at, net.site[terminal].fresh = status.trial_id, witness
    for path in range(status.paths if status.paths <= 2 else 0):
        _share(net, path, witness)
    return True


@inner
def serve(net: Net, terminal: int) -> int:
    """Find the site a witness on the built links."""
    routing.set_weights(net, 0, 1, 0.0, 1.0)
    verdict = routing.route(net, terminal, math.inf)
    return UNDECIDED if verdict == FOUND and not store(net, terminal) else verdict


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
    """Mark and compact the pool; `INTACT` serves as each witness's forwarding address."""
    status, pool = net.status[0], net.pool
    in_use = -2
    for terminal in net.order:
        site = net.site[terminal]
        for witness in (site.witness, site.saved, site.best):
            if witness >= 0:
                pool[witness + CHECKED_AT] = in_use
    top = witness = 0
    while witness < status.pool_top:
        if pool[witness + CHECKED_AT] == in_use:
            pool[witness + INTACT] = top
            top += pool[witness + SIZE]
        witness += pool[witness + SIZE]
    for terminal in net.order:
        site = net.site[terminal]
        site.witness = pool[site.witness + INTACT] if site.witness >= 0 else -1
        site.saved = pool[site.saved + INTACT] if site.saved >= 0 else -1
        site.best = pool[site.best + INTACT] if site.best >= 0 else -1
    witness = 0
    while witness < status.pool_top:
        size, target = pool[witness + SIZE], pool[witness + INTACT]
        if pool[witness + CHECKED_AT] == in_use:
            pool[witness + CHECKED_AT] = -1
            for offset in range(size):
                pool[target + offset] = pool[witness + offset]
        witness += size
    status.pool_top = top
    status.collect_at = top + min(top + 20_000, (len(pool) - top) // 2)
