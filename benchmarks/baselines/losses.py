"""The least losses in SCIP, by the mixed-integer cone model in perspective form.

The model is exact on grids that only consume.
"""

from typing import Any

import numpy as np
from pyscipopt import Model, quicksum

from benchmarks.case import Answer

# SCIP is told what our methods are not: limits that the best plans are well within.
LOWEST_PU, MOST_LOST = 0.85, 0.2


def cone_model(instance: Any) -> Model:
    """Every bus is fed by one arc, whose flow and voltage are those at that bus."""
    buses, branches, model = instance.grid.buses, instance.grid.branches, Model()
    source, base = ~np.isnan(instance.capacities()), buses.load_mw.sum()
    r, x = np.array([branches.r_pu, branches.x_pu]) * base / instance.grid.base_mva
    held, drawn = buses.voltage_pu**2, np.array([buses.load_mw, buses.load_mvar]) / base
    ends = list(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True))
    arcs = [
        (b, i, j) for b, pair in enumerate(ends) for i, j in (pair, pair[::-1]) if not source[j]
    ]
    feeds = {arc: model.addVar(vtype="B") for arc in arcs}
    p, q, current, voltage = ({arc: model.addVar() for arc in arcs} for _ in range(4))
    into = [[arc for arc in arcs if arc[2] == bus] for bus in range(len(buses))]
    for arc in arcs:
        b, tail, head = arc
        drop = 2 * (r[b] * p[arc] + x[b] * q[arc]) + (r[b] ** 2 + x[b] ** 2) * current[arc]
        above = held[tail] if source[tail] else quicksum(voltage[feed] for feed in into[tail])
        model.addCons(p[arc] ** 2 + q[arc] ** 2 <= current[arc] * voltage[arc])
        model.addCons(voltage[arc] + drop <= above - LOWEST_PU**2 * (1 - feeds[arc]))
        model.addCons(voltage[arc] + drop <= held[source].max() * feeds[arc])
        model.addCons(voltage[arc] >= LOWEST_PU**2 * feeds[arc])
        for flow, total in zip((p, q), drawn.sum(axis=1), strict=True):
            model.addCons(flow[arc] <= (total + MOST_LOST) * feeds[arc])
        if tail < head and (b, head, tail) in feeds:
            model.addCons(feeds[arc] + feeds[b, head, tail] <= 1)
    for bus in np.flatnonzero(~source).tolist():
        model.addCons(quicksum(feeds[arc] for arc in into[bus]) == 1)
        for flow, z, own in zip((p, q), (r, x), drawn[:, bus], strict=True):
            sent = quicksum(flow[arc] + z[arc[0]] * current[arc] for arc in arcs if arc[1] == bus)
            model.addCons(quicksum(flow[arc] for arc in into[bus]) - sent == own)
    model.setObjective(quicksum(1e3 * base * r[arc[0]] * current[arc] for arc in arcs))
    return model


def scip(instance: Any, seconds: float) -> Answer:
    model = cone_model(instance)
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-4})
    model.setParam("nlp/disable", True)  # With its nonlinear heuristics it overruns its limit.
    model.optimize()
    found = model.getPrimalbound() if model.getNSols() else None
    return Answer(found, model.getDualbound(), model.getStatus() in ("optimal", "gaplimit"))
