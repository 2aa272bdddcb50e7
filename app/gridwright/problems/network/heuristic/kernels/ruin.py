"""Ruins part of a plan, and repairs it with the cheapest paths that are in time."""

import math

from gridwright.kernels.jit import inner
from gridwright.problems.network.heuristic.kernels.plan import (
    below,
    is_free,
    move,
    remove_chain,
    require,
    settle,
    suspect,
    uniform,
    update_guides,
    wake,
)
from gridwright.problems.network.heuristic.kernels.routing import lane_start, route, weigh
from gridwright.problems.network.heuristic.kernels.state import FOUND, LARGEST_RUIN, NONE, Net, Work
from gridwright.problems.network.heuristic.kernels.witness import is_served, keep, serve

PACE_FACTOR = 2.5
SMALL = 300
NEARBY = 12
JOIN_REACH = 8
# A uniform draw picks the kick; past the last of these it makes a site a hub.
RELEASE_BELOW, CUT_BELOW, JOIN_BELOW = 0.15, 0.45, 0.9


@inner
def build_lanes(net: Net, work: Work, terminal: int) -> bool:
    """Build the paths in hand, and keep them as the site's witness."""
    status = net.status[0]
    for lane in range(status.paths):
        start = lane_start(net, lane)
        for place in range(start + 1, start + net.length[lane] + 1):
            if not net.link[net.step[place].link].built:
                move(net, work, net.step[place].link)
    update_guides(net, work)
    return keep(net, terminal)


@inner
def connect(net: Net, work: Work, terminal: int, allowance: float, paces: int) -> bool:
    """Serve a site, with new links of a cost of about `allowance` at most if it needs any.

    Delay is priced into the links, and the price rises until the lightest paths are in time. After
    `paces` prices, delay alone decides.
    """
    status = net.status[0]
    if serve(net, terminal) == FOUND:
        return True
    pace = status.usual_pace * PACE_FACTOR ** (2 * uniform(net) - 1)
    guided = int(len(net.site) > SMALL or uniform(net) < 0.5)
    slowest = min(status.path_limit, status.total_limit)
    for _ in range(paces):
        weigh(net, 1, guided, 1.0, pace)
        verdict = route(net, terminal, allowance + pace * slowest if pace else allowance)
        if verdict == FOUND:
            return build_lanes(net, work, terminal)
        if verdict == NONE and allowance < math.inf:
            return False
        pace *= PACE_FACTOR
    weigh(net, 1, 0, 0.0, 1.0)
    return route(net, terminal, math.inf) == FOUND and build_lanes(net, work, terminal)


@inner
def repair(net: Net, work: Work, ceiling: float) -> bool:
    """Serve every site that the move on trial left unserved, for a total cost below `ceiling`."""
    status = net.status[0]
    update_guides(net, work)
    nearest_first = uniform(net) < 0.5
    for turn in range(-2 * status.moves if nearest_first else 0, len(net.order)):
        site = suspect(net, work, turn)
        if net.site[site].need and not is_served(net, site):
            served = connect(net, work, site, ceiling - status.cost, status.paces)
            if not served or status.cost > ceiling:
                settle(net, work)
                return False
    settle(net, work)
    return True


@inner
def _neighbour(net: Net, index: int, reach: int) -> int:
    """Return the slot of the arc to one of the `reach` nearest sites of the plan, or -1."""
    site, found, skip = net.site[index], -1, below(net, reach)
    for slot in range(site.first, site.last):
        other = net.site[net.arc[slot].site]
        if other.degree or other.centre:
            found, skip = slot, skip - 1
            if skip < 0:
                break
    return found


@inner
def _wander(net: Net, index: int) -> int:
    slot = _neighbour(net, index, NEARBY)
    return index if slot < 0 else int(net.arc[slot].site)


@inner
def _cut(net: Net, work: Work, index: int) -> int:
    """Remove the chain of a random link of a site, and return its far end."""
    site = net.site[index]
    if site.degree:
        link = net.live[site.first + below(net, site.degree)].link
        if is_free(net, link):
            return remove_chain(net, work, index, link)
    return index


@inner
def _join(net: Net, work: Work, index: int, reach: int) -> int:
    """Build a link to a random near site of the plan, and return that site."""
    slot = _neighbour(net, index, reach)
    if slot < 0:
        return index
    link = net.arc[slot].link
    if not net.link[link].built and is_free(net, link):
        move(net, work, link)
    return int(net.arc[slot].site)


@inner
def _release(net: Net, work: Work, index: int) -> int:
    """Let some terminals around a site go unserved for now, and return how many."""
    count = 0
    along = uniform(net) < 0.5
    for _ in range(2 + below(net, 2 * LARGEST_RUIN * uniform(net))):
        site = net.site[index]
        if site.need and count < LARGEST_RUIN:
            require(net, index, 0)
            wake(net, work, index)
            slot = below(net, count + 1)
            work.ruined[count], work.ruined[slot] = work.ruined[slot], index
            count += 1
        if along and site.degree:
            index = net.live[site.first + below(net, site.degree)].site
        else:
            index = _wander(net, index)
    return count


@inner
def kick(net: Net, work: Work) -> int:
    """Disturb the plan around a random site. Return how many terminals were released."""
    status = net.status[0]
    index = net.order[below(net, len(net.order))]
    if uniform(net) < 0.5:
        index = _wander(net, index)
    draw = uniform(net)
    if draw < RELEASE_BELOW:
        return _release(net, work, index)
    if draw < CUT_BELOW:
        for _ in range(1 + below(net, 3)):
            index = _wander(net, _cut(net, work, index))
    elif draw < JOIN_BELOW:
        for _ in range(1 + below(net, 3)):
            if uniform(net) < 0.5:
                index = _cut(net, work, index)
            index = _join(net, work, index, JOIN_REACH)
        if uniform(net) < 0.5:
            _cut(net, work, index)
    else:
        site = net.site[index]
        index = net.arc[site.first + below(net, site.last - site.first)].site
        for _ in range(status.paths + 2):
            _join(net, work, index, status.paths + 3)
    return 0
