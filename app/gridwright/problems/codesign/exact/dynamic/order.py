"""The order in which tables are joined, from a tree decomposition by least fill-in.

Reference: Bodlaender and Koster, "Treewidth computations I. Upper bounds" (2010).
"""

import heapq
from collections import defaultdict
from itertools import combinations

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Positions
from gridwright.problems.codesign.exact.dynamic.tables import WIDEST


def joins(ends: Positions, deadline: Deadline) -> list[tuple[int, int, int]] | None:
    """Return the joins of a connected graph: two tables each, and the table that they make.

    The first tables are the edges. Narrow joins come first, as what they learn prunes wide ones.
    The result is None if the graph is too wide, or the time is up.
    """
    scopes = [frozenset(pair) for pair in ends.tolist()]
    holding, near = defaultdict(set), defaultdict(set)
    for table, (u, v) in enumerate(scopes):
        for bus, other in ((u, v), (v, u)):
            holding[bus].add(table)
            near[bus].add(other)
    steps, widest = [], [0] * len(scopes)

    def join(first: int, second: int) -> int:
        new, buses = len(scopes), scopes[first] | scopes[second]
        for bus in buses:
            holding[bus] -= {first, second}
        scopes.append(frozenset(bus for bus in buses if holding[bus]))
        for bus in scopes[new]:
            holding[bus].add(new)
        widest.append(max(len(buses), widest[first], widest[second]))
        steps.append((first, second, new))
        return new

    def fill(bus: int) -> int:
        around = near[bus]
        if len(around) <= 2 or len(around) >= WIDEST:
            return len(around) ** 3 - 8
        return sum(len(around) - len(around & near[other]) for other in around)

    key = {bus: fill(bus) for bus in near}
    heap = sorted((score, bus) for bus, score in key.items())
    while heap:
        score, bus = heapq.heappop(heap)
        if key.get(bus) != score:
            continue
        if len(near[bus]) >= WIDEST or deadline.spent:
            return None
        by_scope: dict[frozenset[int], int] = {}
        for table in sorted(holding[bus]):
            twin = by_scope.get(scopes[table])
            by_scope[scopes[table]] = table if twin is None else join(twin, table)
        tables = sorted(by_scope.values(), key=lambda table: len(scopes[table]))
        while len(tables) > 1:
            if deadline.spent:  # A hub has a table for each of its spurs.
                return None
            pair = min(combinations(tables[:12], 2), key=lambda p: len(scopes[p[0]] | scopes[p[1]]))
            for table in pair:
                tables.remove(table)
            tables.append(join(*pair))
        del key[bus]
        for other in near[bus]:
            near[other] |= near[bus]
            near[other] -= {bus, other}
        for other in near[bus]:
            key[other] = fill(other)
            heapq.heappush(heap, (key[other], other))
    return sorted(steps, key=lambda step: widest[step[2]])
