"""Minimum-cost flow by successive shortest paths, each found by the Bellman-Ford method."""

import math
from typing import Any

from gridwright.kernels.jit import bare_kernel
from gridwright.kernels.min_cut import FlowNetwork, augment

ZERO = 1e-9
TOLERANCE = 1e-4  # A flow may fall short of its demand by this much.


@bare_kernel
def least_total_delay(
    graph: FlowNetwork, delay: Any, source: int, need: float, noise: float, time: Any
) -> float:
    """Send `need` to the sinks; return its delay, and leave the node potentials in `time`.

    A gain below `noise` is ignored, so that rounding makes no negative cycle.
    """
    total, count = 0.0, len(time)
    while need > TOLERANCE:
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
                head, arrival = graph.head[arc], time[node] + delay[arc]
                if graph.residual[arc] > ZERO and arrival < time[head] - noise and head != source:
                    time[head], graph.entered_by[head] = arrival, arc
                    if not graph.seen[head]:
                        graph.seen[head], graph.queue[size % count] = 1, head
                        size += 1
        if end < 0:
            return math.inf
        sent = augment(graph, source, end, need)
        need, total = need - sent, total + sent * time[end]
        for node in range(count):
            time[node] = min(time[node], time[end])
    return total
