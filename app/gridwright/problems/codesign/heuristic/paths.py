"""Joins the pieces of a forest by shortest paths, and takes away its dead ends."""

from gridwright.kernels.heap import pop, push
from gridwright.kernels.jit import inner
from gridwright.problems.codesign.heuristic.state import (
    ABSENT,
    ANCHOR,
    HEAP_SIZE,
    JOURNAL,
    JOURNAL_SIZE,
    ORPHAN,
    PINNED,
    PMU,
    ROOT,
    SEARCH,
    SEEN,
    SETTLED,
    UP,
    VIA,
    WORK,
    State,
    touch,
    uniform,
)
from gridwright.problems.codesign.presolve.graph import Graph, Prices


@inner
def reach(state: State, v: int, key: float, via: int) -> None:
    """Put a bus on the heap, unless the search has a way to it that is as short."""
    bus, count = state.bus, state.counters
    if bus[v, SEEN] != count[SEARCH] or key < state.distance[v]:
        bus[v, SEEN], bus[v, VIA], state.distance[v] = count[SEARCH], via, key
        count[HEAP_SIZE] = push(state.heap, count[HEAP_SIZE], key, v)


@inner
def connect(graph: Graph, prices: Prices, state: State, creep: float, noise: float) -> int:
    """Lay the shortest path from the buses on the heap to a piece of tree; return where it began.

    The piece under the orphan root, if any, is the search's own: each of its buses is a source, at
    `creep` more than the last, which keeps the search near the break. In an empty forest the
    first bus on the heap becomes the tree.
    """
    bus, count, tail = state.bus, state.counters, graph.tail
    search, v, handicap = count[SEARCH], state.heap[0].item, 0.0
    while count[HEAP_SIZE] > 0 and count[ANCHOR] >= 0:
        v = pop(state.heap, count[HEAP_SIZE])
        count[HEAP_SIZE] -= 1
        if bus[v, SETTLED] == search:
            continue
        base = state.distance[v]
        if bus[v, UP] != ABSENT:
            top = v
            while bus[top, UP] >= 0 and bus[top, SETTLED] != search:
                top = tail[bus[top, UP]]
            if bus[top, SETTLED] != search and top != count[ORPHAN]:
                break
            bus[v, VIA], base, handicap = -1, handicap, handicap + creep
        bus[v, SETTLED] = search
        count[WORK] += 4 + graph.start[v + 1] - graph.start[v]
        for slot in range(graph.start[v], graph.start[v + 1]):
            arc = graph.into[slot]
            w, step = tail[arc], creep
            if bus[w, SETTLED] == search:
                continue
            if bus[v, UP] != arc and bus[w, UP] != arc ^ 1:
                step = prices.edge[arc >> 1] * (1.0 + noise * uniform(count))
                step += prices.switch[w] if bus[w, UP] == ABSENT else 0.0
            reach(state, w, base + step, arc)
    count[HEAP_SIZE] = 0
    count[SEARCH] += 1
    if count[ANCHOR] < 0:
        touch(bus, count, v)
        bus[v, UP], count[ANCHOR] = ROOT, v
    while bus[v, VIA] >= 0:
        arc = bus[v, VIA]
        v = tail[arc ^ 1]
        while arc >= 0:  # Hang the bus from the arc, turning round the arcs above it.
            w = tail[arc ^ 1]
            touch(bus, count, w)
            bus[w, UP], arc = arc, bus[w, UP] ^ 1
    return int(v)


@inner
def _prune(graph: Graph, state: State, v: int) -> None:
    """Take away the dead end that stops at `v`, if there is one."""
    bus = state.bus
    while bus[v, UP] != ABSENT and not bus[v, PMU] and not bus[v, PINNED]:
        links, beyond = 0, v
        for slot in range(graph.start[v], graph.start[v + 1]):
            arc = graph.into[slot]
            if bus[v, UP] == arc or bus[graph.tail[arc], UP] == arc ^ 1:
                links, beyond = links + 1, graph.tail[arc]
                if links > 1:
                    return
        touch(bus, state.counters, v)
        if bus[v, UP] == ROOT:
            touch(bus, state.counters, beyond)
            bus[beyond, UP] = ROOT
        bus[v, UP], v = ABSENT, beyond


@inner
def tidy(graph: Graph, state: State) -> None:
    """Prune at every bus that the move touched, and keep the anchor on a root (-1 without one)."""
    bus, count = state.bus, state.counters
    for place in range(count[JOURNAL_SIZE]):
        _prune(graph, state, bus[place, JOURNAL])
    if count[ANCHOR] < 0 or bus[count[ANCHOR], UP] != ROOT:
        count[ANCHOR] = -1
        for place in range(count[JOURNAL_SIZE]):
            if bus[bus[place, JOURNAL], UP] == ROOT:
                count[ANCHOR] = bus[place, JOURNAL]


@inner
def join(graph: Graph, prices: Prices, state: State, creep: float, noise: float) -> None:
    """Join every piece to another, until only the anchor's is left."""
    bus, count = state.bus, state.counters
    for place in range(count[JOURNAL_SIZE]):
        v = bus[place, JOURNAL]
        if bus[v, UP] == ROOT and v != count[ANCHOR]:
            count[ORPHAN] = v
            reach(state, v, 0.0, -1)
            connect(graph, prices, state, creep, noise)
    count[ORPHAN] = -1
