"""The annealer's move, the branch exchange: close one edge, and open another on the loop it makes.

The energy is the value shed, plus weighted operations and losses, plus a penalty on each excess.

Reference: Civanlar, Grainger, Yin and Lee, "Distribution feeder reconfiguration for loss
reduction" (1988).
"""

import math

from gridwright.domains.radial.heuristic.params import PARAMS
from gridwright.domains.radial.kernels.forest import exchange
from gridwright.domains.radial.kernels.scoring import flip, keep_if_best, over_rating
from gridwright.domains.radial.kernels.sweeps import capped, sweep
from gridwright.domains.radial.kernels.tables import Records, Tables
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.kernels.random import below, uniform

NEAREST_SHARES = PARAMS.nearest_shares


@inner
def _flow_change(
    tree: Records, edges: Records, move: tuple[int, int, int, int, int], live: tuple[bool, bool]
) -> tuple[float, float, int]:
    """Return what an exchange adds to the excess over ratings, the losses and the violations.

    These losses are r |S|², as if every voltage were 1 p.u.
    """
    node, onto, via, cut, top = move
    excess, loss, violations, moved = 0.0, 0.0, 0, tree[cut]
    if live[1]:
        excess = over_rating(edges[via], moved.p, moved.q)
        loss, violations = edges[via].r * (moved.p**2 + moved.q**2), int(excess > 0)
    for side in range(2):
        at, rerooted = (onto, False) if side else (node, True)
        while at != top and tree[at].via >= 0:
            place, edge = tree[at], edges[tree[at].via]
            sign = 1.0 if side else -1.0
            p, q = place.p + sign * moved.p, place.q + sign * moved.q
            if live[1] if rerooted else live[side]:
                over = over_rating(edge, p, q)
                excess, violations = excess + over, violations + int(over > 0)
                loss += edge.r * (p * p + q * q)
            if live[side]:
                over = over_rating(edge, place.p, place.q)
                excess, violations = excess - over, violations - int(over > 0)
                loss -= edge.r * (place.p**2 + place.q**2)
            rerooted, at = rerooted and at != cut, place.parent
    return excess, loss, violations


@inner
def _path_limits(tree: Records, edges: Records, node: int, top: int) -> tuple[float, float]:
    """Return the MW that the ratings from a node up to `top` have to spare, and their excess."""
    spare, excess = math.inf, 0.0
    while node != top and tree[node].via >= 0:
        place, edge = tree[node], edges[tree[node].via]
        spare = min(spare, edge.rating - place.p)
        excess += over_rating(edge, place.p, place.q)
        node = place.parent
    return max(spare, 0.0), excess


