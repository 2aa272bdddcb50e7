"""Cuts from flows in the support graph, whose capacities are the values of an LP solution.

By Menger's theorem, k disjoint paths exist just when every cut has capacity k, so a maximum flow
separates connectivity exactly. A minimum-cost flow gives a Benders cut on the total delay.
"""

import math

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.kernels.min_cut import FlowNetwork, flow_network, violated_cuts
from gridwright.problems.network.exact.columns import Columns, Row, boundary
from gridwright.problems.network.exact.kernels.min_cost_flow import TOLERANCE, least_total_delay
from gridwright.problems.network.exact.point import ZERO, Point
from gridwright.problems.network.graph import Flags, Ints

VIOLATION = 1e-3


class FlowCuts:
    """The support graph of a point.

    With `split`, site v is entered at node v and left at node v + n, over an arc of capacity 1.
    """

    def __init__(self, columns: Columns, point: Point, *, split: bool) -> None:
        self._columns, self._sites, self._point = columns, columns.graph.sites, point
        used, size = point.values > ZERO, len(self._sites)
        self._used = chosen = point.columns[used]
        tail, head, delay = columns.tail[chosen], columns.head[chosen], columns.delay[chosen]
        capacity = point.values[used] * columns.capacity[chosen]
        if not columns.directed:
            tail, head = np.append(tail, head), np.append(head, tail)
            capacity, delay = np.append(capacity, capacity), np.append(delay, delay)
        self._exit = size if split else 0
        if split:
            everyone = np.arange(size)
            tail, head = np.append(everyone, tail + size), np.append(everyone + size, head)
            capacity, delay = np.append(np.ones(size), capacity), np.append(np.zeros(size), delay)
        is_sink = np.append(self._sites.is_centre, np.zeros(self._exit, dtype=np.bool_))
        one_way = np.column_stack([capacity, 0 * capacity])
        self._network = flow_network(np.column_stack([tail, head]), one_way, is_sink)
        self._delay = np.column_stack([delay, -delay]).ravel()

    def link_cuts(self, order: Ints) -> list[Row]:
        """Return rows x(δ(S)) ≥ k, for site sets S with a terminal and no centre."""
        return [self._columns.cut(side[self._point.host]) for side in self._violated_sides(order)]

    def node_cuts(self, order: Ints, deadline: Deadline) -> list[Row]:
        """Return rows x(δ(S) without Z) ≥ k - |Z|, as each relay of Z takes only one path."""
        rows = {}
        for place in range(len(order)):
            for side in [] if deadline.spent else self._violated_sides(order[place : place + 1]):
                entered, left = side.reshape(2, -1)
                rhs = self._sites.path_count - int((entered & ~left).sum())
                rows[side.tobytes()] = boundary(left, entered | left, rhs)
        return list(rows.values())

    def total_delay_cut(self, site: int, limit: float) -> Row | None:
        """Return the Benders cut of a site whose paths take more than `limit` in all.

        By duality, potentials π from 0 at the site to L at the centres show a total delay of at
        least kL - Σ x(e) max(0, π(v) - π(u) - delay(e)), less the like terms of full relays.
        """
        sites, columns, network = self._sites, self._columns, self._without_flow(site)
        time, need = np.empty(len(sites) + self._exit), float(sites.path_count)
        total = least_total_delay(
            network, self._delay, site + self._exit, need, 1e-12 * limit, time
        )
        if not limit * (1 + VIOLATION) < total < math.inf:
            return None
        enter, leave = time[: len(sites)].copy(), time[self._exit :].copy()
        longest = enter[sites.centres].min()
        enter[sites.centres], leave[sites.centres] = longest, math.inf
        shared = self._columns.graph.shareable(site)
        enter[shared] = np.maximum(enter[shared], np.where(sites.is_centre, 0, leave)[shared])
        enter[site] = 0.0
        # A site outside the support gets the highest potential that gives no link a coefficient.
        nearest = np.full(len(sites), longest)
        arcs, idle = columns.arrays, ~sites.is_centre
        np.minimum.at(nearest, arcs.arc_head, leave.repeat(np.diff(arcs.first)) + arcs.arc_delay)
        idle[columns.tail[self._used]] = idle[columns.head[self._used]] = False
        enter[idle] = leave[idle] = nearest[idle]
        excess = need * longest - np.maximum(leave - enter, 0)[~sites.is_centre].sum() - limit
        if excess <= VIOLATION * limit or excess <= 0:
            return None
        return Row(leave, enter, 1.0, slope=1 / excess, pooled=True)

    def _violated_sides(self, terminals: Ints) -> Flags:
        network, demand = self._without_flow(terminals[0]), self._sites.path_count - TOLERANCE
        cuts = violated_cuts(network, terminals + self._exit, demand, Deadline())
        sides = np.zeros((len(cuts.source), len(network.is_sink)), dtype=np.bool_)
        sides[np.arange(len(sides)).repeat(np.diff(cuts.node_start)), cuts.nodes] = True
        return sides

    def _without_flow(self, site: int) -> FlowNetwork:
        """Return a copy of the network, with no limit on the sites that a site's paths share."""
        residual = self._network.residual.copy()
        if self._exit:
            residual[2 * np.flatnonzero(self._columns.graph.shareable(site))] = math.inf
        return self._network._replace(residual=residual, is_sink=self._network.is_sink.copy())
