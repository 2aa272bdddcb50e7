"""`python -m benchmarks`: runs the suites, and writes docs/benchmarks.md."""

import argparse
import os
import queue
import re
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

from benchmarks import results
from benchmarks.case import Case, suites
from benchmarks.measuring import Bench, Row
from benchmarks.tables import cell

SERVICE = "service"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"default: {', '.join([*suites(), SERVICE])}")
    parser.add_argument("--instances", type=Path, help="a folder of PROBLEM/NAME.json to add")
    parser.add_argument("--only", help="only the cases that match this pattern; nothing is saved")
    parser.add_argument("--jobs", type=int, default=1, help="cases to run at once")
    parser.add_argument("--report", action="store_true", help="only write up the saved results")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    for suite in [] if arguments.report else arguments.suites or [*suites(), SERVICE]:
        if suite == SERVICE:
            results.save(SERVICE, import_module("benchmarks.service").measure())
            continue
        cases = import_module(f"benchmarks.suites.{suite}").cases(arguments.instances)
        chosen = [case for case in cases if re.search(arguments.only or "", case.name)]
        rows = run_suite(suite, chosen, arguments.jobs)
        if not arguments.only:
            results.save(suite, rows)
            results.save("jobs", arguments.jobs)
    if not arguments.only:
        import_module("benchmarks.report").write_report()


def run_suite(problem: str, cases: list[Case], jobs: int) -> list[Row]:
    benches: queue.SimpleQueue[Bench] = queue.SimpleQueue()
    for _ in range(jobs):
        benches.put(Bench(problem))

    def measure(case: Case) -> Row:
        bench = benches.get()
        try:
            row = bench.measure(case)
        finally:
            benches.put(bench)
        lines = [f"    {name:14} {cell(row, name)}" for name in row.trials]
        print(f"{problem} {row.case} {row.reference or ''}", *lines, sep="\n", flush=True)
        return row

    with ThreadPoolExecutor(jobs) as threads:
        rows = list(threads.map(measure, cases))
    for _ in range(jobs):
        benches.get().close()
    return rows


if __name__ == "__main__":
    main()
