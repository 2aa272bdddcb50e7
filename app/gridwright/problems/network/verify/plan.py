"""Judges a network plan from the problem's definition. It shares no code with a solver."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.result import Verdict
from gridwright.problems.network.schema import NetworkAnalysis, NetworkInstance, NetworkSolution
from gridwright.problems.network.verify.links import PlanLinks, Target
from gridwright.problems.network.verify.path_search import PathSearch
from gridwright.problems.network.verify.paths import JudgedPaths, PathLinks, Paths

VIOLATIONS_LISTED = 200
# Which of each site's paths lead to a target; None if they all do.
Places = dict[str, list[int]] | None


def verify(
    instance: NetworkInstance, solution: NetworkSolution, deadline: Deadline
) -> Verdict[NetworkAnalysis]:
    """Check the paths that the plan gives, and search its links for those that it leaves out."""
    links = PlanLinks(instance, solution.links)
    ids, targets = links.ids, [Target(instance, links, own) for own in instance.targets()]
    traced = _traced_paths(instance, solution, links)
    given, pmus = solution.paths | traced, [site.id for site in instance.sites if site.pmu]
    missing = [name for name in pmus if name not in given]
    found, found_links, undecided, faults = _search(instance, links, targets, missing, deadline)
    paths = given | found
    path_links = {name: own for name, own in solution.path_links.items() if name in given}
    path_links |= found_links
    places = _places(paths, targets) if len(targets) > 1 else [None]
    judged = [
        JudgedPaths(instance, links, target, _pick(paths, own), _pick(path_links, own))
        for target, own in zip(targets, places, strict=True)
    ]
    for part in judged:
        for site, fault in part.faults():
            faults.setdefault(site, fault)
    violations = [f"Link {name} is not a candidate." for name in links.not_candidates]
    violations += [f"Site {name} {faults[name]}." for name in ids if name in faults]
    valid = False if violations else None if undecided else True
    if valid is None:
        names = name_some(undecided)
        violations = [f"The search for paths ran out of time or room for sites {names}."]
    served = [name for name in paths if name not in faults]
    delays = _merge([part.delays() for part in judged], places, served)
    labels = _merge([part.labels() for part in judged], places, served) if links.known_ids else {}
    carrying = np.flatnonzero(np.any([part.stops() for part in judged], axis=0)).tolist()
    relays = (instance.sites[site] for site in carrying)
    spurs = sorted(set().union(*(part.shared_spurs() for part in judged)))
    analysis = NetworkAnalysis.model_construct(
        worst_delay={name: max(row) for name, row in delays.items()},
        path_delays=delays,
        found_paths=traced | found,
        path_links=labels,
        unserved=[name for name in pmus if name in faults],
        undecided=undecided,
        spurs=[links.link(spur) for spur in spurs],
        relays=[s.id for s in relays if not s.pmu and s.id not in instance.control_centres],
    )
    where = " to each control centre" if len(targets) > 1 else ""
    checked = ["every link is a candidate", f"each PMU site has its {_demand(instance, where)}"]
    unchecked = []
    if len(targets[0].centres) > 1:
        unchecked.append("the loss of a control centre: `reach` is `any`")
    return Verdict(
        valid=valid,
        objective=links.cost,
        violations=violations[:VIOLATIONS_LISTED],
        analysis=analysis,
        checked=checked,
        not_checked=unchecked,
    )


def annotate(
    instance: NetworkInstance, solution: NetworkSolution, verdict: Verdict[NetworkAnalysis]
) -> NetworkSolution:
    """Fill in the links' ids, the paths that the verifier found, and what it derived."""
    analysis = verdict.analysis
    assert analysis is not None
    derived = {
        "paths": solution.paths | analysis.found_paths,
        "path_links": analysis.path_links,
        "path_delays": analysis.path_delays,
        "worst_delay": analysis.worst_delay,
        "spurs": analysis.spurs,
        "relays": analysis.relays,
    }
    if ids := {frozenset((k.from_, k.to)): k.id for k in instance.links or [] if k.id}:
        derived["links"] = [
            link.model_copy(update={"id": link.id or ids.get(frozenset((link.from_, link.to)))})
            for link in solution.links
        ]
    return solution.model_copy(update=derived)


