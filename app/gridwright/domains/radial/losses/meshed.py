"""Finds good prices for the dual: those of the least-loss flow over all edges that are left.

Backward-forward sweeps on a spanning forest alternate with corrections of the loop flows, as in
Shirmohammadi et al., "A compensation-based power flow method for weakly meshed distribution and
transmission networks" (1988). `root` is R with RᵀR the inverse of the loop resistance matrix.
"""

import math

from gridwright.domains.radial.losses.dual import dot, dual, price_shunts
from gridwright.domains.radial.losses.tables import (
    FREE,
    UNUSED,
    USED,
    Circuit,
    Complexes,
    Scenarios,
    State,
)
from gridwright.grid.model import Floats, Positions
from gridwright.kernels.jit import bare_kernel, inner

SWEEPS = 30
CONVERGED = 1e-8
# Keeps the sweeps finite where a state is past voltage collapse.
LEAST_V = 0.05


@bare_kernel
def loop_resistances(circuit: Circuit, matrix: Floats) -> None:
    """Weigh the edges, and fill in what each two loops have in common."""
    nodes, edges, chords = circuit.nodes, circuit.edges, circuit.chords
    for edge in edges:
        far = nodes[edge.far]
        edge.weight = edge.z.real if far.rooted else edge.z.real / far.least_ceiling
    for loop in range(len(matrix)):
        for other in range(len(matrix)):
            edges[chords[other]].change = other == loop
        _circulate(circuit)
        for other in range(len(matrix)):
            edge = edges[chords[other]]
            rise = nodes[edge.far].potential - nodes[edge.near].potential
            matrix[loop, other] = (edge.weight * edge.change - rise).real


@bare_kernel
def relax(
    circuit: Circuit, state: State, scenarios: Scenarios, root: Floats, scratch: Complexes
) -> float:
    """Return the bound of a settled state, and set each edge's `price`."""
    nodes, edges, bound = circuit.nodes, circuit.edges, 0.0
    for node in nodes:
        node.slack = node.saving = node.waived = 0.0
    for edge in edges:
        edge.ease = edge.price = 0.0
    for loop in range(len(root)):
        for other in range(len(root)):
            edges[circuit.chords[other]].change = root[loop, other]
        _circulate(circuit)
        for edge in edges:
            edge.ease += edge.change.real**2
    for row in range(len(scenarios.weight)):
        _start(circuit, state, scenarios, row, root, scratch)
        best = last = 0.0
        for _ in range(SWEEPS):
            _sweep(circuit, state, scenarios, row)
            _correct(circuit, scenarios, row, root, scratch)
            found = dual(circuit, state, scenarios, row, scenarios.prices[row])
            best = found if found > best else best
            if abs(found - last) <= CONVERGED * abs(found) < math.inf or best > scenarios.cap[row]:
                break
            last = found
        bound += scenarios.weight[row] * min(best, scenarios.cap[row])
        for node in nodes:
            node.slack += scenarios.weight[row] * (node.saving + node.waived)
        for at in range(len(edges)):
            if state[at] == FREE and edges[at].on_loop:
                flow = scenarios.flows[row, at]
                edges[at].price += scenarios.weight[row] * dot(flow, flow) / edges[at].ease
    return bound


@bare_kernel
def probe(
    circuit: Circuit,
    state: State,
    scenarios: Scenarios,
    root: Floats,
    scratch: Complexes,
    candidates: Positions,
    gap: float,
    bounds: Floats,
) -> None:
    """After `relax`, bound the plans that leave each of these free edges unused."""
    for place in range(len(candidates)):
        at = candidates[place]
        # A part of the rerouting can close the gap, and strays less from the present prices.
        part = 1 - math.sqrt(max(1 - 2 * gap / circuit.edges[at].price, 0.0))
        state[at] = UNUSED
        bounds[place] = _rerouted(circuit, state, scenarios, root, scratch, at, part)
        state[at] = FREE


