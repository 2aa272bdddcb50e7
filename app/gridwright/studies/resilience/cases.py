"""Which cases a study has. This is the definition that solver and verifier both work from."""

import math
import random
from itertools import combinations

import numpy as np

from gridwright.problems.restoration.schema import Faults
from gridwright.studies.resilience.schema import ResilienceInstance

Event = tuple[tuple[str, ...], tuple[str, ...]]
"""The faulted branches and buses of a case, each sorted, so that equal cases compare equal."""


def event_of(faults: Faults) -> Event:
    return tuple(sorted(faults.branches)), tuple(sorted(faults.buses))


def faults_of(event: Event) -> Faults:
    return Faults(branches=list(event[0]), buses=list(event[1]))


def contingencies(instance: ResilienceInstance) -> list[Event]:
    grid = instance.grid
    if instance.contingencies == "branches":
        return [((branch,), ()) for branch in grid.branches.id]
    if instance.contingencies == "sources":
        return [((), (bus,)) for bus in grid.bus_ids(~np.isnan(instance.capacities()))]
    return [event_of(faults) for faults in instance.contingencies]


def events(instance: ResilienceInstance) -> list[Event]:
    """Return every choice of `k` contingencies, or `samples` different ones of them."""
    single, k = contingencies(instance), instance.k
    if instance.samples is None or instance.samples >= math.comb(len(single), k):
        return single if k == 1 else [_together(group) for group in combinations(single, k)]
    rng = random.Random(instance.sample_seed)
    drawn: set[tuple[int, ...]] = set()
    while len(drawn) < instance.samples:
        drawn.add(tuple(sorted(rng.sample(range(len(single)), k))))
    return [_together(tuple(single[index] for index in group)) for group in sorted(drawn)]


def _together(group: tuple[Event, ...]) -> Event:
    branches = {branch for event in group for branch in event[0]}
    buses = {bus for event in group for bus in event[1]}
    return tuple(sorted(branches)), tuple(sorted(buses))
