"""Orders the operations so that customers wait least, and capacities and ratings hold throughout.

The branches that are closed both before and after hold the grid together in *sections*, which move
whole. Each close feeds one section from its final side. Doing every open first is always safe, as
each live tree is then part of a final one, but it leaves customers waiting in the dark. So a
section is opened only just before its close (break before make), wherever the limits allow.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridwright.domains.radial.rules import SLACK
from gridwright.domains.radial.setting import Setting
from gridwright.grid.model import Flags
from gridwright.kernels.union_find import components


class Supply(NamedTuple):
    """The sections that have power in some state, and those of them that are fed unsafely."""

    live: set[int]
    unsafe: set[int]


class Sections:
    """The grid with every branch contracted that stays closed, unless it has a rating."""

    def __init__(self, setting: Setting, final: Flags) -> None:
        branches, buses = setting.grid.branches, setting.grid.buses
        start, end, steady = branches.from_bus, branches.to_bus, setting.closed & final
        rated = steady & np.isfinite(setting.rating)
        self._section = components(len(buses), start[steady], end[steady])
        node = components(len(buses), start[steady & ~rated], end[steady & ~rated])
        self._section_of = np.zeros(int(node.max()) + 1, dtype=np.int64)
        self._section_of[node] = self._section
        self._opens: list[int] = np.flatnonzero(setting.closed & ~final).tolist()
        self._closes: list[int] = np.flatnonzero(final & ~setting.closed).tolist()
        self._steady = set(np.flatnonzero(rated).tolist())
        self._rating = (setting.rating * (1 + SLACK)).tolist()
        power = np.bincount(node, setting.load) + 1j * np.bincount(node, buses.load_mvar)
        self._power = power.tolist()
        self._load = np.bincount(self._section, setting.load)
        self._sources = [
            (int(node[bus]), float(setting.capacity[bus]) * (1 + SLACK))
            for bus in np.flatnonzero(~np.isnan(setting.capacity))
        ]
        # A section that stays dark may hold a loop, which is unsafe for as long as it is live.
        size = np.bincount(self._section)
        meshed = np.bincount(self._section[start[steady]], minlength=len(size)) >= size
        self._meshed = set(np.flatnonzero(meshed).tolist())
        self._around: list[list[tuple[int, int]]] = [[] for _ in self._power]
        self._ends: dict[int, set[int]] = {}
        kept, section_of = (
            np.flatnonzero(rated | (setting.closed != final)),
            self._section_of.tolist(),
        )
        for branch, first, second in np.c_[kept, node[start[kept]], node[end[kept]]].tolist():
            self._around[first].append((branch, second))
            self._around[second].append((branch, first))
            self._ends[branch] = {section_of[first], section_of[second]}

    def sequence(self) -> tuple[list[int], int]:
        """Return the branches to operate in order, and how many first mend an unsafe grid."""
        feeds = self._final_feeds()
        closed = set(self._opens)
        unsafe = self._supply(closed).unsafe
        order = [branch for branch in self._opens if self._ends[branch] & unsafe]
        closed, relieving = closed - set(order), len(order)
        while feeds:
            move = self._best_transfer(closed, feeds)
            if move is None:
                # The opens run out only where a load and a capacitor need each other.
                opens_left = not closed.isdisjoint(self._opens)
                move = [self._least_harmful_open(closed) if opens_left else next(iter(feeds))]
            closed ^= set(move)
            order += move
            feeds.pop(move[-1], None)
        done = set(order)
        return order + [b for b in self._opens + self._closes if b not in done], relieving

    def _final_feeds(self) -> dict[int, int]:
        """Map each close to the section that it feeds, outward from the sources."""
        feeds, closes = {}, set(self._closes)
        for source, _ in self._sources:
            for node, branch, _ in self._walk(source, closes)[0]:
                if branch in closes:
                    feeds[branch] = int(self._section_of[node])
        return feeds

    def _best_transfer(self, closed: set[int], feeds: dict[int, int]) -> list[int] | None:
        """Return the safe opens and close that gain most, if any leaves no bystander dark."""
        before, wanted = self._supply(closed).live, self._supply(set(self._closes)).live
        pending = [branch for branch in self._opens if branch in closed]
        best, best_gain = None, -np.inf
        for branch, section in feeds.items():
            cuts = [other for other in pending if section in self._ends[other]]
            after = self._supply(closed ^ {*cuts, branch})
            if section in after.live and not after.unsafe and not (before & wanted) - after.live:
                gain = self._load_of(after.live - before)
                if gain > best_gain:
                    best, best_gain = [*cuts, branch], gain
        return best

    def _least_harmful_open(self, closed: set[int]) -> int:
        """Return the open that leaves the most load live, of that which is served in the end."""
        wanted = self._supply(set(self._closes)).live
        return max(
            (branch for branch in self._opens if branch in closed),
            key=lambda branch: self._load_of(self._supply(closed - {branch}).live & wanted),
        )

    def _load_of(self, sections: Iterable[int]) -> float:
        return float(self._load[sorted(sections)].sum())

    def _supply(self, closed: set[int]) -> Supply:
        live: set[int] = set()
        unsafe: set[int] = set()
        for source, capacity in self._sources:
            walk, looped = self._walk(source, closed)
            sections = set(self._section_of[[node for node, _, _ in walk]].tolist())
            behind = {node: self._power[node] for node, _, _ in walk}
            overrated = False
            for node, branch, parent in walk[:0:-1]:
                behind[parent] += behind[node]
                overrated |= abs(behind[node]) > self._rating[branch]
            broken = looped or overrated or behind[source].real > capacity
            if broken or sections & live or sections & self._meshed:
                unsafe |= sections
            live |= sections
        return Supply(live, unsafe)

    def _walk(self, source: int, closed: set[int]) -> tuple[list[tuple[int, int, int]], bool]:
        """Return (node, branch that feeds it, parent) outward, and whether there is a loop."""
        walk, seen, looped = [(source, -1, -1)], {source}, False
        for node, arrival, _ in walk:
            for branch, other in self._around[node]:
                if branch != arrival and (branch in closed or branch in self._steady):
                    if other in seen:
                        looped = True
                    else:
                        seen.add(other)
                        walk.append((other, branch, node))
        return walk, looped
