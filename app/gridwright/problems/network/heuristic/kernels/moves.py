"""Moves: flipping links between built and unbuilt, testing the result, and undoing it.

Invariant: outside a move on trial, each terminal that must be served has a witness on built links.
"""

import math

from gridwright.kernels.heap import pop, push
from gridwright.kernels.jit import inner
from gridwright.problems.network.heuristic.kernels import witness
from gridwright.problems.network.heuristic.kernels.state import FOUND, Net


@inner
def flip(net: Net, index: int) -> None:
    """Build a link, or remove it."""
    status, link = net.status[0], net.link[index]
    if link.logged_at != status.round_id:
        link.logged_at, link.was_built = status.round_id, link.built
        net.log[status.logged] = index
        status.logged += 1
    for end in (link.tail, link.head):
        site = net.site[end]
        if link.built:
            slot = site.first
            while net.built_arc[slot].link != index:
                slot += 1
            site.degree -= 1
            net.built_arc[slot] = net.built_arc[site.first + site.degree]
        else:
            arc = net.built_arc[site.first + site.degree]
            arc.site, arc.link, arc.delay = link.tail + link.head - end, index, link.delay
            site.degree += 1
    status.cost += -link.cost if link.built else link.cost
    status.hash ^= link.key
    status.work += 2
    link.built ^= 1


@inner
def move(net: Net, index: int) -> None:
    """Flip a link as part of the move on trial."""
    flip(net, index)
    net.link[index].moved = 1
    net.move[net.status[0].moves] = index
    net.status[0].moves += 1


@inner
def unmove(net: Net, moves: int, cost: float) -> None:
    """Take back all but the first `moves` flips, after which the plan had this cost."""
    status = net.status[0]
    while status.moves > moves:
        status.moves -= 1
        net.link[net.move[status.moves]].moved = 0
        flip(net, net.move[status.moves])
    status.cost = cost


@inner
def is_free(net: Net, index: int) -> bool:
    """Say whether the move on trial may flip this link."""
    link = net.link[index]
    return not (link.moved or link.fixed or link.tabu_at == net.status[0].tabu_id)


@inner
def remove_chain(net: Net, here: int, index: int) -> int:
    """Remove a link, and the chain of relays that it leaves as a dead end; return the far end."""
    while True:
        move(net, index)
        here = int(net.link[index].tail + net.link[index].head - here)
        site = net.site[here]
        if site.need or site.centre or site.degree != 1:
            return here
        index = net.built_arc[site.first].link
        if not is_free(net, index):
            return here


@inner
def enqueue(net: Net, site: int) -> None:
    if not net.site[site].queued:
        net.site[site].queued = 1
        net.waiting[net.status[0].waiting] = site
        net.status[0].waiting += 1


@inner
def accept(net: Net) -> None:
    """Make the move on trial part of the plan."""
    status = net.status[0]
    for index in net.move[: status.moves]:
        net.link[index].moved = 0
        enqueue(net, net.link[index].tail)
        enqueue(net, net.link[index].head)
    status.moves = 0


@inner
def _lower(net: Net, size: int, index: int, estimate: float) -> int:
    status, site = net.status[0], net.site[index]
    if estimate >= site.estimate:
        return size
    if site.lowered_at != status.search_id:
        site.lowered_at, site.estimate_before = status.search_id, site.estimate
        net.lowered[status.lowered] = index
        status.lowered += 1
    site.estimate = estimate
    return push(net.heap, size, estimate, index)


@inner
def _propagate(net: Net, size: int) -> None:
    while size:
        key = net.heap[0].key
        site = net.site[pop(net.heap, size)]
        size -= 1
        net.status[0].work += 4
        for slot in range(site.first, site.first + site.degree if key == site.estimate else 0):
            size = _lower(net, size, net.built_arc[slot].site, key + net.built_arc[slot].delay)


