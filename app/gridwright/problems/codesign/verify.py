"""Judges anyone's PMUs and fibre from the problem's definition. Shares no code with a solver."""

import math
from collections import Counter

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.result import Verdict
from gridwright.domains.observability.schema import PlacementAnalysis
from gridwright.domains.observability.verify.pmus import judge_pmus, observability_checked
from gridwright.grid.model import Positions
from gridwright.problems.codesign.schema import (
    CodesignAnalysis,
    CodesignBreakdown,
    CodesignInstance,
    CodesignSolution,
)


def verify(
    instance: CodesignInstance, solution: CodesignSolution, deadline: Deadline
) -> Verdict[CodesignAnalysis]:
    """Check that the PMUs observe the grid and that the fibre is one tree; add up the cost."""
    grid = instance.grid
    fibre = grid.find_branches(solution.fibre, ("fibre",))
    if len(set(solution.fibre)) < len(fibre):
        repeated = [branch for branch, count in Counter(solution.fibre).items() if count > 1]
        raise InvalidInput(f"these branches are repeated: {name_some(repeated)}", ("fibre",))
    judged = judge_pmus(instance, solution.pmus, deadline)
    violations, switches = _judge_tree(instance, judged.has_pmu.nonzero()[0], fibre)
    violations = judged.violations + violations
    breakdown, fibre_km = price(instance, solution.pmus, solution.fibre, len(switches))
    return Verdict[CodesignAnalysis](
        valid=False if violations else (judged.decided or None),
        objective=sum(dict(breakdown).values()),
        violations=violations,
        checked=[*observability_checked(instance), "one fibre tree joins every PMU"],
        not_checked=guesses(instance),
        warnings=judged.warnings,
        analysis=CodesignAnalysis.model_construct(
            **dict(judged.analysis),
            switches=switches,
            sites=opened_sites(instance, solution.pmus),
            fibre_km=fibre_km,
            cost_breakdown=breakdown,
        ),
    )


def price(
    instance: CodesignInstance, pmus: list[str], fibre: list[str], switches: int
) -> tuple[CodesignBreakdown, float]:
    """Return what some equipment costs, and the km of its fibre."""
    grid, costs, lengths = instance.grid, instance.costs, instance.lengths()[0]
    laid = grid.find_branches(set(fibre) - set(instance.existing_fibre), ("fibre",))
    bought = set(pmus) - set(instance.existing)
    channels = channel_counts(instance)[grid.find_buses(bought, ("pmus",))]
    breakdown = CodesignBreakdown(
        pmus=math.fsum(instance.bus_costs.get(bus, costs.pmu) for bus in bought),
        channels=costs.extra_channel * int((channels - costs.included_channels).clip(0).sum()),
        fibre=math.fsum((costs.fibre_per_km * lengths[laid]).tolist()),
        switches=costs.switch * switches,
        sites=costs.site * len(opened_sites(instance, pmus) or ()),
    )
    return breakdown, math.fsum(lengths[grid.find_branches(fibre, ("fibre",))].tolist())


def opened_sites(instance: CodesignInstance, pmus: list[str]) -> list[str] | None:
    """Return the substations that get a new PMU, if the plan is by substation."""
    if not instance.by_substation:
        return None
    new = np.sort(instance.grid.find_buses(set(pmus) - set(instance.existing), ("pmus",)))
    return list(dict.fromkeys(instance.grid.buses.substation[bus] for bus in new.tolist()))


def channel_counts(instance: CodesignInstance) -> Positions:
    """Count the circuits that a PMU at each bus measures.

    That is one to each neighbour, and all those that are required. In an outage a parallel circuit
    stands in for the lost one, so with `branch_outages` it is every circuit.
    """
    branches, size = instance.grid.branches, len(instance.grid.buses)

    def circuits(rows: Positions) -> csr_array:
        starts, ends = branches.from_bus[rows], branches.to_bus[rows]
        pairs = np.concatenate([starts, ends]), np.concatenate([ends, starts])
        return csr_array((np.ones(len(pairs[0]), np.int64), pairs), shape=(size, size))

    required = instance.grid.find_branches(instance.required_branches, ("required_branches",))
    measured, closed = circuits(np.flatnonzero(branches.closed)), branches.closed[required]
    if not instance.branch_outages:
        measured = measured.sign().maximum(circuits(required[closed]))
    measured += circuits(required[~closed])
    return np.asarray(measured.sum(axis=1), np.int64)


def guesses(instance: CodesignInstance) -> list[str]:
    """Say what the cost rests on that no one has measured, for a verdict's `not_checked`."""
    guessed = instance.total_length_km is not None and len(instance.grid.branches)
    return ["the fibre's real length: guessed from `total_length_km`"] if guessed else []


def annotate(
    _: CodesignInstance, solution: CodesignSolution, verdict: Verdict[CodesignAnalysis]
) -> CodesignSolution:
    """Return the plan with its switches, length, costs and analysis."""
    found = dict(verdict.analysis or {})
    sight = {name: found.pop(name) for name in PlacementAnalysis.model_fields}
    analysis = PlacementAnalysis.model_construct(**sight)
    return solution.model_copy(update=found | {"analysis": analysis})


def _judge_tree(
    instance: CodesignInstance, pmus: Positions, fibre: Positions
) -> tuple[list[str], list[str]]:
    """Return what keeps the fibre from being one tree, and the sites that the tree must hold.

    A graph is a forest exactly when each piece has one edge fewer than it has nodes.
    """
    grid, labels = instance.grid, instance.site_of_buses()
    size, site = len(labels), np.arange(len(labels))
    if instance.by_substation:  # Its first bus stands for a substation.
        first: dict[str, int] = {}
        site = np.array([first.setdefault(label, bus) for bus, label in enumerate(labels)])
    starts, ends = site[grid.branches.from_bus[fibre]], site[grid.branches.to_bus[fibre]]
    in_tree = np.zeros(size, dtype=np.bool_)
    in_tree[site[pmus]] = in_tree[starts] = in_tree[ends] = True
    if instance.control_centre is not None:
        in_tree[site[grid.bus_index[instance.control_centre]]] = True
    links = csr_array((np.ones(len(fibre)), (starts, ends)), shape=(size, size))
    count, piece = connected_components(links, directed=False)
    held, violations = np.bincount(piece[in_tree], minlength=count), []
    if apart := [labels[bus] for bus in np.flatnonzero(in_tree & (piece != held.argmax()))]:
        kind = "substations" if instance.by_substation else "buses"
        violations.append(
            f"The fibre is in {np.count_nonzero(held)} pieces, not one tree. These {kind} are "
            f"not joined to the largest: {name_some(apart)}"
        )
    if inside := grid.branch_ids(fibre[starts == ends]):
        violations.append(f"These branches lie within one substation: {name_some(inside)}")
    if len(fibre) - len(inside) > size - count:
        pieces, edges = DisjointSet(range(size)), zip(fibre, starts, ends, strict=True)
        closing = [
            grid.branches.id[row] for row, a, b in edges if a != b and not pieces.merge(a, b)
        ]
        violations.append(
            f"The fibre is not a tree. These branches close loops: {name_some(closing)}"
        )
    return violations, [labels[bus] for bus in np.flatnonzero(in_tree).tolist()]
