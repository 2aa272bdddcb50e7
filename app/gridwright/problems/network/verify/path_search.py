"""The verifier's search for a site's paths, for a plan that lists only links."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from gridwright.core.deadline import Deadline
from gridwright.problems.network.schema import NetworkInstance
from gridwright.problems.network.verify.links import Pair, PlanLinks, Target, pair_of

Path = list[int]
# In a flow, a site is entered at its own number and left at its complement.
Flow = Counter[Pair]
# A chain of n sites has n² stops in its paths, which can fill the memory before time runs out.
MOST_STOPS = 10_000_000


class _OutOfTime(Exception):
    pass


class PathSearch:
    """Decides whether a site has its disjoint paths within the delay limit.

    The disjoint paths of least total delay, a minimum-cost flow, decide everything but a limit on
    each path and risk groups. Those cases are NP-complete, and are left to an enumeration of paths.
    A link that is parallel to another gets a node at its middle, so that two nodes name a link.
    """

    def __init__(self, instance: NetworkInstance, links: PlanLinks, target: Target) -> None:
        self._count = instance.faults + 1
        self._limit_on_total = instance.delay_limit_on == "cycle"
        self._node_disjoint = instance.disjoint == "sites"
        self._limit, self._spurs = links.limit, target.spurs
        self._is_centre: list[bool] = target.is_centre.tolist()
        self._around: list[dict[int, float]] = [{} for _ in links.ids]
        self._sites, self._groups = len(links.ids), links.groups
        self._link: dict[Pair, int] = {}
        self._members: dict[str, set[Pair]] = {}
        for link, delay in enumerate(links.delay[:-1].tolist()):
            self._add_link(link, links.pairs[link], delay)
        self._least, self._next = self._fastest_tree()
        self._deadline = Deadline()
        self._shareable: set[int] = set()

    def _add_link(self, link: int, pair: Pair, delay: float) -> None:
        if pair in self._link:
            middle = len(self._around)
            self._around.append({pair[1]: 0.0})
            self._is_centre.append(False)
            self._around[pair[1]][middle], self._link[pair[1], middle] = 0.0, link
            pair = pair[0], middle
        self._around[pair[0]][pair[1]] = self._around[pair[1]][pair[0]] = delay
        self._link[pair] = link
        for group in () if pair in self._spurs else self._groups[link]:
            self._members.setdefault(group, set()).add(pair)

    def stops(self, path: Path) -> list[int]:
        """Return the sites of a path that `serve` found."""
        return [node for node in path if node < self._sites]

    def links(self, path: Path) -> list[int]:
        """Return its links, by their positions in the plan."""
        return [self._link[pair_of(*step)] for step in pairwise(path) if step[0] < self._sites]

    def serve(
        self, sites: list[int], deadline: Deadline
    ) -> tuple[dict[int, list[Path]], list[int]]:
        """Return the paths of the sites that have them, and the sites left undecided."""
        found: dict[int, list[Path]] = {}
        undecided, room = sites, MOST_STOPS
        # A brief first pass keeps one hard site from taking the time of all the others.
        for seconds in (0.25, math.inf):
            waiting, undecided = undecided, []
            for site in waiting:
                self._deadline = deadline.part(seconds if room > 0 else 0.0)
                try:
                    if paths := self._paths(site):
                        found[site] = paths
                        room -= sum(map(len, paths))
                except _OutOfTime:
                    undecided.append(site)
        return found, undecided

    def _fastest_tree(self) -> tuple[dict[int, float], dict[int, int]]:
        least: dict[int, float] = {}
        onward: dict[int, int] = {}
        heap = [(0.0, 0, site, site) for site, centre in enumerate(self._is_centre) if centre]
        while heap:
            delay, hops, site, towards = heapq.heappop(heap)
            if site not in least:
                least[site], onward[site] = delay, towards
                for other, step in self._around[site].items():
                    heapq.heappush(heap, (delay + step, hops + 1, other, site))
        return least, onward

    def _paths(self, site: int) -> list[Path] | None:
        if self._is_centre[site]:
            return [[site] for _ in range(self._count)]
        if site not in self._least or self._least[site] > self._limit:
            return None
        self._check_time()
        fastest = [site]
        while not self._is_centre[fastest[-1]]:
            fastest.append(self._next[fastest[-1]])
        if self._count == 1:
            return [fastest]
        crossed = (step for step in pairwise(fastest) if pair_of(*step) in self._spurs)
        self._shareable = {site}.union(*crossed)
        total = self._limit if self._limit_on_total else math.inf
        return self._disjoint(site, self._count, total, set(), set())

    def _delay(self, path: Path) -> float:
        return sum(self._around[one][other] for one, other in pairwise(path))

    def _risks(self, path: Path) -> set[str]:
        steps = {pair_of(*step) for step in pairwise(path)} - self._spurs if self._members else ()
        return {group for step in steps for group in self._groups[self._link[step]]}

    def _disjoint(
        self, site: int, count: int, total: float, links: set[Pair], relays: set[int]
    ) -> list[Path] | None:
        """Return `count` disjoint paths in time, within `total` in all, that avoid these parts."""
        paths = self._least_total(site, count, links, relays)
        if paths is None:
            return None
        delays = [self._delay(path) for path in paths]
        if sum(delays) > total:
            return None
        risks = Counter(group for path in paths for group in self._risks(path))
        shared = [group for group, uses in risks.items() if uses > 1]
        if max(delays) <= self._limit and not shared:
            return paths
        if count == 1 or sum(delays) > count * self._limit:
            return None
        for group in shared:  # All paths but one must do without it.
            if not self._disjoint(site, count - 1, total, links | self._members[group], relays):
                return None
        for path in self._paths_within_limit(site, links, relays):
            taken = {pair_of(*step) for step in pairwise(path)} - self._spurs
            taken = taken.union(*(self._members[group] for group in self._risks(path)))
            passed = set(path[:-1]) - self._shareable if self._node_disjoint else set()
            left = total - self._delay(path)
            if others := self._disjoint(site, count - 1, left, links | taken, relays | passed):
                return [path, *others]
        return None

    def _paths_within_limit(self, site: int, links: set[Pair], relays: set[int]) -> Iterator[Path]:
        def steps(start: int) -> Iterator[tuple[int, float]]:
            return iter(sorted(self._around[start].items(), key=lambda s: s[1] + self._least[s[0]]))

        visited = {site: None}
        stack = [(site, 0.0, steps(site))]
        while stack:
            self._check_time()
            here, so_far, onward = stack[-1]
            for other, delay in onward:
                blocked = other in visited or other in relays or pair_of(here, other) in links
                if blocked or so_far + delay + self._least[other] > self._limit:
                    continue
                if self._is_centre[other]:
                    yield [*visited, other]
                    continue
                visited[other] = None
                stack.append((other, so_far + delay, steps(other)))
                break
            else:
                del visited[stack.pop()[0]]

    def _least_total(
        self, site: int, count: int, links: set[Pair], relays: set[int]
    ) -> list[Path] | None:
        """Return the disjoint paths of least total delay, by successive shortest paths."""
        flow: Flow = Counter()
        potential: dict[int, float] = {}
        for _ in range(count):
            self._check_time()
            if not self._augment(site, flow, potential, links, relays):
                return None
        return [self._extract_path(site, flow) for _ in range(count)]

    def _residual(
        self, node: int, flow: Flow, links: set[Pair], relays: set[int]
    ) -> Iterator[tuple[int, float]]:
        if node >= 0:
            if not (self._node_disjoint and flow[node, ~node]) or node in self._shareable:
                yield ~node, 0.0
            for other, delay in self._around[node].items():
                if flow[~other, node]:
                    yield ~other, -delay
            return
        if flow[~node, node]:
            yield ~node, 0.0
        for other, delay in self._around[~node].items():
            pair = pair_of(~node, other)
            has_room = not flow[node, other] or pair in self._spurs
            if has_room and pair not in links and other not in relays:
                yield other, delay

    def _augment(
        self, site: int, flow: Flow, potential: dict[int, float], links: set[Pair], relays: set[int]
    ) -> bool:
        settled: dict[int, tuple[float, int]] = {}
        heap = [(0.0, 0.0, ~site, ~site)]
        while heap:
            _, total, node, before = heapq.heappop(heap)
            if node in settled:
                continue
            settled[node] = total, before
            if node >= 0 and self._is_centre[node]:
                break
            for other, delay in self._residual(node, flow, links, relays):
                if other not in settled:
                    ahead = potential.get(other, self._least[max(other, ~other)])
                    heapq.heappush(heap, (total + delay + ahead, total + delay, other, node))
        else:
            return False
        potential.update({other: total - so_far for other, (so_far, _) in settled.items()})
        while node != ~site:
            before = settled[node][1]
            if flow[node, before]:
                flow[node, before] -= 1
            else:
                flow[before, node] += 1
            node = before
        return True

    def _extract_path(self, site: int, flow: Flow) -> Path:
        """Take one path out of a flow, without its loops or a link used both ways."""
        path = {site: None}
        while not self._is_centre[site]:
            onward = next(o for o in self._around[site] if flow[~site, o] > flow[~o, site])
            flow[~site, onward] -= 1
            while onward in path:
                path.popitem()
            site = onward
            path[site] = None
        return list(path)

    def _check_time(self) -> None:
        if self._deadline.spent:
            raise _OutOfTime
