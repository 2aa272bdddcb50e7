"""`python -m benchmarks.scenarios [simbench] [large]`: open points for the losses of a year."""

import copy
import logging
import math
import random
import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import networkx as nx
import numpy as np

import gridwright
from benchmarks.clock import processor_clock
from benchmarks.tables import table
from gridwright.problems.partition.family import FAMILY
from gridwright.problems.partition.task import case_of

LIMITS = (0.9, 1.1)
HEADER = ("grid", "plan", "seconds", "operations", "MWh lost", "saved", "p.u.", "loading", "MB")
Row = list[str]


def simbench_year(count: int) -> tuple[Any, list[dict[Any, Any]], dict[str, Any]]:
    """Return the net, its tables' values at evenly spaced times, and the instance of those."""
    import pandapower
    import simbench

    net = simbench.get_simbench_net("1-MV-rural--0-sw")
    year = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    del net["profiles"], net["loadcases"]
    columns = {
        "load_mw": ("load", "p_mw"),
        "load_mvar": ("load", "q_mvar"),
        "generation_mw": ("sgen", "p_mw"),
    }
    quarters = len(year["load", "p_mw"])
    times = [
        {key: year[key].iloc[step * quarters // count] for key in columns.values()}
        for step in range(count)
    ]
    scenarios = [
        {"hours": quarters / 4 / count}
        | {
            name: values[key].groupby(net[key[0]].bus.astype(str)).sum().to_dict()
            for name, key in columns.items()
        }
        for values in times
    ]
    with TemporaryDirectory() as folder:
        pandapower.to_json(net, str(path := Path(folder) / "net.json"))
        grid = gridwright.read_grid(path)
    options = {"prefer": "losses", "voltage_limits_pu": LIMITS}
    return net, times, {"grid": grid, "scenarios": scenarios, **options}


def in_pandapower(net: Any, times: list[dict[Any, Any]], steps: Any) -> dict[str, float]:
    """Move the net's own switches, and return its mean losses in MW and its worst figures."""
    import pandapower

    logging.getLogger("pandapower").setLevel(logging.ERROR)
    net, seen = copy.deepcopy(net), []
    for step in steps:
        moved = [int(switch.removeprefix("switch:")) for switch in step.switches]
        net.switch.loc[moved, "closed"] = step.action == "close"
    for values in times:
        for (name, column), value in values.items():
            net[name][column] = value
        pandapower.runpp(net, numba=False)
        lines, units, voltage = net.res_line, net.res_trafo, net.res_bus.vm_pu
        assert voltage[[*net.load.bus, *net.sgen.bus]].notna().all(), (
            "a load or a generator is dark"
        )
        loading = max(lines.loading_percent.max(), units.loading_percent.max())
        seen.append((lines.pl_mw.sum(), units.pl_mw.sum(), voltage.min(), voltage.max(), loading))
    lines, units, low, high, loading = np.array(seen).T
    worst = {"low": low.min(), "high": high.max(), "loading": loading.max()}
    return {"lines": lines.mean(), "all": (lines + units).mean(), **worst}


def steepest_descent(data: dict[str, Any], seconds: float) -> Any:
    """The baseline: try every exchange by a power flow in each scenario, and make the best."""
    case, ends = case_of(FAMILY.instance.model_validate(data)), time.process_time() + seconds
    network, state = case.network, case.network.closed.copy()
    at = np.array([network.start, network.end])
    at[np.isin(at, case.isolation.sources)] = -1
    least = case.appraise(state).losses_mw

    def exchanges() -> Iterator[Any]:
        tree = nx.Graph((*at[:, b], {"branch": b}) for b in np.flatnonzero(state))
        for tie in np.flatnonzero(case.setting.operable & ~state):
            for pair in nx.utils.pairwise(nx.shortest_path(tree, *at[:, tie])):
                if case.setting.operable[cut := tree.edges[pair]["branch"]]:
                    other = state.copy()
                    other[[tie, cut]] = True, False
                    yield other

    while True:
        leader = state
        for other in exchanges():
            if time.process_time() > ends:
                break
            broken, losses, _ = case.appraise(other)
            if not broken and losses < least:
                leader, least = other, losses
        if leader is state:
            return case.plan_for(state)
        state = leader


def simbench_rows() -> Iterator[Row]:
    net, times, data = simbench_year(48)
    hours, before = sum(s["hours"] for s in data["scenarios"]), in_pandapower(net, times, [])

    def solved(seconds: float = 2, method: str = "heuristic", **changes: Any) -> Any:
        result = gridwright.solve("partition", data | changes, method=method, time_limit_s=seconds)
        return result.solution.steps

    plans = {
        "as it stands": list,
        "`heuristic`": solved,
        "`heuristic`, 2 moves": lambda: solved(max_operations=4),
        "`heuristic`, 3 moves": lambda: solved(max_operations=6),
        "`auto`": lambda: solved(30, "auto"),
        "for the file's one snapshot": lambda: solved(scenarios=[]),
        "steepest descent": lambda: steepest_descent(data, 30).steps,
    }
    for name, plan in plans.items():
        began, steps = time.process_time(), plan()
        seconds, seen = time.process_time() - began, in_pandapower(net, times, steps)
        figures = seen["lines"] * hours, 1 - seen["lines"] / before["lines"]
        worst = seen["low"], seen["high"], seen["loading"]
        yield _row("SimBench rural", name, seconds, len(steps), *figures, *worst)


def generated(buses: int, count: int, seed: int = 0) -> dict[str, Any]:
    """Return feeders of 100 buses, five to a source, with homes, shops and solar over a day."""
    rng, listed, branches = random.Random(seed), [], []
    kinds: list[str] = []

    def line(start: int, end: int, *, closed: bool = True) -> dict[str, Any]:
        r = rng.uniform(0.02, 0.1)
        fields = {"r_pu": r, "x_pu": 0.8 * r, "rating_mva": 8, "closed": closed}
        return {"from": start, "to": end, **fields}

    for bus in range(buses):
        if bus % 100 == 0:
            shops, sunny, size = rng.random(), rng.random() < 0.4, rng.uniform(0.01, 0.05)
        load = size * rng.uniform(0.2, 1.8)
        listed.append({"id": bus, "load_mw": load, "load_mvar": 0.3 * load})
        kinds.append("shop" if rng.random() < shops else "home")
        if bus % 500 == 0:
            listed[-1] |= {"source": True, "voltage_pu": 1.03}
            continue
        if sunny and rng.random() < 0.3:
            listed[-1]["generation_mw"] = rng.uniform(0.02, 0.15)
        place = bus % 100
        branches.append(
            line(bus - rng.randint(1, min(place, 4)) if place else bus - bus % 500, bus)
        )
        if place > 30 and bus > 300 and rng.random() < 0.04:
            other = bus - place - 100 * rng.randint(1, 3) + rng.randint(30, 99)
            branches.append(line(other, bus, closed=False))
    scenarios = []
    for step in range(count):
        hour = 24 * step / count
        home, shop = (0.35 + 0.65 * math.exp(-(((hour - at) / 4) ** 2)) for at in (19, 12))
        shops_mw = {str(b["id"]): shop * b["load_mw"] for b in listed if kinds[b["id"]] == "shop"}
        sun = max(0.0, math.cos((hour - 13) * math.pi / 13))
        scales = {"load_scale": home, "generation_scale": sun}
        scenarios.append({"hours": 8760 / count, **scales, "load_mw": shops_mw})
    options = {"prefer": "losses", "voltage_limits_pu": LIMITS}
    return {"grid": {"buses": listed, "branches": branches}, "scenarios": scenarios, **options}


def large_rows() -> Iterator[Row]:
    data = generated(10_000, 24)
    fault = {"prefer": "operations", "faults": {"branches": ["5030"]}}

    def solved(problem: str, method: str, seconds: float, **changes: Any) -> Any:
        return gridwright.solve(
            problem, data | changes, method=method, time_limit_s=seconds
        ).solution

    def baseline() -> Any:
        return gridwright.verify(
            "partition", data, steepest_descent(data, 20), time_limit_s=60
        ).analysis

    plans = {
        "`auto`": lambda: solved("partition", "auto", 30),
        "`heuristic`, 3 moves": lambda: solved("partition", "heuristic", 10, max_operations=6),
        "restoration by `auto`": lambda: solved("restoration", "auto", 30, **fault),
        "steepest descent": baseline,
    }
    for name, make in plans.items():
        began, plan = time.process_time(), make()
        seconds, flow = time.process_time() - began, plan.power_flow
        assert plan.fraction_served > 1 - 1e-9, "a load is dark"
        figures = plan.energy_loss_mwh, 1 - plan.energy_loss_mwh / plan.energy_loss_before_mwh
        worst = flow.min_voltage_pu, flow.max_voltage_pu, flow.max_loading_pct
        row = _row("10,000 buses", name, seconds, plan.operations, *figures, *worst)
        yield [*row[:-1], f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}"]


def _row(grid: str, plan: str, seconds: float, operations: int, *figures: float) -> Row:
    lost, saved, low, high, loading = figures
    held = f"{low:.3f} to {high:.3f}", f"{loading:.0f}%"
    return [grid, plan, f"{seconds:.1f}", str(operations), f"{lost:.1f}", f"{saved:.1%}", *held, ""]


if __name__ == "__main__":
    gridwright.solve("partition", generated(200, 2), method="exact", time_limit_s=0.5)
    # The large grid goes first, so that its memory is measured before pandapower is loaded.
    parts = {"large": large_rows, "simbench": simbench_rows}
    with processor_clock():
        print(table(HEADER, []))
        for row in (row for name in sys.argv[1:] or parts for row in parts[name]()):
            print(table(HEADER, [row]).splitlines()[-1], flush=True)
