"""Chained Lin-Kernighan on a tour that is held in an array.

References: Lin and Kernighan, "An effective heuristic algorithm for the traveling-salesman
problem" (1973); Applegate, Cook and Rohe, "Chained Lin-Kernighan for large traveling salesman
problems" (2003).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gridwright.kernels.jit import bare_kernel, inner, widen
from gridwright.kernels.random import below

DEEPEST, WIDEST, LONGEST_KICK = 12, 5, 60
# A longer stretch is reversed only for a sure gain, not on trial.
LONGEST_TRIAL = 1_000
# The points span a unit box, so a smaller gain is rounding.
LEAST_GAIN = 1e-12
STATUS = np.dtype([(name, np.int64) for name in ("random", "work", "waiting", "logged")])


class Tour(NamedTuple):
    status: Any
    points: Any
    first: Any
    """Where each site's neighbours start in `near`, which lists the nearest first."""
    near: Any
    order: Any
    place: Any
    """Each site's position in `order`."""
    waiting: Any
    """A stack of the sites at which a move may pay; `queued` flags them."""
    queued: Any
    log: Any
    """The start and the length of each reversal that may have to be undone."""
    added: Any
    """The links that the move on trial has added."""


@bare_kernel
def improve(tour: Tour, until: int, kicking: int) -> None:
    """Descend from the waiting sites, and if `kicking` kick and descend, until the work is done."""
    status = tour.status[0]
    while status.work < until and (kicking or status.waiting):
        status.logged = 0
        if status.waiting:
            _try_next(tour)
            continue
        gain = _kick(tour)
        while status.waiting and status.logged + DEEPEST < len(tour.log):
            gain += _try_next(tour)
        if gain < 0:
            _undo(tour, 0)


@inner
def _length(tour: Tour, one: int, other: int) -> float:
    a, b = tour.points[one], tour.points[other]
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@inner
def _wrap(tour: Tour, position: int) -> int:
    size = len(tour.order)
    return position + size if position < 0 else position - size if position >= size else position


@inner
def _beside(tour: Tour, site: int, step: int) -> int:
    return int(tour.order[_wrap(tour, tour.place[site] + step)])


@inner
def _push(tour: Tour, site: int) -> None:
    if not tour.queued[site]:
        tour.queued[site], tour.waiting[tour.status[0].waiting] = True, site
        tour.status[0].waiting += 1


@inner
def _reverse(tour: Tour, start: int, count: int) -> None:
    order, low, high = tour.order, start, _wrap(tour, start + count - 1)
    for _ in range(count // 2):
        order[low], order[high] = order[high], order[low]
        tour.place[order[low]], tour.place[order[high]] = low, high
        low, high = _wrap(tour, low + 1), _wrap(tour, high - 1)
    tour.status[0].work += count // 8


@inner
def _flip(tour: Tour, start: int, count: int) -> None:
    """Reverse a stretch, or the rest of the tour if that is shorter, and log it."""
    status = tour.status[0]
    if 2 * count > len(tour.order):
        start, count = _wrap(tour, start + count), len(tour.order) - count
    tour.log[status.logged, 0], tour.log[status.logged, 1] = start, count
    status.logged += 1
    _reverse(tour, start, count)


@inner
def _undo(tour: Tour, kept: int) -> None:
    status = tour.status[0]
    while status.logged > kept:
        status.logged -= 1
        _reverse(tour, tour.log[status.logged, 0], tour.log[status.logged, 1])


@inner
def _kick(tour: Tour) -> float:
    """Swap two stretches that follow each other (a double bridge), and return the gain."""
    status, size = tour.status[0], len(tour.order)
    start, longest = below(status, size), min(LONGEST_KICK, size // 4)
    one, other = 1 + below(status, longest), 1 + below(status, longest)
    gain = 0.0
    for cut in (0, one, one + other):
        site = tour.order[_wrap(tour, start + cut)]
        gain += _length(tour, site, _beside(tour, site, -1))
        _push(tour, site)
        _push(tour, _beside(tour, site, -1))
    _flip(tour, start, one + other)
    _flip(tour, start, other)
    _flip(tour, _wrap(tour, start + other), one)
    for cut in (0, other, one + other):
        site = tour.order[_wrap(tour, start + cut)]
        gain -= _length(tour, site, _beside(tour, site, -1))
    return gain


@inner
def _try_next(tour: Tour) -> float:
    """Make the first move that pays at the last waiting site, and return its gain."""
    status = tour.status[0]
    status.waiting -= 1
    base = tour.waiting[status.waiting]
    tour.queued[base] = False
    for step in (1, -1):
        end = _beside(tour, base, step)
        for arc in range(tour.first[end], min(tour.first[end] + WIDEST, tour.first[end + 1])):
            if _length(tour, end, tour.near[arc]) >= _length(tour, end, base):
                break
            gain = _chain(tour, base, end, arc)
            if gain > 0:
                return gain
    return 0.0


@inner
def _chain(tour: Tour, base: int, end: int, arc: int) -> float:
    """Cut the link from `base` to `end`, exchange links from `arc` on, and keep the best start."""
    status, size = tour.status[0], len(tour.order)
    gain, best = _length(tour, base, end), LEAST_GAIN
    began, kept, last = status.logged, 0, arc + 1
    for depth in range(DEEPEST):
        step = 1 if _beside(tour, base, 1) == end else -1
        most, joined, count = -math.inf, widen(-1), 0
        for site in tour.near[arc:last]:
            status.work += 4
            bought = _length(tour, end, site)
            if gain - bought <= best:
                break
            before = _beside(tour, site, -step)
            left = gain - bought + _length(tour, site, before)
            if site == base or before == end or left <= most or _is_new(tour, depth, site, before):
                continue
            span = 1 + _wrap(tour, step * (tour.place[before] - tour.place[end]))
            if min(span, size - span) <= LONGEST_TRIAL or left - _length(tour, before, base) > best:
                most, joined, count = left, site, span
        if joined < 0:
            break
        freed = _beside(tour, joined, -step)
        _flip(tour, tour.place[end if step == 1 else freed], count)
        tour.added[depth, 0], tour.added[depth, 1], tour.added[depth, 2] = end, joined, freed
        gain, end = most, freed
        arc, last = tour.first[end], tour.first[end + 1]
        closed = gain - _length(tour, end, base)
        kept = depth + 1 if closed > best else kept
        best = max(best, closed)
    _undo(tour, began + kept)
    for depth in range(kept):
        for site in tour.added[depth]:
            _push(tour, site)
        _push(tour, base)
    return best if kept else 0.0


@inner
def _is_new(tour: Tour, depth: int, one: int, other: int) -> bool:
    for row in range(depth):
        a, b = tour.added[row, 0], tour.added[row, 1]
        if min(a, b) == min(one, other) and max(a, b) == max(one, other):
            return True
    return False
