"""The compiled search: builds a first plan, then changes a few links at a time and repairs it."""

import math

from gridwright.kernels.jit import bare_kernel, inner, widen
from gridwright.kernels.random import below, uniform
from gridwright.problems.network.diverse.routing import copy_paths, far_end, negotiate
from gridwright.problems.network.diverse.state import BEST, CURRENT, PARAMS, SAVED, Net

SERVE, ADOPT, KEEP, ANNEAL = range(4)


@bare_kernel
def perform(net: Net, task: int, number: int, most_work: int) -> int:
    """Do a task. It is the only kernel that Python calls, so that the others compile once.

    `SERVE` routes demands from `number` on, and returns the next, or the complement of a failure.
    `ADOPT` gives demand `number` the paths in `trial`. `KEEP` makes the plan the best one.
    `ANNEAL` goes on up to round `number`.
    """
    status = net.status[0]
    if task == SERVE:
        while number < len(net.demand) and status.work < most_work:
            if not _serve(net, number):
                return ~number
            number += 1
    elif task == ADOPT:
        _adopt(net, number)
    elif task == KEEP:
        for link in range(len(net.link)):
            if not net.link[link].load:
                _set(net, link, widen(0))
        _keep(net)
    else:
        while status.rounds < number and status.work < most_work:
            _round(net)
    return number


@inner
def _serve(net: Net, demand: int) -> bool:
    """Route on built links, then on any, with ever more haste."""
    status = net.status[0]
    status.breadth = len(net.link)
    for attempt in range(6):
        status.pace = status.usual_pace * 10.0 ** max(attempt - 1, 0)
        if negotiate(net, demand, math.inf if attempt else 0.0, widen(6 * PARAMS.turns)):
            _adopt(net, demand)
            return True
    return False


@inner
def _set(net: Net, number: int, built: int) -> None:
    """Build or remove a link. A free one stays."""
    status, link = net.status[0], net.link[number]
    if link.built == built or not link.cost:
        return
    if link.logged_at != status.round_id:
        link.logged_at, link.was_built = status.round_id, link.built
        net.log[status.logged] = number
        status.logged += 1
    link.built = built
    status.cost += link.cost if built else -link.cost
    for end in (link.tail, link.head):
        site = net.site[end]
        if built:
            net.built_arc[site.first + site.degree] = number
            site.degree += 1
        else:
            site.degree -= 1
            for slot in range(site.first, site.first + site.degree):
                if net.built_arc[slot] == number:
                    net.built_arc[slot] = net.built_arc[site.first + site.degree]


@inner
def _load(net: Net, demand: int, change: int) -> None:
    paths, bit = net.route[CURRENT, demand], 1 << (demand & 7)
    for path in range(len(paths)):
        net.status[0].work += paths[path, 0]
        for step in range(1, paths[path, 0] + 1):
            link = paths[path, step]
            net.link[link].load += change
            others = net.uses[link, demand >> 3] & ~bit
            net.uses[link, demand >> 3] = others | bit if change > 0 else others


@inner
def _adopt(net: Net, demand: int) -> None:
    status, trial = net.status[0], net.trial
    if net.demand[demand].saved_at != status.round_id:
        net.demand[demand].saved_at = status.round_id
        copy_paths(net.route[CURRENT, demand], net.route[SAVED, demand])
        net.changed[status.changed] = demand
        status.changed += 1
    _load(net, demand, widen(-1))
    copy_paths(trial, net.route[CURRENT, demand])
    _load(net, demand, widen(1))
    for path in range(len(trial)):
        for step in range(1, trial[path, 0] + 1):
            _set(net, widen(trial[path, step]), widen(1))


@inner
def _keep(net: Net) -> None:
    net.status[0].best_cost = net.status[0].cost
    for demand in range(len(net.demand)):
        copy_paths(net.route[CURRENT, demand], net.route[BEST, demand])


@inner
def _clear(net: Net, number: int, most_cost: float, only_sound: int) -> bool:
    """Take the demands off a link that was removed, while the plan costs at most so much.

    With `only_sound`, demands whose own site lacks links are left for later.
    """
    status, link, count = net.status[0], net.link[number], len(net.demand)
    for turn in range(count):
        if link.built or not link.load:
            break
        demand = (link.blocker + turn) % count
        site = net.site[net.demand[demand].site]
        lacking = site.degree < site.need
        if not net.uses[number, demand >> 3] >> (demand & 7) & 1 or (lacking and only_sound):
            continue
        budget = most_cost - status.cost
        found = not lacking and negotiate(net, demand, 0.0, widen(PARAMS.turns))
        if not (found or (budget > 0 and negotiate(net, demand, budget, widen(2 * PARAMS.turns)))):
            link.blocker = demand
            return False
        _adopt(net, demand)
    return True


