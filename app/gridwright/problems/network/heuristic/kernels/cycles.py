"""Refuses, without a search for paths, most moves that would cut the plan apart.

Each link outside a spanning tree closes a cycle. A link's `cycles` is the XOR of the random keys of
the cycles through it, so links form a cut just when their `cycles` cancel (Pritchard and
Thurimella, 2011). The centres count as one site.
"""

from gridwright.kernels.jit import inner
from gridwright.problems.network.heuristic.kernels.state import Net, Work

# The low bits of a label are kept for the cycles of the links that a move adds.
ADDED_BITS = 8
MOST_LINKS_CHECKED = 4


@inner
def label_cycles(net: Net, work: Work) -> None:
    """Label the built links, and number the sites so that each subtree is an interval."""
    status, size = net.status[0], 0
    if status.labelled == status.fingerprint:
        return
    status.labelled = status.fingerprint
    status.tree_id += 1
    for index in net.centres:
        site = net.site[index]
        site.tree_at, site.up, site.cycles, site.span = status.tree_id, -1, 0, 1
        work.tree[size] = index
        size += 1
    done = 0
    while done < size:
        site = net.site[work.tree[done]]
        done += 1
        for slot in range(site.first, site.first + site.degree):
            arc = net.live[slot]
            other, link = net.site[arc.site], net.link[arc.link]
            if other.tree_at != status.tree_id:
                other.tree_at, other.up, other.cycles, other.span = status.tree_id, arc.link, 0, 1
                work.tree[size] = arc.site
                size += 1
            elif arc.link != site.up:
                link.cycles, link.below = link.key >> ADDED_BITS << ADDED_BITS, -1
                site.cycles ^= link.cycles
    for place in range(size - 1, len(net.centres) - 1, -1):
        index = work.tree[place]
        site = net.site[index]
        link = net.link[site.up]
        parent = net.site[link.tail + link.head - index]
        link.cycles, link.below = site.cycles, index
        parent.cycles ^= site.cycles
        site.number = parent.span  # For now, counted from the parent.
        parent.span += site.span
    numbered = 0
    for index in work.tree[:size]:
        site = net.site[index]
        if site.up < 0:
            site.number = numbered
            numbered += site.span
        else:
            link = net.link[site.up]
            site.number += net.site[link.tail + link.head - index].number
    status.work += 3 * size


@inner
def _is_under(net: Net, index: int, top: int) -> bool:
    return bool(0 <= net.site[index].number - net.site[top].number < net.site[top].span)


@inner
def severs(net: Net, work: Work) -> bool:
    """Say whether the move on trial cuts sites off, or leaves them on a new bridge."""
    status, added, rank, parts = net.status[0], 0, 0, 0
    for index in work.move[: status.moves]:
        link = net.link[index]
        ends = net.site[link.tail], net.site[link.head]
        if ends[0].tree_at != status.tree_id or ends[1].tree_at != status.tree_id:
            return False
        added += link.built
    if not 0 < added <= ADDED_BITS:
        return False
    status.search_id += 1
    status.work += 3 * status.moves
    for index in work.move[: status.moves]:
        link = net.link[index]
        if link.built:
            continue
        cycles = _reduced(net, work, rank, index)
        work.basis[rank] = cycles
        rank, parts = rank + (cycles != 0), parts + (cycles == 0)
        for end in (link.tail, link.head):
            site, label = net.site[end], net.label[2 * end]
            if not (site.degree or site.centre) and label.opened_at != status.search_id:
                label.opened_at = status.search_id
                parts -= 1  # A relay left without links is no loss.
    if parts > 0 or status.paths == 1:
        return parts > 0
    # A new bridge nearly always touches a link that moved.
    for index in work.move[: status.moves]:
        for end in (net.link[index].tail, net.link[index].head):
            site = net.site[end]
            for slot in range(site.first, site.first + min(site.degree, MOST_LINKS_CHECKED)):
                link = net.link[net.live[slot].link]
                matters = link.moved or (link.cycles and not link.fixed)
                if matters and not _reduced(net, work, rank, net.live[slot].link):
                    return True
    return False


@inner
def _reduced(net: Net, work: Work, rank: int, index: int) -> int:
    """Return a link's label with the added cycles, less the first `rank` labels of the basis."""
    link, bit = net.link[index], 1
    is_new = link.moved and link.built
    cycles: int = 0 if is_new else link.cycles
    for other in work.move[: net.status[0].moves if is_new or link.below >= 0 else 0]:
        new = net.link[other]
        if new.built:
            if is_new:
                cycles ^= bit if other == index else 0
            elif _is_under(net, new.tail, link.below) != _is_under(net, new.head, link.below):
                cycles ^= bit
            bit <<= 1
    for known in work.basis[:rank]:
        cycles = min(cycles, cycles ^ known)
    net.status[0].work += 2
    return cycles