@inner
def _rerouted(
    circuit: Circuit,
    state: State,
    scenarios: Scenarios,
    root: Floats,
    scratch: Complexes,
    opened: int,
    part: float,
) -> float:
    """Return the bound at the prices that send a `part` of an edge's flow the other ways round."""
    nodes, edges, order = circuit.nodes, circuit.edges, circuit.order[: circuit.totals[0].reached]
    for here in order:
        node = nodes[here]
        node.wanted = node.depth > 0 and (node.via == opened or nodes[node.parent].wanted)
    for loop in range(len(root)):
        edge = edges[circuit.chords[loop]]
        crossing = 1.0 * nodes[edge.near].wanted - 1.0 * nodes[edge.far].wanted
        edge.change = crossing + (circuit.chords[loop] == opened)
    _solve_loops(circuit, root, scratch)
    bound, trial = 0.0, scenarios.prices[-1]
    for row in range(len(scenarios.weight)):
        step = scenarios.flows[row, opened] * (2 * part / edges[opened].ease)
        for here in order:
            shape = 1.0 * nodes[here].wanted - nodes[here].potential.real
            trial[here] = scenarios.prices[row, here] + step * shape
        found = dual(circuit, state, scenarios, row, trial)
        if found > 0:
            bound += scenarios.weight[row] * min(found, scenarios.cap[row])
    return bound


@inner
def _start(
    circuit: Circuit, state: State, scenarios: Scenarios, row: int, root: Floats, scratch: Complexes
) -> None:
    """Start from the loop flows of the resistive network at flat voltages."""
    nodes, edges, totals = circuit.nodes, circuit.edges, circuit.totals[0]
    for here in circuit.order[: totals.reached]:
        node = nodes[here]
        node.v = 1.0 if node.depth else scenarios.ceiling[row, here]
        node.power = _demand(circuit, scenarios, row, here)
        node.drawn, scenarios.prices[row, here] = node.shunt + node.stray, 0.0
        for at in circuit.arcs[node.first : nodes[here + 1].first if totals.shunted else 0]:
            edge = edges[at]
            if state[at] == UNUSED:
                node.drawn += edge.tail_unused if edge.tail == here else edge.head_unused
            else:
                node.drawn += edge.tail_used if edge.tail == here else edge.head_used
    _spread(circuit)
    for chord in circuit.chords[: totals.loops]:
        edge = edges[chord]
        edge.change = nodes[edge.far].potential - nodes[edge.near].potential
    _solve_loops(circuit, root, scratch)
    for chord in circuit.chords[: totals.loops]:
        scenarios.flows[row, chord] = edges[chord].change


@inner
def _demand(circuit: Circuit, scenarios: Scenarios, row: int, here: int) -> complex:
    node = circuit.nodes[here]
    share = circuit.totals[0].share if node.value > 0 and not node.live else 1.0
    return complex(share * scenarios.demand[row, here])


