"""Finds a site's disjoint paths in time: a minimum-cost flow, then branching on conflicts.

A link weighs `pace` times its delay, plus `price` times its cost unless it is built. The search
uses every candidate when `wide` is set, and else the built links only.
"""

import math

from gridwright.kernels.heap import pop, push
from gridwright.kernels.jit import inner
from gridwright.problems.network.heuristic.kernels.state import (
    DEEPEST_CONFLICT,
    FOUND,
    NONE,
    UNDECIDED,
    Net,
)

RESIDUAL = -1
NOISE_BITS = 1023


@inner
def _outflow(net: Net, link: int, site: int) -> int:
    record = net.link[link]
    if record.flow_at != net.status[0].flow_id:
        return 0
    flow: int = record.flow if record.tail == site else -record.flow
    return flow


@inner
def _load(net: Net, site: int) -> int:
    load: int = net.site[site].load if net.site[site].load_at == net.status[0].flow_id else 0
    return load


@inner
def _ahead(net: Net, state: int) -> float:
    """Return the A* potential of a state."""
    status, site = net.status[0], net.site[state >> 1]
    ahead: float = status.pace * site.least
    if net.label[state].raised_at == status.flow_id:
        ahead = net.label[state].ahead
    elif status.guided and site.guide < math.inf:
        ahead = status.pace * site.guide
    return ahead


@inner
def _open(net: Net, size: int, state: int, spent: float, before: int, link: int, cap: float) -> int:
    """Label a state if this way to it is the best so far; return the size of the heap."""
    label, search = net.label[state], net.status[0].search_id
    if label.settled_at == search or (label.opened_at == search and label.spent <= spent):
        return size
    key = spent + _ahead(net, state)
    if key > cap:
        return size
    label.opened_at, label.spent, label.before, label.link = search, spent, before, link
    return push(net.heap, size, key, state)


@inner
def _shortest(net: Net, origin: int, lane: int, cap: float) -> int:
    """Return the centre's state at the end of a lightest path of at most `cap`, or -1.

    The path is in the residual graph of the flow, or else obeys the bans of `lane`.
    """
    status = net.status[0]
    status.search_id += 1
    split = 1 if status.apart and lane == RESIDUAL else 0
    bans = lane * (len(net.link) + len(net.site))
    site_bans = bans + len(net.link)
    arcs = net.arc if status.wide else net.live
    size, settled = _open(net, 0, 2 * origin, 0.0, -1, -1, cap), len(net.heap)
    while size:
        state = pop(net.heap, size)
        size -= 1
        label, here = net.label[state], state >> 1
        if label.settled_at == status.search_id:
            continue
        label.settled_at = status.search_id
        site, spent = net.site[here], label.spent
        if site.centre:
            # Johnson's reweighting keeps the next residual graph free of negative arcs.
            for slot in range(settled, len(net.heap) if lane == RESIDUAL else 0):
                passed = net.label[net.heap[slot].item]
                passed.raised_at, passed.ahead = status.flow_id, spent - passed.spent
            return state
        settled -= 1
        net.heap[settled].item = state
        entering = state & 1
        if split:
            used = _load(net, here) > 0
            if (not used or site.shared_at == status.flow_id) if entering else used:
                size = _open(net, size, state ^ 1, spent, state, -1, cap)
            if entering and not used:
                continue
        last = site.last if status.wide else site.first + site.degree
        status.work += 3 + last - site.first
        for slot in range(site.first, last):
            arc = arcs[slot]
            link, flow = net.link[arc.link], _outflow(net, arc.link, here)
            weight = status.pace * arc.delay
            if status.wide and not link.built:
                other = net.site[arc.site]
                idle = not (other.degree or other.full_need or other.centre)
                if link.frozen_at == status.freeze_id or (idle and not status.use_relays):
                    continue
                jitter = ((link.key >> status.salt) & NOISE_BITS) / NOISE_BITS
                weight += status.price * arc.cost * (1 + status.noise * jitter)
            if flow < 0:
                if entering or not split:
                    size = _open(net, size, 2 * arc.site, spent - weight, state, arc.link, cap)
            elif flow < link.capacity and not entering:
                if lane >= 0 and (net.ban[bans + arc.link] or net.ban[site_bans + arc.site]):
                    continue
                size = _open(net, size, 2 * arc.site + split, spent + weight, state, arc.link, cap)
                if net.site[arc.site].centre and spent + weight < cap:
                    cap = spent + weight
    return -1


@inner
def _augment(net: Net, state: int) -> None:
    flow_id = net.status[0].flow_id
    while net.label[state].before >= 0:
        label, here = net.label[state], state >> 1
        if label.link < 0:
            net.site[here].load = _load(net, here) + (-1 if state & 1 else 1)
            net.site[here].load_at = flow_id
        else:
            link = net.link[label.link]
            link.flow = _outflow(net, label.link, link.tail) + (1 if link.head == here else -1)
            link.flow_at = flow_id
        state = label.before


@inner
def lane_start(net: Net, lane: int) -> int:
    return lane * (len(net.site) + 1)


@inner
def lane_delay(net: Net, lane: int) -> float:
    delay: float = net.step[lane_start(net, lane) + net.length[lane]].time
    return delay


