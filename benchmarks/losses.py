"""`python -m benchmarks.losses CASE...`: the least losses with a proof, beside SCIP.

A case is the name of an example grid, or a JSON file with an `instance`. SCIP gets the
mixed-integer cone model in perspective form, which is exact on grids that only consume.
"""

import argparse
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from pyscipopt import Model, quicksum

from benchmarks.clock import processor_clock
from benchmarks.tables import duration, table
from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.registry import FAMILIES

PARTITION = FAMILIES["partition"]
# SCIP is told what our methods are not: limits that the best plans are well within.
LOWEST_PU, MOST_LOST = 0.85, 0.2


def by_method(instance: Any, method: str, seconds: float) -> tuple[float, float | None, float]:
    """Return the kW of the plan and of the bound, and the processor seconds."""
    began = time.process_time()
    with processor_clock():
        plan = solve(PARTITION, instance, method, Deadline(seconds)).solution
    assert plan and plan.power_flow and plan.fraction_served > 1 - 1e-9
    return plan.power_flow.losses_kw, plan.losses_bound_kw, time.process_time() - began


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


def by_scip(instance: Any, seconds: float) -> tuple[float, float | None, float]:
    model = cone_model(instance)
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-4, "timing/clocktype": 1})
    model.setParam("nlp/disable", True)  # With its nonlinear heuristics it overran its limit.
    began = time.process_time()
    model.optimize()
    found = model.getPrimalbound() if model.getNSols() else np.inf
    return found, model.getDualbound(), time.process_time() - began


def cell(losses_kw: float, bound_kw: float | None, seconds: float) -> str:
    text = f"{losses_kw:.2f}" if np.isfinite(losses_kw) else "no plan"
    if bound_kw is not None:
        met = bound_kw >= losses_kw * (1 - 1.001e-4)
        text = f"**{text}**" if met else f"{text} ≥ {bound_kw:.2f}"
    return f"{text}, {duration(seconds)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["feeder33"])
    parser.add_argument("--seconds", type=float, default=60.0, help="the limit of each proof")
    parser.add_argument("--methods", nargs="*", default=["heuristic", "exact", "auto"])
    arguments = parser.parse_args()
    for example in PARTITION.examples:
        for method in arguments.methods:
            solve(PARTITION, PARTITION.instance.model_validate(example), method)

    rows = []
    for case in map(Path, arguments.cases):
        data = json.loads(case.read_text())["instance"] if case.suffix else {"grid": case.name}
        instance = PARTITION.instance.model_validate(data | {"prefer": "losses"})
        ours = {
            method: by_method(instance, method, 2 if method == "heuristic" else arguments.seconds)
            for method in arguments.methods
        }
        found = [*ours.values(), by_scip(instance, arguments.seconds)]
        rows.append([case.stem, *(cell(*figures) for figures in found)])
        print(*rows[-1], sep=" | ", file=sys.stderr)
    print(table(["case", *arguments.methods, "SCIP"], rows))


if __name__ == "__main__":
    main()
