"""The entry point of the set cover solver, for problems that need a placement as one step."""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.incumbent import Plans
from gridwright.domains.observability.cover.search import CoverSearch
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.grid.model import Flags


def smallest_observing_set(
    options: ObservabilityOptions, deadline: Deadline, seed: int = 0
) -> Outcome[Flags]:
    """Return the fewest PMUs that meet checked `options`, whatever their `bus_costs`.

    The `solution` flags them by bus position, the existing ones included, and is valid even if
    the time runs out; `proved` says that it is a smallest. It is None only if the options are
    `infeasible`, for the `reasons` given. The kernels are warmed with those of `placement`.
    """
    plans = Plans(options.model_copy(update={"bus_costs": {}}), Run(deadline, seed), np.copy)
    if not plans.reasons:
        CoverSearch(plans).improve()
    return plans.outcome()
