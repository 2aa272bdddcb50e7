"""Flows in the fractional network of an LP solution, whose duals are violated rows."""

import math
from typing import Any, NamedTuple

from gridwright.kernels.jit import bare_kernel, inner

EMPTY = 1e-9
VIOLATION = 1e-4


class Residual(NamedTuple):
    """A residual graph. Arc `k ^ 1` is the reverse of arc `k`."""

    first: Any
    leaving: Any
    """The arcs that leave each node, from `first[node]` on."""
    head: Any
    delay: Any
    room: Any
    is_sink: Any
    entered_by: Any
    queue: Any
    seen: Any


@bare_kernel
def thin_cuts(graph: Residual, sources: Any, need: float, sides: Any) -> int:
    """Mark in rows of `sides` node sets that less than `need` can leave; return their number.

    Each source becomes a sink once it is done (Hao and Orlin, 1994). The flows then stay local,
    need no resetting, and still find a thin cut if any source has one.
    """
    found = stamp = 0
    graph.seen[:] = 0
    for source in sources:
        missing = need
        while missing > VIOLATION:
            stamp += 1
            graph.queue[0], graph.seen[source] = source, stamp
            done, size, end = 0, 1, -1
            while done < size and end < 0:
                node = graph.queue[done]
                done += 1
                for arc in graph.leaving[graph.first[node] : graph.first[node + 1]]:
                    head = graph.head[arc]
                    if graph.room[arc] > EMPTY and graph.seen[head] != stamp:
                        graph.seen[head], graph.entered_by[head] = stamp, arc
                        graph.queue[size] = head
                        size += 1
                        end = head if graph.is_sink[head] else end
            if end < 0:
                for node in graph.queue[:size]:
                    sides[found, node] = True
                found += 1
                break
            missing -= _push(graph, source, end, missing)
        graph.is_sink[source] = True
    return found


@inner
def _push(graph: Residual, source: int, end: int, most: float) -> float:
    node = end
    while node != source:
        most = min(most, graph.room[graph.entered_by[node]])
        node = graph.head[graph.entered_by[node] ^ 1]
    while end != source:
        arc = graph.entered_by[end]
        graph.room[arc] -= most
        graph.room[arc ^ 1] += most
        end = graph.head[arc ^ 1]
    return most


@bare_kernel
def least_total_delay(graph: Residual, source: int, need: float, noise: float, time: Any) -> float:
    """Send `need` by successive shortest paths; return its delay, and the potentials in `time`.

    A gain below `noise` is ignored, so that rounding makes no negative cycle.
    """
    total, count = 0.0, len(time)
    while need > VIOLATION:
        time[:] = math.inf
        graph.seen[:] = 0
        time[source], graph.queue[0] = 0.0, source
        done, size, end = 0, 1, -1
        while done < size:
            node = graph.queue[done % count]
            done, graph.seen[node] = done + 1, 0
            if done > count * count:
                return math.inf
            if graph.is_sink[node]:
                end = node if end < 0 or time[node] < time[end] else end
                continue
            for arc in graph.leaving[graph.first[node] : graph.first[node + 1]]:
                head, arrival = graph.head[arc], time[node] + graph.delay[arc]
                if graph.room[arc] > EMPTY and arrival < time[head] - noise and head != source:
                    time[head], graph.entered_by[head] = arrival, arc
                    if not graph.seen[head]:
                        graph.seen[head], graph.queue[size % count] = 1, head
                        size += 1
        if end < 0:
            return math.inf
        sent = _push(graph, source, end, need)
        need, total = need - sent, total + sent * time[end]
        for node in range(count):
            time[node] = min(time[node], time[end])
    return total
