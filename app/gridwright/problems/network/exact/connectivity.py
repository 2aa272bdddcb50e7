"""Rows that come from flows in an LP solution: thin cuts, and too much delay in all."""

import math

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.problems.network.exact.columns import Columns, Row, boundary
from gridwright.problems.network.exact.kernels.flows import (
    EMPTY,
    Residual,
    least_total_delay,
    thin_cuts,
)
from gridwright.problems.network.exact.relaxation import Point
from gridwright.problems.network.graph import Flags, Floats, Ints

VIOLATION = 1e-3


class FlowRows:
    """The network whose capacities are the values of a point.

    With `split`, site v is entered at node v and left at node v + n, over an arc of capacity 1.
    """

    def __init__(self, columns: Columns, point: Point, *, split: bool) -> None:
        self._columns, self._sites, self._split = columns, columns.graph.sites, split
        used, size = point.values > EMPTY, len(self._sites)
        self._used = chosen = point.columns[used]
        tail, head, delay = columns.tail[chosen], columns.head[chosen], columns.delay[chosen]
        room = point.values[used] * columns.capacity[chosen]
        if not columns.directed:
            tail, head = np.append(tail, head), np.append(head, tail)
            room, delay = np.append(room, room), np.append(delay, delay)
        self._exit = size if split else 0
        if split:
            everyone = np.arange(size)
            tail, head = np.append(everyone, tail + size), np.append(everyone + size, head)
            room, delay = np.append(np.ones(size), room), np.append(np.zeros(size), delay)
        nodes, starts = size + self._exit, _interleaved(tail, head)
        self._graph = Residual(
            first=np.append(0, np.cumsum(np.bincount(starts, minlength=nodes))),
            leaving=np.argsort(starts, kind="stable"),
            head=_interleaved(head, tail),
            delay=_interleaved(delay, -delay),
            room=_interleaved(room, np.zeros_like(room)),
            is_sink=np.append(self._sites.is_centre, np.zeros(self._exit, dtype=np.bool_)),
            entered_by=np.empty(nodes, np.int64),
            queue=np.empty(nodes, np.int64),
            seen=np.empty(nodes, np.int64),
        )

    def link_cuts(self, order: Ints) -> list[Row]:
        """Return rows x(δ(S)) ≥ k, for site sets S with a terminal and no centre."""
        need = self._sites.path_count
        sides = np.zeros((len(order), len(self._sites)), dtype=np.bool_)
        found = thin_cuts(self._fresh(order[0]), order, float(need), sides)
        return [self._columns.cut(side) for side in sides[:found]]

    def relay_cuts(self, order: Ints, deadline: Deadline) -> list[Row]:
        """Return rows x(δ(S) without Z) ≥ k - |Z|, as each relay of Z takes one path."""
        need, rows = self._sites.path_count, {}
        for site in order.tolist():
            if deadline.spent:
                break
            side = np.zeros((1, 2 * self._exit), dtype=np.bool_)
            if thin_cuts(self._fresh(site), np.array([site + self._exit]), float(need), side):
                entered, left = side.reshape(2, -1)
                entered |= left
                rows[side.tobytes()] = boundary(left, entered, need - int((entered & ~left).sum()))
        return list(rows.values())

    def total_delay_row(self, site: int, limit: float) -> Row | None:
        """Return the Benders row of a site whose paths take more than `limit` in all.

        By duality, potentials π from 0 at the site to L at the centres show a total delay of at
        least kL - Σ x(e) max(0, π(v) - π(u) - delay(e)), less the like terms of full relays.
        """
        sites, ends = self._sites, self._columns.ends
        time, need = np.empty(len(sites) + self._exit), float(sites.path_count)
        total = least_total_delay(self._fresh(site), site + self._exit, need, 1e-12 * limit, time)
        if not limit * (1 + VIOLATION) < total < math.inf:
            return None
        enter, leave = time[: len(sites)].copy(), time[self._exit :].copy()
        longest = enter[sites.centres].min()
        enter[sites.centres], leave[sites.centres] = longest, math.inf
        shared = self._columns.graph.shareable(site)
        enter[shared] = np.maximum(enter[shared], np.where(sites.is_centre, 0, leave)[shared])
        enter[site] = 0.0
        # A site that the point does not touch is as far as its neighbours allow without a gap.
        nearest = np.full(len(sites), longest)
        np.minimum.at(nearest, ends.arc_head, leave.repeat(np.diff(ends.first)) + ends.arc_delay)
        idle = self._untouched() & ~sites.is_centre
        enter[idle] = leave[idle] = nearest[idle]
        excess = need * longest - np.maximum(leave - enter, 0)[~sites.is_centre].sum() - limit
        if excess <= VIOLATION * limit or excess <= 0:
            return None
        return Row(leave, enter, 1.0, slope=1 / excess, precious=True)

    def _untouched(self) -> Flags:
        idle = np.ones(len(self._sites), dtype=np.bool_)
        idle[self._columns.tail[self._used]] = idle[self._columns.head[self._used]] = False
        return idle

    def _fresh(self, site: int) -> Residual:
        room: Floats = self._graph.room.copy()
        if self._split:
            room[2 * np.flatnonzero(self._columns.graph.shareable(site))] = math.inf
        return self._graph._replace(room=room, is_sink=self._graph.is_sink.copy())


def _interleaved(even: np.ndarray, odd: np.ndarray) -> np.ndarray:
    both = np.empty(2 * len(even), even.dtype)
    both[::2], both[1::2] = even, odd
    return both
