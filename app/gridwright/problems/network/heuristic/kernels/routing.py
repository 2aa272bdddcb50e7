"""Finds a site's disjoint paths within the delay limit.

Successive shortest paths (Suurballe, 1974), each found by A*, give the paths of least total weight.
If only their total delay is within the limit, conflict-based search balances them.

A link weighs `delay_weight` times its delay, plus `cost_weight` times its cost unless it is built.
"""

import math

from gridwright.kernels.heap import pop, push
from gridwright.kernels.jit import inner
from gridwright.problems.network.heuristic.kernels.state import FOUND, NONE, UNDECIDED, Net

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
def _potential(net: Net, state: int) -> float:
    """Return the A* potential of a state."""
    status, site = net.status[0], net.site[state >> 1]
    potential: float = status.delay_weight * site.least_delay
    if net.label[state].raised_at == status.flow_id:
        potential = net.label[state].potential
    elif status.estimated and site.estimate < math.inf:
        potential = status.delay_weight * site.estimate
    return potential


@inner
def _open(
    net: Net, size: int, state: int, distance: float, before: int, link: int, cap: float
) -> int:
    """Label a state if this way to it is the best so far; return the size of the heap."""
    label, search = net.label[state], net.status[0].search_id
    if label.settled_at == search or (label.opened_at == search and label.distance <= distance):
        return size
    key = distance + _potential(net, state)
    if key > cap:
        return size
    label.opened_at, label.distance, label.before, label.link = search, distance, before, link
    return push(net.heap, size, key, state)


@inner
def _shortest(net: Net, origin: int, path: int, cap: float) -> int:
    """Return the centre's state at the end of a lightest path of at most `cap`, or -1.

    The path is in the residual graph of the flow, or else obeys the bans of `path`.
    """
    status = net.status[0]
    status.search_id += 1
    split = 1 if status.node_disjoint and path == RESIDUAL else 0
    bans = path * (len(net.link) + len(net.site))
    site_bans = bans + len(net.link)
    arcs = net.arc if status.all_links else net.built_arc
    size, settled = _open(net, 0, 2 * origin, 0.0, -1, -1, cap), len(net.heap)
    while size:
        state = pop(net.heap, size)
        size -= 1
        label, here = net.label[state], state >> 1
        if label.settled_at == status.search_id:
            continue
        label.settled_at = status.search_id
        site, distance = net.site[here], label.distance
        if site.centre:
            # Johnson's reweighting keeps the next residual graph free of negative arcs.
            for slot in range(settled, len(net.heap) if path == RESIDUAL else 0):
                passed = net.label[net.heap[slot].item]
                passed.raised_at, passed.potential = status.flow_id, distance - passed.distance
            return state
        settled -= 1
        net.heap[settled].item = state
        entering = state & 1
        if split:
            used = _load(net, here) > 0
            if (not used or site.shared_at == status.flow_id) if entering else used:
                size = _open(net, size, state ^ 1, distance, state, -1, cap)
            if entering and not used:
                continue
        last = site.last if status.all_links else site.first + site.degree
        status.work += 3 + last - site.first
        for slot in range(site.first, last):
            arc = arcs[slot]
            link, flow = net.link[arc.link], _outflow(net, arc.link, here)
            weight = status.delay_weight * arc.delay
            if status.all_links and not link.built:
                other = net.site[arc.site]
                idle = not (other.degree or other.full_need or other.centre)
                if link.tabu_at == status.tabu_id or (idle and not status.use_relays):
                    continue
                jitter = ((link.key >> status.salt) & NOISE_BITS) / NOISE_BITS
                weight += status.cost_weight * arc.cost * (1 + status.noise * jitter)
            if flow < 0:
                if entering or not split:
                    size = _open(net, size, 2 * arc.site, distance - weight, state, arc.link, cap)
            elif flow < link.capacity and not entering:
                if path >= 0 and (net.ban[bans + arc.link] or net.ban[site_bans + arc.site]):
                    continue
                size = _open(
                    net, size, 2 * arc.site + split, distance + weight, state, arc.link, cap
                )
                if net.site[arc.site].centre and distance + weight < cap:
                    cap = distance + weight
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
def path_start(net: Net, path: int) -> int:
    return path * (len(net.site) + 1)


@inner
def path_delay(net: Net, path: int) -> float:
    delay: float = net.step[path_start(net, path) + net.length[path]].time
    return delay


@inner
def _extract_path(net: Net, origin: int, path: int) -> None:
    """Take one path out of the flow, without its loops."""
    all_links, start = net.status[0].all_links, path_start(net, path)
    arcs = net.arc if all_links else net.built_arc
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
    net.length[path] = length
    net.status[0].work += 2 * length


