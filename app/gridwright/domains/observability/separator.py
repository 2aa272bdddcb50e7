"""The fort rows of the observability model, which are too many to list. See `forts.py`."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridwright.domains.observability.forts import Observability
from gridwright.domains.observability.model import needed_buses
from gridwright.domains.observability.schema import ObservabilityOptions


def fort_rows(
    model: Any, options: ObservabilityOptions, seed: int, required: Any = None
) -> Callable[[], Iterator[Any]]:
    """Return the `lazy_rows` that go with `add_observability(model, options, required)`."""
    rules, has_pmu = Observability(options, seed), model.has_pmu
    required = dict.fromkeys(needed_buses(options), 1) if required is None else required

    def fort_is_observed() -> Iterator[Any]:
        """Yield rows that the values violate: some PMU sees each fort with a required bus."""
        if rules.complete:
            return
        chosen = np.array([has_pmu[bus].value > 0.5 for bus in range(rules.size)])
        claimed = np.zeros_like(chosen)
        claimed[[bus for bus in required if pyo.value(required[bus]) > 0.5]] = True
        forts = rules.forts(chosen, needed=claimed)
        matrix, members = forts.rows.matrix, forts.members
        for fort, (begin, end) in enumerate(pairwise(matrix.indptr)):
            terms = zip(matrix.data[begin:end], matrix.indices[begin:end], strict=True)
            seen = sum(int(weight) * has_pmu[int(bus)] for weight, bus in terms)
            buses = members.columns[members.starts[fort] : members.starts[fort + 1]]
            # Buses that are required outright share one row.
            sides = {id(required[bus]): required[bus] for bus in buses[claimed[buses]].tolist()}
            yield from (seen >= int(forts.rows.rhs[fort]) * side for side in sides.values())

    return fort_is_observed
