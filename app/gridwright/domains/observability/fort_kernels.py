"""Fort separation: finds what PMUs observe in each event, and small forts among the rest.

An event is evaluated by delete and rederive: every inference that rested on a lost measurement is
retracted, and the rules are applied again around those buses. Invariant: between events, the
unknown buses are those that the intact grid leaves unobserved. They form a fort, within which a
small one is grown from a seed and then shrunk until it is minimal.

`near` lists each bus with its neighbours, from `begin` to `end`; an outage moves one past `end`.
An event keeps what it rederived, so a run of events along a chain takes linear time in all.

Reference: Gupta, Mumick and Subrahmanian, "Maintaining views incrementally" (1993).
"""

import numpy as np

from gridwright.domains.observability.covering import FULL, HALF, Arrays, Table
from gridwright.grid.model import Flags
from gridwright.kernels.jit import bare_kernel, inner, widen
from gridwright.kernels.random import below

KIRCHHOFF, PROPAGATION = 1, 2
_BUS_FIELDS = (
    # Filled in by the caller. `rule` is 0, or the rule of a zero-injection bus's equation.
    *("begin", "end", "rule", "needed"),
    # The PMUs that see it; whether it is unobserved; its equation's unknowns; what that inferred.
    *("seen", "unknown", "unknowns", "inferred"),
    # The exclusive or of its equation's unknowns, which names the last one without a scan.
    "which",
    # Whether it is in the current fort; the members in its equation; whether it must stay in.
    *("in_fort", "members", "essential"),
    # Whether any fort found holds it; whether any event leaves it unobserved; its last row.
    *("covered", "insecure", "last_row"),
)
BUS = np.dtype([(name, np.int32) for name in _BUS_FIELDS], align=True)
# Four scratch lists of buses, side by side.
LISTS = np.dtype([(name, np.int32) for name in ("lost", "queue", "fort", "dropped")], align=True)
_SEARCH_FIELDS = ("random", "pmu_loss", "each_bus", "patience", "limit", "effort", "rows")
SEARCH = np.dtype([(name, np.int64) for name in _SEARCH_FIELDS], align=True)
HUB = 32
"""A bus with more neighbours is only sampled, and each visit to it is charged by its size."""
SHRINKING_PER_BUS = 100
"""Effort past the limit, to make the last fort minimal. That can take quadratic time."""


@inner
def _propagate(buses: Table, near: Table, lists: Table, queued: int) -> None:
    """Take the queued buses out of their equations' unknowns, and infer all that follows."""
    while queued:
        queued -= 1
        bus = buses[lists[queued].queue]
        for i in range(bus.begin, bus.end):
            buses[near[i]].unknowns -= 1
            buses[near[i]].which ^= lists[queued].queue
        for i in range(bus.begin, bus.end):
            if buses[near[i]].rule and buses[near[i]].unknowns == 1:
                queued = _infer(buses, lists, near[i], queued)


@inner
def _infers_itself(zero: Table) -> bool:
    return bool(zero.rule == KIRCHHOFF and zero.end - zero.begin > 1)


@inner
def _infer(buses: Table, lists: Table, zero: int, queued: int) -> int:
    """Queue the one unknown bus of an equation, if the rule gives it; return the queue's length."""
    bus = buses[zero].which
    if buses[bus].unknown and (bus != zero or _infers_itself(buses[zero])):
        buses[bus].unknown, buses[zero].inferred, lists[queued].queue = 0, bus, bus
        return queued + 1
    return queued


@inner
def retract(buses: Table, lists: Table, bus: int, lost: int) -> int:
    """Make a bus unknown unless a PMU sees it, and return the length of the `lost` list."""
    if bus >= 0 and not buses[bus].seen and not buses[bus].unknown:
        buses[bus].unknown, lists[lost].lost = 1, bus
        return lost + 1
    return lost


