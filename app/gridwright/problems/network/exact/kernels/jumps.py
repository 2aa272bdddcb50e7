"""Separation of jump inequalities, by branch and bound.

A jump is a set J of links that meets every timely path of a terminal, that is, every path within
the delay limit. Each of k disjoint paths crosses it, so x(J) ≥ k. The lightest jump is a minimum
length-bounded cut, which is NP-hard to find, so the search has a node limit.

Reference: Dahl, "Notes on polyhedra associated with hop-constrained paths" (1999), with delays in
place of hops.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gridwright.kernels.bare_reference import by_reference
from gridwright.kernels.jit import bare_kernel, inner

ZERO = 1e-9
VIOLATION = 0.02
MOST_DEPTH = 40

# residual: the value less the paths packed. kept: the depth at which it was barred from the jump.
COLUMN = np.dtype(
    [(name, np.float64) for name in ("value", "residual", "delay")]
    + [(name, np.int64) for name in ("tail", "head", "cut", "kept")]
)
# ways: bit 0 if data may go out along the arc, and bit 1 if it may come in.
ARC = np.dtype(
    [("site", np.int64), ("column", np.int64), ("ways", np.int64), ("delay", np.float64)]
)
OUTWARD, INWARD = 1, 2


class Support(NamedTuple):
    """The LP's columns: first the `used` with a positive value, then the cheapest to add."""

    column: Any
    used: int
    directed: bool
    first: Any
    idle: Any
    """Each site's arcs start at `first`, and those without value at `idle`."""
    arc: Any
    is_centre: Any
    least: Any
    """Each site's least delay to a centre over the links in use."""
    via: Any
    queue: Any
    queued: Any
    options: Any
    """For each depth of the search, the columns left to try."""
    left: Any
    best: Any
    since: Any
    until: Any


@inner
def _relax_labels(graph: Support, time: Any, start: int, way: int) -> None:
    """Lower `time` outward from a site, over the uncut links."""
    graph.queue[0], done, size = start, 0, 1
    mask = len(graph.queue) - 1
    while done < size:
        site = graph.queue[done & mask]
        done, graph.queued[site] = done + 1, 0
        for slot in range(graph.first[site], graph.first[site + 1]):
            arc = graph.arc[slot]
            arrival = time[site] + arc.delay
            if graph.column[arc.column].cut or arrival >= time[arc.site] or not arc.ways & way:
                continue
            time[arc.site] = arrival
            if not graph.queued[arc.site]:
                graph.queue[size & mask], graph.queued[arc.site] = arc.site, 1
                size += 1


@inner
def _fastest_path(graph: Support, source: int, limit: float) -> int:
    """Search by A* over the links with a residual; return the centre reached in time, or -1."""
    time, queue, estimate, least = graph.since, graph.queue, graph.until, graph.least
    time[:] = math.inf
    time[source], queue[0], size = 0.0, source, 1
    while size:
        size -= 1
        site = queue[size]
        if graph.is_centre[site]:
            return int(site)
        since, estimate[site] = time[site], -1.0
        for slot in range(graph.first[site], graph.idle[site]):
            arc = graph.arc[slot]
            head, arrival = arc.site, since + arc.delay
            total = arrival + least[head]
            if arrival >= time[head] or total > limit:
                continue
            if graph.column[arc.column].residual <= ZERO or not arc.ways & OUTWARD:
                continue
            # The queue is short, so it is kept sorted, with the most promising site last.
            place = size
            if time[head] < math.inf and estimate[head] >= 0:
                place = 0
                while queue[place] != head:
                    place += 1
                while place + 1 < size and estimate[queue[place + 1]] > total:
                    queue[place], place = queue[place + 1], place + 1
            else:
                size += 1
                while place and estimate[queue[place - 1]] < total:
                    queue[place], place = queue[place - 1], place - 1
            queue[place], estimate[head] = head, total
            time[head], graph.via[head] = arrival, arc.column
    return -1


@inner
def _pack(graph: Support, source: int, limit: float, enough: float, depth: int) -> float:
    """Pack timely paths greedily, which bounds the weight still to be cut from below.

    The cuttable links of the path that has fewest become the options at this depth.
    """
    for column in graph.column[: graph.used]:
        column.residual = 0.0 if column.cut else math.inf if column.kept else column.value
    packed, graph.left[depth] = 0.0, len(graph.since)
    while packed < enough:
        end = _fastest_path(graph, source, limit)
        if end < 0:
            break
        site, most, count = end, math.inf, 0
        while site != source:
            column = graph.column[graph.via[site]]
            most, count = min(most, column.residual), count + (not column.kept)
            site = column.tail + column.head - site
        packed += most
        fewer = count < graph.left[depth]
        graph.left[depth] = 0 if fewer else graph.left[depth]
        while end != source and most < math.inf:
            column = graph.column[graph.via[end]]
            column.residual -= most
            if fewer and not column.kept:
                graph.options[depth, graph.left[depth]] = graph.via[end]
                graph.left[depth] += 1
            end = column.tail + column.head - end
    return packed


