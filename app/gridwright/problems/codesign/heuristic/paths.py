"""The shortest-path heuristic for Steiner trees: join a forest's components by Dijkstra's paths.

Reference: Takahashi and Matsuyama, "An approximate solution for the Steiner problem in graphs"
(1980).
"""

from gridwright.kernels.heap import pop, push
from gridwright.kernels.jit import inner
from gridwright.kernels.random import uniform
from gridwright.problems.codesign.heuristic.state import ABSENT, ROOT, State, log_bus
from gridwright.problems.codesign.presolve.graph import Costs, Graph

# A walk to the root of more steps leaves shortcuts, and a search of more work is put off.
LONG_WALK, LONG_SEARCH = 500, 2_000


@inner
def relax(state: State, v: int, distance: float, via: int) -> None:
    """Put a bus on the heap, unless the search has a path to it that is as short."""
    bus, status = state.bus[v], state.status[0]
    if bus.seen != status.search or distance < bus.distance:
        bus.seen, bus.via, bus.distance = status.search, via, distance
        status.heap_size = push(state.heap, status.heap_size, distance, v)


@inner
def _above(graph: Graph, state: State, v: int) -> int:
    bus = state.bus[v]
    return int(bus.shortcut if bus.shortcut_in == state.status[0].join else graph.tail[bus.up])


@inner
def _root_of(graph: Graph, state: State, v: int) -> int:
    """Return the root of a bus's component, with path compression where the tree is deep."""
    bus, status, top, steps = state.bus, state.status[0], v, 0
    while bus[top].up >= 0:
        if bus[top].settled == status.search:
            return int(status.joining)
        top, steps = _above(graph, state, top), steps + 1
    status.work += steps // 16
    while steps > LONG_WALK and v != top and top != status.joining:
        below, v = v, _above(graph, state, v)
        bus[below].shortcut, bus[below].shortcut_in = top, status.join
    return top


@inner
def connect(graph: Graph, costs: Costs, state: State, penalty: float, noise: float) -> int:
    """Add the shortest path from the buses on the heap to a component; return its first bus.

    Every bus of the component being joined is a source too, each `penalty` dearer than the last so
    that the search stays local. In an empty forest the first bus on the heap becomes the tree.
    A search that is put off changes nothing, and returns -1.
    """
    bus, status, tail = state.bus, state.status[0], graph.tail
    search, v, source_cost = status.search, state.heap[0].item, 0.0
    while status.heap_size > 0 and status.main_root >= 0:
        v = pop(state.heap, status.heap_size)
        status.heap_size -= 1
        if bus[v].settled == search:
            continue
        base, degree = bus[v].distance, graph.start[v + 1] - graph.start[v]
        if bus[v].up != ABSENT:
            if status.joining < 0:
                break
            top = _root_of(graph, state, v)
            if top != status.joining:  # Shortcuts lead to the old root, which must lead to the new.
                bus[status.joining].shortcut, bus[status.joining].shortcut_in = top, status.join
                break
            bus[v].via, base, source_cost = -1, source_cost, source_cost + penalty
        bus[v].settled = search
        if status.joining >= 0 and status.work + degree > status.patience:
            status.heap_size, status.search = 0, search + 1
            return -1
        status.work += 4 + degree
        for slot in range(graph.start[v], graph.start[v + 1]):
            arc = graph.into[slot]
            w, step = tail[arc], penalty
            if bus[w].settled == search:
                continue
            if bus[v].up != arc and bus[w].up != arc ^ 1:
                step = costs.edge[arc >> 1] * (1.0 + noise * uniform(status))
                step += costs.switch[w] if bus[w].up == ABSENT else 0.0
            relax(state, w, base + step, arc)
    status.heap_size, status.search = 0, search + 1
    if status.main_root < 0:
        log_bus(state, v)
        bus[v].up, status.main_root = ROOT, v
    while bus[v].via >= 0:
        arc = bus[v].via
        v = tail[arc ^ 1]
        while arc >= 0:  # Make the bus a child through the arc, and reverse its old path upwards.
            w = tail[arc ^ 1]
            log_bus(state, w)
            bus[w].up, arc = arc, bus[w].up ^ 1
    return int(v)


@inner
def _prune_leaf(graph: Graph, state: State, v: int) -> None:
    """Remove `v` if it is a leaf that serves nothing, and then its neighbour likewise."""
    bus = state.bus
    while bus[v].up != ABSENT and not bus[v].pmu and not bus[v].terminal:
        degree, neighbour = 0, v
        state.status[0].work += (graph.start[v + 1] - graph.start[v]) // 16
        for slot in range(graph.start[v], graph.start[v + 1]):
            arc = graph.into[slot]
            if bus[v].up == arc or bus[graph.tail[arc]].up == arc ^ 1:
                degree, neighbour = degree + 1, graph.tail[arc]
                if degree > 1:
                    return
        log_bus(state, v)
        if bus[v].up == ROOT:
            log_bus(state, neighbour)
            bus[neighbour].up = ROOT
        bus[v].up, v = ABSENT, neighbour


@inner
def prune(graph: Graph, state: State) -> None:
    """Prune at every bus that the move has changed, and keep `main_root` on a root."""
    status = state.status[0]
    for v in state.log[: status.log_size]:
        _prune_leaf(graph, state, v)
    if status.main_root < 0 or state.bus[status.main_root].up != ROOT:
        status.main_root = -1
        for v in state.log[: status.log_size]:
            if state.bus[v].up == ROOT:
                status.main_root = v


@inner
def join(graph: Graph, costs: Costs, state: State, penalty: float, noise: float) -> None:
    """Join each component to its nearest, until only that of `main_root` is left.

    Short searches go first, or one growing component could be searched again for each other one.
    """
    status, allowed, unfinished = state.status[0], LONG_SEARCH, True
    status.join += 1
    while unfinished:
        unfinished = False
        for v in state.log[: status.log_size]:
            if state.bus[v].up == ROOT and v != status.main_root:
                status.joining, status.patience = v, status.work + allowed
                relax(state, v, 0.0, -1)
                unfinished |= connect(graph, costs, state, penalty, noise) < 0
        allowed *= 8
    status.joining = -1
