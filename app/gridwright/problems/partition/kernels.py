"""The annealing over branch exchanges, and the power flow that steers it.

The state is a set of `used` edges without a loop. A tree without a source hangs from the dark
root, so shedding and picking up load are exchanges like any other. They share this file because
numba's cache misses an edit in a kernel that another file calls.
"""

import math

import numpy as np

from gridwright.algorithms.jit import kernel
from gridwright.grid.model import Positions
from gridwright.problems.partition.records import Records

SWEEPS = 100
DIVERGED = 1e100
"""The losses of a tree whose power flow does not converge."""

# One annealing run: its weights and goals, where it stands, and the best state within limits.
DIALS = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("heat", "cooling", "penalty", "per_value", "per_change", "per_loss", "shedding"),
            *("low", "high", "unit", "goal_value", "goal_tie"),
            *("value", "changes", "loss", "edge_strain", "broken", "best_value", "best_tie"),
        )
    ]
    + [(name, np.int64) for name in ("random", "work", "spare", "dirty", "sources")]
    + [(name, np.bool_) for name in ("flows", "sweeps", "by_loss", "done", "diverged")],
    align=True,
)


@kernel
def _uniform(dials: Records) -> float:
    dials.random = dials.random * 6364136223846793005 + 1442695040888963407
    return float(((dials.random >> 12) & 0xFFFFFFFFFFFFF) + 0.5) / 2.0**52


@kernel
def _edge_strain(edge: Records, p: float, q: float) -> float:
    square = p * p + q * q
    return math.sqrt(square) - edge.rating if square > edge.rating * edge.rating else 0.0


@kernel
def _list_tree(root: int, tree: Records, nodes: Records, arcs: Records, order: Positions) -> int:
    """Put the root's tree in `order`, parents first, and return its size."""
    order[0], size, at = root, 1, 0
    while at < size:
        node = order[at]
        at += 1
        for arc in range(nodes[node].first, nodes[node + 1].first):
            if tree[arcs[arc].node].via == arcs[arc].edge:
                order[size] = arcs[arc].node
                size += 1
    return size


@kernel
def sweep(
    root: int,
    tree: Records,
    nodes: Records,
    edges: Records,
    arcs: Records,
    order: Positions,
    dials: Records,
) -> tuple[float, float]:
    """Solve a tree's branch-flow equations (Baran and Wu, 1989) by backward and forward sweeps.

    Return its losses, and roughly the MW that it must lose to hold the voltage limits.
    """
    size = _list_tree(root, tree, nodes, arcs, order)
    held, weight = nodes[root].setpoint, tree[root].p + dials.unit
    for at in range(size):
        nodes[order[at]].w = held * held
    for _ in range(SWEEPS):
        dials.work += 3 * size
        loss, moved, lowest, highest = 0.0, 0.0, held * held, held * held
        for at in range(size):
            node = nodes[order[at]]
            node.flow_p, node.flow_q = node.p + node.g * node.w, node.q - node.b * node.w
        for at in range(size - 1, 0, -1):
            place, node = tree[order[at]], nodes[order[at]]
            edge, above = edges[place.via], nodes[place.parent]
            ratio = 1.0 / (edge.tap * edge.tap)
            near = above.w * ratio if edge.tail == place.parent else above.w
            far = node.w if edge.tail == place.parent else node.w * ratio
            p, q = node.flow_p + 0.5 * edge.g * far, node.flow_q - 0.5 * edge.b * far
            current = (p * p + q * q) / far
            above.flow_p += p + edge.r * current + 0.5 * edge.g * near
            above.flow_q += q + edge.x * current - 0.5 * edge.b * near
            loss += edge.r * current + 0.5 * edge.g * (near + far)
            drop = 2 * (edge.r * p + edge.x * q) + (edge.r * edge.r + edge.x * edge.x) * current
            node.flow_p = drop  # The flow has been passed up, so the field is free.
        for at in range(1, size):
            place, node = tree[order[at]], nodes[order[at]]
            edge, above = edges[place.via], nodes[place.parent].w
            ratio = edge.tap * edge.tap
            if edge.tail == place.parent:
                w = above / ratio - node.flow_p
            else:
                w = (above - node.flow_p) * ratio
            moved, lowest, highest = max(moved, abs(w - node.w)), min(lowest, w), max(highest, w)
            node.w = w
        if not (lowest > 1e-6 and highest < 1e6):
            break
        if moved < 1e-9:
            outside = max(0.0, dials.low - math.sqrt(lowest))
            outside += max(0.0, math.sqrt(highest) - dials.high)
            return loss, weight * outside / max(held - dials.low, 0.01)
    dials.diverged = True
    limited = dials.high < math.inf
    return DIVERGED, weight / max(held - dials.low, 0.01) if limited else 0.0


