"""Changes the set of built links, tests a change, and takes it back."""

import math

from gridwright.kernels.heap import pop, push
from gridwright.kernels.jit import inner
from gridwright.problems.network.heuristic.kernels.cycles import severs
from gridwright.problems.network.heuristic.kernels.state import FOUND, Net, Work
from gridwright.problems.network.heuristic.kernels.witness import (
    begin_trial,
    commit,
    is_served,
    serve,
)


@inner
def uniform(net: Net) -> float:
    """Return a random number in [0, 1), by Marsaglia's xorshift."""
    bits: int = net.status[0].random
    bits ^= bits << 13
    bits ^= (bits >> 7) & (2**57 - 1)
    bits ^= bits << 17
    net.status[0].random = bits
    return ((bits >> 11) & (2**53 - 1)) / 2**53


@inner
def below(net: Net, count: float) -> int:
    return int(uniform(net) * count)


@inner
def flip(net: Net, work: Work, index: int) -> None:
    """Build a link, or take it down."""
    status, link = net.status[0], net.link[index]
    if link.logged_at != status.round_id:
        link.logged_at, link.was_built = status.round_id, link.built
        work.log[status.logged] = index
        status.logged += 1
    for end in (link.tail, link.head):
        site = net.site[end]
        if link.built:
            slot = site.first
            while net.live[slot].link != index:
                slot += 1
            site.degree -= 1
            net.live[slot] = net.live[site.first + site.degree]
        else:
            arc = net.live[site.first + site.degree]
            arc.site, arc.link, arc.delay = link.tail + link.head - end, index, link.delay
            site.degree += 1
    status.cost += -link.cost if link.built else link.cost
    status.fingerprint ^= link.key
    status.work += 2
    link.built ^= 1


@inner
def move(net: Net, work: Work, index: int) -> None:
    """Flip a link as part of the move on trial."""
    flip(net, work, index)
    net.link[index].moved = 1
    work.move[net.status[0].moves] = index
    net.status[0].moves += 1


@inner
def unmove(net: Net, work: Work, moves: int, cost: float) -> None:
    """Take back all but the first `moves` flips, after which the plan had this cost."""
    status = net.status[0]
    while status.moves > moves:
        status.moves -= 1
        net.link[work.move[status.moves]].moved = 0
        flip(net, work, work.move[status.moves])
    status.cost = cost


@inner
def is_free(net: Net, index: int) -> bool:
    """Say whether the move on trial may flip this link."""
    link = net.link[index]
    return not (link.moved or link.fixed or link.frozen_at == net.status[0].freeze_id)


@inner
def remove_chain(net: Net, work: Work, here: int, index: int) -> int:
    """Take down a link and those that it alone keeps busy through relays; return the far end."""
    while True:
        move(net, work, index)
        here = int(net.link[index].tail + net.link[index].head - here)
        site = net.site[here]
        if site.need or site.centre or site.degree != 1:
            return here
        index = net.live[site.first].link
        if not is_free(net, index):
            return here


@inner
def wake(net: Net, work: Work, site: int) -> None:
    if not net.site[site].queued:
        net.site[site].queued = 1
        work.waiting[net.status[0].waiting] = site
        net.status[0].waiting += 1


@inner
def settle(net: Net, work: Work) -> None:
    """Make the move on trial part of the plan."""
    status = net.status[0]
    for index in work.move[: status.moves]:
        net.link[index].moved = 0
        wake(net, work, net.link[index].tail)
        wake(net, work, net.link[index].head)
    status.moves = 0


@inner
def _lower(net: Net, work: Work, size: int, index: int, guide: float) -> int:
    status, site = net.status[0], net.site[index]
    if guide >= site.guide:
        return size
    if site.lowered_at != status.search_id:
        site.lowered_at, site.guide_before = status.search_id, site.guide
        work.lowered[status.lowered] = index
        status.lowered += 1
    site.guide = guide
    return push(net.heap, size, guide, index)


@inner
def _spread(net: Net, work: Work, size: int) -> None:
    while size:
        key = net.heap[0].key
        site = net.site[pop(net.heap, size)]
        size -= 1
        net.status[0].work += 4
        for slot in range(site.first, site.first + site.degree if key == site.guide else 0):
            size = _lower(net, work, size, net.live[slot].site, key + net.live[slot].delay)