@inner
def _peel(net: Net, origin: int, lane: int) -> None:
    """Move one path from the flow to a lane, without its loops."""
    wide, start = net.status[0].wide, lane_start(net, lane)
    arcs = net.arc if wide else net.live
    here, length = origin, 0
    net.step[start].site, net.step[start].time, net.site[origin].place = origin, 0.0, 0
    while not net.site[here].centre:
        slot = net.site[here].first
        while _outflow(net, arcs[slot].link, here) <= 0:
            slot += 1
        arc = arcs[slot]
        net.link[arc.link].flow -= 1 if net.link[arc.link].tail == here else -1
        here = arc.site
        place = net.site[here].place
        if place <= length and net.step[start + place].site == here:
            length = place
        else:
            length += 1
            step = net.step[start + length]
            step.site, step.link = here, arc.link
            step.time = net.step[start + length - 1].time + arc.delay
            net.site[here].place = length
    net.length[lane] = length
    net.status[0].work += 2 * length


@inner
def _new_flow(net: Net, origin: int) -> None:
    """Empty the flow, and mark the ends of the spurs that the site's paths cross."""
    status = net.status[0]
    status.flow_id += 1
    here = origin
    while status.apart and net.site[here].gate >= 0:
        spur = net.link[net.site[here].gate]
        net.site[spur.tail].shared_at = net.site[spur.head].shared_at = status.flow_id
        here = net.site[here].beyond


@inner
def _reroute(net: Net, origin: int, lane: int) -> bool:
    """Put in a lane the fastest path that obeys its bans, if that is in time."""
    end = _shortest(net, origin, lane, net.status[0].path_limit)
    if end < 0:
        return False
    length, state = -1, end
    while state >= 0:
        length, state = length + 1, net.label[state].before
    net.length[lane] = length
    for place in range(length, -1, -1):
        step, label = net.step[lane_start(net, lane) + place], net.label[end]
        step.site, step.link, step.time = end >> 1, label.link, label.spent
        end = label.before
    return True


@inner
def _first_conflict(net: Net, depth: int) -> bool:
    """Record a link or relay that two paths in hand share but must not, if there is one."""
    status, conflict = net.status[0], net.conflict[depth]
    status.search_id += 1
    for lane in range(status.paths):
        start = lane_start(net, lane)
        for place in range(start + 1, start + net.length[lane] + 1):
            step = net.step[place]
            link, site, label = net.link[step.link], net.site[step.site], net.label[2 * step.site]
            conflict.lane = lane
            if link.capacity == 1 and link.seen_at == status.search_id:
                conflict.item, conflict.other = step.link, link.seen_in
                return True
            alone = status.apart and not site.centre and site.shared_at != status.flow_id
            if alone and label.opened_at == status.search_id:
                conflict.item, conflict.other = len(net.link) + step.site, label.before
                return True
            link.seen_at, link.seen_in = status.search_id, lane
            label.opened_at, label.before = status.search_id, lane
    return False


@inner
def _branch(net: Net, origin: int) -> int:
    """Make every path in hand timely: where two meet, one or the other must keep away.

    This is conflict-based search (Sharon et al., 2015). It is exact, within `patience` branches.
    """
    status, width = net.status[0], len(net.link) + len(net.site)
    _new_flow(net, origin)
    for lane in range(status.paths):
        if lane_delay(net, lane) > status.path_limit and not _reroute(net, origin, lane):
            return NONE
    depth, verdict, advancing = 0, UNDECIDED, True
    for _ in range(status.patience):
        if advancing:
            if not _first_conflict(net, depth):
                verdict = FOUND
                break
            depth += 1
        conflict = net.conflict[depth - 1]
        if not advancing:
            net.ban[conflict.lane * width + conflict.item] = 0
            if depth == 1:  # The paths start out alike, so the other branch mirrors this one.
                return NONE
            if conflict.other < 0:
                depth -= 1
                continue
            conflict.lane, conflict.other = conflict.other, -1
        if depth == DEEPEST_CONFLICT:
            break
        net.ban[conflict.lane * width + conflict.item] = 1
        advancing = _reroute(net, origin, conflict.lane)
    for level in range(depth):
        net.ban[net.conflict[level].lane * width + net.conflict[level].item] = 0
    return verdict


@inner
def route(net: Net, origin: int, allowance: float) -> int:
    """Put a site's paths in the lanes. Without a `price`, `NONE` proves that it has none.

    With a `price` the paths are the lightest, each of at most `allowance`, and may fail for being
    late although others are in time.
    """
    status = net.status[0]
    _new_flow(net, origin)
    left = status.total_limit
    for lane in range(status.paths):
        # No augmenting path is shorter than the one before it.
        cap = allowance if status.price else left / (status.paths - lane) * (1 + 1e-12)
        end = _shortest(net, origin, RESIDUAL, cap)
        if end < 0:
            return NONE
        left -= net.label[end].spent
        _augment(net, end)
    total, slowest, steps = 0.0, 0.0, 0
    for lane in range(status.paths):
        _peel(net, origin, lane)
        total, steps = total + lane_delay(net, lane), steps + net.length[lane]
        slowest = max(slowest, lane_delay(net, lane))
    if steps > status.longest and (status.price or not status.wide):
        return UNDECIDED
    if total <= status.total_limit and slowest <= status.path_limit:
        return FOUND
    if status.price:
        return UNDECIDED
    return NONE if total > status.total_limit else _branch(net, origin)


@inner
def weigh(net: Net, wide: int, guided: int, price: float, pace: float) -> None:
    """Choose the links and the weights of the searches that follow."""
    status = net.status[0]
    status.wide, status.guided, status.price, status.pace = wide, guided, price, pace