@kernel
def hang(
    tree: Records, nodes: Records, edges: Records, arcs: Records, order: Positions, sources: int
) -> int:
    """Root the used edges and sum the subtrees. The live nodes lead `order`; return how many."""
    dark = len(tree) - 1
    for node in range(dark + 1):
        place, own = tree[node], nodes[node]
        place.parent, place.via, place.mark, place.held = -1, -1, 0, False
        place.p, place.q, place.value, place.required = own.p, own.q, own.value, own.required
        order[node] = node
    size, at, live, seed = sources, 0, -1, sources
    while at < dark:
        if at == size:
            live = size if live < 0 else live
            while tree[seed].parent >= 0:
                seed += 1
            tree[seed].parent, order[size] = dark, seed
            size += 1
        node = order[at]
        at += 1
        for arc in range(nodes[node].first, nodes[node + 1].first):
            other, edge = arcs[arc].node, arcs[arc].edge
            if edges[edge].used and other >= sources and tree[other].parent < 0:
                tree[other].parent, tree[other].via = node, edge
                tree[other].held = edges[edge].fixed
                order[size] = other
                size += 1
    for at in range(dark - 1, sources - 1, -1):
        _shift(tree[tree[order[at]].parent], tree[order[at]], 1)
    return dark if live < 0 else live


@kernel
def _shift(place: Records, moved: Records, sign: int) -> None:
    place.p += sign * moved.p
    place.q += sign * moved.q
    place.value += sign * moved.value
    place.required += sign * moved.required


@kernel
def _exchange(tree: Records, node: int, onto: int, via: int, cut: int, top: int) -> None:
    """Cut above `cut`, turn that subtree to have `node` as its root, and hang it from `onto`."""
    moved = tree[cut]
    above = moved.parent
    while above != top:
        _shift(tree[above], moved, -1)
        above = tree[above].parent
    above = onto
    while above != top:
        _shift(tree[above], moved, 1)
        above = tree[above].parent
    whole = moved.p, moved.q, moved.value, moved.required
    p, q, value, required, held = 0.0, 0.0, 0.0, 0, False
    while onto != cut:
        place = tree[node]
        p, place.p = place.p, whole[0] - p
        q, place.q = place.q, whole[1] - q
        value, place.value = place.value, whole[2] - value
        required, place.required = place.required, whole[3] - required
        held, place.held = place.held, held
        via, place.via = place.via, via
        above, place.parent = place.parent, onto
        onto, node = node, above


@kernel
def _flow_change(
    tree: Records, edges: Records, move: tuple[int, int, int, int, int], live: tuple[bool, bool]
) -> tuple[float, float, int]:
    """Return what an exchange adds to the excess over ratings, the losses and the broken ratings.

    These losses are r |S|², as if every voltage were 1 p.u.
    """
    node, onto, via, cut, top = move
    strain, loss, broken, moved = 0.0, 0.0, 0, tree[cut]
    if live[1]:
        strain = _edge_strain(edges[via], moved.p, moved.q)
        loss, broken = edges[via].r * (moved.p**2 + moved.q**2), int(strain > 0)
    for side in range(2):
        at, turned = (onto, False) if side else (node, True)
        while at != top and tree[at].via >= 0:
            place, edge = tree[at], edges[tree[at].via]
            sign = 1.0 if side else -1.0
            p, q = place.p + sign * moved.p, place.q + sign * moved.q
            if live[1] if turned else live[side]:
                excess = _edge_strain(edge, p, q)
                strain, broken = strain + excess, broken + int(excess > 0)
                loss += edge.r * (p * p + q * q)
            if live[side]:
                excess = _edge_strain(edge, place.p, place.q)
                strain, broken = strain - excess, broken - int(excess > 0)
                loss -= edge.r * (place.p**2 + place.q**2)
            turned, at = turned and at != cut, place.parent
    return strain, loss, broken


