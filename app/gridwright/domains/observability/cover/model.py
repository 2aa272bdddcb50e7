"""The integer program of what reductions and elimination leave open."""

from typing import Any

import pyomo.environ as pyo

from gridwright.domains.observability.covering import FULL, HALF, CoveringRows
from gridwright.grid.model import Floats


def build_model(rows: CoveringRows, cost: Floats) -> Any:
    """Build the least-cost model of Cruz et al. (2019), section 3.1, with forts in place of buses.

    Departure: Eq. (4) has a row for each bus and outage. One row for each bus says the same, and
    has the stronger relaxation: a PMU that one event can take away needs a partner.
    """
    starts, columns, weights = (array.tolist() for array in rows.arrays[:3])
    model = pyo.ConcreteModel("placement")
    model.buses = pyo.RangeSet(0, rows.width - 1)
    model.forts = pyo.RangeSet(0, len(rows) - 1)
    model.has_pmu = pyo.Var(model.buses, domain=pyo.Binary)
    has_pmu = list(model.has_pmu.values())
    model.pmu_cost = pyo.Objective(expr=pyo.sum_product(cost.tolist(), has_pmu, index=model.buses))

    def every_fort_is_seen(_: Any, fort: int) -> Any:
        """Eq. (2) if every PMU is safe from events, Eq. (3) if none is, and Eq. (4) between."""
        entries = range(starts[fort], starts[fort + 1])
        safe = sum(has_pmu[columns[i]] for i in entries if weights[i] == FULL)
        exposed = [has_pmu[columns[i]] for i in entries if weights[i] == HALF]
        return 2 * safe + sum(exposed) >= 2 if exposed else safe >= 1

    model.every_fort_is_seen = pyo.Constraint(model.forts, rule=every_fort_is_seen)
    return model
