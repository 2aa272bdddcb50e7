"""`python -m benchmarks`: runs the suites, saves results.csv, and renews the manual's tables."""

import argparse
import os
import queue
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import comparing, report, results
from benchmarks.case import Case
from benchmarks.measuring import Bench
from benchmarks.results import Trial
from benchmarks.suites import SUITES, Suite


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"default: {', '.join(SUITES)}")
    parser.add_argument("--instances", type=Path, help="a folder of SUITE/NAME.json to add")
    parser.add_argument("--only", help="only the cases that match this pattern; nothing is saved")
    parser.add_argument("--jobs", type=int, default=1, help="cases to run at once")
    parser.add_argument("--report", action="store_true", help="only write up the saved results")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {min(unknown)}; choose from {', '.join(SUITES)}")
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    faults = []
    for name in [] if arguments.report else arguments.suites or SUITES:
        cases = SUITES[name].cases(arguments.instances)
        chosen = [case for case in cases if re.search(arguments.only or "", case.name)]
        trials = run_suite(SUITES[name], chosen, arguments.jobs)
        faults += filter(None, map(comparing.contradiction, results.by_case(trials)))
        if not arguments.only:
            results.save(trials)
    if not arguments.only:
        report.write_tables()
    print(*faults, sep="\n", file=sys.stderr)
    return 1 if faults else 0


def run_suite(suite: Suite, cases: list[Case], jobs: int) -> list[Trial]:
    benches: queue.SimpleQueue[Bench] = queue.SimpleQueue()
    for _ in range(jobs):
        benches.put(Bench(suite, {case.problem for case in cases}))

    def measure(case: Case) -> list[Trial]:
        bench = benches.get()
        try:
            trials = bench.measure(case)
        finally:
            benches.put(bench)
        lines = [f"    {trial.solver:14} {report.outcome(trial)}" for trial in trials]
        print(f"{suite.name} {case.name}", *lines, sep="\n", flush=True)
        return trials

    with ThreadPoolExecutor(jobs) as threads:
        rows = list(threads.map(measure, cases))
    for _ in range(jobs):
        benches.get().close()
    return [trial for row in rows for trial in row]


if __name__ == "__main__":
    sys.exit(main())
