"""The backward-forward sweep power flow that steers the search.

Reference: Baran and Wu, "Network reconfiguration in distribution systems for loss reduction and
load balancing" (1989), for the branch-flow (DistFlow) equations.
"""

import math

from gridwright.domains.radial.kernels.forest import list_tree
from gridwright.domains.radial.kernels.tables import Tables
from gridwright.kernels.jit import inner

SWEEPS = 100
DIVERGED = 1e100
"""The losses of a tree whose power flow does not converge."""


@inner
def sweep(root: int, tables: Tables) -> tuple[float, float]:
    """Return a tree's losses, and roughly the MW that it must shed to hold the voltage limits."""
    (tree, nodes, edges, arcs, order, _, _), state = tables, tables.state[0]
    size = list_tree(root, tree, nodes, arcs, order)
    setpoint, weight = nodes[root].setpoint, tree[root].p + state.mean_load
    for at in range(size):
        nodes[order[at]].w = setpoint * setpoint
    for _sweep in range(SWEEPS):
        state.work += 3 * size
        loss, moved, lowest, highest = 0.0, 0.0, setpoint * setpoint, setpoint * setpoint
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
            outside = max(0.0, state.low - math.sqrt(lowest))
            outside += max(0.0, math.sqrt(highest) - state.high)
            return loss, weight * outside / max(setpoint - state.low, 0.01)
    state.diverged = True
    limited = state.high < math.inf
    return DIVERGED, weight / max(setpoint - state.low, 0.01) if limited else 0.0


@inner
def capped(loss: float, load: float) -> float:
    """Give a diverged tree losses that are high, but fall with its load."""
    return min(loss, 10.0 * load + 1.0)
