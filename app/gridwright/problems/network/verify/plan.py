"""Judges a network plan from the problem's definition. It shares no code with a solver."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from gridwright.core.deadline import Deadline
from gridwright.core.errors import Fault, InvalidInput, name_some, raise_faults
from gridwright.core.result import Verdict
from gridwright.problems.network.schema import (
    NetworkAnalysis,
    NetworkInstance,
    NetworkLink,
    NetworkSolution,
)
from gridwright.problems.network.verify.links import Pair, PlanLinks, pair_of
from gridwright.problems.network.verify.path_search import PathSearch

Paths = dict[str, list[list[str]]]
VIOLATIONS_LISTED = 200


def verify(
    instance: NetworkInstance, solution: NetworkSolution, deadline: Deadline
) -> Verdict[NetworkAnalysis]:
    """Check the paths that the plan gives, and search its links for those that it leaves out."""
    index = {site.id: position for position, site in enumerate(instance.sites)}
    links = PlanLinks(instance, index, _listed_pairs(solution, index))
    ids = links.ids
    for name in solution.paths.keys() - index.keys():
        raise InvalidInput(f"unknown site `{name}`", ("paths", name))
    pmus = [site.id for site in instance.sites if site.pmu]
    missing = [name for name in pmus if name not in solution.paths]
    found, undecided = _search(instance, links, [index[name] for name in missing], deadline)
    judged = _Paths(instance, links, index, solution.paths | found)
    faults = {
        name: f"has no {_demand(instance)} on these links"
        for name in set(missing) - found.keys() - set(undecided)
    }
    for site, fault in judged.faults():
        faults.setdefault(site, fault)
    violations = [f"Link {ids[a]}-{ids[b]} is not a candidate." for a, b in links.not_candidates]
    violations += [f"Site {name} {faults[name]}." for name in ids if name in faults]
    valid = False if violations else None if undecided else True
    if valid is None:
        names = name_some(undecided)
        violations = [f"The search for paths ran out of time or room for sites {names}."]
    delays = {name: row for name, row in judged.delays().items() if name not in faults}
    analysis = NetworkAnalysis.model_construct(
        worst_delay={name: max(row) for name, row in delays.items()},
        path_delays=delays,
        found_paths=found,
        unserved=[name for name in pmus if name in faults],
        undecided=undecided,
        spurs=[NetworkLink.between(ids[a], ids[b]) for a, b in judged.shared_spurs()],
        relays=[ids[site] for site in judged.relays()],
    )
    return Verdict(
        valid=valid,
        objective=links.cost,
        violations=violations[:VIOLATIONS_LISTED],
        analysis=analysis,
        checked=["every link is a candidate", f"each PMU site has its {_demand(instance)}"],
    )


def annotate(
    _: NetworkInstance, solution: NetworkSolution, verdict: Verdict[NetworkAnalysis]
) -> NetworkSolution:
    """Fill in the paths that the verifier found, and what it derived."""
    analysis = verdict.analysis
    assert analysis is not None
    derived = {
        "paths": solution.paths | analysis.found_paths,
        "path_delays": analysis.path_delays,
        "worst_delay": analysis.worst_delay,
        "spurs": analysis.spurs,
        "relays": analysis.relays,
    }
    return solution.model_copy(update=derived)


def _listed_pairs(solution: NetworkSolution, index: dict[str, int]) -> list[Pair]:
    pairs: dict[Pair, None] = {}
    faults = []
    for position, link in enumerate(solution.links):
        if link.from_ not in index or link.to not in index:
            field, name = ("to", link.to) if link.from_ in index else ("from", link.from_)
            faults.append(Fault(("links", position, field), f"unknown site `{name}`"))
        elif (pair := pair_of(index[link.from_], index[link.to])) in pairs:
            message = f"the link `{link.from_}`-`{link.to}` is listed twice"
            faults.append(Fault(("links", position), message))
        else:
            pairs[pair] = None
    raise_faults(faults)
    return list(pairs)


def _demand(instance: NetworkInstance) -> str:
    kind = instance.disjoint.removesuffix("s")
    paths = f"{instance.faults + 1} {kind}-disjoint paths" if instance.faults else "path"
    in_time = "" if instance.max_delay is None else " within `max_delay`"
    return f"{paths} to a control centre{in_time}"


def _search(
    instance: NetworkInstance, links: PlanLinks, sites: list[int], deadline: Deadline
) -> tuple[Paths, list[str]]:
    """Return the paths found, and the sites that time or room ran out on."""
    if not sites:
        return {}, []
    found, undecided = PathSearch(instance, links).serve(sites, deadline)
    ids = links.ids
    named = {
        ids[site]: [[ids[stop] for stop in path] for path in paths] for site, paths in found.items()
    }
    return named, [ids[site] for site in undecided]


def _repeated(keys: NDArray[np.int64]) -> NDArray[np.int64]:
    ordered = np.sort(keys)
    return np.unique(ordered[1:][ordered[1:] == ordered[:-1]])


class _Paths:
    """All paths as flat arrays, since those of a large ring have millions of stops."""

    def __init__(
        self, instance: NetworkInstance, links: PlanLinks, index: dict[str, int], paths: Paths
    ) -> None:
        self._instance, self._links, self._given = instance, links, paths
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
        path_of_step = self._path[self._step]
        self._delay = np.bincount(path_of_step, links.delay[self._link], len(rows))
        uses = self._owner[path_of_step] * len(links.delay) + self._link
        shared = zip(*np.divmod(_repeated(uses), len(links.delay)), strict=True)
        self._shared = [(int(s), links.pairs[k]) for s, k in shared if k < len(links.pairs)]

    def faults(self) -> Iterator[tuple[str, str]]:
        """Yield sites with what is wrong with their paths, the most basic faults first."""
        wanted, links = self._instance.faults + 1, self._links
        for name, paths in self._given.items():
            if not all(paths):
                yield name, "has an empty path"
            elif not paths or (len(paths) < wanted and name not in self._instance.control_centres):
                yield name, f"needs {wanted} paths and has {len(paths)}"
        for site, fault in chain(self._shape_faults(), self._sharing_faults(), self._late()):
            yield links.ids[site], fault

    def delays(self) -> dict[str, list[float]]:
        delays: dict[str, list[float]] = {}
        for site, delay in zip(self._owner.tolist(), self._delay.tolist(), strict=True):
            delays.setdefault(self._links.ids[site], []).append(float(delay))
        return delays

    def shared_spurs(self) -> list[Pair]:
        return sorted({pair for _, pair in self._shared if pair in self._links.spurs})

    def relays(self) -> list[int]:
        carries = np.bincount(self._stop, minlength=self._size) > 0
        sites = np.flatnonzero(carries & ~self._links.is_centre).tolist()
        return [site for site in sites if not self._instance.sites[site].pmu]

    def _shape_faults(self) -> Iterator[tuple[int, str]]:
        ids, owner, stop = self._links.ids, self._owner, self._stop
        for site in owner[stop[self._first] != owner]:
            yield site, "has a path that does not start there"
        for site in owner[~self._links.is_centre[stop[self._last]]]:
            yield site, "has a path that does not end at a control centre"
        gaps = self._step[self._link == len(self._links.pairs)]
        for step in gaps[np.unique(self._path[gaps], return_index=True)[1]]:
            link = f"{ids[stop[step]]}-{ids[stop[step + 1]]}"
            yield owner[self._path[step]], f"has a path over {link}, which the plan lacks"
        for key in _repeated(self._path * self._size + stop).tolist():
            path, twice = divmod(key, self._size)
            yield owner[path], f"has a path that visits {ids[twice]} twice"

    def _sharing_faults(self) -> Iterator[tuple[int, str]]:
        ids, spur_ends = self._links.ids, set()
        for site, (one, other) in self._shared:
            if (one, other) in self._links.spurs:
                spur_ends.update([(site, one), (site, other)])
            else:
                yield site, f"has paths that share the link {ids[one]}-{ids[other]}"
        if self._instance.disjoint == "sites":
            owner = self._owner[self._path]
            relayed = (self._stop != owner) & ~self._links.is_centre[self._stop]
            for key in _repeated((owner * self._size + self._stop)[relayed]).tolist():
                site, relay = divmod(key, self._size)
                if (site, relay) not in spur_ends:
                    yield site, f"has paths that share the relay {ids[relay]}"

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