@inner
def update_estimates(net: Net) -> None:
    """Keep each `estimate` a consistent A* heuristic under the new links of the move on trial."""
    status = net.status[0]
    status.search_id += 1
    status.lowered = size = 0
    for index in net.move[: status.moves]:
        link = net.link[index]
        if link.built:
            size = _lower(net, size, link.tail, net.site[link.head].estimate + link.delay)
            size = _lower(net, size, link.head, net.site[link.tail].estimate + link.delay)
    _propagate(net, size)


@inner
def reset_estimates(net: Net) -> None:
    """Make each `estimate` the exact delay to a centre over the built links."""
    status = net.status[0]
    status.search_id += 1
    status.lowered = size = 0
    for index in range(len(net.site)):
        net.site[index].estimate = math.inf
        if net.site[index].centre:
            size = _lower(net, size, index, 0.0)
    _propagate(net, size)
    status.refreshed_at = status.work


@inner
def site_to_check(net: Net, turn: int) -> int:
    """Return the site to check at a turn. The negative turns have those likeliest to fail."""
    status = net.status[0]
    ends = 2 * status.moves
    site: int = status.last_failed
    if turn >= 0:
        site = net.order[turn]
    elif turn >= -ends:
        link = net.link[net.move[(-1 - turn) >> 1]]
        site = link.tail if turn & 1 else link.head
    elif turn < -1 - ends:
        link = net.link[net.move[turn + 1 + 3 * status.moves]]
        site = link.last_failed if not link.built and link.last_failed >= 0 else site
    return site


@inner
def try_move(net: Net) -> bool:
    """Accept the move on trial if every site that must be served still is."""
    status = net.status[0]
    slot = status.hash & (len(net.infeasible) - 1)
    if net.infeasible[slot] == status.hash:
        return False
    witness.begin_trial(net)
    update_estimates(net)
    top = status.pool_top
    for turn in range(-1 - 3 * status.moves, len(net.order)):
        site = site_to_check(net, turn)
        is_broken = net.site[site].need > 0 and not witness.is_served(net, site)
        if is_broken and witness.serve(net, site) != FOUND:
            for index in net.lowered[: status.lowered]:
                net.site[index].estimate = net.site[index].estimate_before
            net.infeasible[slot], status.pool_top = status.hash, top
            status.last_failed = site if turn >= 0 else status.last_failed
            for index in net.move[: status.moves]:
                net.link[index].last_failed = site
            status.work += max(turn, 0) >> 1
            return False
    witness.commit(net)
    accept(net)
    return True


@inner
def require(net: Net, terminal: int, need: int) -> None:
    """Set whether a terminal must be served, which is part of the plan's hash."""
    site = net.site[terminal]
    if site.need != need:
        site.need = need
        net.status[0].hash ^= net.link[net.arc[site.first].link].key * (2 * terminal + 3)


@inner
def save(net: Net) -> None:
    """Make this plan the one that `restore` returns to, and the best if it is."""
    status = net.status[0]
    reset_estimates(net)
    status.cost = 0.0
    for site in net.site:
        site.saved, site.estimate_saved = site.witness, site.estimate
        for slot in range(site.first, site.first + site.degree):
            status.cost += net.link[net.built_arc[slot].link].cost / 2
    if status.cost < status.best_cost * (1 - 1e-12):
        status.best_cost = status.cost
        for site in net.site:
            site.best = site.witness
    status.saved_cost, status.saved_hash = status.cost, status.hash
    status.round_id += 1
    status.logged = 0


@inner
def restore(net: Net) -> None:
    status = net.status[0]
    for index in net.log[: status.logged]:
        if net.link[index].built != net.link[index].was_built:
            flip(net, index)
    for site in net.site:
        site.witness, site.estimate, site.need = site.saved, site.estimate_saved, site.full_need
        site.queued = 0
    status.cost, status.hash = status.saved_cost, status.saved_hash
    status.work += len(net.site) >> 1
    status.round_id += 1
    status.logged = status.waiting = 0
