"""Separation of cut inequalities by maximum flow.

For a source with a demand, a node set S that holds the source and no sink is a violated cut if the
arcs that leave S have less capacity than the demand. Flow is sent along shortest augmenting paths
(Edmonds and Karp, 1972). A source that is done becomes a sink (Hao and Orlin, 1994), so each search
stays near its source. If the demands do not rise, a cut is found whenever any source has one.

Nested cuts (Koch and Martin, 1998) come from raising the capacity of a cut's arcs and going on.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.kernels.jit import bare_kernel, inner

# The kernel returns after scanning about this many arcs, so that the deadline is heeded.
_ARCS_PER_CALL = 2_000_000


class FlowNetwork(NamedTuple):
    """A residual graph. Edge e has the arcs 2e and 2e + 1, each the other's reverse."""

    first: Any
    leaving: Any
    """The arcs that leave each node, from `first[node]` on."""
    head: Any
    capacity: Any
    """Negative for an arc that does not exist, which no cut lists."""
    residual: Any
    is_sink: Any
    entered_by: Any
    queue: Any
    seen: Any
    """For each node, the number of the last search that reached it."""


def flow_network(ends: Any, capacity: Any, is_sink: Any) -> FlowNetwork:
    """Return a network without flow. Edge e runs from `ends[e, 0]` to `ends[e, 1]`.

    `capacity[e]` holds its capacity in that direction, and then in the other.
    """
    ends, nodes = np.asarray(ends, np.int64), len(is_sink)
    tail, capacity = ends.ravel(), np.array(capacity, np.float64).ravel()
    first = np.zeros(nodes + 1, np.int64)
    np.cumsum(np.bincount(tail, minlength=nodes), out=first[1:])
    arcs = np.argsort(tail, kind="stable"), ends[:, ::-1].ravel(), capacity, np.maximum(capacity, 0)
    return FlowNetwork(first, *arcs, np.array(is_sink, np.bool_), *np.zeros((3, nodes), np.int64))


class Cuts(NamedTuple):
    """Violated cuts. Those of cut c are `nodes[node_start[c] : node_start[c + 1]]`, and so on."""

    source: Any
    """The position of each cut's source in `sources`."""
    node_start: Any
    nodes: Any
    """The source's side."""
    arc_start: Any
    arcs: Any
    """The arcs that leave the source's side."""


def violated_cuts(
    network: FlowNetwork,
    sources: Any,
    demands: Any,
    deadline: Deadline,
    *,
    nested: int = 1,
    overlapping: bool = False,
    noise: float = 1e-9,
    most_arcs: float = math.inf,
) -> Cuts:
    """Return up to `nested` cuts for each source, of less capacity than its demand.

    The caller takes its tolerance off the demands. A residual capacity up to `noise` counts as
    none. Unless `overlapping`, the arcs that were raised for one source's nested cuts stay raised,
    which gives fewer cuts. The search ends early at the deadline, or once the cuts have `most_arcs`
    arcs in all. The network is used up.
    """
    sources = np.array(sources, np.int64)
    demands = np.full(len(sources), demands, np.float64)
    nodes, arcs, most = len(network.seen), len(network.head), nested * len(sources)
    source, node_start, arc_start = np.zeros((3, most + 1), np.int64)
    sides, crossing = (np.empty(4 * size, np.int64) for size in (nodes, arcs))
    done = count = 0
    while done < len(sources) and arc_start[count] < most_arcs and not deadline.spent:
        sides = _with_room(sides, node_start[count] + nested * nodes)
        crossing = _with_room(crossing, arc_start[count] + nested * arcs)
        cuts = Cuts(source, node_start, sides, arc_start, crossing)
        options = nested, overlapping, float(noise)
        done, count = _separate(network, sources, demands, done, cuts, count, *options)
    sides, crossing = sides[: node_start[count]], crossing[: arc_start[count]]
    return Cuts(source[:count], node_start[: count + 1], sides, arc_start[: count + 1], crossing)


def _with_room(buffer: Any, size: int) -> Any:
    if len(buffer) >= size:
        return buffer
    larger = np.empty(2 * size, np.int64)
    larger[: len(buffer)] = buffer
    return larger


