"""The hardest cases at the default limit of `exact`, which is 60 s."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.case import Case, on_matpower, reference_cases
from benchmarks.suites.codesign import on_grid
from gridwright.core.solving import EXACT_SECONDS

BINDING = ("phoenix-18-100", "phoenix-43-100", "phoenix-18-50", "phoenix-43-60")


def cases(folder: Path | None) -> Iterator[Case]:
    case = partial(Case, seconds=EXACT_SECONDS)
    for grid, rule in (
        ("case_ACTIVSg70k", "propagation"),
        ("case_SyntheticUSA", "propagation"),
        ("case_ACTIVSg25k", "kirchhoff"),
    ):
        build = partial(on_matpower, grid, {"zero_injection": rule})
        yield case("placement", f"placement {grid}-{rule}", build)
    yield case("codesign", "codesign case2869pegase", partial(on_grid, "case2869pegase"))
    for given in reference_cases(folder, "network"):
        if given.name in BINDING:
            yield replace(given, name=f"network {given.name}", seconds=EXACT_SECONDS)
