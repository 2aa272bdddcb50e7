"""`python -m benchmarks.line_faults FILE...`: switching orders on real grids, replayed.

For each SimBench MV grid and each pandapower file, a resilience study restores every single line
fault, and pandapower replays each order. For an OpenDSS archive, one fault is restored.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandapower
import simbench

import gridwright
from benchmarks.clock import processor_clock
from benchmarks.tables import table
from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.problems.restoration.task import case_of
from gridwright.registry import FAMILIES
from tests.support.replay import in_pandapower, unsafe

SIMBENCH = [f"1-MV-{kind}--0-sw" for kind in ("rural", "semiurb", "urban", "comm")]
LIMITS = (0.9, 1.1)
STUDY_SECONDS, FEEDER_SECONDS = 20.0, 10.0
RESTORATION, RESILIENCE = FAMILIES["restoration"], FAMILIES["resilience"]
METHOD = """\
`.venv/bin/python -m benchmarks.line_faults FILE...` takes the SimBench MV grids as published, and
any pandapower `.json` or OpenDSS `.zip` that it is given. A resilience study by `auto` restores
every single line fault, within {} to {} p.u. and with a limit of {:g} s of processor time on one
core; it uses all of that while any tie-break is open. pandapower then replays the orders (with
`--every N`, a sample) on the file's own switches, with generation and without. The baseline
isolates the fault and closes the best single tie that the verifier accepts.
An OpenDSS feeder gets one fault, on its last closed
switch, within 0.95 to 1.05 p.u. and with `tolerate`; its time includes the engine's check of
every step, but not reading the file. One run of each.\
""".format(*LIMITS, STUDY_SECONDS)


def timed(family: Any, instance: Any, seconds: float) -> tuple[Any, float]:
    with processor_clock():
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


def study(name: str, net: Any, folder: Path, every: int) -> dict[str, Any]:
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
        "seconds": round(seconds, 1),
        "plans": len(planned),
        "loads proved": sum(case.status == "optimal" for case in planned),
        "operations proved": sum(case.operations_optimal for case in planned),
        "replayed": len(planned[::every]),
        "unsafe on replay": sum(breaks_on_replay(net, case) for case in planned[::every]),
        "more load than one tie": sum(gain > 1e-6 for gain in gains),
        "less": sum(gain < -1e-6 for gain in gains),
    }


def one_fault(path: Path) -> dict[str, Any]:
    """Fault the feeder's last closed switch, with the limits that it breaks already tolerated."""
    grid = gridwright.read_grid(path).live()
    fault = grid.branch_ids(grid.branches.switchable & grid.branches.closed)[-1]
    options = {"voltage_limits_pu": (0.95, 1.05), "existing_breaches": "tolerate"}
    data = {"grid": grid, "faults": {"branches": [fault]}, **options}
    result, seconds = timed(RESTORATION, RESTORATION.instance.model_validate(data), FEEDER_SECONDS)
    figures = {
        "status": result.status,
        "steps": len(result.solution.steps),
        "seconds": round(seconds, 1),
    }
    return {
        "feeder": path.stem,
        "fault": fault,
        "MW served": round(result.solution.served_mw, 3),
        **figures,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="pandapower .json, or OpenDSS .zip")
    parser.add_argument("--simbench", nargs="*", default=SIMBENCH, help="the codes of the grids")
    parser.add_argument("--every", type=int, default=1, help="replay only every nth order")
    arguments = parser.parse_args()
    for example in RESTORATION.examples:
        solve(RESTORATION, RESTORATION.instance.model_validate(example), "exact")

    feeders = [one_fault(path) for path in arguments.files if path.suffix == ".zip"]
    nets = {p.stem: pandapower.from_json(str(p)) for p in arguments.files if p.suffix != ".zip"}
    for code in arguments.simbench:
        nets[code] = net = simbench.get_simbench_net(code)
        del net["profiles"], net["loadcases"]
    with TemporaryDirectory() as folder:
        studies = [study(name, net, Path(folder), arguments.every) for name, net in nets.items()]
    tables = [
        table(list(rows[0]), ([str(value) for value in row.values()] for row in rows))
        for rows in (studies, feeders)
        if rows
    ]
    print(METHOD, *tables, sep="\n\n")


if __name__ == "__main__":
    main()
