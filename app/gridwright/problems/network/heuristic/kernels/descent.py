"""Improves a plan around the sites that wait: link exchanges, and forks at relays."""

from gridwright.kernels.jit import inner
from gridwright.problems.network.heuristic.kernels.cycles import label_cycles
from gridwright.problems.network.heuristic.kernels.plan import (
    attempt,
    is_free,
    move,
    remove_chain,
    unmove,
)
from gridwright.problems.network.heuristic.kernels.state import Net, Work

LEAST_GAIN = 1e-10
RELAYS_TRIED = 5


@inner
def _mark_reach(net: Net, origin: int) -> None:
    """Note at each neighbour of a site its link to that site."""
    status, site = net.status[0], net.site[origin]
    status.reach_id += 1
    status.work += (site.last - site.first) >> 2
    for slot in range(site.first, site.last):
        other = net.site[net.arc[slot].site]
        other.reach_at, other.reach = status.reach_id, net.arc[slot].link


@inner
def _reach(net: Net, index: int) -> int:
    """Return the link that can be built from a site to the one marked, or -1."""
    site = net.site[index]
    known = site.reach_at == net.status[0].reach_id
    link: int = site.reach
    return link if known and not net.link[link].built and is_free(net, link) else -1


@inner
def _next_built(net: Net, index: int, after: int) -> int:
    """Return a site's next removable link by number, since flips reorder its slots; or -1."""
    site, found = net.site[index], -1
    for slot in range(site.first, site.first + site.degree):
        link = net.live[slot].link
        if link > after and (found < 0 or link < found) and is_free(net, link):
            found = link
    return found


@inner
def _has_enough(net: Net, index: int) -> bool:
    return bool(net.site[index].degree >= net.site[index].need)


@inner
def _exchange(net: Net, work: Work, origin: int) -> bool:
    """Walk from a site, in turn removing and adding a link while the walk is in profit.

    This is the sequential exchange of Lin and Kernighan (1973) on a graph rather than a tour, so
    the walk may also stop without closing. It covers dropping a link, moving the end of an ear,
    2-opt and Or-opt, within a ring and between rings. The first feasible gain is taken.
    """
    status = net.status[0]
    target = status.cost * (1 - LEAST_GAIN)
    _mark_reach(net, origin)
    depth, frame = 0, work.frame[0]
    frame.site, frame.cursor, frame.moves, frame.cost = origin, -1, 0, status.cost
    while depth >= 0:
        frame = work.frame[depth]
        unmove(net, work, frame.moves, frame.cost)
        status.work += 2
        if depth & 1:
            arc, here = net.arc[frame.cursor], frame.site
            spent = frame.cursor == net.site[here].last or frame.tried > status.breadth - depth
            if spent or status.cost + arc.cost >= target:
                depth -= 1
                continue
            frame.cursor += 1
            end = arc.site
            idle = not (net.site[end].degree or net.site[end].centre or net.site[end].need)
            if idle or end == origin or net.link[arc.link].built or not is_free(net, arc.link):
                continue
            frame.tried += 1
            move(net, work, arc.link)
        else:
            frame.cursor = _next_built(net, frame.site, frame.cursor)
            if frame.cursor < 0:
                depth -= 1
                continue
            here = end = remove_chain(net, work, frame.site, frame.cursor)
        stands = _has_enough(net, origin) and _has_enough(net, here)
        if stands and status.cost < target and attempt(net, work):
            return True
        moves, cost = status.moves, status.cost
        # One more link can end the walk only if the origin can spare the link that it lost.
        deeper = depth < status.depth - 1 + _has_enough(net, origin)
        closing = -1 if depth & 1 else _reach(net, end)
        if closing >= 0 and cost + net.link[closing].cost < target:
            move(net, work, closing)
            if attempt(net, work):
                return True
        if deeper:
            depth += 1
            frame = work.frame[depth]
            frame.site, frame.moves, frame.cost, frame.tried = end, moves, cost, 0
            frame.cursor = net.site[end].first if depth & 1 else -1
    return False


@inner
def _fork_at(net: Net, work: Work, origin: int, one: int, other: int) -> bool:
    """Let two of a site's links meet at the marked relay instead, which joins the site.

    If the site is itself a relay left with one link, the marked relay takes its place.
    """
    status, site = net.status[0], net.site[origin]
    base, cost = status.cost, status.cost
    third, stem = -1, _reach(net, origin)
    if site.degree == 3 and not (site.need or site.centre):
        for slot in range(site.first, site.first + 3):
            link, end = net.live[slot].link, net.live[slot].site
            if link != one and link != other and is_free(net, link) and _reach(net, end) >= 0:
                third, stem = link, _reach(net, end)
    first = _reach(net, net.link[one].tail + net.link[one].head - origin)
    second = _reach(net, net.link[other].tail + net.link[other].head - origin)
    if min(stem, first, second) < 0:
        return False
    links = (one, other, third, stem, first, second)
    for link in links:
        if link >= 0:
            cost += -net.link[link].cost if net.link[link].built else net.link[link].cost
    if cost >= base * (1 - LEAST_GAIN):
        return False
    for link in links:
        if link >= 0:
            move(net, work, link)
    if attempt(net, work):
        return True
    unmove(net, work, status.moves - (6 if third >= 0 else 5), base)
    return False


@inner
def _fork(net: Net, work: Work, origin: int) -> bool:
    """Try the idle relays near a site that has a link to spare as the place where it branches."""
    status, site = net.status[0], net.site[origin]
    if site.degree <= max(site.need, min(status.paths, 2)) or site.degree > 2 * status.paths + 3:
        return False
    tried, start = 0, status.moves - 1
    for slot in range(site.first, site.last):
        relay = net.site[net.arc[slot].site]
        if relay.degree or relay.centre or relay.full_need:
            continue
        _mark_reach(net, net.arc[slot].site)
        one = _next_built(net, origin, start)
        while one >= 0:
            other = _next_built(net, origin, one)
            while other >= 0:
                if _fork_at(net, work, origin, one, other):
                    return True
                other = _next_built(net, origin, other)
            one = _next_built(net, origin, one)
        tried += 1
        if tried == RELAYS_TRIED:
            break
    return False


@inner
def _end_of_chain(net: Net, start: int, link: int) -> int:
    """Follow a chain of relays to the site from which an exchange can remove it whole."""
    here = start
    while is_free(net, link):
        here = net.link[link].tail + net.link[link].head - here
        site = net.site[here]
        if site.need or site.centre or site.degree != 2 or here == start:
            break
        link = net.live[site.first].link + net.live[site.first + 1].link - link
    return here


@inner
def descend(net: Net, work: Work, until: int) -> None:
    """Improve until no site waits, the saved plan is back, or the work done reaches `until`."""
    status = net.status[0]
    while status.waiting:
        status.waiting -= 1
        index = work.waiting[status.waiting]
        site = net.site[index]
        site.queued = 0
        if status.fingerprint == status.saved_fingerprint or status.work >= until:
            continue
        if site.degree == 2 and not (site.need or site.centre):
            index = _end_of_chain(net, index, net.live[site.first].link)
            if net.site[index].queued:
                continue
        label_cycles(net, work)
        if site.degree and not _exchange(net, work, index):
            _fork(net, work, index)
