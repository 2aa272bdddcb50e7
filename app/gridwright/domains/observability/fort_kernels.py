"""Compiled observability: what PMUs observe in each event, and the forts that stay dark.

All state is one table with a line for each bus, so that a call passes two arrays. `near` lists each
bus with its neighbours, from the bus's BEGIN to its END; an outage moves an entry past END.
"""

import numpy as np
from numpy.typing import NDArray

from gridwright.grid.model import Flags, Positions
from gridwright.kernels.jit import kernel, widen

Table = NDArray[np.int32]

# What the caller fills in. RULE is 0, or the rule of a zero-injection bus.
BEGIN, END, RULE, NEEDED = 0, 1, 2, 3
KIRCHHOFF, PROPAGATION = 1, 2
# PMUs that see the bus; whether it is dark; dark buses in its equation; the bus that this gave.
SEEN, DARK, UNKNOWNS, GAVE = 4, 5, 6, 7
# The fort being built: whether the bus is in it; members around it; whether it must stay.
INSIDE, TOUCHES, VITAL = 8, 9, 10
# In a fort that this call has found; dark in some event; the last row that lists the bus.
COVERED, INSECURE, ENTRY = 11, 12, 13
FIELDS = 14
# Scratch lists, and counters in the last of them.
LOST, QUEUE, FORT, TRAIL, COUNT = 0, 1, 2, 3, 4
ROWS, ENTRIES, MEMBERS, RANDOM, WORK = 0, 1, 2, 3, 4
# The lines of the output.
ROW_START, COLUMN, WEIGHT, FORT_START, MEMBER, KEY = 0, 1, 2, 3, 4, 5


@kernel
def _light(table: Table, near: Table, lists: Positions, queued: int) -> None:
    """Observe the queued buses, and all that follows from them."""
    while queued:
        queued -= 1
        bus = lists[QUEUE, queued]
        for i in range(table[bus, BEGIN], table[bus, END]):
            table[near[i], UNKNOWNS] -= 1
        for i in range(table[bus, BEGIN], table[bus, END]):
            zero = near[i]
            if table[zero, RULE] and table[zero, UNKNOWNS] == 1:
                queued = _infer(table, near, lists, widen(zero), queued)


@kernel
def _infer(table: Table, near: Table, lists: Positions, zero: int, queued: int) -> int:
    """Queue the one dark bus of an equation, if the rule gives it."""
    for i in range(table[zero, BEGIN], table[zero, END]):
        bus = near[i]
        alone = table[zero, END] - table[zero, BEGIN] == 1
        if table[bus, DARK] and (bus != zero or (table[zero, RULE] == KIRCHHOFF and not alone)):
            table[bus, DARK] = 0
            table[zero, GAVE] = bus
            lists[QUEUE, queued] = bus
            return queued + 1
    return queued


@kernel
def _doubt(table: Table, lists: Positions, bus: int, lost: int) -> int:
    if bus >= 0 and not table[bus, SEEN] and not table[bus, DARK]:
        table[bus, DARK] = 1
        lists[LOST, lost] = bus
        return lost + 1
    return lost


@kernel
def _settle(table: Table, near: Table, lists: Positions, lost: int, a: int, b: int) -> int:
    """Darken all that rested on the lost buses, then infer again there and at buses `a` and `b`."""
    done = 0
    while done < lost:
        bus = lists[LOST, done]
        done += 1
        for i in range(table[bus, BEGIN], table[bus, END]):
            zero = near[i]
            table[zero, UNKNOWNS] += 1
            if table[zero, GAVE] >= 0:
                lost = _doubt(table, lists, widen(table[zero, GAVE]), lost)
                table[zero, GAVE] = -1
    lists[LOST, lost], lists[LOST, lost + 1] = a, b
    empty = widen(0)
    for k in range(lost + 2):
        bus = lists[LOST, k]
        if table[bus, DARK] and table[bus, SEEN]:
            table[bus, DARK] = 0
            lists[QUEUE, 0] = bus
            _light(table, near, lists, widen(1))
        for i in range(table[bus, BEGIN], table[bus, END]):
            if table[near[i], RULE] and table[near[i], UNKNOWNS] == 1:
                _light(table, near, lists, _infer(table, near, lists, widen(near[i]), empty))
    lists[COUNT, WORK] += lost + 1
    return lost


@kernel
def _switch_pmu(table: Table, near: Table, lists: Positions, pmu: int, step: int) -> int:
    """Add (1) or remove (-1) a PMU, and return how many buses were put in doubt."""
    count = widen(0)
    for i in range(table[pmu, BEGIN], table[pmu, END]):
        bus = widen(near[i])
        table[bus, SEEN] += step
        if step < 0:
            count = _doubt(table, lists, bus, count)
        elif table[bus, DARK]:
            table[bus, DARK] = 0
            lists[QUEUE, count] = bus
            count += 1
    if step < 0:
        return _settle(table, near, lists, count, pmu, pmu) if count else 0
    _light(table, near, lists, count)
    return 0


