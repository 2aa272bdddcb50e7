"""Judges anyone's PMUs and fibre from the problem's definition. Shares no code with a solver."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.result import Verdict
from gridwright.domains.observability.schema import PlacementAnalysis
from gridwright.domains.observability.verify.pmus import judge_pmus, observability_checked
from gridwright.grid.lengths import branch_lengths
from gridwright.grid.model import Flags, Grid, Positions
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
    in_tree = judged.has_pmu.copy()
    in_tree[grid.branches.from_bus[fibre]] = in_tree[grid.branches.to_bus[fibre]] = True
    if instance.control_centre is not None:
        in_tree[grid.bus_index[instance.control_centre]] = True
    violations = judged.violations + _tree_violations(grid, fibre, in_tree)

    breakdown, fibre_km = price(instance, solution.pmus, solution.fibre, int(in_tree.sum()))
    return Verdict[CodesignAnalysis](
        valid=False if violations else (judged.decided or None),
        objective=breakdown.pmus + breakdown.channels + breakdown.fibre + breakdown.switches,
        violations=violations,
        checked=[*observability_checked(instance), "one fibre tree joins every PMU"],
        analysis=CodesignAnalysis.model_construct(
            **dict(judged.analysis),
            switches=grid.bus_ids(in_tree),
            fibre_km=fibre_km,
            cost_breakdown=breakdown,
        ),
    )


def price(
    instance: CodesignInstance, pmus: list[str], fibre: list[str], switches: int
) -> tuple[CodesignBreakdown, float]:
    """Return what some equipment costs, and the km of its fibre."""
    grid, costs = instance.grid, instance.costs
    lengths = branch_lengths(grid, instance.total_length_km)[0]
    laid = grid.find_branches(set(fibre) - set(instance.existing_fibre), ("fibre",))
    bought = set(pmus) - set(instance.existing)
    channels = _neighbour_counts(grid)[grid.find_buses(bought, ("pmus",))]
    breakdown = CodesignBreakdown(
        pmus=math.fsum(instance.bus_costs.get(bus, costs.pmu) for bus in bought),
        channels=costs.extra_channel * int((channels - costs.included_channels).clip(0).sum()),
        fibre=math.fsum((costs.fibre_per_km * lengths[laid]).tolist()),
        switches=costs.switch * switches,
    )
    return breakdown, math.fsum(lengths[grid.find_branches(fibre, ("fibre",))].tolist())


def annotate(
    _: CodesignInstance, solution: CodesignSolution, verdict: Verdict[CodesignAnalysis]
) -> CodesignSolution:
    """Return the plan with its switches, length, costs and analysis."""
    found = dict(verdict.analysis or {})
    sight = {name: found.pop(name) for name in PlacementAnalysis.model_fields}
    analysis = PlacementAnalysis.model_construct(**sight)
    return solution.model_copy(update=found | {"analysis": analysis})


def _tree_violations(grid: Grid, fibre: Positions, in_tree: Flags) -> list[str]:
    """A graph is a forest exactly when each piece has one edge fewer than it has buses."""
    starts, ends, size = grid.branches.from_bus[fibre], grid.branches.to_bus[fibre], len(in_tree)
    links = csr_array((np.ones(len(fibre)), (starts, ends)), shape=(size, size))
    count, piece = connected_components(links, directed=False)
    buses = np.bincount(piece[in_tree], minlength=count)
    violations = []
    if apart := grid.bus_ids(in_tree & (piece != buses.argmax())):
        violations.append(
            f"The fibre is in {np.count_nonzero(buses)} pieces, not one tree. These buses are "
            f"not joined to the largest: {name_some(apart)}"
        )
    if len(fibre) > size - count:
        closing = [grid.branches.id[row] for row in _loop_closers(grid, fibre)]
        violations.append(
            f"The fibre is not a tree. These branches close loops: {name_some(closing)}"
        )
    return violations


def _loop_closers(grid: Grid, fibre: Positions) -> Iterator[int]:
    pieces = DisjointSet(range(len(grid.buses)))
    starts, ends = grid.branches.from_bus, grid.branches.to_bus
    return (row for row in fibre.tolist() if not pieces.merge(starts[row], ends[row]))


def _neighbour_counts(grid: Grid) -> Positions:
    branches, size = grid.branches, len(grid.buses)
    starts, ends = branches.from_bus[branches.closed], branches.to_bus[branches.closed]
    pairs = np.concatenate([starts, ends]), np.concatenate([ends, starts])
    adjacency = csr_array((np.ones(len(pairs[0])), pairs), shape=(size, size))
    return np.asarray(np.diff(adjacency.indptr), np.int64)
