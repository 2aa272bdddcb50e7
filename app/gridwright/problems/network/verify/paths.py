"""Judges the paths that sites have to one target: their shape, what they share, their delay."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from gridwright.core.errors import InvalidInput
from gridwright.problems.network.schema import NetworkInstance
from gridwright.problems.network.verify.links import PlanLinks, Target, pair_of

Paths = dict[str, list[list[str]]]
PathLinks = dict[str, list[list[str | None]]]


def _repeated(keys: NDArray[np.int64]) -> NDArray[np.int64]:
    ordered = np.sort(keys)
    return np.unique(ordered[1:][ordered[1:] == ordered[:-1]])


class JudgedPaths:
    """All paths as flat arrays, since those of a large ring have millions of stops."""

    def __init__(
        self,
        instance: NetworkInstance,
        links: PlanLinks,
        target: Target,
        paths: Paths,
        path_links: PathLinks,
    ) -> None:
        """`path_links` has an id or None for each step of the sites that it has."""
        self._instance, self._links, self._target, self._given = instance, links, target, paths
        index = links.index
        self._size = len(index)
        rows = [(index[name], path) for name, own in paths.items() for path in own if path]
        lengths = np.array([len(path) for _, path in rows], dtype=np.int64)
        self._owner = np.array([site for site, _ in rows], dtype=np.int64)
        stops = map(index.__getitem__, chain.from_iterable(path for _, path in rows))
        try:
            self._stop = np.fromiter(stops, np.int64, int(lengths.sum()))
        except KeyError as error:
            name = error.args[0]
            owner = next(site for site, own in paths.items() if any(name in path for path in own))
            raise InvalidInput(f"unknown site `{name}`", ("paths", owner)) from None
        self._path = np.repeat(np.arange(len(rows)), lengths)
        self._last = np.cumsum(lengths) - 1
        self._first = self._last - lengths + 1
        self._step = np.flatnonzero(self._path[1:] == self._path[:-1])
        self._link = links.find(self._stop[self._step], self._stop[self._step + 1])
        self._named: dict[int, str] = {}
        if path_links or links.parallel:
            self._follow_ids(path_links)
        path_of_step = self._path[self._step]
        self._delay = np.bincount(path_of_step, links.delay[self._link], len(rows))
        uses = self._owner[path_of_step] * len(links.delay) + self._link
        shared = zip(*np.divmod(_repeated(uses), len(links.delay)), strict=True)
        self._shared = [(int(s), int(k)) for s, k in shared if k < len(links.pairs)]

    def _follow_ids(self, path_links: PathLinks) -> None:
        """Give each step the link that the plan names for it."""
        links = self._links
        labels = chain.from_iterable(
            path_links[name][number] if name in path_links else [None] * (len(path) - 1)
            for name, own in self._given.items()
            for number, path in enumerate(own)
        )
        ends = (self._stop[self._step + end].tolist() for end in (0, 1))
        for row, (label, pair) in enumerate(zip(labels, map(pair_of, *ends), strict=True)):
            if label:
                self._link[row] = links.position.get((pair, label), len(links.pairs))
                self._named[int(self._step[row])] = f" ({label})"
            elif pair in links.parallel:
                owner = links.ids[self._owner[self._path[self._step[row]]]]
                between = " and ".join(f"`{links.ids[end]}`" for end in pair)
                message = f"the plan has several links between {between}; say which a path takes"
                raise InvalidInput(message, ("path_links", owner))

    def faults(self) -> Iterator[tuple[str, str]]:
        """Yield sites with what is wrong with their paths, the most basic faults first."""
        wanted, links, target = self._instance.faults + 1, self._links, self._target
        for name, paths in self._given.items():
            if not all(paths):
                yield name, "has an empty path"
            elif not paths or (len(paths) < wanted and name not in target.centres):
                yield name, f"needs {wanted} paths{target.suffix} and has {len(paths)}"
        sharing = chain(self._sharing_faults(), self._shared_risks(), self._late())
        for site, fault in self._shape_faults():
            yield links.ids[site], fault
        for site, fault in sharing:
            yield links.ids[site], fault + (target.suffix and f", on the way{target.suffix}")

    def delays(self) -> dict[str, list[float]]:
        delays: dict[str, list[float]] = {}
        for site, delay in zip(self._owner.tolist(), self._delay.tolist(), strict=True):
            delays.setdefault(self._links.ids[site], []).append(float(delay))
        return delays

    def labels(self) -> PathLinks:
        """Return the ids of the links of each path."""
        labels = np.array([*self._links.labels, None], dtype=object)[self._link]
        first = (self._first - np.arange(len(self._first))).tolist()
        found: PathLinks = {}
        for site, start, steps in zip(self._owner, first, self._last - self._first, strict=True):
            own = labels[start : start + steps].tolist()
            found.setdefault(self._links.ids[site], []).append(own)
        return found

    def shared_spurs(self) -> set[int]:
        return {link for _, link in self._shared if self._links.pairs[link] in self._target.spurs}

    def stops(self) -> NDArray[np.bool_]:
        """Flag the sites that carry data."""
        return np.bincount(self._stop, minlength=self._size) > 0

    def _shape_faults(self) -> Iterator[tuple[int, str]]:
        ids, owner, stop = self._links.ids, self._owner, self._stop
        for site in owner[stop[self._first] != owner]:
            yield site, "has a path that does not start there"
        for site in owner[~self._target.is_centre[stop[self._last]]]:
            yield site, "has a path that does not end at a control centre"
        gaps = self._step[self._link == len(self._links.pairs)]
        for step in gaps[np.unique(self._path[gaps], return_index=True)[1]]:
            link = f"{ids[stop[step]]}-{ids[stop[step + 1]]}{self._named.get(step, '')}"
            yield owner[self._path[step]], f"has a path over {link}, which the plan lacks"
        for key in _repeated(self._path * self._size + stop).tolist():
            path, twice = divmod(key, self._size)
            yield owner[path], f"has a path that visits {ids[twice]} twice"

    def _sharing_faults(self) -> Iterator[tuple[int, str]]:
        ids, spur_ends = self._links.ids, set[tuple[int, int]]()
        for site, link in self._shared:
            if (pair := self._links.pairs[link]) in self._target.spurs:
                spur_ends.update((site, end) for end in pair)
            else:
                yield site, f"has paths that share the link {self._links.name(link)}"
        if self._instance.disjoint == "sites":
            owner = self._owner[self._path]
            relayed = (self._stop != owner) & ~self._target.is_centre[self._stop]
            for key in _repeated((owner * self._size + self._stop)[relayed]).tolist():
                site, relay = divmod(key, self._size)
                if (site, relay) not in spur_ends:
                    yield site, f"has paths that share the relay {ids[relay]}"

    def _shared_risks(self) -> Iterator[tuple[int, str]]:
        """A spur's groups do not count there, since the paths may share the spur itself."""
        links, spurs = self._links, self._target.spurs
        counts = [
            bool(own) and pair not in spurs
            for pair, own in zip(links.pairs, links.groups, strict=True)
        ]
        at_risk = np.array([*counts, False])[self._link]
        paths, owner = self._path[self._step[at_risk]].tolist(), self._owner.tolist()
        first_path: dict[tuple[int, str], int] = {}
        for path, link in zip(paths, self._link[at_risk].tolist(), strict=True):
            for group in links.groups[link]:
                if first_path.setdefault((owner[path], group), path) != path:
                    yield owner[path], f"has paths that share the risk group {group}"

    def _late(self) -> Iterator[tuple[int, str]]:
        limit = self._instance.max_delay
        if limit is None:
            return
        sites, delays, what = self._owner, self._delay, "a path with a delay"
        if self._instance.delay_limit_on == "cycle":
            delays = np.bincount(sites, delays, self._size)
            sites, what = np.arange(self._size), "paths with a total delay"
        for late in np.flatnonzero(delays > self._links.limit):
            yield sites[late], f"has {what} of {delays[late]:.12g}, over the limit of {limit:.12g}"