@inner
def _order_options(graph: Support, depth: int) -> None:
    """Put last, to be tried first, the links that the packing filled."""
    options = graph.options[depth]
    for done in range(1, graph.left[depth]):
        index, slot = options[done], done
        while slot and graph.column[options[slot - 1]].residual < graph.column[index].residual:
            options[slot] = options[slot - 1]
            slot -= 1
        options[slot] = index


@inner
def _find_lightest(graph: Support, source: int, limit: float, need: float, node_limit: int) -> bool:
    """Branch on which link of a timely path to cut, and mark the best set in `best`."""
    record, found = need - VIOLATION, False
    depth, weight, entering = 0, 0.0, True
    while depth >= 0 and node_limit:
        if entering:
            node_limit -= 1
            packed = _pack(graph, source, limit, record - weight, depth)
            if not packed and weight < record:
                record, found = weight - VIOLATION, True
                for index in range(graph.used):
                    graph.best[index] = graph.column[index].cut
            if weight + packed >= record or depth == MOST_DEPTH - 1:
                graph.left[depth] = 0
            _order_options(graph, depth)
        else:
            tried = graph.column[graph.options[depth, graph.left[depth]]]
            tried.cut, tried.kept, weight = 0, depth + 1, weight - tried.value
        entering = graph.left[depth] > 0
        if entering:
            graph.left[depth] -= 1
            chosen = graph.column[graph.options[depth, graph.left[depth]]]
            chosen.cut, weight = 1, weight + chosen.value
            entering = weight < record
            depth += entering
        else:
            for column in graph.column[: graph.used]:
                column.kept = 0 if column.kept > depth else column.kept
            depth -= 1
    return found


@inner
def _uncut(graph: Support, one: int, other: int, delay: float) -> None:
    if graph.since[one] + delay < graph.since[other]:
        graph.since[other] = graph.since[one] + delay
        _relax_labels(graph, graph.since, other, OUTWARD)
    if graph.until[other] + delay < graph.until[one]:
        graph.until[one] = graph.until[other] + delay
        _relax_labels(graph, graph.until, one, INWARD)


@inner
def _make_minimal(graph: Support, source: int, limit: float) -> None:
    """Take out of the jump every link that opens no timely path, the cheapest first."""
    graph.since[:] = limit
    graph.until[:] = limit
    for index in range(len(graph.column)):
        graph.column[index].cut = index >= graph.used or graph.best[index]
    graph.since[source] = 0.0
    _relax_labels(graph, graph.since, source, OUTWARD)
    for site in range(len(graph.until)):
        if graph.is_centre[site]:
            graph.until[site] = 0.0
            _relax_labels(graph, graph.until, site, INWARD)
    for column in graph.column:
        through = graph.since[column.tail] + graph.until[column.head]
        if not graph.directed:
            through = min(through, graph.since[column.head] + graph.until[column.tail])
        if column.cut and through + column.delay >= limit:
            column.cut = 0
            _uncut(graph, column.tail, column.head, column.delay)
            if not graph.directed:
                _uncut(graph, column.head, column.tail, column.delay)


@bare_kernel
def find_least_delays(graph: Support) -> None:
    """Fill in `least`."""
    graph = by_reference(graph)
    graph.least[:] = math.inf
    for index in range(len(graph.column)):
        graph.column[index].cut = index >= graph.used
    for site in range(len(graph.least)):
        if graph.is_centre[site]:
            graph.least[site] = 0.0
            _relax_labels(graph, graph.least, site, INWARD)


@bare_kernel
def find_jump(graph: Support, source: int, limit: float, need: float, node_limit: int) -> bool:
    """Look for a violated jump. If there is one, `since` and `until` hold, up to `limit`, the delay
    from the source and to a centre without it.
    """
    graph = by_reference(graph)
    for column in graph.column[: graph.used]:
        column.cut, column.kept = 0, 0
    found = _find_lightest(graph, source, limit, need, node_limit)
    if found:
        _make_minimal(graph, source, limit)
    return found