@kernel
def _flip(edges: Records, lists: Positions, dials: Records, index: int) -> None:
    """Switch an edge. `lists` holds the unused edges, and those changed since the best state."""
    edge = edges[index]
    edge.used = not edge.used
    dials.changes += edge.change if edge.used else -edge.change
    if edge.used:
        dials.spare -= 1
        last = lists[0, dials.spare]
        lists[0, edge.slot], edges[last].slot = last, edge.slot
    else:
        lists[0, dials.spare], edge.slot = index, dials.spare
        dials.spare += 1
    if not edge.dirty:
        edge.dirty, lists[1, dials.dirty] = True, index
        dials.dirty += 1


@kernel
def _keep_if_best(edges: Records, lists: Positions, dials: Records) -> None:
    tie = dials.loss if dials.by_loss else dials.changes
    margin = 1e-12 * dials.value
    if dials.broken > 0 or dials.value < dials.best_value - margin:
        return
    if dials.value > dials.best_value + margin or tie < dials.best_tie - 1e-9 * abs(tie):
        dials.best_value, dials.best_tie = dials.value, tie
        dials.done = dials.value >= dials.goal_value and tie <= dials.goal_tie
        for at in range(dials.dirty):
            edge = edges[lists[1, at]]
            edge.best, edge.dirty = edge.used, False
        dials.dirty = 0


@kernel
def _capped(loss: float, load: float) -> float:
    """Give a diverged tree losses that are high, but fall with its load."""
    return min(loss, 10.0 * load + 1.0)


@kernel
def measure(
    tree: Records,
    nodes: Records,
    edges: Records,
    arcs: Records,
    order: Positions,
    lists: Positions,
    run: Records,
) -> None:
    """Root the used edges and work out their score afresh."""
    dials = run[0]
    live = hang(tree, nodes, edges, arcs, order, dials.sources)
    dials.value = dials.changes = dials.loss = dials.edge_strain = dials.broken = 0.0
    dials.spare = dials.dirty = 0
    for index in range(len(edges)):
        edge = edges[index]
        edge.dirty = edge.used != edge.best
        if edge.dirty:
            lists[1, dials.dirty] = index
            dials.dirty += 1
        if edge.used:
            dials.changes += edge.change
        else:
            lists[0, dials.spare], edge.slot = index, dials.spare
            dials.spare += 1
    for at in range(dials.sources, live if dials.flows else 0):
        place = tree[order[at]]
        excess = _edge_strain(edges[place.via], place.p, place.q)
        dials.edge_strain += excess
        dials.broken += excess > 0
        if not dials.sweeps:
            dials.loss += edges[place.via].r * (place.p**2 + place.q**2)
    for root in range(dials.sources):
        own = nodes[root]
        own.loss = own.strain = 0.0
        if dials.sweeps:
            loss, own.strain = sweep(root, tree, nodes, edges, arcs, order, dials)
            own.loss = _capped(loss, tree[root].p)
        dials.value += tree[root].value
        dials.loss += own.loss
        dials.broken += int(tree[root].p > own.capacity) + int(own.strain > 0)
    dials.work += 4 * len(tree)
    _keep_if_best(edges, lists, dials)


