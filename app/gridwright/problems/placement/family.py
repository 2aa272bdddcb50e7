"""Binds PMU placement to the service."""

from gridwright.core.claims import Goals
from gridwright.core.family import Family, Lazy, Method, milp_method
from gridwright.domains.observability.schema import FORT_OPTIONS, PlacementAnalysis
from gridwright.problems.placement.check import check_placement
from gridwright.problems.placement.schema import (
    MODEL_BUSES,
    PlacementInstance,
    PlacementSolution,
)

_HERE = "gridwright.problems.placement"
# A ring with chords: too meshed for reductions and elimination, so it takes search and cuts.
_MESH = {
    "buses": [{"id": bus} for bus in range(25)],
    "branches": [{"from": bus, "to": (bus + step) % 25} for bus in range(25) for step in (1, 5)],
}


def _verify_seconds(instance: PlacementInstance) -> float:
    per_bus = {"ignore": 1e-6, "joint": 1e-4}.get(instance.zero_injection, 8e-6)
    if instance.zero_injection != "ignore":
        per_bus += 1e-5 * (instance.survive_pmu_loss + bool(instance.branch_outages))
    per_bus += 1e-5 * bool(instance.devices) + 1.5e-4 * bool(instance.audit)
    return len(instance.grid.buses) * per_bus


FAMILY: Family[PlacementInstance, PlacementSolution] = Family(
    name="placement",
    summary="The cheapest set of PMUs that observes a grid.",
    instance=PlacementInstance,
    solution=PlacementSolution,
    analysis=PlacementAnalysis,
    examples=(
        {"grid": "ieee14"},
        {"grid": "ieee57", "zero_injection": "kirchhoff", "survive_pmu_loss": True},
        {"grid": "ieee14", "budget": 3, "survive_pmu_loss": True},
        {"grid": _MESH},
    ),
    warm=Lazy("gridwright.domains.observability.cover.recombination:warm"),
    example_plan={"pmus": ["2", "6", "7", "9"]},
    methods=(
        Method(
            "heuristic",
            "heuristic",
            "Reductions, dynamic programming and neighbourhood search. Often proves its plan.",
            Lazy(f"{_HERE}.heuristic.method:solve"),
        ),
        Method(
            "exact",
            "exact",
            "Reductions and dynamic programming, then cuts and HiGHS on what is left.",
            Lazy(f"{_HERE}.exact:solve"),
        ),
        milp_method(_HERE, "The Pyomo model of the whole problem, in HiGHS.", max_size=MODEL_BUSES),
        Method(
            "vns",
            "heuristic",
            "The variable neighbourhood search of Cruz et al. (2019), on dominance centrality.",
            Lazy(f"{_HERE}.literature.vns:solve"),
            unsupported=("budget", "devices"),
            literature=True,
        ),
    ),
    check=check_placement,
    verify=Lazy(f"{_HERE}.verify:verify"),
    annotate=Lazy(f"{_HERE}.verify:annotate"),
    view=Lazy(f"{_HERE}.view:describe"),
    goals=lambda instance: Goals(
        "the lowest cost" if instance.budget is None else "the most buses observed"
    ),
    size=lambda instance: len(instance.grid.buses),
    fast_options=f"""{FORT_OPTIONS} budget
        devices.site_cost devices.device_cost devices.channels devices.site_costs""",
    verify_seconds=_verify_seconds,
    maximises=lambda instance: instance.budget is not None,
)