@inner
def update_guides(net: Net, work: Work) -> None:
    """Keep each `guide` a consistent lower limit under the new links of the move on trial."""
    status = net.status[0]
    status.search_id += 1
    status.lowered = size = 0
    for index in work.move[: status.moves]:
        link = net.link[index]
        if link.built:
            size = _lower(net, work, size, link.tail, net.site[link.head].guide + link.delay)
            size = _lower(net, work, size, link.head, net.site[link.tail].guide + link.delay)
    _spread(net, work, size)


@inner
def refresh_guides(net: Net, work: Work) -> None:
    """Make each `guide` the exact delay to a centre over the built links."""
    status = net.status[0]
    status.search_id += 1
    status.lowered = size = 0
    for index in range(len(net.site)):
        net.site[index].guide = math.inf
        if net.site[index].centre:
            size = _lower(net, work, size, index, 0.0)
    _spread(net, work, size)
    status.refreshed_at = status.work


@inner
def suspect(net: Net, work: Work, turn: int) -> int:
    """Return the sites in the order likeliest to fail first, for `turn` from -1 - 3 * moves."""
    status = net.status[0]
    ends = 2 * status.moves
    site: int = status.culprit
    if turn >= 0:
        site = net.order[turn]
    elif turn >= -ends:
        link = net.link[work.move[(-1 - turn) >> 1]]
        site = link.tail if turn & 1 else link.head
    elif turn < -1 - ends:
        link = net.link[work.move[turn + 1 + 3 * status.moves]]
        site = link.culprit if not link.built and link.culprit >= 0 else site
    return site


@inner
def attempt(net: Net, work: Work) -> bool:
    """Settle the move on trial if every site that must be served still is."""
    status = net.status[0]
    slot = status.fingerprint & (len(work.refused) - 1)
    if work.refused[slot] == status.fingerprint or severs(net, work):
        return False
    begin_trial(net)
    update_guides(net, work)
    top = status.pool_top
    for turn in range(-1 - 3 * status.moves, len(net.order)):
        site = suspect(net, work, turn)
        if net.site[site].need and not is_served(net, site) and serve(net, site) != FOUND:
            for index in work.lowered[: status.lowered]:
                net.site[index].guide = net.site[index].guide_before
            work.refused[slot], status.pool_top = status.fingerprint, top
            status.culprit = site if turn >= 0 else status.culprit
            for index in work.move[: status.moves]:
                net.link[index].culprit = site
            status.work += max(turn, 0) >> 1
            return False
    commit(net)
    settle(net, work)
    return True


@inner
def require(net: Net, terminal: int, need: int) -> None:
    """Say whether a terminal must be served. That is part of the fingerprint of a plan."""
    site = net.site[terminal]
    if site.need != need:
        site.need = need
        net.status[0].fingerprint ^= net.link[net.arc[site.first].link].key * (2 * terminal + 3)


@inner
def save(net: Net, work: Work) -> None:
    """Make this plan the one that `restore` returns to, and the best if it is."""
    status = net.status[0]
    refresh_guides(net, work)
    status.cost = 0.0
    for site in net.site:
        site.saved, site.guide_saved = site.witness, site.guide
        for slot in range(site.first, site.first + site.degree):
            status.cost += net.link[net.live[slot].link].cost / 2
    if status.cost < status.best_cost * (1 - 1e-12):
        status.best_cost = status.cost
        for site in net.site:
            site.best = site.witness
    status.saved_cost, status.saved_fingerprint = status.cost, status.fingerprint
    status.round_id += 1
    status.logged = 0


@inner
def restore(net: Net, work: Work) -> None:
    status = net.status[0]
    for index in work.log[: status.logged]:
        if net.link[index].built != net.link[index].was_built:
            flip(net, work, index)
    for site in net.site:
        site.witness, site.guide, site.need = site.saved, site.guide_saved, site.full_need
        site.queued = 0
    status.cost, status.fingerprint = status.saved_cost, status.saved_fingerprint
    status.work += len(net.site) >> 1
    status.round_id += 1
    status.logged = status.waiting = 0
