"""`python -m benchmarks.against CHECKOUT PROBLEM...`: this tree beside another, case by case.

Each tree builds the cases of its own suite and solves them in a warm process, in turn. Times are
processor seconds, so a busy machine disturbs them little.
"""

import argparse
import gc
import json
import math
import os
import re
import statistics
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve()
# Added to every time, so that a millisecond's noise on a tiny case does not sway the mean.
SHIFT_SECONDS = 0.01


class Tree:
    """A process that runs `_serve` on one checkout's code."""

    def __init__(self, root: Path, problem: str, instances: Path | None) -> None:
        paths = os.pathsep.join(str(root.resolve() / part) for part in ("app", "."))
        self._process = subprocess.Popen(
            [sys.executable, "-P", HERE, "--serve", problem, instances or ""],
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, *request: object) -> Any:
        assert self._process.stdin and self._process.stdout
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def close(self) -> None:
        self._process.communicate()


def _serve(problem: str, instances: str) -> None:
    import gridwright
    from gridwright.registry import FAMILIES

    suite = import_module(f"benchmarks.suites.{problem}")
    cases = {case.name: case for case in suite.cases(Path(instances) if instances else None)}
    family, built = FAMILIES[problem], {}
    for line in sys.stdin:
        answer: object = list(cases)
        if request := json.loads(line):
            name, method, seconds, seed = request
            built = {name: built.get(name) or cases[name].build()}
            instance = family.instance.model_validate(built[name])
            # Loads what this case needs. A copy, since a solver may remember an instance.
            gridwright.solve(problem, instance.model_copy(), method=method, time_limit_s=1e-3)
            gc.collect()
            gc.freeze()
            began = time.process_time()
            got = gridwright.solve(
                problem, instance, method=method, time_limit_s=seconds, seed=seed
            )
            answer = time.process_time() - began, got.settled, got.objective, got.gap
        print(json.dumps(answer), flush=True)


def compare(problem: str, options: argparse.Namespace) -> list[float]:
    """Print each case, and return the ratios of the times of those that either tree proves."""
    trees = [Tree(root, problem, options.instances) for root in (options.checkout, HERE.parents[1])]
    theirs, ours = (tree.ask() for tree in trees)
    ratios = []
    for name in [name for name in ours if name in theirs and re.search(options.only, name)]:
        runs: list[list[Any]] = [[], []]
        for seed in range(options.seeds):
            for tree, done in zip(trees, runs, strict=True):
                done.append(tree.ask(name, options.method, options.limit, seed))
            if not (proved := any(run[1] for done in runs for run in done)):
                break
        before, now = (statistics.geometric_mean(r[0] + SHIFT_SECONDS for r in d) for d in runs)
        ratios += [now / before] * proved
        print(f"{problem} {name:32} {now / before:5.2f}", *map(_cell, runs), sep=" | ", flush=True)
    for tree in trees:
        tree.close()
    return ratios


def _cell(runs: list[Any]) -> str:
    seconds, settled, objectives, gaps = zip(*runs, strict=True)
    objective = statistics.fmean(math.nan if value is None else value for value in objectives)
    left = "proved" if all(settled) else f"gap {max(gap or 0 for gap in gaps):.2%}"
    return f"{statistics.fmean(seconds):7.3f} s {objective:14.8g} {left:10}"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.against", description=__doc__)
    parser.add_argument("checkout", type=Path, help="the other tree; its figures are on the left")
    parser.add_argument("problems", nargs="+")
    parser.add_argument("--instances", type=Path, help="a folder of PROBLEM/NAME.json to add")
    parser.add_argument("--only", default="", help="only the cases that match this pattern")
    parser.add_argument("--method", default="exact")
    parser.add_argument("--limit", type=float, default=3.0, help="seconds for each solve")
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    for problem in options.problems:
        if ratios := compare(problem, options):
            mean = statistics.geometric_mean(ratios)
            print(f"{problem}: {mean:.2f} times as long, over {len(ratios)} proved cases")


if __name__ == "__main__":
    _serve(*sys.argv[2:]) if sys.argv[1:2] == ["--serve"] else main()