@kernel
def _switch_link(
    table: Table, near: Table, lists: Positions, has_pmu: Flags, a: int, b: int, step: int
) -> int:
    """Restore (1) or cut (-1) the link of two buses, and return how many were put in doubt."""
    for here, there in ((a, b), (b, a)):
        last = table[here, END] - 1
        if step < 0:
            for i in range(table[here, BEGIN], last):
                if near[i] == there:
                    near[i], near[last] = near[last], near[i]
        table[here, END] += step
        table[here, UNKNOWNS] += step * table[there, DARK]
        table[here, SEEN] += step * has_pmu[there]
    lost = widen(0)
    for here, there in ((a, b), (b, a)):
        if has_pmu[there]:
            lost = _doubt(table, lists, here, lost)
        gave = widen(table[here, GAVE])
        if step > 0 or gave in (here, there):
            lost = _doubt(table, lists, gave, lost)
            table[here, GAVE] = -1
    return _settle(table, near, lists, lost, a, b)


@kernel
def _leaks(table: Table, zero: int) -> bool:
    """Say whether the equation of this bus would give away a member of the fort."""
    if not table[zero, RULE] or table[zero, TOUCHES] != 1:
        return False
    joined = table[zero, END] - table[zero, BEGIN] > 1
    return not table[zero, INSIDE] or (table[zero, RULE] == KIRCHHOFF and joined)


@kernel
def _move(table: Table, near: Table, bus: int, step: int) -> None:
    table[bus, INSIDE] += step
    for i in range(table[bus, BEGIN], table[bus, END]):
        table[near[i], TOUCHES] += step


@kernel
def _grow(table: Table, near: Table, lists: Positions, seed: int, limit: int) -> int:
    """Grow a fort from a dark bus, stopping each leak with the dark bus that adds least to it.

    The dark buses are a fort, so there always is one. Returns the size, negated if past `limit`.
    """
    lists[FORT, 0] = seed
    _move(table, near, seed, widen(1))
    size, done = 1, 0
    while done < size <= limit:
        member = lists[FORT, done]
        done += 1
        for i in range(table[member, BEGIN], table[member, END]):
            zero = widen(near[i])
            if not _leaks(table, zero):
                continue
            best, least = widen(-1), 1 << 60
            for j in range(table[zero, BEGIN], table[zero, END]):
                bus = near[j]
                if table[bus, INSIDE] or not table[bus, DARK]:
                    continue
                lists[COUNT, RANDOM] = (lists[COUNT, RANDOM] * 48271) % 2147483647
                price = lists[COUNT, RANDOM] % 24
                for k in range(table[bus, BEGIN], table[bus, END]):
                    other = near[k]
                    if table[other, TOUCHES] == 0:
                        opens = table[other, RULE] == KIRCHHOFF or (
                            table[other, RULE] == PROPAGATION and other != bus
                        )
                        price += 24 if opens else 6
                    elif _leaks(table, widen(other)):
                        price -= 12
                if price < least:
                    best, least = widen(bus), price
            lists[FORT, size] = best
            size += 1
            _move(table, near, best, widen(1))
    lists[COUNT, WORK] += size
    return size if size <= limit else -size


@kernel
def _shrink(table: Table, near: Table, lists: Positions, size: int) -> None:
    """Drop each member whose loss leaves a fort with all the vital buses and a needed one."""
    needed = 0
    for k in range(size):
        needed += table[lists[FORT, k], INSIDE] * table[lists[FORT, k], NEEDED]
    for k in range(size - 1, -1, -1):
        first = lists[FORT, k]
        if not table[first, INSIDE] or table[first, VITAL]:
            continue
        lists[TRAIL, 0] = first
        _move(table, near, first, widen(-1))
        dropped, done, left = 1, 0, needed - table[first, NEEDED]
        while done < dropped and left > 0:
            gone = lists[TRAIL, done]
            done += 1
            for i in range(table[gone, BEGIN], table[gone, END]):
                zero = widen(near[i])
                if _leaks(table, zero):
                    j = table[zero, BEGIN]
                    while not table[near[j], INSIDE]:
                        j += 1
                    bus = widen(near[j])
                    left = 0 if table[bus, VITAL] else left - table[bus, NEEDED]
                    lists[TRAIL, dropped] = bus
                    dropped += 1
                    _move(table, near, bus, widen(-1))
        lists[COUNT, WORK] += dropped
        if left > 0:
            needed = left
        else:
            table[first, VITAL] = 1
            for i in range(dropped):
                _move(table, near, lists[TRAIL, i], widen(1))
    for k in range(size):
        table[lists[FORT, k], VITAL] = 0
        table[lists[FORT, k], COVERED] |= table[lists[FORT, k], INSIDE]


