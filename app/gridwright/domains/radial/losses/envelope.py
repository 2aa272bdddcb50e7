"""Bounds each node's voltage over all plans, for the parts that a state leaves undecided."""

from typing import Any

import numpy as np

from gridwright.domains.radial.losses.circuit import by_node
from gridwright.domains.radial.losses.tables import Circuit, Complexes
from gridwright.domains.radial.task import Task
from gridwright.grid.model import Floats, Positions
from gridwright.kernels.union_find import components

# Each round bounds the shunts' output by the ceiling of the round before.
ROUNDS = 4


def voltage_envelope(
    task: Task[Any], circuit: Circuit, demand: Complexes, cap: Floats
) -> tuple[Floats, Floats]:
    """Return the least and the most `v`, by scenario and node, of valid plans that lose <= `cap`.

    The circuit holds the settled state of all plans. The ceiling is infinite if none is known.
    """
    setting, edges, count = task.setting, circuit.edges, task.graph.source_count
    held = by_node(task, setting.grid.buses.voltage_pu)[:count]
    low, high = (np.tile(by_node(task, v), (len(cap), 1)) for v in (setting.low, setting.high))
    if setting.monotone:
        high = np.minimum(high, held.max())
    else:
        z, area = edges["z"], areas(circuit)
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = np.where(z == 0, 0.0, np.abs(z) ** 2 / z.real)
        taps = np.abs(np.log(edges["tail_scale"])) / 2
        r, x, stretch, taps = _longest_paths(circuit, area, [z.real, z.imag, stretch, taps])
        ratio = np.exp(taps)
        # By Cauchy-Schwarz, a path's drop is at most the root of its losses times Σ |z|² / r.
        drop = np.sqrt(np.maximum(cap, 1e-300)[:, None] * stretch)
        low = np.maximum(low, held.min() / ratio - ratio * drop)
        high = np.minimum(high, ratio * (held.max() + drop))
        for _ in range(ROUNDS * bool((z.imag >= 0).all())):
            # No edge carries more back than the whole area can put out.
            p, q = _most_output(circuit, area, demand, high**2)
            rise = np.where(r > 0, p, 0.0) * r + np.where(x > 0, q, 0.0) * x
            high = np.minimum(high, ratio * np.sqrt(held.max() ** 2 + 2 * rise))
    low[:, :count] = high[:, :count] = held
    return low**2, high**2


def areas(circuit: Circuit) -> Positions:
    """Label the nodes, alike where edges join them other than through a source. Sources get 0."""
    edges, count = circuit.edges, int(circuit.totals["sources"][0])
    inner = (edges["tail"] >= count) & (edges["head"] >= count)
    label = components(len(circuit.order), edges["tail"][inner], edges["head"][inner])
    return np.maximum(label - count + 1, 0)


def _longest_paths(circuit: Circuit, area: Positions, lengths: list[Floats]) -> Floats:
    """Bound the length of any path to each node: its bridges, and all loops of its area."""
    nodes, edges, totals = circuit.nodes, circuit.edges, circuit.totals[0]
    looped = edges["on_loop"]
    bridges, found = np.where(looped, 0.0, lengths).T, np.zeros((len(area), len(lengths)))
    order = circuit.order[totals["sources"] : totals["reached"]]
    for node, parent, via in np.c_[order, nodes["parent"][order], nodes["via"][order]].tolist():
        found[node] = found[parent] + bridges[via]
    home = np.maximum(area[edges["tail"]], area[edges["head"]])[looped]
    return found.T + [np.bincount(home, own[looped], len(area) + 1)[area] for own in lengths]


def _most_output(
    circuit: Circuit, area: Positions, demand: Complexes, ceiling: Floats
) -> list[Floats]:
    """Return the most MW and Mvar that each node's area can put out, by scenario."""
    nodes, edges, found = circuit.nodes[:-1], circuit.edges, list[Any]()
    for part in (np.real, np.imag):
        drawn = part(nodes["shunt"] + nodes["stray"])
        for end in ("tail", "head"):
            least = np.minimum(part(edges[f"{end}_used"]), part(edges[f"{end}_unused"]))
            drawn = drawn + np.bincount(edges[end], least, len(area))
        output = np.maximum(-drawn * np.where(drawn < 0, ceiling, 0.0) - part(demand), 0.0)
        found.append(np.array([np.bincount(area, row)[area] for row in output]))
    return found