@kernel
def anneal(
    tree: Records,
    nodes: Records,
    edges: Records,
    arcs: Records,
    order: Positions,
    lists: Positions,
    run: Records,
    until: int,
) -> None:
    """Go on from `measure` until the goal is met or the work counter reaches `until`.

    A move takes an unused edge, draws how much worse the state may get, and opens a random one of
    the edges on the path to the root that stay within that.
    """
    dials, dark = run[0], len(tree) - 1
    while dials.work < until and not dials.done:
        dials.work += 12
        if dials.spare == 0 or _uniform(dials) < dials.shedding:
            node, onto, via = int(_uniform(dials) * dark), dark, -1
        else:
            pick = int(_uniform(dials) * 2 * dials.spare)
            via = lists[0, pick // 2]
            node, onto = edges[via].tail, edges[via].head
            if pick % 2:
                node, onto = onto, node
        stamp = tree[dark].mark = tree[dark].mark % 2_000_000_000 + 1
        giver, taker, steps = node, onto, 0
        while tree[taker].parent >= 0:
            tree[taker].mark, taker, steps = stamp, tree[taker].parent, steps + 1
        while tree[giver].parent >= 0 and tree[giver].mark != stamp:
            giver, steps = tree[giver].parent, steps + 2
        dials.work += steps
        last = giver
        if tree[giver].parent >= 0:
            giver = taker
        if taker == dark and dials.shedding == 0:
            continue
        allowed = -dials.heat * math.log(_uniform(dials))
        spill = tree[giver].p - nodes[giver].capacity
        room = nodes[taker].capacity - tree[taker].p
        gain = int(giver == dark) - int(taker == dark)
        entering = edges[via].change if via >= 0 else 0.0
        # What the ratings, voltages and losses could give back is only known for one cut.
        hope = dials.penalty * (dials.edge_strain + nodes[giver].strain + nodes[taker].strain)
        hope += dials.per_loss * dials.loss
        nearest = dials.flows and _uniform(dials) < 0.7
        at, cut, cost, choices = node, -1, 0.0, 0
        while at != last:
            place = tree[at]
            if taker == dark and place.required > 0:
                break
            if not place.held:
                change = -gain * dials.per_value * place.value
                if dials.per_change > 0:
                    leaving = edges[place.via].change if place.via >= 0 else 0.0
                    change += dials.per_change * (entering - leaving)
                if giver != taker:
                    added = max(place.p - room, 0.0) if room > 0 else place.p
                    change += dials.penalty * (added - min(place.p, max(spill, 0.0)))
                if change <= allowed + hope:
                    choices += 1
                    if nearest or _uniform(dials) * choices < 1:
                        cut, cost = at, change
                    if nearest and _uniform(dials) < 0.6:
                        break
            at = place.parent
        if cut < 0:
            continue
        top, strain, loss, broken = last if giver == taker else -1, 0.0, 0.0, 0
        if dials.flows:
            dials.work += 3 * steps
            live = giver != dark, taker != dark
            strain, loss, broken = _flow_change(tree, edges, (node, onto, via, cut, top), live)
            cost += dials.penalty * strain
        relief = dials.penalty * (nodes[giver].strain + nodes[taker].strain)
        if cost + dials.per_loss * (loss - 0.02 * dials.loss * dials.sweeps) > allowed + relief:
            continue
        dials.work += steps
        old_parent, old_via, moved = tree[cut].parent, tree[cut].via, tree[cut].value
        _exchange(tree, node, onto, via, cut, top)
        if dials.sweeps:
            first, second = (0.0, 0.0), (0.0, 0.0)
            if giver != dark and giver != taker:
                first = sweep(giver, tree, nodes, edges, arcs, order, dials)
            if taker != dark:
                second = sweep(taker, tree, nodes, edges, arcs, order, dials)
            source, target = nodes[giver if giver != taker else dark], nodes[taker]
            losses = _capped(first[0], tree[giver].p), _capped(second[0], tree[taker].p)
            loss = losses[0] + losses[1] - source.loss - target.loss
            cost += dials.penalty * (first[1] + second[1] - source.strain - target.strain)
            if cost + dials.per_loss * loss > allowed:
                _exchange(tree, cut, old_parent, old_via, node, top)
                continue
            broken += int(first[1] > 0) + int(second[1] > 0)
            broken -= int(source.strain > 0) + int(target.strain > 0)
            source.loss, source.strain = losses[0], first[1]
            target.loss, target.strain = losses[1], second[1]
        if giver != taker:
            broken += int(tree[giver].p > nodes[giver].capacity) - int(spill > 0)
            broken += int(tree[taker].p > nodes[taker].capacity) - int(room < 0)
        dials.value += gain * moved
        dials.loss += loss
        dials.edge_strain = max(0.0, dials.edge_strain + strain)
        dials.broken += broken
        for index in (via, old_via):
            if index >= 0:
                _flip(edges, lists, dials, index)
        _keep_if_best(edges, lists, dials)
