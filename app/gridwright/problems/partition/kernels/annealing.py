"""The annealing over branch exchanges."""

import math

from gridwright.grid.model import Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.problems.partition.kernels.forest import exchange
from gridwright.problems.partition.kernels.scoring import flip, keep_if_best, over_rating, uniform
from gridwright.problems.partition.kernels.sweeps import capped, sweep
from gridwright.problems.partition.records import Records


@inner
def _flow_change(
    tree: Records, edges: Records, move: tuple[int, int, int, int, int], live: tuple[bool, bool]
) -> tuple[float, float, int]:
    """Return what an exchange adds to the excess over ratings, the losses and the broken ratings.

    These losses are r |S|², as if every voltage were 1 p.u.
    """
    node, onto, via, cut, top = move
    strain, loss, broken, moved = 0.0, 0.0, 0, tree[cut]
    if live[1]:
        strain = over_rating(edges[via], moved.p, moved.q)
        loss, broken = edges[via].r * (moved.p**2 + moved.q**2), int(strain > 0)
    for side in range(2):
        at, turned = (onto, False) if side else (node, True)
        while at != top and tree[at].via >= 0:
            place, edge = tree[at], edges[tree[at].via]
            sign = 1.0 if side else -1.0
            p, q = place.p + sign * moved.p, place.q + sign * moved.q
            if live[1] if turned else live[side]:
                excess = over_rating(edge, p, q)
                strain, broken = strain + excess, broken + int(excess > 0)
                loss += edge.r * (p * p + q * q)
            if live[side]:
                excess = over_rating(edge, place.p, place.q)
                strain, broken = strain - excess, broken - int(excess > 0)
                loss -= edge.r * (place.p**2 + place.q**2)
            turned, at = turned and at != cut, place.parent
    return strain, loss, broken


@inner
def _path_limits(tree: Records, edges: Records, node: int, top: int) -> tuple[float, float]:
    """Return the MW that the ratings from a node up to `top` have to spare, and their excess."""
    spare, strain = math.inf, 0.0
    while node != top and tree[node].via >= 0:
        place, edge = tree[node], edges[tree[node].via]
        spare = min(spare, edge.rating - place.p)
        strain += over_rating(edge, place.p, place.q)
        node = place.parent
    return max(spare, 0.0), strain


@bare_kernel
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
        if dials.spare == 0 or uniform(dials) < dials.shedding:
            node, onto, via = int(uniform(dials) * dark), dark, -1
        else:
            pick = int(uniform(dials) * 2 * dials.spare)
            via = lists[0, pick // 2]
            node, onto = edges[via].tail, edges[via].head
            if pick % 2:
                node, onto = onto, node
        stamp = tree[dark].mark = tree[dark].mark + 1
        giver, taker, steps = node, onto, 0
        while tree[taker].parent >= 0:
            tree[taker].mark, taker, steps = stamp, tree[taker].parent, steps + 1
        while tree[giver].parent >= 0 and tree[giver].mark != stamp:
            giver, steps = tree[giver].parent, steps + 2
        dials.work += steps
        last = giver
        if tree[giver].parent >= 0:
            giver = taker
        if (taker == dark and dials.shedding == 0) or (giver == dark and not dials.picks_up):
            continue
        allowed = -dials.heat * math.log(uniform(dials))
        spill = tree[giver].p - nodes[giver].capacity
        room = nodes[taker].capacity - tree[taker].p
        gain = int(giver == dark) - int(taker == dark)
        entering = edges[via].change if via >= 0 else 0.0
        # What the ratings, voltages and losses could give back is only known for one cut.
        hope = dials.penalty * (nodes[giver].strain + nodes[taker].strain)
        hope += dials.per_loss * dials.loss
        top, bottleneck = last if giver == taker else -1, math.inf
        if dials.rated:
            dials.work += steps
            if giver != dark:
                hope += dials.penalty * _path_limits(tree, edges, node, top)[1]
            if taker != dark:
                bottleneck = min(_path_limits(tree, edges, onto, top)[0], edges[via].rating)
        nearest = dials.flows and uniform(dials) < (0.2 if dials.rated else 0.7)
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
                if change + dials.penalty * max(place.p - bottleneck, 0.0) <= allowed + hope:
                    choices += 1
                    if nearest or uniform(dials) * choices < 1:
                        cut, cost = at, change
                    if nearest and uniform(dials) < 0.6:
                        break
            at = place.parent
        if cut < 0:
            continue
        strain, loss, broken = 0.0, 0.0, 0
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
        exchange(tree, node, onto, via, cut, top)
        if dials.sweeps:
            first, second = (0.0, 0.0), (0.0, 0.0)
            if giver != dark and giver != taker:
                first = sweep(giver, tree, nodes, edges, arcs, order, dials)
            if taker != dark:
                second = sweep(taker, tree, nodes, edges, arcs, order, dials)
            source, target = nodes[giver if giver != taker else dark], nodes[taker]
            losses = capped(first[0], tree[giver].p), capped(second[0], tree[taker].p)
            loss = losses[0] + losses[1] - source.loss - target.loss
            cost += dials.penalty * (first[1] + second[1] - source.strain - target.strain)
            if cost + dials.per_loss * loss > allowed:
                exchange(tree, cut, old_parent, old_via, node, top)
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
        dials.broken += broken
        for index in (via, old_via):
            if index >= 0:
                flip(edges, lists, dials, index)
        keep_if_best(edges, lists, dials)
