"""Routes one demand by negotiated congestion: its paths take turns, and sharing gets ever dearer.

Each turn is a search for the cheapest path within the delay limit, by label setting. Built links
are free. A failure proves nothing.

Reference: McMurchie and Ebeling, "PathFinder" (1995).
"""

import math
from typing import Any

from gridwright.kernels.heap import pop, push
from gridwright.kernels.jit import inner
from gridwright.kernels.random import below, uniform
from gridwright.problems.network.diverse.state import CURRENT, PARAMS, Net


@inner
def far_end(link: Any, site: int) -> int:
    end: int = link.tail + link.head - site
    return end


@inner
def _claim(net: Net, number: int, change: int) -> int:
    """Add to the users of a resource. With no change, note and return whether it is shared."""
    resource, now = net.resource[number], net.status[0].demand_id
    if resource.claimed_at == net.status[0].search_id:  # A path may meet a group many times.
        return 0
    resource.claimed_at = net.status[0].search_id
    resource.users += change
    if change or resource.users < 2:
        return 0
    resource.history = resource.history + 1 if resource.shared_at == now else 1.0
    resource.shared_at = now
    return 1


@inner
def _occupy(net: Net, site: int, path: Any, change: int) -> int:
    """`_claim` each resource of a path, and return how many are shared."""
    shared, after_spur = 0, True
    net.status[0].search_id += 1
    for step in range(1, path[0] + 1):
        link = net.link[path[step]]
        if net.status[0].node_disjoint and not (after_spur or link.spur):
            shared += _claim(net, len(net.link) + site, change)
        for slot in range(link.first, link.last):
            shared += _claim(net, net.needs[slot], change)
        site, after_spur = far_end(link, site), link.spur != 0
    return shared


@inner
def _toll(net: Net, number: int) -> float:
    resource = net.resource[number]
    history = resource.history if resource.shared_at == net.status[0].demand_id else 0.0
    toll: float = resource.users * (1 + history) + 0.1 * history
    return toll


@inner
def _search(net: Net, demand: Any, path: Any, limit: float, budget: float, penalty: float) -> bool:
    """Write the cheapest path within a delay, whose new links are within a budget."""
    status, labels, least = net.status[0], net.label, net.least[demand.target]
    status.search_id += 1
    timed, count = 1.0 if limit < math.inf else 0.0, 1
    labels[0].site, labels[0].before = demand.site, -1
    labels[0].price = labels[0].spent = labels[0].delay = 0.0
    start = net.site[demand.site]
    start.seen_at, start.fastest, start.key, start.delay = status.search_id, math.inf, 0.0, 0.0
    size = push(net.heap, 0, 0.0, 0)
    while size:
        number = pop(net.heap, size)
        size -= 1
        label = labels[number]
        site = net.site[label.site]
        status.work += 8
        if label.delay * timed >= site.fastest:
            continue
        site.fastest = label.delay * timed
        if net.is_end[demand.target, label.site]:
            _write(labels, number, path)
            return True
        built = site.degree
        for turn in range(built + site.last - site.first):
            slot = site.first + turn
            taken = net.built_arc[slot] if turn < built else net.arc[slot - built]
            link, cost = net.link[taken], 0.0
            status.work += 1
            if turn >= built:
                cost = link.cost
                if turn - built >= status.breadth or label.spent + cost > budget:
                    break
                if link.built or link.tabu_at == status.round_id:
                    continue
            end = far_end(link, label.site)
            other, delay = net.site[end], label.delay + link.delay
            if other.seen_at != status.search_id:
                other.seen_at, other.fastest, other.key = status.search_id, math.inf, math.inf
            if delay * timed >= other.fastest or delay + least[end] > limit:
                continue
            price = label.price + status.pace * link.delay
            if cost:
                share = PARAMS.discount if other.degree < other.need else 1.0
                price += cost * share * (1 + status.noise * uniform(status))
            if price >= other.key and delay * timed >= other.delay * timed:
                continue
            status.work += 3
            price += penalty * _toll(net, len(net.link) + end)
            for need in range(link.first, link.last):
                price += penalty * _toll(net, net.needs[need])
            if price < other.key:
                other.key, other.delay = price, delay
            elif delay * timed >= other.delay * timed:
                continue
            if count < len(labels):
                new = labels[count]
                new.site, new.link, new.before = end, taken, number
                new.price, new.spent, new.delay = price, label.spent + cost, delay
                size = push(net.heap, size, price + status.pace * least[end], count)
                count += 1
    return False


@inner
def _write(labels: Any, last: int, path: Any) -> None:
    steps, number = 0, last
    while number:
        steps, number = steps + 1, labels[number].before
    path[0], number = steps, last
    for step in range(steps, 0, -1):
        path[step], number = labels[number].link, labels[number].before


@inner
def copy_paths(source: Any, into: Any) -> None:
    for path in range(len(source)):
        for step in range(source[path, 0] + 1):
            into[path, step] = source[path, step]


@inner
def _limit_for(net: Net, demand: Any, turn: int) -> float:
    """Return the delay that a path may have; under a limit on the sum, what the others leave."""
    limit: float = net.status[0].limit
    for path in range(len(net.trial) if net.status[0].limit_on_total else 0):
        if path != turn and not net.trial[path, 0]:
            limit -= net.least[demand.target, demand.site]
        for step in range(1, net.trial[path, 0] + 1 if path != turn else 0):
            limit -= net.link[net.trial[path, step]].delay
    return limit


@inner
def negotiate(net: Net, number: int, budget: float, turns: int) -> bool:
    """Put disjoint paths for a demand in `trial`. It starts from those that are still built."""
    status, demand, trial = net.status[0], net.demand[number], net.trial
    status.demand_id += 1
    copy_paths(net.route[CURRENT, number], trial)
    count, turn = len(trial), below(status, len(trial))
    for path in range(count):
        for step in range(1, trial[path, 0] + 1):
            if not net.link[trial[path, step]].built:
                trial[path, 0], turn = 0, path
        _occupy(net, demand.site, trial[path], 1)
    penalty = status.typical * (uniform(status) if budget else 1e4)
    turns, settled = turns * count, 0
    while settled < count:
        own = trial[turn]
        if own[0] and not _occupy(net, demand.site, own, 0):
            settled += 1
        elif turns:
            turns, settled = turns - 1, 0
            _occupy(net, demand.site, own, -1)
            own[0] = 0
            if _search(net, demand, own, _limit_for(net, demand, turn), budget, penalty):
                _occupy(net, demand.site, own, 1)
            elif not status.limit_on_total:
                break
            else:  # The next path may have taken the time that this one needs.
                _occupy(net, demand.site, trial[(turn + 1) % count], -1)
                trial[(turn + 1) % count, 0] = 0
            penalty = min(penalty * PARAMS.penalty_growth, status.typical * 1e6)
        else:
            break
        turn = (turn + 1) % count
    for path in range(count):
        _occupy(net, demand.site, trial[path], -1)
    return settled == count