def _traced_paths(instance: NetworkInstance, solution: NetworkSolution, links: PlanLinks) -> Paths:
    """Check that `path_links` fits `paths`, and return the paths that it alone gives."""
    for field in ("paths", "path_links"):
        for name in getattr(solution, field).keys() - links.index.keys():
            raise InvalidInput(f"unknown site `{name}`", (field, name))
    ends = {link.id: (link.from_, link.to) for link in instance.links or [] if link.id}
    traced: Paths = {}
    for name, own in solution.path_links.items():
        where = ("path_links", name)
        for label in {label for path in own for label in path if label} - ends.keys():
            raise InvalidInput(f"unknown link `{label}`", where)
        if name not in solution.paths:
            if all(map(all, own)):  # Else a link has no id, and the paths are searched for.
                traced[name] = [_trace(name, [ends[k] for k in path if k]) for path in own]
        elif [len(path) for path in own] != [max(len(p) - 1, 0) for p in solution.paths[name]]:
            raise InvalidInput("give one link for each step of each of the site's `paths`", where)
    return traced


def _trace(site: str, steps: list[tuple[str, str]]) -> list[str]:
    path = [site]
    for one, other in steps:
        path.append(one if path[-1] == other else other)
    return path


def _places(paths: Paths, targets: list[Target]) -> Sequence[Places]:
    """For each target, return which of each site's paths lead there. Strays go to the first."""
    number = {centre: k for k, target in enumerate(targets) for centre in target.centres}
    places: list[dict[str, list[int]]] = [{name: [] for name in paths} for _ in targets]
    for name, own in paths.items():
        for place, path in enumerate(own):
            places[number.get(path[-1], 0) if path else 0][name].append(place)
    return places


def _pick(rows: dict[str, list[Any]], places: Places) -> dict[str, list[Any]]:
    if places is None:
        return rows
    return {name: [own[place] for place in places[name]] for name, own in rows.items()}


def _merge(
    parts: list[dict[str, list[Any]]], places: Sequence[Places], sites: list[str]
) -> dict[str, list[Any]]:
    """Undo `_pick`: put what each target says of its paths back in the plan's order."""
    merged: dict[str, dict[int, Any]] = {}
    for part, own in zip(parts, places, strict=True):
        if own is None:
            return {name: part[name] for name in sites}
        for name in sites:
            merged.setdefault(name, {}).update(zip(own[name], part[name], strict=True))
    return {name: [row[place] for place in sorted(row)] for name, row in merged.items()}


def _demand(instance: NetworkInstance, where: str) -> str:
    kind = instance.disjoint.removesuffix("s")
    paths = f"{instance.faults + 1} {kind}-disjoint paths" if instance.faults else "path"
    in_time = "" if instance.max_delay is None else " within `max_delay`"
    at_risk = instance.faults and any(link.risk_groups for link in instance.links or [])
    apart = ", with no risk group in common" if at_risk else ""
    return f"{paths}{where or ' to a control centre'}{in_time}{apart}"


def _search(
    instance: NetworkInstance,
    links: PlanLinks,
    targets: list[Target],
    names: list[str],
    deadline: Deadline,
) -> tuple[Paths, PathLinks, list[str], dict[str, str]]:
    """Return the paths found, their links, the sites left undecided, and those that have none."""
    ids, sites = links.ids, [links.index[name] for name in names]
    paths: Paths = {name: [] for name in names}
    path_links: PathLinks = {name: [] for name in names if links.parallel}
    undecided, faults = set[str](), dict[str, str]()
    for number, target in enumerate(targets if names else ()):
        search = PathSearch(instance, links, target)
        found, left = search.serve(sites, deadline.part(share=1 / (len(targets) - number)))
        undecided.update(ids[site] for site in left)
        for site in set(sites).difference(found, left):
            faults.setdefault(
                ids[site], f"has no {_demand(instance, target.suffix)} on these links"
            )
        for site, own in found.items():
            paths[ids[site]] += [[ids[stop] for stop in search.stops(path)] for path in own]
            if links.parallel:
                path_links[ids[site]] += [[links.labels[k] for k in search.links(p)] for p in own]
    for name in (*undecided, *faults):
        paths.pop(name, None)
        path_links.pop(name, None)
    return paths, path_links, [n for n in names if n in undecided and n not in faults], faults
