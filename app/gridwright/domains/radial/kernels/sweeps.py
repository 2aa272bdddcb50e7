"""The backward-forward sweep power flow that steers the search.

Reference: Baran and Wu, "Network reconfiguration in distribution systems for loss reduction and
load balancing" (1989), for the branch-flow (DistFlow) equations.
"""

import math

from gridwright.domains.radial.kernels.forest import list_tree
from gridwright.domains.radial.kernels.tables import Tables
from gridwright.domains.radial.rules import DIVERGED
from gridwright.kernels.jit import inner

SWEEPS = 100


@inner
def sweep(root: int, tables: Tables) -> tuple[float, float]:
    """Return a tree's losses, and roughly the MW that it must shed to hold its limits.

    The limits hold with generation and without it. The voltages that it leaves are those without.
    """
    (tree, nodes, _, arcs, order, _, _, _, _), state = tables, tables.state[0]
    size = list_tree(root, tree, nodes, arcs, order)
    for at in range(size):
        nodes[order[at]].strain, nodes[order[at]].swells = 0.0, False
    return _in_scenarios(tables, size) if state.scenarios else _flows(tables, size)


@inner
def _flows(tables: Tables, size: int) -> tuple[float, float]:
    loss, excess = _flow(tables, size, 1.0)
    if tables.state[0].generates:
        without = _flow(tables, size, 0.0)
        loss, excess = DIVERGED if without[0] == DIVERGED else loss, max(excess, without[1])
    return loss, excess


@inner
def _in_scenarios(tables: Tables, size: int) -> tuple[float, float]:
    """Return the mean losses and the worst excess, and leave each node's lowest voltage."""
    nodes, order = tables.nodes, tables.order
    for at in range(size):
        node = nodes[order[at]]
        node.own_p, node.own_q, node.least_w = node.p, node.q, math.inf
    loss, excess = 0.0, 0.0
    for turn in range(tables.state[0].scenarios):
        scenario = tables.scenarios[turn]
        for at in range(size):
            node, given = nodes[order[at]], tables.demand[scenario.row, order[at]]
            node.p, node.q, node.made_p, node.made_q = given.p, given.q, given.made_p, given.made_q
        over = _overload(tables, size)
        lost, outside = _flows(tables, size)
        loss = DIVERGED if max(loss, lost) == DIVERGED else loss + scenario.weight * lost
        excess = max(excess, over + outside)
        for at in range(size):
            nodes[order[at]].least_w = min(nodes[order[at]].least_w, nodes[order[at]].w)
    for at in range(size):
        node = nodes[order[at]]
        node.p, node.q, node.w = node.own_p, node.own_q, node.least_w
    return loss, excess


@inner
def _overload(tables: Tables, size: int) -> float:
    """Return the most by which the load alone passes a rating or the capacity, as `strain`."""
    tree, nodes, edges, order, worst = tables.tree, tables.nodes, tables.edges, tables.order, 0.0
    for at in range(size):
        nodes[order[at]].flow_p, nodes[order[at]].flow_q = nodes[order[at]].p, nodes[order[at]].q
    for at in range(size - 1, -1, -1):
        place, node = tree[order[at]], nodes[order[at]]
        over = node.flow_p - node.capacity
        if at:
            over = math.sqrt(node.flow_p**2 + node.flow_q**2) - edges[place.via].limit
            nodes[place.parent].flow_p += node.flow_p
            nodes[place.parent].flow_q += node.flow_q
        node.strain, worst = max(node.strain, over), max(worst, over)
    tables.state[0].work += 2 * size
    return worst


@inner
def _flow(tables: Tables, size: int, generating: float) -> tuple[float, float]:
    """Solve the tree that is listed in `order`, with this share of its generation."""
    (tree, nodes, edges, _, order, _, _, _, _), state = tables, tables.state[0]
    root = order[0]
    setpoint, weight = nodes[root].setpoint, tree[root].p + state.mean_load
    per_pu = weight / max(setpoint - state.low, 0.01)
    for at in range(size):
        nodes[order[at]].w = setpoint * setpoint
    for _sweep in range(SWEEPS):
        state.work += 3 * size
        loss, moved, lowest, highest = 0.0, 0.0, setpoint * setpoint, setpoint * setpoint
        for at in range(size):
            node = nodes[order[at]]
            node.flow_p = node.p + node.g * node.w - generating * node.made_p
            node.flow_q = node.q - node.b * node.w - generating * node.made_q
        for at in range(size - 1, 0, -1):
            place, node = tree[order[at]], nodes[order[at]]
            edge, above = edges[place.via], nodes[place.parent]
            ratio = 1.0 / (edge.tap * edge.tap)
            near = above.w * ratio if edge.tail == place.parent else above.w
            far = node.w if edge.tail == place.parent else node.w * ratio
            p, q = node.flow_p + 0.5 * edge.g * far, node.flow_q - 0.5 * edge.b * far
            current = (p * p + q * q) / far
            sent_p = p + edge.r * current + 0.5 * edge.g * near
            sent_q = q + edge.x * current - 0.5 * edge.b * near
            above.flow_p += sent_p
            above.flow_q += sent_q
            if state.currents:
                arriving = (node.flow_p**2 + node.flow_q**2) / node.w
                node.current = max(arriving, (sent_p**2 + sent_q**2) / above.w)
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
        if moved < state.last_step:
            outside, strain = _breaches(tables, size) if state.limited else (0.0, 0.0)
            return loss, per_pu * outside + strain
    state.diverged = True
    return DIVERGED, per_pu if state.limited else 0.0


@inner
def _breaches(tables: Tables, size: int) -> tuple[float, float]:
    """Return how far a solved tree passes its voltage limits in p.u., and its currents in MVA."""
    tree, nodes, edges, _, order, _, _, _, _ = tables
    sag, swell, strain = 0.0, 0.0, 0.0
    for at in range(size):
        node = nodes[order[at]]
        if node.w < node.low * node.low:
            sag = max(sag, node.low - math.sqrt(node.w))
        elif node.w > node.high * node.high:
            swell, node.swells = max(swell, math.sqrt(node.w) - node.high), True
        limit = edges[tree[order[at]].via].current if at else math.inf
        if node.current > limit * limit:
            node.strain = max(node.strain, math.sqrt(node.current) - limit)
            strain = max(strain, node.strain)
    return sag + swell, strain


@inner
def capped(loss: float, load: float) -> float:
    """Give a diverged tree losses that are high, but fall with its load."""
    return min(loss, 10.0 * load + 1.0)
