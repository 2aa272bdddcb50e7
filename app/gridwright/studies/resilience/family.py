"""Binds the resilience study's files into a `Family`."""

from dataclasses import replace
from functools import partial
from typing import Any

from gridwright.core.family import Family, Lazy, Method, milp_method
from gridwright.domains.radial.family import AWKWARD, MOST_MODELLED, RATED, ROOMY
from gridwright.problems.restoration.family import FAMILY as RESTORATION
from gridwright.problems.restoration.schema import Faults
from gridwright.studies.resilience.check import check
from gridwright.studies.resilience.claims import goals
from gridwright.studies.resilience.schema import (
    ResilienceAnalysis,
    ResilienceInstance,
    ResilienceSolution,
)

HERE = "gridwright.studies.resilience"


def needs_model(instance: ResilienceInstance) -> list[str]:
    """Return the options of the cases that only the restoration's model knows."""
    return RESTORATION.needs_model(
        instance.after(Faults(), next(iter(instance.scenario_weights())))
    )


def _too_large_to_model(instance: ResilienceInstance) -> str | None:
    if len(instance.grid.buses) > MOST_MODELLED and (options := needs_model(instance)):
        return f"it honours `{options[0]}` only on grids of at most {MOST_MODELLED} buses"
    return None


FAMILY: Family[ResilienceInstance, ResilienceSolution] = Family(
    name="resilience",
    summary="Restore the grid after each of many faults, and list those that hurt most first.",
    instance=ResilienceInstance,
    solution=ResilienceSolution,
    analysis=ResilienceAnalysis,
    examples=(
        {"grid": "feeder33", "contingencies": "branches", "k": 2, "samples": 8},
        AWKWARD | {"contingencies": [{"branches": ["Sd"]}], "shed_healthy": True},
        ROOMY | {"contingencies": [{"branches": ["Sd"]}]},
        RATED | {"contingencies": [{"branches": ["Sd"]}], "shed_healthy": True},
    ),
    example_plan={
        "cases": [
            {"faults": {"branches": ["24", "26"]}, "steps": [{"action": "close", "branch": "36"}]}
        ]
    },
    methods=(
        Method(
            "heuristic",
            "heuristic",
            "Restores each case with the heuristic, and returns to those that it did not prove.",
            Lazy(f"{HERE}.heuristic:solve"),
            objection=_too_large_to_model,
        ),
        Method(
            "exact",
            "exact",
            "Proves the load of each case and then its tie-break, sharing the time among them.",
            Lazy(f"{HERE}.exact:solve"),
            objection=_too_large_to_model,
        ),
        milp_method(HERE, "As `exact`, by the restoration's model.", max_size=MOST_MODELLED),
    ),
    verify_seconds=lambda _: 0.02,
    check=check,
    verify=Lazy(f"{HERE}.verify:verify"),
    annotate=Lazy(f"{HERE}.verify:annotate"),
    view=Lazy(f"{HERE}.view:describe"),
    size=lambda instance: len(instance.grid.buses),
    maximises=lambda _: True,
    goals=goals,
)


def restoration_in(instance: ResilienceInstance) -> Family[Any, Any]:
    """Return the restoration as this study's verifier judges it, so no case is replayed twice."""
    return replace(RESTORATION, verify=partial(Lazy(f"{HERE}.verify:verify_case"), instance))
