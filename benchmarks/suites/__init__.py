"""The suites and their baselines. Each has a module of its name, which gives `cases(folder)`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

from benchmarks.case import Case
from gridwright.registry import FAMILIES


@dataclass(frozen=True)
class Suite:
    name: str
    methods: tuple[str, ...] = ()
    """The baselines that run inside gridwright: its other methods, and `scip`."""
    outside: dict[str, str] = field(default_factory=dict)
    """The other baselines, as `module:function` from an instance and seconds to an `Answer`.

    One that cannot state the instance gives None.
    """
    builds_on: tuple[str, ...] = ()
    """The other problems whose solvers must be warm."""
    grace_s: float = 5.0
    """A solver that is still running this long after its limit is stopped."""
    headline: bool = False

    @property
    def baselines(self) -> tuple[str, ...]:
        return (*self.methods, *self.outside)

    def cases(self, folder: Path | None) -> Iterator[Case]:
        yield from import_module(f"{__name__}.{self.name}").cases(folder)


MODELS = ("milp", "scip")


def _rivals(problem: str) -> tuple[str, ...]:
    """Return the model in both solvers, and every other method that the problem has."""
    others = (method.name for method in FAMILIES[problem].methods)
    return (*MODELS, *(name for name in others if name not in ("heuristic", "exact", *MODELS)))


def _textbook(problem: str) -> dict[str, str]:
    module = f"benchmarks.baselines.{problem}"
    return {"highs": f"{module}:highs", "cp-sat": f"{module}:cp_sat"}


SUITES = {
    suite.name: suite
    for suite in (
        Suite("placement", _rivals("placement"), _textbook("placement"), headline=True),
        Suite("codesign", _rivals("codesign"), builds_on=("placement",), headline=True),
        Suite("steiner", _rivals("codesign"), builds_on=("placement",), headline=True),
        Suite("network", _rivals("network"), headline=True),
        Suite("schedule", _rivals("schedule"), builds_on=("placement",), headline=True),
        Suite("partition", _rivals("partition"), _textbook("partition"), headline=True),
        Suite("restoration", _rivals("restoration"), _textbook("restoration"), headline=True),
        Suite("losses", ("milp",), {"cone": "benchmarks.baselines.losses:scip"}),
        Suite("resilience", MODELS, builds_on=("restoration",)),
        Suite("devices", MODELS),
        Suite("routes", MODELS),
        Suite("rollout", MODELS, builds_on=("placement",)),
        Suite("wams", _rivals("wams"), builds_on=("placement", "codesign", "network", "schedule")),
        # LKH looks at its clock only between trials.
        Suite("tours", outside={"lkh": "benchmarks.baselines.tours:lkh"}, grace_s=30.0),
        Suite("long"),
        Suite("large"),
    )
}
