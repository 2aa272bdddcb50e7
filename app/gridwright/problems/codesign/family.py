"""Binds co-design to the service."""

from gridwright.core.claims import Goals
from gridwright.core.family import Family, Lazy, Method, milp_method
from gridwright.domains.observability.schema import FORT_OPTIONS
from gridwright.problems.codesign.check import check_codesign
from gridwright.problems.codesign.schema import (
    CodesignAnalysis,
    CodesignInstance,
    CodesignSolution,
)

_HERE = "gridwright.problems.codesign"
_COSTS = {
    "pmu": 40_000,
    "fibre_per_km": 4_000,
    "switch": 4_000,
    "included_channels": 2,
    "extra_channel": 4_000,
}

FAMILY: Family[CodesignInstance, CodesignSolution] = Family(
    name="codesign",
    summary="PMUs and the fibre tree that joins them, at least total cost.",
    instance=CodesignInstance,
    solution=CodesignSolution,
    analysis=CodesignAnalysis,
    examples=(
        {"grid": "ieee14", "total_length_km": 1400, "costs": _COSTS},
        {
            "grid": "ieee57",
            "total_length_km": 5712,
            "costs": _COSTS,
            "zero_injection": "kirchhoff",
            "survive_pmu_loss": True,
        },
    ),
    example_plan={"pmus": ["4", "5", "6", "7", "9"], "fibre": ["6", "7", "9", "14"]},
    methods=(
        Method(
            "heuristic",
            "heuristic",
            "Local search that moves PMUs and tree together, with a lower bound.",
            Lazy(f"{_HERE}.heuristic.method:solve"),
        ),
        Method(
            "exact",
            "exact",
            "Directed cuts that join observability and connectivity, then branching.",
            Lazy(f"{_HERE}.exact.method:solve"),
            max_size=200_000,
        ),
        milp_method(_HERE, "The Steiner arborescence model, in HiGHS.", max_size=10_000),
        Method(
            "vns",
            "heuristic",
            "The search of Cruz et al. (2019): dominance and betweenness, Dijkstra and Kruskal.",
            Lazy(f"{_HERE}.literature.vns:solve"),
            unsupported=("by_substation",),
            literature=True,
        ),
        Method(
            "two_stage",
            "heuristic",
            "The fewest PMUs, then their cheapest tree: what co-design saves against.",
            Lazy(f"{_HERE}.two_stage:solve"),
            max_size=200_000,
            builds_on=lambda _: ("placement",),
        ),
    ),
    warm=Lazy(f"{_HERE}.exact.method:warm"),
    check=check_codesign,
    verify=Lazy(f"{_HERE}.verify:verify"),
    annotate=Lazy(f"{_HERE}.verify:annotate"),
    view=Lazy(f"{_HERE}.view:describe"),
    goals=lambda _: Goals("the lowest cost"),
    size=lambda instance: len(instance.grid.buses),
    fast_options=f"""{FORT_OPTIONS} control_centre existing_fibre total_length_km
        costs.pmu costs.fibre_per_km costs.switch costs.included_channels costs.extra_channel
        costs.site by_substation""",
    verify_seconds=lambda instance: 1e-5 * len(instance.grid.buses),
)
