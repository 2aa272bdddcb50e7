"""Local search around the queued sites: link exchanges, and insertion of Steiner points."""

from gridwright.kernels.jit import inner
from gridwright.problems.network.heuristic.kernels.moves import (
    is_free,
    move,
    remove_chain,
    try_move,
    unmove,
)
from gridwright.problems.network.heuristic.kernels.state import Net
from gridwright.problems.network.heuristic.params import PARAMS

LEAST_GAIN = 1e-10  # A share of the plan's cost, so that rounding cannot make moves cycle.


@inner
def _mark(net: Net, origin: int) -> None:
    """Note at each neighbour of a site its link to that site."""
    status, site = net.status[0], net.site[origin]
    status.mark_id += 1
    status.work += (site.last - site.first) >> 2
    for slot in range(site.first, site.last):
        other = net.site[net.arc[slot].site]
        other.marked_at, other.marked = status.mark_id, net.arc[slot].link


@inner
def _link_to_mark(net: Net, index: int) -> int:
    """Return the link that can be built from a site to the one marked, or -1."""
    site = net.site[index]
    known = site.marked_at == net.status[0].mark_id
    link: int = site.marked
    return link if known and not net.link[link].built and is_free(net, link) else -1


@inner
def _next_built(net: Net, index: int, after: int) -> int:
    """Return a site's next removable link by number, since flips reorder its slots; or -1."""
    site, found = net.site[index], -1
    for slot in range(site.first, site.first + site.degree):
        link = net.built_arc[slot].link
        if link > after and (found < 0 or link < found) and is_free(net, link):
            found = link
    return found


@inner
def _has_enough(net: Net, index: int) -> bool:
    return bool(net.site[index].degree >= net.site[index].need)


@inner
def _exchange(net: Net, origin: int) -> bool:
    """Walk from a site, in turn removing and adding a link while the total gain is positive.

    This is the sequential exchange of Lin and Kernighan (1973) on a graph rather than a tour, so
    the walk may also stop without closing. It covers dropping a link, moving the end of an ear,
    2-opt and Or-opt, within a ring and between rings. The first feasible gain is taken.
    """
    status = net.status[0]
    target = status.cost * (1 - LEAST_GAIN)
    _mark(net, origin)
    depth, frame = 0, net.frame[0]
    frame.site, frame.cursor, frame.moves, frame.cost = origin, -1, 0, status.cost
    while depth >= 0:
        frame = net.frame[depth]
        unmove(net, frame.moves, frame.cost)
        status.work += 2
        if depth & 1:
            arc, here = net.arc[frame.cursor], frame.site
            exhausted = frame.cursor == net.site[here].last or frame.tried > status.breadth - depth
            if exhausted or status.cost + arc.cost >= target:
                depth -= 1
                continue
            frame.cursor += 1
            end = arc.site
            idle = not (net.site[end].degree or net.site[end].centre or net.site[end].need)
            if idle or end == origin or net.link[arc.link].built or not is_free(net, arc.link):
                continue
            frame.tried += 1
            move(net, arc.link)
        else:
            frame.cursor = _next_built(net, frame.site, frame.cursor)
            if frame.cursor < 0:
                depth -= 1
                continue
            here = end = remove_chain(net, frame.site, frame.cursor)
        degrees_hold = _has_enough(net, origin) and _has_enough(net, here)
        if degrees_hold and status.cost < target and try_move(net):
            return True
        moves, cost = status.moves, status.cost
        # One more link can end the walk only if the origin can spare the link that it lost.
        deeper = depth < status.depth - 1 + _has_enough(net, origin)
        closing = -1 if depth & 1 else _link_to_mark(net, end)
        if closing >= 0 and cost + net.link[closing].cost < target:
            move(net, closing)
            if try_move(net):
                return True
        if deeper:
            depth += 1
            frame = net.frame[depth]
            frame.site, frame.moves, frame.cost, frame.tried = end, moves, cost, 0
            frame.cursor = net.site[end].first if depth & 1 else -1
    return False


@inner
def _branch_at_mark(net: Net, origin: int, one: int, other: int) -> bool:
    """Let two of a site's links meet at the marked relay instead, which joins the site.

    If the site is itself a relay left with one link, the marked relay takes its place.
    """
    status, site = net.status[0], net.site[origin]
    base, cost = status.cost, status.cost
    third, stem = -1, _link_to_mark(net, origin)
    if site.degree == 3 and not (site.need or site.centre):
        for slot in range(site.first, site.first + 3):
            link, end = net.built_arc[slot].link, net.built_arc[slot].site
            if (
                link != one
                and link != other
                and is_free(net, link)
                and _link_to_mark(net, end) >= 0
            ):
                third, stem = link, _link_to_mark(net, end)
    first = _link_to_mark(net, net.link[one].tail + net.link[one].head - origin)
    second = _link_to_mark(net, net.link[other].tail + net.link[other].head - origin)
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
            move(net, link)
    if try_move(net):
        return True
    unmove(net, status.moves - (6 if third >= 0 else 5), base)
    return False


@inner
def _add_steiner_point(net: Net, origin: int) -> bool:
    """Try to move the branching at a site with a spare link to an unused relay nearby."""
    status, site = net.status[0], net.site[origin]
    if site.degree <= max(site.need, min(status.paths, 2)) or site.degree > 2 * status.paths + 3:
        return False
    tried, start = 0, status.moves - 1
    for slot in range(site.first, site.last):
        relay = net.site[net.arc[slot].site]
        if relay.degree or relay.centre or relay.full_need:
            continue
        _mark(net, net.arc[slot].site)
        one = _next_built(net, origin, start)
        while one >= 0:
            other = _next_built(net, origin, one)
            while other >= 0:
                if _branch_at_mark(net, origin, one, other):
                    return True
                other = _next_built(net, origin, other)
            one = _next_built(net, origin, one)
        tried += 1
        if tried == PARAMS.relays_tried:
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
        link = net.built_arc[site.first].link + net.built_arc[site.first + 1].link - link
    return here


@inner
def descend(net: Net, until: int) -> None:
    """Improve until the queue is empty, the saved plan is back, or the work reaches `until`."""
    status = net.status[0]
    while status.waiting:
        status.waiting -= 1
        index = net.waiting[status.waiting]
        site = net.site[index]
        site.queued = 0
        if status.hash == status.saved_hash or status.work >= until:
            continue
        if site.degree == 2 and not (site.need or site.centre):
            index = _end_of_chain(net, index, net.built_arc[site.first].link)
            if net.site[index].queued:
                continue
        if site.degree and not _exchange(net, index):
            _add_steiner_point(net, index)