@inner
def _near(net: Net, site: int) -> int:
    """Return one of a site's cheap candidate links."""
    own = net.site[site]
    rank = below(net.status[0], float(min(own.last - own.first, PARAMS.neighbours)))
    return widen(net.arc[own.first + rank])


@inner
def _remove_one(net: Net, site: int) -> int:
    """Remove one of a site's links for this round, and return the site at its other end."""
    status, own = net.status[0], net.site[site]
    if not own.degree:
        return site
    number = net.built_arc[own.first + below(status, float(own.degree))]
    if net.link[number].logged_at != status.round_id:
        _set(net, number, widen(0))
        net.link[number].tabu_at = status.round_id
    return far_end(net.link[number], site)


@inner
def _disturb(net: Net) -> None:
    """Remove links near a site of the plan, or exchange some for a new one."""
    status = net.status[0]
    path = net.route[
        CURRENT, below(status, float(len(net.demand))), below(status, float(len(net.trial)))
    ]
    link = net.link[path[1 + below(status, path[0] * uniform(status))]]
    site, kind = link.tail if uniform(status) < 0.5 else link.head, uniform(status)
    if kind < 0.5:
        for _ in range(1 + below(status, 4 * uniform(status))):
            site = _remove_one(net, site)
            if uniform(status) < 0.3:
                site = far_end(net.link[_near(net, site)], site)
        return
    for _ in range(1 + below(status, 3 * uniform(status))):
        added = _near(net, site)
        _set(net, added, widen(1))
        if kind < 0.85:
            _remove_one(net, site)
        site = far_end(net.link[added], site)
        if kind < 0.7:
            site = _remove_one(net, site)


@inner
def _sweep(net: Net) -> None:
    """Remove the links that this round has left without a path."""
    status = net.status[0]
    for entry in range(status.logged):
        if not net.link[net.log[entry]].load:
            _set(net, net.log[entry], widen(0))
    for entry in range(status.changed):
        paths = net.route[SAVED, net.changed[entry]]
        for path in range(len(paths)):
            for step in range(1, paths[path, 0] + 1):
                if not net.link[paths[path, step]].load:
                    _set(net, widen(paths[path, step]), widen(0))


@inner
def _drop_around(net: Net, site: int) -> None:
    """Remove those of a site's older links that the plan can now do without, dearest first."""
    status, own, ceiling = net.status[0], net.site[site], math.inf
    while own.degree > own.need:
        dearest, cost = -1, 0.0
        for slot in range(own.first, own.first + own.degree):
            link = net.link[net.built_arc[slot]]
            other = net.site[far_end(link, site)]
            new = link.logged_at == status.round_id and not link.was_built
            if cost < link.cost < ceiling and other.degree > other.need and not new:
                dearest, cost = net.built_arc[slot], link.cost
        if dearest < 0:
            return
        ceiling = cost
        _set(net, dearest, widen(0))
        if not _clear(net, dearest, -math.inf, widen(0)):
            _set(net, dearest, widen(1))


@inner
def _round(net: Net) -> None:
    status = net.status[0]
    status.rounds, status.round_id = status.rounds + 1, status.round_id + 1
    status.logged = status.changed = 0
    status.work += 50 + len(net.demand)
    status.pace = status.usual_pace * 10 ** (2 * uniform(status) - 1.3)
    status.noise = uniform(status) ** 2
    status.breadth = PARAMS.breadths[1] if uniform(status) < 0.2 else PARAMS.breadths[0]
    before = status.cost
    threshold = before - status.temperature * math.log(uniform(status))
    _disturb(net)
    most_cost = threshold + PARAMS.slack * max(status.typical, before - status.cost)
    flipped, repaired = status.logged, True
    for entry in range(0 if uniform(status) < 0.5 else flipped, 2 * flipped):
        link = net.log[entry % flipped]
        repaired = repaired and _clear(net, link, most_cost, widen(entry < flipped))
    if repaired:
        for entry in range(status.logged):
            added = net.link[net.log[entry]]
            if added.built and not added.was_built:
                _drop_around(net, added.tail)
                _drop_around(net, added.head)
        _sweep(net)
    if not repaired or status.cost > threshold:
        _undo(net)
        status.cost = before
    elif status.cost < status.best_cost * (1 - 1e-12):
        _keep(net)


@inner
def _undo(net: Net) -> None:
    status = net.status[0]
    for entry in range(status.changed):
        demand = net.changed[entry]
        _load(net, demand, widen(-1))
        copy_paths(net.route[SAVED, demand], net.route[CURRENT, demand])
        _load(net, demand, widen(1))
    for entry in range(status.logged):
        _set(net, net.log[entry], net.link[net.log[entry]].was_built)