@inner
def _new_flow(net: Net, origin: int) -> None:
    """Empty the flow, and mark the ends of the spurs that the site's paths cross."""
    status = net.status[0]
    status.flow_id += 1
    here = origin
    while status.node_disjoint and net.site[here].first_spur >= 0:
        spur = net.link[net.site[here].first_spur]
        net.site[spur.tail].shared_at = net.site[spur.head].shared_at = status.flow_id
        here = net.site[here].past_spur


@inner
def _reroute(net: Net, origin: int, path: int) -> bool:
    """Replace a path by the fastest that obeys its bans, if that is within the limit."""
    end = _shortest(net, origin, path, net.status[0].path_limit)
    if end < 0:
        return False
    length, state = -1, end
    while state >= 0:
        length, state = length + 1, net.label[state].before
    net.length[path] = length
    for place in range(length, -1, -1):
        step, label = net.step[path_start(net, path) + place], net.label[end]
        step.site, step.link, step.time = end >> 1, label.link, label.distance
        end = label.before
    return True


@inner
def _first_conflict(net: Net, depth: int) -> bool:
    """Record a link or relay that two current paths share but must not, if there is one."""
    status, conflict = net.status[0], net.conflict[depth]
    status.search_id += 1
    for path in range(status.paths):
        start = path_start(net, path)
        for place in range(start + 1, start + net.length[path] + 1):
            step = net.step[place]
            link, site, label = net.link[step.link], net.site[step.site], net.label[2 * step.site]
            conflict.path = path
            if link.capacity == 1 and link.seen_at == status.search_id:
                conflict.item, conflict.other = step.link, link.seen_in
                return True
            alone = status.node_disjoint and not site.centre and site.shared_at != status.flow_id
            if alone and label.opened_at == status.search_id:
                conflict.item, conflict.other = len(net.link) + step.site, label.before
                return True
            link.seen_at, link.seen_in = status.search_id, path
            label.opened_at, label.before = status.search_id, path
    return False


@inner
def _branch(net: Net, origin: int) -> int:
    """Bring every path within the limit: where two share a link, branch on which must avoid it.

    This is conflict-based search (Sharon et al., 2015). It is exact, within `node_limit` branches.
    """
    status, width = net.status[0], len(net.link) + len(net.site)
    _new_flow(net, origin)
    for path in range(status.paths):
        if path_delay(net, path) > status.path_limit and not _reroute(net, origin, path):
            return NONE
    depth, verdict, advancing = 0, UNDECIDED, True
    for _ in range(status.node_limit):
        if advancing:
            if not _first_conflict(net, depth):
                verdict = FOUND
                break
            depth += 1
        conflict = net.conflict[depth - 1]
        if not advancing:
            net.ban[conflict.path * width + conflict.item] = 0
            if depth == 1:  # The paths start out alike, so the other branch mirrors this one.
                return NONE
            if conflict.other < 0:
                depth -= 1
                continue
            conflict.path, conflict.other = conflict.other, -1
        if depth == len(net.conflict):
            break
        net.ban[conflict.path * width + conflict.item] = 1
        advancing = _reroute(net, origin, conflict.path)
    for level in range(depth):
        net.ban[net.conflict[level].path * width + net.conflict[level].item] = 0
    return verdict


@inner
def route(net: Net, origin: int, cap: float) -> int:
    """Find a site's paths. Without a `cost_weight`, `NONE` proves that it has none.

    With a `cost_weight` the paths are the lightest, each of weight `cap` at most, and may
    be late although others are not.
    """
    status = net.status[0]
    _new_flow(net, origin)
    left = status.total_limit
    for path in range(status.paths):
        # No augmenting path is shorter than the one before it.
        most = cap if status.cost_weight else left / (status.paths - path) * (1 + 1e-12)
        end = _shortest(net, origin, RESIDUAL, most)
        if end < 0:
            return NONE
        left -= net.label[end].distance
        _augment(net, end)
    total, slowest, steps = 0.0, 0.0, 0
    for path in range(status.paths):
        _extract_path(net, origin, path)
        total, steps = total + path_delay(net, path), steps + net.length[path]
        slowest = max(slowest, path_delay(net, path))
    if steps > status.most_steps and (status.cost_weight or not status.all_links):
        return UNDECIDED
    if total <= status.total_limit and slowest <= status.path_limit:
        return FOUND
    if status.cost_weight:
        return UNDECIDED
    return NONE if total > status.total_limit else _branch(net, origin)


@inner
def set_weights(
    net: Net, all_links: int, estimated: int, cost_weight: float, delay_weight: float
) -> None:
    """Choose the links and the weights of the searches that follow."""
    status = net.status[0]
    status.all_links, status.estimated, status.cost_weight, status.delay_weight = (
        all_links,
        estimated,
        cost_weight,
        delay_weight,
    )