@inner
def rederive(buses: Table, near: Table, lists: Table, lost: int, a: int, b: int) -> int:
    """Retract all that rested on the lost buses, then infer again there and at `a` and `b`."""
    done = 0
    while done < lost:
        bus, done = buses[lists[done].lost], done + 1
        for i in range(bus.begin, bus.end):
            zero = buses[near[i]]
            lost = retract(buses, lists, zero.inferred, lost)
            zero.unknowns, zero.inferred = zero.unknowns + 1, -1
            zero.which ^= lists[done - 1].lost
    lists[lost].lost, lists[lost + 1].lost = a, b
    for k in range(lost + 2):
        bus = buses[lists[k].lost]
        if bus.unknown and bus.seen:
            bus.unknown, lists[0].queue = 0, lists[k].lost
            _propagate(buses, near, lists, 1)
        for i in range(bus.begin, bus.end if k < lost else bus.begin + 1):
            at = near[i] if k < lost else lists[k].lost
            if buses[at].rule and buses[at].unknowns == 1:
                _propagate(buses, near, lists, _infer(buses, lists, at, 0))
    return lost


@inner
def switch_pmu(buses: Table, near: Table, lists: Table, pmu: int, step: int) -> int:
    """Add (1) or remove (-1) a PMU, and return how many buses were retracted."""
    count = 0
    for bus in near[buses[pmu].begin : buses[pmu].end]:
        buses[bus].seen += step
        if step < 0:
            count = retract(buses, lists, bus, count)
        elif buses[bus].unknown:
            buses[bus].unknown, lists[count].queue, count = 0, bus, count + 1
    if step < 0:
        return rederive(buses, near, lists, count, pmu, pmu) if count else 0
    _propagate(buses, near, lists, count)
    return 0


@inner
def _rests_on(buses: Table, has_pmu: Flags, bus: int, across: int) -> bool:
    """Say whether a bus is known only by way of its link to the bus `across`."""
    inferred = buses[bus].inferred == bus or buses[across].inferred == bus
    return bool(buses[bus].seen == has_pmu[across] and (has_pmu[across] or inferred))


@inner
def _switch_link(
    buses: Table, near: Table, lists: Table, has_pmu: Flags, link: Table, step: int
) -> int:
    """Restore (1) or cut (-1) the link of two buses, and return how many were retracted."""
    a, b = link[0], link[1]
    for here, there, place in ((a, b, link[2]), (b, a, link[3])):
        bus, last = buses[here], buses[here].end - (step < 0)
        near[place], near[last] = near[last], near[place]
        bus.end += step
        bus.which ^= there * buses[there].unknown
        bus.unknowns += step * buses[there].unknown
        bus.seen += step * has_pmu[there]
    lost = 0
    for here, there in ((a, b), (b, a)):
        if has_pmu[there]:
            lost = retract(buses, lists, here, lost)
        inferred = widen(buses[here].inferred)
        if step > 0 or inferred in (here, there):
            lost, buses[here].inferred = retract(buses, lists, inferred, lost), -1
    return rederive(buses, near, lists, lost, a, b)


@inner
def _hub_work(entries: int) -> int:
    return entries // 4 if entries > HUB else 0


@inner
def _breaks_fort(zero: Table) -> bool:
    """Say whether this bus's equation could infer a member of the fort from the buses outside."""
    return bool(zero.rule and zero.members == 1) and (not zero.in_fort or _infers_itself(zero))


@inner
def move(buses: Table, near: Table, search: Table, bus: int, step: int) -> None:
    """Put a bus into the fort (1), or take it out (-1)."""
    search.effort -= _hub_work(buses[bus].end - buses[bus].begin)
    buses[bus].in_fort += step
    for i in range(buses[bus].begin, buses[bus].end):
        buses[near[i]].members += step


