"""What the schema cannot see in a resilience study."""

import math

from gridwright.core.errors import InvalidInput
from gridwright.problems.restoration.check import check_faults, check_options
from gridwright.studies.resilience.schema import MOST_CASES, ResilienceInstance

MOST_FAULTS = 1_000_000


def check(instance: ResilienceInstance) -> list[str]:
    """Raise `InvalidInput` unless the study can be run as asked; return the warnings."""
    warnings = check_options(instance)
    if isinstance(instance.contingencies, list):
        for position, faults in enumerate(instance.contingencies):
            check_faults(instance.grid, faults, ("contingencies", position))
    count, k, samples = len(instance.single_events()), instance.k, instance.samples
    if not count:
        raise InvalidInput("the grid has no branch in service", ("contingencies",))
    if k > count:
        raise InvalidInput(f"there are only {count} contingencies to choose from", ("k",))
    possible, most = math.comb(count, k), min(MOST_CASES, MOST_FAULTS // k)
    most //= max(1, len(instance.scenarios))
    each = " in each scenario" if instance.scenarios else ""
    if min(possible, samples or possible) > most:
        raise InvalidInput(
            f"{count} contingencies, {k} at a time, make more than the {most} cases that a study "
            f"may have{each}: set `samples` to that or less",
            ("samples",),
        )
    if samples is None and instance.sample_seed:
        raise InvalidInput("this chooses a random draw, so it needs `samples`", ("sample_seed",))
    if samples is not None and samples > possible:
        warnings.append(f"There are only {possible} different cases, and each is studied once")
    return warnings
