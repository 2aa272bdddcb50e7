"""Restoration: the most loaded feeder is lost, and its neighbours have little to spare."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.case import Case, Instance, reference_cases
from benchmarks.distribution_grids import lost_feeder, rated_lost_feeder


def cases(folder: Path | None) -> Iterator[Case]:
    yield from reference_cases(folder, "restoration")
    yield Case("restoration", "lost-feeder-200", partial(lost_feeder, 200, 6, 1.25, 1))
    for buses, feeders, seed in ((300, 6, 1), (300, 6, 2), (300, 6, 101), (1000, 8, 101)):
        name, shape = f"rated-{buses}-{seed}", (buses, feeders, 1.25, seed)
        yield Case("restoration", name, partial(_without_impedances, *shape))
        yield Case("restoration", f"{name}-ac", partial(rated_lost_feeder, *shape))


def _without_impedances(buses: int, feeders: int, headroom: float, seed: int) -> Instance:
    """With no power flow, a rating caps real power, which is what the textbook model states."""
    instance = rated_lost_feeder(buses, feeders, headroom, seed)
    for branch in instance["grid"]["branches"]:
        del branch["r_pu"], branch["x_pu"]
    return instance