@inner
def _growth(buses: Table, near: Table, bus: int) -> int:
    """Rate what a new member would add: most for each equation that it makes break the fort."""
    score = 0
    if buses[bus].end - buses[bus].begin > HUB:
        return int(6 * (buses[bus].end - buses[bus].begin))
    for i in range(buses[bus].begin, buses[bus].end):
        other = buses[near[i]]
        if other.members == 0:
            breaks = other.rule == KIRCHHOFF or (other.rule == PROPAGATION and near[i] != bus)
            score += 24 if breaks else 6
        elif _breaks_fort(other):
            score -= 12
    return score


@inner
def _grow(buses: Table, near: Table, lists: Table, search: Table, seed: int) -> int:
    """Grow a fort from an unknown bus, and return its size, or a size past `search.limit`.

    Each equation that breaks the fort gets a second unknown member, which always exists.
    """
    lists[0].fort, size, done = seed, 1, 0
    move(buses, near, search, seed, 1)
    while done < size <= search.limit:
        member, done = buses[lists[done].fort], done + 1
        for i in range(member.begin, member.end):
            zero, best, least = buses[near[i]], -1, 1 << 60
            if size > search.limit or not _breaks_fort(zero):
                continue
            degree, tried = zero.end - zero.begin, 0
            place = zero.begin + (below(search, degree) if degree > HUB else 0)
            while tried < degree and (tried < HUB or best < 0):
                bus = near[place]
                if buses[bus].unknown and not buses[bus].in_fort:
                    score = _growth(buses, near, bus) + below(search, 24)
                    best, least = (bus, score) if score < least else (best, least)
                place, tried = place + 1 if place + 1 < zero.end else zero.begin, tried + 1
            search.effort -= _hub_work(tried)
            lists[size].fort, size = best, size + 1
            move(buses, near, search, best, 1)
    search.effort -= size
    return size


@inner
def _shrink(buses: Table, near: Table, lists: Table, search: Table, size: int) -> None:
    """Drop each member whose loss leaves a fort with all the essential buses and a needed one."""
    needed, floor = 0, -SHRINKING_PER_BUS * len(buses) - 100_000
    for k in range(size):
        needed += buses[lists[k].fort].in_fort * buses[lists[k].fort].needed
    for k in range(size - 1, -1, -1):
        first = lists[k].fort
        if not buses[first].in_fort or buses[first].essential or search.effort < floor:
            continue
        move(buses, near, search, first, -1)
        lists[0].dropped, dropped, done, left = first, 1, 0, needed - buses[first].needed
        while done < dropped and left > 0:
            gone, done = buses[lists[done].dropped], done + 1
            for i in range(gone.begin, gone.end):
                if _breaks_fort(buses[near[i]]):
                    j = buses[near[i]].begin
                    while not buses[near[j]].in_fort:
                        j += 1
                    search.effort -= _hub_work(j - buses[near[i]].begin)
                    left = 0 if buses[near[j]].essential else left - buses[near[j]].needed
                    lists[dropped].dropped, dropped = near[j], dropped + 1
                    move(buses, near, search, near[j], -1)
        search.effort -= dropped
        if left > 0:
            needed = left
        else:
            buses[first].essential = 1
            for i in range(dropped):
                move(buses, near, search, lists[i].dropped, 1)
    for k in range(size):
        bus = buses[lists[k].fort]
        bus.essential, bus.covered = 0, bus.covered | bus.in_fort


