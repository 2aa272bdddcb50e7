"""Binds the reliability study's files into a `Family`."""

from typing import Any

from gridwright.core.claims import Goals
from gridwright.core.family import Family, Lazy, Method, milp_method
from gridwright.domains.radial.family import MOST_MODELLED
from gridwright.studies.reliability.check import check
from gridwright.studies.reliability.schema import (
    ReliabilityAnalysis,
    ReliabilityInstance,
    ReliabilitySolution,
)

HERE = "gridwright.studies.reliability"

JUDGE_ORDER = Lazy(f"{HERE}.verify.orders:judge_order")
"""The verifier's own check of one order. It remembers, so that no order is replayed twice."""
ADOPT_RECEIPT = Lazy(f"{HERE}.verify.orders:adopt_receipt")

# Two feeders of two sections each, with a tie between their ends.
EXAMPLE: dict[str, Any] = {
    "grid": {
        "buses": [
            {"id": "S", "source": True},
            {"id": "a", "load_mw": 1.0, "customers": 200},
            {"id": "b", "load_mw": 2.0, "customers": 50},
            {"id": "c", "load_mw": 0.5, "customers": 150},
            {"id": "d", "load_mw": 1.5, "customers": 100},
        ],
        "branches": [
            {"id": line, "from": line[0], "to": line[1], "length_km": km}
            for line, km in (("Sa", 3), ("ab", 2), ("Sc", 1), ("cd", 4), ("bd", 0))
        ],
        "switches": [
            {"id": "CB1", "branch": "Sa", "at": "S", "kind": "breaker", "remote": True},
            {"id": "CB2", "branch": "Sc", "at": "S", "kind": "breaker", "remote": True},
            {"id": "D1", "branch": "ab", "at": "a"},
            {"id": "D2", "branch": "cd", "at": "c"},
            {"id": "NO", "branch": "bd", "at": "b", "closed": False},
        ],
    },
    "failures_per_km_year": 0.1,
    "repair_h": 5,
    "invest": {"budget": 2, "prices": {"remote": 1}},
}


def goals(instance: ReliabilityInstance) -> Goals:
    objective = "the lowest SAIDI" if instance.by_saidi else "the least energy not supplied"
    if instance.invest:
        return Goals(f"{objective} that the budget can buy", "the restorations before buying")
    return Goals(f"{objective} that switching can reach")


def _verify_seconds(instance: ReliabilityInstance) -> float:
    faults = len(instance.grid.branches) * len(instance.scenario_weights())
    return 0.02 + 6e-4 * faults * (2 if instance.invest else 1)


def _restoration(_: ReliabilityInstance) -> tuple[str, ...]:
    return ("restoration",)


FAMILY: Family[ReliabilityInstance, ReliabilitySolution] = Family(
    name="reliability",
    summary="Find how often and how long customers lose supply, and what a budget would best buy.",
    instance=ReliabilityInstance,
    solution=ReliabilitySolution,
    analysis=ReliabilityAnalysis,
    examples=(EXAMPLE,),
    example_plan={
        "contributions": [
            {
                "branch": "cd",
                "steps": [
                    {"action": "open", "branch": "Sc", "purpose": "trip"},
                    {"action": "open", "branch": "cd", "purpose": "isolate"},
                    {"action": "close", "branch": "Sc", "purpose": "reclose"},
                ],
            }
        ]
    },
    methods=(
        Method(
            "heuristic",
            "heuristic",
            "Restores each zone with the heuristic, and chooses purchases by local search.",
            Lazy(f"{HERE}.method:heuristic"),
            builds_on=_restoration,
        ),
        Method(
            "exact",
            "exact",
            "Proves each restoration, and studies the purchases in the order of their bounds.",
            Lazy(f"{HERE}.method:exact"),
            builds_on=_restoration,
        ),
        milp_method(
            HERE,
            "As `exact`, by the covering program in Pyomo and the restoration's model.",
            max_size=MOST_MODELLED,
            builds_on=_restoration,
        ),
    ),
    verify_seconds=_verify_seconds,
    check=check,
    verify=Lazy(f"{HERE}.verify.study:verify"),
    annotate=Lazy(f"{HERE}.verify.study:annotate"),
    view=Lazy(f"{HERE}.view:describe"),
    size=lambda instance: len(instance.grid.buses),
    goals=goals,
)
