"""`python -m benchmarks.tours FILE...`: the network heuristic against the best known tours."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gridwright
from benchmarks.clock import processor_clock
from benchmarks.suites.network import scattered
from benchmarks.tables import duration, table

LIMITS = (2.0, 10.0)


def cells(instance: dict[str, Any], best_tour: float | None) -> Iterator[str]:
    for seconds in LIMITS:
        with processor_clock():
            result = gridwright.solve("network", instance, method="heuristic", time_limit_s=seconds)
        assert result.objective and result.bound
        over = f"{result.objective / best_tour - 1:+.1%}, " if best_tour else ""
        times = result.objective / result.bound
        yield f"{over}{times:.2f} times its bound, {duration(result.seconds)}"


def main() -> None:
    rows = []
    for path in map(Path, sys.argv[1:]):
        given = json.loads(path.read_text())
        rows.append([path.stem, *cells(given["instance"], given["reference"]["best_tour_rounded"])])
    rows += [[f"{n:,} scattered", *cells(scattered(n, 1, 1), None)] for n in (5_000, 20_000)]
    print(table(["sites", *(f"limit of {seconds:g} s" for seconds in LIMITS)], rows))


if __name__ == "__main__":
    main()