@inner
def _write_row(
    buses: Table, near: Table, can_fail: Flags, fort: Table, search: Table, out: Arrays, local: bool
) -> None:
    """Write the row of a fort, if there is room: the buses whose PMU would see it.

    A PMU weighs half if one event can take its view away: its own loss, or the outage of its only
    link to the fort. A `local` fort exists only during one outage, so no other event matters.
    """
    starts, columns, weights, fort_starts, members, keys = out
    row, key = search.rows, 0
    entries, listed = starts[row], fort_starts[row]
    if max(entries + len(buses), listed + len(fort), row + 2) >= len(keys):
        return
    for k in range(len(fort)):
        member = buses[fort[k].fort]
        if not member.in_fort:
            continue
        members[listed], listed = fort[k].fort, listed + 1
        for i in range(member.begin, member.end):
            bus = buses[near[i]]
            if bus.last_row != row + 1:
                exposed = not local and (search.pmu_loss or (bus.members == 1 and can_fail[i]))
                columns[entries], weights[entries] = near[i], HALF if exposed else FULL
                # A sum of hashes, so that the order of the entries does not matter.
                mixed = (2 * columns[entries] + weights[entries]) * 0x2545F4914F6CDD1D
                key += (mixed ^ (mixed >> 29)) * (mixed | 1)
                bus.last_row, entries = row + 1, entries + 1
    keys[row], starts[row + 1], fort_starts[row + 1], search.rows = key, entries, listed, row + 1


@inner
def _rejoin(a: Table, b: Table, step: int) -> bool:
    """Let the fort see a cut link again (1) or not (-1), and say whether it is still a fort."""
    a.end, a.members = a.end + step, a.members + step * b.in_fort
    b.end, b.members = b.end + step, b.members + step * a.in_fort
    return not (_breaks_fort(a) or _breaks_fort(b))


@bare_kernel
def find_forts(grid: Table, has_pmu: Flags, lists: Table, searches: Table, out: Arrays) -> None:
    """Mark the buses that some event leaves `insecure`, and write forts that hold the needed ones.

    Events are the intact grid, the cut of each of the `links`, and each PMU's loss. Forts of over
    `limit` buses are skipped. Once `effort` is spent, and without a limit one fort is found, so are
    all further ones; `patience` later, a plan that has failed gets all its buses marked unchecked.
    """
    buses, near, intact, can_fail, links = grid
    search, size, failed = searches[0], len(buses), False
    for k in range(size):
        lists[k].lost = k
    for pmu in range(size):
        if has_pmu[pmu]:
            switch_pmu(buses, near, lists, pmu, 1)
    for event in range(-1, len(links) + size):
        lost, outage, pmu = size, 0 <= event < len(links), event - len(links)
        a, b = (links[event, 0], links[event, 1]) if outage else (0, 0)
        if failed and search.effort < -search.patience:
            for bus in buses:
                bus.insecure = 1
            return
        if outage:
            if not (_rests_on(buses, has_pmu, a, b) or _rests_on(buses, has_pmu, b, a)):
                continue
            lost = _switch_link(buses, near, lists, has_pmu, links[event], -1)
        elif event >= 0:
            if not (search.pmu_loss and has_pmu[pmu]):
                continue
            lost = switch_pmu(buses, near, lists, pmu, -1)
        search.effort -= lost if event >= 0 else 0
        for k in range(lost):
            seed = buses[lists[k].lost]
            seed.insecure |= seed.unknown
            failed |= seed.unknown & seed.needed > 0
            spent = search.effort < 0 and (search.rows > 0 or search.limit < size)
            if spent or not seed.unknown or seed.covered or not seed.needed:
                continue
            grown = _grow(buses, near, lists, search, lists[k].lost)
            if grown <= search.limit:
                # The first pass keeps the seed in the fort, and the second need not.
                seed.essential = 1
                for _ in range(1 if search.each_bus or grown == 1 else 2):
                    _shrink(buses, near, lists, search, grown)
                local = outage and not _rejoin(buses[a], buses[b], 1)
                if not local:
                    _write_row(buses, intact, can_fail, lists[:grown], search, out, local)
                if outage:
                    _rejoin(buses[a], buses[b], -1)
                if local:
                    _write_row(buses, near, can_fail, lists[:grown], search, out, local)
            for i in range(grown):
                if buses[lists[i].fort].in_fort:
                    move(buses, near, search, lists[i].fort, -1)
        if outage:
            search.effort -= _switch_link(buses, near, lists, has_pmu, links[event], 1)
        elif event >= 0:
            switch_pmu(buses, near, lists, pmu, 1)
