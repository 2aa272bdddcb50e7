"""Bounds the value by a flow on the arcs that are left, and drops the choices that cost too much.

The flow only suggests a price for power at each node. The bound is the Lagrangian relaxation of
the nodes' balances, which holds for any prices: each node takes its most profitable choice, an arc
or darkness. Its reason is the better choices that have been ruled out.
"""

import math

from gridwright.domains.radial.exact.learning.clauses import Solver, assign
from gridwright.domains.radial.exact.learning.trees import Network
from gridwright.domains.radial.kernels.tables import Records, record
from gridwright.kernels.jit import inner

# A node `has` its supply and its net inflow, and wants from `least` to `most` of it.
DEMAND = record("by_density reached_by", "load supply density has least most price")
PIPE = record("", "most open flow")
UNSEEN = -2
# Of the sum of a bound's terms: what floating point can have lost.
NOISE = 1e-13


@inner
def narrow_pipes(solver: Solver, network: Network, kind: int) -> None:
    """Before any decision: a node passes on only what one other arc brings, less its own load."""
    nodes, arcs, pipes = network.nodes, network.arcs, network.pipes[kind]
    for node in range(len(nodes) - 1):
        own, widest, best, second = network.demands[kind, node], -1, 0.0, 0.0
        for arc in range(nodes[node].first, nodes[node + 1].first):
            most = pipes[arc].most if solver.literals[2 * arc].truth >= 0 else 0.0
            if most > best:
                widest, best, second = arc, most, best
            else:
                second = max(second, most)
        for arc in range(nodes[node].first, nodes[node + 1].first):
            brought, pipe = own.supply + (second if arc == widest else best), pipes[arcs[arc].twin]
            pipe.most = max(0.0, min(pipe.most, brought * (1 + NOISE) - own.load))


@inner
def _draw(
    network: Network, state: Records, kind: int, node: int, wanted: float, density: float
) -> bool:
    """Bring a node up to `wanted`, from spare supply and from nodes of a lower density.

    If that fails, the nodes that it can reach get its density as their price.
    """
    nodes, arcs, queue = network.nodes, network.arcs, network.queue
    demands, pipes, trace = network.demands[kind], network.pipes[kind], network.trace
    while demands[node].has < wanted - len(demands) * trace:
        queue[0], demands[node].reached_by, size, at, amount = node, -1, 1, 0, 0.0
        while at < size:
            giver = queue[at]
            own, at = demands[giver], at + 1
            amount = own.has - (own.least if own.density < density else own.most)
            if amount > trace:
                break
            for arc in range(nodes[giver].first, nodes[giver + 1].first):
                other = demands[arcs[arc].tail]
                if other.reached_by == UNSEEN and pipes[arc].open - pipes[arc].flow > trace:
                    other.reached_by, queue[size], size = arc, arcs[arc].tail, size + 1
        state.work += 4 * size
        if amount <= trace:
            for at in range(size):
                demands[queue[at]].price = density if density < math.inf else 1.0
            return False
        amount, step = min(amount, wanted - demands[node].has), giver
        while step != node:
            arc = demands[step].reached_by
            amount, step = min(amount, pipes[arc].open - pipes[arc].flow), arcs[arc].head
        demands[giver].has -= amount
        demands[node].has += amount
        while giver != node:
            arc = demands[giver].reached_by
            pipes[arc].flow += amount
            pipes[arcs[arc].twin].flow -= amount
            giver = arcs[arc].head
        for at in range(size):
            demands[queue[at]].reached_by = UNSEEN
    return True


@inner
def _set_prices(solver: Solver, network: Network, kind: int) -> bool:
    """Mend the last flow. If the served nodes cannot be fed, price their cut and return False."""
    arcs, literals, state = network.arcs, solver.literals, solver.state[0]
    demands, pipes = network.demands[kind], network.pipes[kind]
    for arc in range(len(arcs)):
        pipe = pipes[arc]
        pipe.open = pipe.most if literals[2 * arc].truth >= 0 else 0.0
        if pipe.flow > pipe.open:
            demands[arcs[arc].head].has -= pipe.flow - pipe.open
            demands[arcs[arc].tail].has += pipe.flow - pipe.open
            pipe.flow, pipes[arcs[arc].twin].flow = pipe.open, -pipe.open
    for node in range(len(demands)):
        own, dark = demands[node], literals[2 * (len(arcs) + node)].truth
        own.least, own.most = own.load * (dark < 0), own.load * (dark <= 0)
        own.price, own.reached_by = 0.0, UNSEEN
    for optional in range(2):
        for at in range(len(demands)):
            node = demands[at].by_density
            own = demands[node]
            wanted, density = (own.most, own.density) if optional else (own.least, math.inf)
            short = own.has < wanted and own.reached_by == UNSEEN
            if short and not (_draw(network, state, kind, node, wanted, density) or optional):
                return False
    return True


@inner
def filter_by_flow(solver: Solver, network: Network, kind: int) -> bool:
    """Return False if no plan that is left can be worth the target."""
    nodes, arcs, literals, state = network.nodes, network.arcs, solver.literals, solver.state[0]
    demands, pipes, store = network.demands[kind], network.pipes[kind], solver.store
    # Where the served nodes cannot be fed, the same sum without the values falls below zero.
    feasible = _set_prices(solver, network, kind)
    bound = 0.0
    for node in range(len(demands)):
        own, price = demands[node], demands[node].price
        worth = nodes[node].value * feasible - price * own.load
        best = 0.0 if literals[2 * (len(arcs) + node)].truth >= 0 else -math.inf
        if node < network.sources:
            best = worth + price * own.supply
        for arc in range(nodes[node].first, nodes[node + 1].first):
            rise = price - demands[arcs[arc].tail].price
            arcs[arc].profit = worth + rise * (pipes[arc].most if rise > 0 else own.load)
            if literals[2 * arc].truth >= 0:
                best = max(best, arcs[arc].profit)
        nodes[node].profit = best
        bound += best + NOISE * (abs(best) + price * own.load)
    if feasible and state.level == 0:
        state.bound = min(state.bound, bound)
    gap, start, end = bound - state.target * feasible, state.top, state.top
    excess = -gap
    for node in range(network.sources, len(demands)):
        best, dark, before, gain = nodes[node].profit, 2 * (len(arcs) + node), end, 0.0
        if best < 0 and solver.variables[dark >> 1].level:
            store[end], end, gain = dark, end + 1, -best
        for arc in range(nodes[node].first, nodes[node + 1].first):
            if arcs[arc].profit > best and solver.variables[arc].level:
                store[end], end, gain = 2 * arc, end + 1, max(gain, arcs[arc].profit - best)
        if gain < excess:  # The conflict stands without this node's part.
            end, excess = before, excess - gain
    if gap < 0:
        state.start, state.end = start, end
        return False
    for node in range(network.sources, len(demands) if end <= state.room else 0):
        least, dark = nodes[node].profit - gap, 2 * (len(arcs) + node)
        if least > 0 and not literals[dark].truth:
            assign(solver, dark + 1, start, end)
            state.top = end
        for arc in range(nodes[node].first, nodes[node + 1].first):
            if arcs[arc].profit < least and not literals[2 * arc].truth:
                assign(solver, 2 * arc + 1, start, end)
                state.top = end
    return True