@inner
def augment(network: FlowNetwork, source: int, end: int, most: float) -> float:
    """Send up to `most` along the path that `entered_by` records, and return how much was sent."""
    node = end
    while node != source:
        most = min(most, network.residual[network.entered_by[node]])
        node = network.head[network.entered_by[node] ^ 1]
    while end != source:
        arc = network.entered_by[end]
        network.residual[arc] -= most
        network.residual[arc ^ 1] += most
        end = network.head[arc ^ 1]
    return most


@inner
def _search(network: FlowNetwork, source: int, noise: float) -> tuple[int, int, int]:
    """Search breadth first; return a sink or -1, the nodes in `queue`, and the arcs scanned."""
    network.queue[0], stamp = source, network.seen[source]
    done, size, scanned = 0, 1, 0
    while done < size:
        node = network.queue[done]
        done, scanned = done + 1, scanned + network.first[node + 1] - network.first[node]
        for slot in range(network.first[node], network.first[node + 1]):
            arc = network.leaving[slot]
            head = network.head[arc]
            if network.residual[arc] > noise and network.seen[head] != stamp:
                network.entered_by[head] = arc
                if network.is_sink[head]:
                    return head, size, scanned
                network.seen[head], network.queue[size] = stamp, head
                size += 1
    return -1, size, scanned


@inner
def _record(network: FlowNetwork, size: int, cuts: Cuts, count: int, raised: float) -> None:
    """Write the queued nodes as cut `count`, and raise the capacity of the arcs that leave them."""
    start, end = cuts.node_start[count], cuts.arc_start[count]
    for place in range(size):
        node = cuts.nodes[start + place] = network.queue[place]
        for slot in range(network.first[node], network.first[node + 1]):
            arc = network.leaving[slot]
            if network.seen[network.head[arc]] != network.seen[node] and network.capacity[arc] >= 0:
                network.residual[arc] += raised
                cuts.arcs[end], end = arc, end + 1
    cuts.node_start[count + 1], cuts.arc_start[count + 1] = start + size, end


@inner
def _clear_flow(network: FlowNetwork, source: int) -> None:
    """Restore the capacities around the nodes that a source's searches reached."""
    network.queue[0], done, size = source, 0, 1
    network.seen[source] = 0
    while done < size:
        node, done = network.queue[done], done + 1
        for slot in range(network.first[node], network.first[node + 1]):
            arc = network.leaving[slot]
            head, capacity = network.head[arc], max(network.capacity[arc], 0.0)
            network.residual[arc] = capacity
            network.residual[arc ^ 1] = max(network.capacity[arc ^ 1], 0.0)
            if network.seen[head] and not network.is_sink[head]:
                network.seen[head], network.queue[size] = 0, head
                size += 1


@bare_kernel
def _separate(
    network: FlowNetwork,
    sources: Any,
    demands: Any,
    first: int,
    cuts: Cuts,
    count: int,
    nested: int,
    overlapping: bool,
    noise: float,
) -> tuple[int, int]:
    """Go on from source `first` and cut `count`, and return the next of each."""
    stamp = work = 0
    network.seen[:] = 0
    for place in range(first, len(sources)):
        nodes_fit = cuts.node_start[count] + nested * len(network.seen) <= len(cuts.nodes)
        arcs_fit = cuts.arc_start[count] + nested * len(network.head) <= len(cuts.arcs)
        if work > _ARCS_PER_CALL or not (nodes_fit and arcs_fit):
            return place, count
        source, missing, last = sources[place], demands[place], count + nested
        while missing > 0 and count < last and not network.is_sink[source]:
            stamp = network.seen[source] = stamp + 1
            end, size, scanned = _search(network, source, noise)
            work += scanned
            if end >= 0:
                missing -= augment(network, source, end, missing)
                continue
            _record(network, size, cuts, count, demands[place] if nested > 1 else 0.0)
            cuts.source[count], count = place, count + 1
            if cuts.arc_start[count] == cuts.arc_start[count - 1]:
                break
        if overlapping:
            _clear_flow(network, source)
        network.is_sink[source] = True
    return len(sources), count