@inner
def _sweep(circuit: Circuit, state: State, scenarios: Scenarios, row: int) -> None:
    """Pass flows and gains towards the sources, and then voltages and prices away from them."""
    nodes, edges, totals, order = circuit.nodes, circuit.edges, circuit.totals[0], circuit.order
    price, flow = scenarios.prices[row], scenarios.flows[row]
    price_shunts(circuit, state, price)
    for here in order[: totals.reached]:
        node = nodes[here]
        node.power = _demand(circuit, scenarios, row, here) + node.drawn * node.v
    for step in range(totals.loops + totals.reached - totals.sources):
        if step < totals.loops:
            at = circuit.chords[step]
            nodes[edges[at].far].power -= flow[at]
        else:
            at = nodes[order[totals.loops + totals.reached - 1 - step]].via
            flow[at] = nodes[edges[at].far].power
        edge = edges[at]
        near, far = nodes[edge.near], nodes[edge.far]
        edge.current = flow[at] * (1 / (far.v * edge.far_scale))
        near.power += flow[at] + edge.z * dot(edge.current, flow[at])
        squared = dot(edge.current, edge.current)
        gain = (edge.z.real + dot(price[edge.near], edge.z)) * squared
        if state[at] == USED:
            room = max(1 - dot(edge.z, edge.z) * squared, LEAST_V)
            edge.voltage_price = (gain + far.gain / edge.far_scale) / room
            near.gain += edge.voltage_price * edge.near_scale
        else:
            edge.voltage_price = 0.0
            far.gain += gain * edge.far_scale
    for here in order[totals.sources : totals.reached]:
        node = nodes[here]
        edge, arriving = edges[node.via], flow[node.via]
        loss_price = edge.z.real + dot(price[edge.near] + edge.voltage_price * edge.z, edge.z)
        rise = edge.voltage_price * edge.z + max(loss_price, 0.0) * edge.current
        price[here] = price[edge.near] + 2 * rise
        node.v = scenarios.ceiling[row, here]
        if state[node.via] == USED:
            drop = 2 * dot(edge.z, arriving) + dot(edge.z, edge.z) * dot(edge.current, arriving)
            node.v = max((nodes[edge.near].v * edge.near_scale - drop) / edge.far_scale, LEAST_V)


@inner
def _correct(
    circuit: Circuit, scenarios: Scenarios, row: int, root: Floats, scratch: Complexes
) -> None:
    """Change the loop flows and the prices until each chord's flow suits the prices at its ends."""
    nodes, edges, totals = circuit.nodes, circuit.edges, circuit.totals[0]
    price, flow = scenarios.prices[row], scenarios.flows[row]
    for chord in circuit.chords[: totals.loops]:
        edge = edges[chord]
        loss_price = max(edge.z.real + dot(price[edge.near], edge.z), 0.0)
        current = flow[chord] * (1 / (nodes[edge.far].v * edge.far_scale))
        edge.change = 0.5 * (price[edge.far] - price[edge.near]) - loss_price * current
    _solve_loops(circuit, root, scratch)
    for chord in circuit.chords[: totals.loops]:
        flow[chord] += edges[chord].change
    for here in circuit.order[totals.sources : totals.reached]:
        price[here] += 2 * nodes[here].potential
        flow[nodes[here].via] += edges[nodes[here].via].change


@inner
def _solve_loops(circuit: Circuit, root: Floats, scratch: Complexes) -> None:
    """Take each chord's `change` as a voltage round its loop, and circulate what that drives."""
    edges, chords = circuit.edges, circuit.chords
    for loop in range(len(root)):
        total = 0j
        for other in range(loop + 1):
            total += root[loop, other] * edges[chords[other]].change
        scratch[loop] = total
    for other in range(len(root)):
        total = 0j
        for loop in range(other, len(root)):
            total += root[loop, other] * scratch[loop]
        edges[chords[other]].change = total
    _circulate(circuit)


@inner
def _circulate(circuit: Circuit) -> None:
    """Send each chord's `change` round its loop."""
    nodes, totals = circuit.nodes, circuit.totals[0]
    for here in circuit.order[: totals.reached]:
        nodes[here].power = 0.0
    for chord in circuit.chords[: totals.loops]:
        edge = circuit.edges[chord]
        nodes[edge.near].power += edge.change
        nodes[edge.far].power -= edge.change
    _spread(circuit)


@inner
def _spread(circuit: Circuit) -> None:
    """Feed each node's `power` over the forest: set the edges' `change` and the `potential`s."""
    nodes, edges, totals, order = circuit.nodes, circuit.edges, circuit.totals[0], circuit.order
    for at in range(totals.reached - 1, totals.sources - 1, -1):
        node = nodes[order[at]]
        nodes[node.parent].power += node.power
    for here in order[totals.sources : totals.reached]:
        node = nodes[here]
        edge = edges[node.via]
        edge.change = node.power
        node.potential = nodes[node.parent].potential + edge.weight * node.power