@kernel
def _write_row(
    table: Table,
    near: Table,
    frail: Flags,
    lists: Positions,
    out: Positions,
    size: int,
    weight: int,
) -> None:
    """Write the row of a fort, if there is room: the buses that see it, each with `weight`.

    A bus that sees the fort over one link that can fail is worth half, for the fort outlives
    that outage. A `weight` of 0 marks a fort that exists only during an outage.
    """
    row, entries, members = lists[COUNT, ROWS], lists[COUNT, ENTRIES], lists[COUNT, MEMBERS]
    if max(entries + len(table), members + size, row + 2) >= out.shape[1]:
        return
    key = 0
    for k in range(size):
        member = lists[FORT, k]
        if not table[member, INSIDE]:
            continue
        out[MEMBER, members] = member
        members += 1
        for i in range(table[member, BEGIN], table[member, END]):
            bus = near[i]
            if table[bus, ENTRY] == row + 1:
                continue
            table[bus, ENTRY] = row + 1
            worth = weight if weight else 2
            if weight == 2 and table[bus, TOUCHES] == 1 and frail[i]:
                worth = 1
            out[COLUMN, entries], out[WEIGHT, entries] = bus, worth
            entries += 1
            mixed = (2 * widen(bus) + worth) * 0x2545F4914F6CDD1D
            key += (mixed ^ (mixed >> 29)) * (mixed | 1)
    out[KEY, row], out[ROW_START, row + 1], out[FORT_START, row + 1] = key, entries, members
    lists[COUNT, ROWS], lists[COUNT, ENTRIES], lists[COUNT, MEMBERS] = row + 1, entries, members


@kernel
def _rejoin(table: Table, a: int, b: int, step: int) -> bool:
    """Let the fort see a cut link again (1) or not (-1), and say whether it is still a fort."""
    table[a, END] += step
    table[b, END] += step
    table[a, TOUCHES] += step * table[b, INSIDE]
    table[b, TOUCHES] += step * table[a, INSIDE]
    return not (_leaks(table, a) or _leaks(table, b))


@kernel
def find_forts(
    table: Table,
    near: Table,
    frail: Flags,
    links: Positions,
    has_pmu: Flags,
    lists: Positions,
    out: Positions,
    pmu_loss: bool,
    each_bus: bool,
    limit: int,
    effort: int,
) -> None:
    """Mark the buses that some event leaves INSECURE, and write forts that hold the needed ones.

    Events are the intact grid, each PMU's loss, and each cut in `links`. With `each_bus` a fort
    keeps the bus that it grew from; otherwise it shrinks until it is minimal. Forts of over `limit`
    buses are skipped, and so are all further ones once one is found and `effort` is spent.
    """
    size, whole = len(table), near.copy()
    for bus in range(size):
        table[bus, DARK], table[bus, GAVE] = 1, -1
        table[bus, UNKNOWNS] = table[bus, END] - table[bus, BEGIN]
    for bus in range(size):
        if has_pmu[bus]:
            _switch_pmu(table, near, lists, bus, widen(1))
    for event in range(-1, size + len(links)):
        weight, a, b = widen(1 if pmu_loss else 2), widen(0), widen(0)
        if event < 0:
            lost = size
            for bus in range(size):
                lists[LOST, bus] = bus
        elif event < size:
            if not (pmu_loss and has_pmu[event]):
                continue
            lost = _switch_pmu(table, near, lists, event, widen(-1))
        else:
            a, b = links[event - size, 0], links[event - size, 1]
            if table[a, SEEN] > has_pmu[b] and table[b, SEEN] > has_pmu[a]:
                continue
            lost = _switch_link(table, near, lists, has_pmu, a, b, widen(-1))
        for k in range(lost):
            seed = lists[LOST, k]
            if not table[seed, DARK]:
                continue
            table[seed, INSECURE] = 1
            tired = lists[COUNT, ROWS] > 0 and lists[COUNT, WORK] > effort
            if tired or table[seed, COVERED] or not table[seed, NEEDED]:
                continue
            grown = _grow(table, near, lists, seed, limit)
            if grown > 0:
                table[seed, VITAL] = 1
                _shrink(table, near, lists, grown)
                if not each_bus and grown > 1:
                    _shrink(table, near, lists, grown)
                if event < size or _rejoin(table, a, b, widen(1)):
                    _write_row(table, whole, frail, lists, out, grown, weight)
                    if event >= size:
                        _rejoin(table, a, b, widen(-1))
                else:
                    _rejoin(table, a, b, widen(-1))
                    _write_row(table, near, frail, lists, out, grown, widen(0))
            for i in range(abs(grown)):
                if table[lists[FORT, i], INSIDE]:
                    _move(table, near, lists[FORT, i], widen(-1))
        if event >= size:
            _switch_link(table, near, lists, has_pmu, a, b, widen(1))
            for end in (a, b):  # `frail` follows the first order of `near`.
                for i in range(table[end, BEGIN], table[end, END]):
                    near[i] = whole[i]
        elif event >= 0:
            _switch_pmu(table, near, lists, event, widen(1))
