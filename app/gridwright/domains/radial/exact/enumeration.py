"""Branch and bound that grows every forest of a small graph, edge by edge, depth first.

Each edge that leaves the forest is first used and then banned. It is the one fast search that is
exact for losses, and for voltages on any grid.

Reference: Gabow and Myers, "Finding all spanning trees of directed and undirected graphs" (1978).
"""

import math
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.exact.params import PARAMS
from gridwright.domains.radial.exact.propagation import EXHAUSTED, FOUND, PAUSED
from gridwright.domains.radial.incumbent import BestForest
from gridwright.domains.radial.kernels.tables import Records, Tables, make_tables, record
from gridwright.domains.radial.rules import DIVERGED
from gridwright.grid.model import Floats, Positions
from gridwright.kernels.jit import bare_kernel, inner

SEARCH = record(
    "depth size sources work",
    "low cutoff equal_value tie_cutoff bound densest most_operations",
    "monotone by_loss backtrack",
)
COMPLETE, PRUNED = -1, -2
# What it costs to check a forest from Python, and to do so where only the judge's flow can tell.
CHECK_WORK, FLOW_WORK = 60_000, 300_000


def enumerate_forests(best: BestForest[Any], deadline: Deadline, work: float) -> None:
    """Search for at most `work`. If that is enough, `best` ends up settled."""
    choices = ~best.graph.fixed | (not best.task.case.restricted)
    if choices.sum() > PARAMS.enumeration_edges or best.settled:
        return
    # Rounding up could lift a very small load past a limit that it just fits.
    graph, tables, run = best.graph, make_tables(best.task, np.floor), np.zeros(1, SEARCH)
    load, demand = graph.load, best.task.case.rules.demand
    if best.by_loss and len(demand) > 1 and best.task.setting.monotone:
        # Losses are convex in the load here, so those of the mean load bound their mean.
        for name in "pq":
            tables.nodes[name][:-1] = demand.weights @ tables.demand[name] * (1 - 1e-12)
        load = tables.nodes["p"][:-1]
    tree, sources, loaded = tables.tree, graph.source_count, load > 0
    tree["parent"], tree["p"] = -1, tables.nodes["p"]
    tables.nodes["value"][:-1] = graph.value
    tree["live"][:sources], tables.order[:sources] = True, np.arange(sources)
    search: Records = run[0]
    search["size"] = search["sources"] = sources
    search["monotone"] = best.task.electrical and best.task.setting.monotone
    search["low"], search["by_loss"] = tables.state["low"][0], best.by_loss
    search["densest"] = (graph.value[loaded] / load[loaded]).max(initial=0.0)
    search["most_operations"] = best.task.case.most_operations
    queue = np.zeros(graph.node_count, dtype=np.int64)
    while search["work"] < work and not deadline.spent:
        search["bound"], search["cutoff"] = best.bound, math.inf if best.closed else best.cutoff
        search["equal_value"], search["tie_cutoff"] = best.equal_value, best.tie_cutoff
        until = int(min(search["work"] + PARAMS.slice_work, work))
        if (ending := _grow(tables, graph.fixed_cost, queue, run, until)) == EXHAUSTED:
            best.tie_bound = best.tie
            best.exhaust()
            return
        if ending == FOUND:
            check = CHECK_WORK if best.task.setting.faithful else FLOW_WORK
            search["work"] += check * (1 + len(demand) // 8)
            best.consider(tables.edges["used"].copy())


@inner
def _least_losses(tables: Tables, search: Records) -> float:
    """Bound the losses of any forest that extends this one; infinite if a voltage must be low.

    On a monotone grid each backward-forward sweep from flat voltages only overestimates them.
    """
    tree, nodes, edges, _, order, _, _, _, _ = tables
    losses = 0.0
    for sweep in range(3):
        losses = 0.0
        for at in range(search.size):
            node, above = nodes[order[at]], tree[order[at]].parent
            node.flow_p, node.flow_q = node.p, node.q
            if not sweep:
                node.w = node.setpoint**2 if above < 0 else nodes[above].w
        for at in range(search.size - 1, search.sources - 1, -1):
            node, place = nodes[order[at]], tree[order[at]]
            edge, current = edges[place.via], (node.flow_p**2 + node.flow_q**2) / node.w
            nodes[place.parent].flow_p += node.flow_p + edge.r * current
            nodes[place.parent].flow_q += node.flow_q + edge.x * current
            losses += edge.r * current
            node.loss = 2 * (edge.r * node.flow_p + edge.x * node.flow_q)
            node.loss += (edge.r**2 + edge.x**2) * current
        for at in range(search.sources, search.size):
            node = nodes[order[at]]
            node.w = nodes[tree[order[at]].parent].w - node.loss
            if node.w <= max(search.low**2, 1e-12):
                return math.inf if search.low > 0 else DIVERGED
    return losses


@inner
def _next_edge(tables: Tables, fixed_cost: Floats, queue: Positions, search: Records) -> int:
    """Return an edge to branch on; or `COMPLETE`, or `PRUNED` if no extension can be the best."""
    tree, nodes, edges, arcs, order, _, _, _, _ = tables
    count, size, chosen = len(queue), search.size, COMPLETE
    value, room, operations = 0.0, 0.0, 0.0
    for node in range(count):
        tree[node].mark = tree[node].live
    for at in range(size):
        queue[at] = order[at]
        value, operations = value + nodes[order[at]].value, operations + fixed_cost[order[at]]
    reachable, at, end = value, 0, size
    while at < end:
        node = queue[at]
        for arc in range(nodes[node].first, nodes[node + 1].first):
            other, edge = arcs[arc].node, edges[arcs[arc].edge]
            if at < size:
                # An edge is decided if it is banned or has two live ends; count it once.
                if other < node if tree[other].live else edge.banned:
                    operations += edge.used == (edge.change > 0)
                elif not tree[other].live and (chosen < 0 or not edges[chosen].fixed):
                    chosen = arcs[arc].edge
            if not (edge.banned or tree[other].mark):
                tree[other].mark, queue[end], end = 1, other, end + 1
                reachable += nodes[other].value
        at += 1
    search.work += 4 * end + count
    for node in range(count):
        if nodes[node].required and not tree[node].mark:
            return PRUNED
    for source in range(search.sources):
        room += min(nodes[source].capacity - tree[source].p, 1e100)
    most = min(reachable, value + room * search.densest, search.bound)
    if most < search.equal_value or operations > search.most_operations:
        return PRUNED
    losses = -math.inf
    if search.monotone:
        search.work += 8 * size
        losses = _least_losses(tables, search)
    tie = losses if search.by_loss else operations
    hopeless = losses == math.inf or (most < search.cutoff and tie >= search.tie_cutoff)
    return PRUNED if hopeless else chosen


@inner
def _carry(tree: Records, nodes: Records, edges: Records, node: int, sign: float) -> bool:
    """Add or remove a leaf's load along its path, and say whether the path can bear it."""
    fits, above = True, node
    while tree[above].parent >= 0:
        fits &= tree[above].p <= edges[tree[above].via].rating
        above = tree[above].parent
        tree[above].p += sign * nodes[node].p
    return fits and tree[above].p <= nodes[above].capacity


@bare_kernel
def _grow(tables: Tables, fixed_cost: Floats, queue: Positions, run: Records, until: int) -> int:
    """Search on. `trail` lists the edges that have been branched on."""
    tree, nodes, edges, _, order, lists, _, _, _ = tables
    search, trail = run[0], lists[0]
    while search.work < until:
        if search.backtrack:
            if search.depth == 0:
                return EXHAUSTED
            edge = edges[trail[search.depth - 1]]
            if edge.used:
                search.size -= 1
                _carry(tree, nodes, edges, order[search.size], -1.0)
                tree[order[search.size]].live = False
            edge.banned = edge.used and not edge.fixed
            edge.used, search.backtrack = False, not edge.banned
            search.depth -= search.backtrack
            continue
        chosen = _next_edge(tables, fixed_cost, queue, search)
        if chosen < 0:
            search.backtrack = True
            if chosen == COMPLETE:
                return FOUND
            continue
        edge = edges[chosen]
        above, node = (edge.tail, edge.head) if tree[edge.tail].live else (edge.head, edge.tail)
        edge.used, trail[search.depth], order[search.size] = True, chosen, node
        search.depth += 1
        search.size += 1
        tree[node].parent, tree[node].via, tree[node].live = above, chosen, True
        search.backtrack = not _carry(tree, nodes, edges, node, 1.0)
    return PAUSED
