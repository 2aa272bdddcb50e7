"""Converts between a placement and the flags, by bus position, that the solvers work on."""

from functools import partial

import numpy as np

from gridwright.core.run import Run
from gridwright.domains.observability.cover.incumbent import Plans
from gridwright.grid.model import Flags, Grid
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution


def solution_of(grid: Grid, has_pmu: Flags) -> PlacementSolution:
    return PlacementSolution.model_construct(pmus=grid.bus_ids(has_pmu))


def flags_of(grid: Grid, solution: PlacementSolution) -> Flags:
    has_pmu = np.zeros(len(grid.buses), dtype=np.bool_)
    has_pmu[grid.find_buses(solution.pmus, ("start", "pmus"))] = True
    return has_pmu


def new_incumbent(instance: PlacementInstance, run: Run[PlacementSolution]) -> Plans:
    start = None if run.start is None else flags_of(instance.grid, run.start)
    return Plans(instance, run, partial(solution_of, instance.grid), start)
