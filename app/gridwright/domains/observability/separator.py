"""The fort rows of the observability model, which are too many to list. See `forts.py`."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridwright.domains.observability.fort_search import FortSearch
from gridwright.domains.observability.forts import Observability
from gridwright.domains.observability.model import fort_is_seen, needed_buses
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.grid.model import Flags


def fort_rows(
    model: Any, options: ObservabilityOptions, seed: int, required: Any = None
) -> Callable[[], Iterator[Any]]:
    """Return the `lazy_rows` that go with `add_observability(model, options, required)`."""
    rules, has_pmu = Observability(options, seed), model.has_pmu
    required = dict.fromkeys(needed_buses(options), 1) if required is None else required

    search = FortSearch(rules, seed) if hasattr(model, "is_wired") and not rules.complete else None

    def sides(buses: list[int], claimed: Flags) -> list[Any]:
        """Buses that are required outright share one row."""
        return list({id(required[bus]): required[bus] for bus in buses if claimed[bus]}.values())

    def fort_is_observed() -> Iterator[Any]:
        """Yield rows that the values violate: some PMU sees each fort with a required bus."""
        if rules.complete:
            return
        chosen = np.array([has_pmu[bus].value > 0.5 for bus in range(rules.size)])
        claimed = np.zeros_like(chosen)
        claimed[[bus for bus in required if pyo.value(required[bus]) > 0.5]] = True
        if search:
            wired = chosen[rules.ends]
            for (branch, bus), is_wired in model.is_wired.items():
                wired[int(rules.ends[1, branch] == bus), branch] = is_wired.value > 0.5
            for buses, outage in search.find(chosen, claimed, wired)[0]:
                for side in sides(buses, claimed):
                    yield from fort_is_seen(model, rules, buses, side, outage)
            return
        forts = rules.forts(chosen, needed=claimed)
        matrix, members = forts.rows.matrix, forts.members
        for fort, (begin, end) in enumerate(pairwise(matrix.indptr)):
            terms = zip(matrix.data[begin:end], matrix.indices[begin:end], strict=True)
            seen = sum(int(weight) * has_pmu[int(bus)] for weight, bus in terms)
            buses = members.columns[members.starts[fort] : members.starts[fort + 1]].tolist()
            yield from (seen >= int(forts.rows.rhs[fort]) * side for side in sides(buses, claimed))

    return fort_is_observed
