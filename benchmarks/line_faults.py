"""`python -m benchmarks.line_faults FILE...`: switching orders on real grids, replayed.

For each SimBench MV grid and each pandapower file, a resilience study restores every single line
fault, and pandapower replays each order. For an OpenDSS archive, one fault is restored.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import pandapower
import simbench

import gridwright
from benchmarks import results
from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.problems.restoration.task import case_of
from gridwright.registry import FAMILIES
from tests.support.replay import in_pandapower, unsafe

SIMBENCH = [f"1-MV-{kind}--0-sw" for kind in ("rural", "semiurb", "urban", "comm")]
LIMITS = (0.9, 1.1)
STUDY_SECONDS, FEEDER_SECONDS = 20.0, 10.0
RESTORATION, RESILIENCE = FAMILIES["restoration"], FAMILIES["resilience"]


def timed(family: Any, instance: Any, seconds: float) -> tuple[Any, float]:
    """Solve on one core. Limits count processor time, so other programs do not change a result."""
    with patch("gridwright.core.deadline.time", SimpleNamespace(monotonic=time.process_time)):
        began = time.process_time()
        return solve(family, instance, "auto", Deadline(seconds)), time.process_time() - began


def best_single_tie(instance: Any) -> float:
    """Return the most load that isolating, and then closing at most one tie, validly serves."""
    case, served = case_of(instance), 0.0
    network, isolation = case.network, case.isolation
    ties = isolation.supplied[network.start] != isolation.supplied[network.end]
    for tie in [[], *(ties & network.switchable & ~isolation.barred).nonzero()[0]]:
        closed = isolation.closed.copy()
        closed[tie] = True
        verdict = RESTORATION.verify(instance, case.plan_for(closed), Deadline())
        served = max(served, verdict.objective or 0.0) if verdict.valid else served
    return served


def breaks_on_replay(net: Any, case: Any) -> bool:
    """No rule applies before the first close, so the steps up to there are made at once."""
    steps = case.steps
    first = next((n for n, step in enumerate(steps) if step.action == "close"), len(steps))
    if opened := [switch for step in steps[:first] for switch in step.switches]:
        steps = [steps[0].model_copy(update={"switches": opened}), *steps[first:]]
    return bool(unsafe(steps, in_pandapower(net, steps, case.faults.branches[0]), LIMITS))


def study(name: str, net: Any, folder: Path) -> dict[str, Any]:
    pandapower.to_json(net, str(path := folder / "net.json"))
    faults = [{"branches": [f"line:{line}"]} for line in net.line.index]
    data = {"grid": gridwright.read_grid(path), "contingencies": faults}
    instance = RESILIENCE.instance.model_validate(data | {"voltage_limits_pu": LIMITS})
    result, seconds = timed(RESILIENCE, instance, STUDY_SECONDS)
    planned = [case for case in result.solution.cases if case.steps is not None]
    total = instance.total_value()
    gains = [
        total - case.lost_mw - best_single_tie(instance.after(case.faults)) for case in planned
    ]
    return {
        "grid": name,
        "faults": len(faults),
        "seconds": seconds,
        "plans": len(planned),
        "loads_proved": sum(case.status == "optimal" for case in planned),
        "operations_proved": sum(case.operations_optimal for case in planned),
        "breaches": sum(breaks_on_replay(net, case) for case in planned),
        "more_than_one_tie": sum(gain > 1e-6 for gain in gains),
        "less_than_one_tie": sum(gain < -1e-6 for gain in gains),
    }


def one_fault(path: Path) -> dict[str, Any]:
    """Fault the feeder's last closed switch, with the limits that it breaks already tolerated."""
    grid = gridwright.read_grid(path).live()
    fault = grid.branch_ids(grid.branches.switchable & grid.branches.closed)[-1]
    options = {"voltage_limits_pu": (0.95, 1.05), "existing_breaches": "tolerate"}
    data = {"grid": grid, "faults": {"branches": [fault]}, **options}
    result, seconds = timed(RESTORATION, RESTORATION.instance.model_validate(data), FEEDER_SECONDS)
    figures = {"status": result.status, "steps": len(result.solution.steps), "seconds": seconds}
    return {"feeder": path.stem, "fault": fault, "served_mw": result.solution.served_mw, **figures}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="pandapower .json, or OpenDSS .zip")
    parser.add_argument("--simbench", nargs="*", default=SIMBENCH, help="the codes of the grids")
    arguments = parser.parse_args()
    for example in RESTORATION.examples:
        solve(RESTORATION, RESTORATION.instance.model_validate(example), "exact")

    def keep(name: str, row: dict[str, Any]) -> None:
        print(row, flush=True)
        results.save("line_faults", (results.load("line_faults") or {}) | {name: row})

    with TemporaryDirectory() as folder:
        for path in arguments.files:
            if path.suffix == ".zip":
                keep(path.stem, one_fault(path))
            else:
                keep(path.stem, study(path.stem, pandapower.from_json(str(path)), Path(folder)))
        for code in arguments.simbench:
            net = simbench.get_simbench_net(code)
            del net["profiles"], net["loadcases"]
            keep(code, study(code, net, Path(folder)))


if __name__ == "__main__":
    main()