@bare_kernel
def anneal(tables: Tables, until: int) -> None:
    """Go on from `evaluate` until the goal is met or the work counter reaches `until`.

    A move hangs `node`, of the donor's tree, `onto` a node of the receiver's `via` an unused edge.
    It draws the Metropolis threshold first, and then cuts at a random one of the edges on the path
    to the root that can stay within it.
    """
    tree, nodes, edges, _, _, lists, _, _, _ = tables
    state, dark = tables.state[0], len(tree) - 1
    while state.work < until and not state.done:
        state.work += 12
        if state.unused == 0 or uniform(state) < state.shed_share:
            node, onto, via = below(state, dark), dark, -1
        else:
            pick = below(state, 2 * state.unused)
            via = lists[0, pick // 2]
            node, onto = edges[via].tail, edges[via].head
            if pick % 2:
                node, onto = onto, node
        # Climb to both roots. Within one tree, `last` is where the two paths meet.
        stamp = tree[dark].mark = tree[dark].mark + 1
        donor, receiver, steps = node, onto, 0
        while tree[receiver].parent >= 0:
            tree[receiver].mark, receiver, steps = stamp, tree[receiver].parent, steps + 1
        while tree[donor].parent >= 0 and tree[donor].mark != stamp:
            donor, steps = tree[donor].parent, steps + 2
        state.work += steps
        last = donor
        if tree[donor].parent >= 0:
            donor = receiver
        if (receiver == dark and state.shed_share == 0) or (donor == dark and not state.picks_up):
            continue
        allowed = -state.temperature * math.log(uniform(state))
        overload = tree[donor].p - nodes[donor].capacity
        room = nodes[receiver].capacity - tree[receiver].p
        gain = int(donor == dark) - int(receiver == dark)
        entering = edges[via].change if via >= 0 else 0.0
        # Flows are worked out for one cut only, so cuts are sifted by the most they could save.
        most_relief = state.penalty * (nodes[donor].excess + nodes[receiver].excess)
        most_relief += state.loss_weight * state.loss
        top, bottleneck = last if donor == receiver else -1, math.inf
        if state.rated:
            state.work += steps
            if donor != dark:
                most_relief += state.penalty * _path_limits(tree, edges, node, top)[1]
            if receiver != dark:
                bottleneck = min(_path_limits(tree, edges, onto, top)[0], edges[via].rating)
        nearest = state.flows and uniform(state) < NEAREST_SHARES[int(state.rated)]
        at, cut, cost, choices = node, -1, 0.0, 0
        while at != last:
            place = tree[at]
            if receiver == dark and place.required > 0:
                break
            if not place.fixed:
                change = -gain * state.value_weight * place.value
                if state.operation_weight > 0:
                    leaving = edges[place.via].change if place.via >= 0 else 0.0
                    change += state.operation_weight * (entering - leaving)
                    spare = state.most_operations - state.operations
                    if spare < 2:
                        more = max(entering - leaving - spare, 0.0) - max(-spare, 0.0)
                        change += state.penalty * state.mean_load * more
                if donor != receiver:
                    added = max(place.p - room, 0.0) if room > 0 else place.p
                    change += state.penalty * (added - min(place.p, max(overload, 0.0)))
                if change + state.penalty * max(place.p - bottleneck, 0.0) <= allowed + most_relief:
                    choices += 1
                    if nearest or uniform(state) * choices < 1:
                        cut, cost = at, change
                    if nearest and uniform(state) < 0.6:
                        break
            at = place.parent
        if cut < 0:
            continue
        excess, loss, violations = 0.0, 0.0, 0
        if state.flows:
            state.work += 3 * steps
            live = donor != dark, receiver != dark
            excess, loss, violations = _flow_change(tree, edges, (node, onto, via, cut, top), live)
            cost += state.penalty * excess
        relief = state.penalty * (nodes[donor].excess + nodes[receiver].excess)
        # The true losses may fall by a little more than the flat ones.
        if cost + state.loss_weight * (loss - 0.02 * state.loss * state.sweeps) > allowed + relief:
            continue
        state.work += steps
        old_parent, old_via, moved = tree[cut].parent, tree[cut].via, tree[cut].value
        exchange(tree, node, onto, via, cut, top)
        if state.sweeps:
            first, second = (0.0, 0.0), (0.0, 0.0)
            if donor != dark and donor != receiver:
                first = sweep(donor, tables)
            if receiver != dark:
                second = sweep(receiver, tables)
            source, target = nodes[donor if donor != receiver else dark], nodes[receiver]
            losses = capped(first[0], tree[donor].p), capped(second[0], tree[receiver].p)
            loss = losses[0] + losses[1] - source.loss - target.loss
            cost += state.penalty * (first[1] + second[1] - source.excess - target.excess)
            if cost + state.loss_weight * loss > allowed:
                exchange(tree, cut, old_parent, old_via, node, top)
                continue
            violations += int(first[1] > 0) + int(second[1] > 0)
            violations -= int(source.excess > 0) + int(target.excess > 0)
            source.loss, source.excess = losses[0], first[1]
            target.loss, target.excess = losses[1], second[1]
        if donor != receiver:
            violations += int(tree[donor].p > nodes[donor].capacity) - int(overload > 0)
            violations += int(tree[receiver].p > nodes[receiver].capacity) - int(room < 0)
        state.value += gain * moved
        state.loss += loss
        state.violations += violations
        for index in (via, old_via):
            if index >= 0:
                flip(edges, lists, state, index)
        keep_if_best(edges, lists, state)
