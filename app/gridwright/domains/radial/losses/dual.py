"""The Lagrangian dual of the branch-flow equations: for any prices, a bound on the losses.

This is the only place where a bound is made. Whatever chooses the prices can make it weaker, but
never false.

Reference: Farivar and Low, "Branch flow model: relaxations and convexification" (2013).
"""

import math

from gridwright.domains.radial.losses.tables import (
    FREE,
    UNUSED,
    USED,
    Circuit,
    Complexes,
    Records,
    Scenarios,
    State,
)
from gridwright.kernels.jit import inner

# Prices across a branch without resistance count as equal if they differ by no more than this.
EQUAL_PRICES = 1e-10
# Larger prices have diverged, and a sum of them could be all rounding.
LARGEST_PRICE = 100.0
BISECTIONS = 16


@inner
def dot(first: complex, second: complex) -> float:
    return first.real * second.real + first.imag * second.imag


@inner
def dual(circuit: Circuit, state: State, scenarios: Scenarios, row: int, price: Complexes) -> float:
    """Bound one scenario's losses in every plan of a settled state. Sources must have price 0."""
    nodes, edges, totals, order = circuit.nodes, circuit.edges, circuit.totals[0], circuit.order
    price_shunts(circuit, state, price)
    for chord in circuit.chords[: totals.loops]:
        if state[chord] == FREE:
            nodes[edges[chord].far].gain += _free_gain(edges[chord], price)
    bound = 0.0
    for at in range(totals.reached - 1, -1, -1):
        here = order[at]
        node = nodes[here]
        if not dot(price[here], price[here]) < LARGEST_PRICE**2:
            return -math.inf
        cost = dot(price[here], scenarios.demand[row, here])
        bound += cost
        if not node.live:
            node.saving = max(cost, 0.0)
        if node.depth and state[node.via] != UNUSED:
            edge = edges[node.via]
            if state[node.via] == USED:
                # This price of the voltage drop takes the node's own voltage out of the sum.
                step, gain = price[here] - price[edge.near], node.gain / edge.far_scale
                loss_price = edge.z.real + dot(price[edge.near], edge.z)
                divisor = loss_price + dot(step, edge.z) - gain * dot(edge.z, edge.z)
                if divisor > 0:
                    gain = (dot(step, step) / 4 + gain * loss_price) / divisor
                if divisor > 0 or (edge.z == 0 and dot(step, step) <= EQUAL_PRICES**2):
                    nodes[edge.near].gain += gain * edge.near_scale
                    continue
            node.gain += _free_gain(edge, price)
        worst = scenarios.ceiling[row, here] if node.gain > 0 else scenarios.floor[row, here]
        bound -= node.gain * worst
    return bound - _most_saved(circuit)


@inner
def _free_gain(edge: Records, price: Complexes) -> float:
    """Return the most that an edge can gain by carrying power, per unit of `v` at its far end."""
    step = price[edge.far] - price[edge.near]
    loss_price = edge.z.real + dot(price[edge.near], edge.z)
    if loss_price > 0:
        return float(edge.far_scale * dot(step, step) / (4 * loss_price))
    return 0.0 if loss_price == 0 and dot(step, step) <= EQUAL_PRICES**2 else math.inf


@inner
def price_shunts(circuit: Circuit, state: State, price: Complexes) -> None:
    """Start each node's `gain` with that of its shunts, each in the state that costs least."""
    nodes, edges, totals = circuit.nodes, circuit.edges, circuit.totals[0]
    for here in circuit.order[: totals.reached]:
        node, cost = nodes[here], 0.0
        if totals.shunted:
            lost = 1 + price[here]  # What a branch consumes is a loss as well as a load.
            cost = dot(price[here], node.shunt) + dot(lost, node.stray)
            for at in circuit.arcs[node.first : nodes[here + 1].first]:
                edge = edges[at]
                used = dot(lost, edge.tail_used if edge.tail == here else edge.head_used)
                unused = dot(lost, edge.tail_unused if edge.tail == here else edge.head_unused)
                chosen = used if state[at] == USED else unused
                cost += min(used, unused) if state[at] == FREE else chosen
        node.gain = -cost if node.live else max(-cost, 0.0)
        node.saving, node.waived = 0.0, node.gain + cost


@inner
def _most_saved(circuit: Circuit) -> float:
    """Bound what leaving nodes dark can save, by the dual of a knapsack of the spare value."""
    nodes, totals = circuit.nodes, circuit.totals[0]
    low = high = least = 0.0
    for here in circuit.order[: totals.reached]:
        node = nodes[here]
        least += node.saving
        if node.value > 0:
            high = max(high, node.saving / node.value)
    for _ in range(BISECTIONS if high else 0):
        rate, dark = (low + high) / 2, 0.0
        saved = rate * totals.spare
        for here in circuit.order[: totals.reached]:
            node = nodes[here]
            if node.saving > rate * node.value:
                saved, dark = saved + node.saving - rate * node.value, dark + node.value
        least = min(least, saved)
        low, high = (rate, high) if dark > totals.spare else (low, rate)
    return least
