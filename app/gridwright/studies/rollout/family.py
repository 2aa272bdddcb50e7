"""Binds the rollout study to the service."""

from functools import partial

from gridwright.core.claims import Goals
from gridwright.core.family import Family, Lazy, method_in, milp_method
from gridwright.domains.observability.schema import FORT_OPTIONS
from gridwright.problems.placement.family import FAMILY as PLACEMENT
from gridwright.studies.rollout.check import check
from gridwright.studies.rollout.schema import RolloutAnalysis, RolloutInstance, RolloutSolution

_HERE = "gridwright.studies.rollout"
_STEPS = ("placement",)
_method = partial(method_in, _HERE, builds_on=lambda _: _STEPS)


def _verify_seconds(instance: RolloutInstance) -> float:
    each_year = PLACEMENT.verify_seconds(instance.placement()) + 1e-5 * len(instance.grid.buses)
    return (len(instance.budgets) + 1) * each_year


FAMILY: Family[RolloutInstance, RolloutSolution] = Family(
    name="rollout",
    summary="The PMUs to build in each year, so that the budgets observe the most the soonest.",
    instance=RolloutInstance,
    solution=RolloutSolution,
    analysis=RolloutAnalysis,
    examples=({"grid": "ieee14", "budgets": [1, 1, 1, 1, 0]},),
    example_plan={"years": [*({"pmus": [bus]} for bus in "6297"), {"pmus": []}]},
    methods=(
        _method(
            "heuristic",
            "heuristic",
            "The last year's placement, spread greedily over the years.",
        ),
        _method(
            "exact",
            "exact",
            "The relaxation's bound and a neighbourhood search, then the model in HiGHS.",
        ),
        milp_method(
            _HERE,
            "A placement for each year in one Pyomo model, in HiGHS.",
            max_size=500_000,
            builds_on=lambda _: _STEPS,
        ),
    ),
    check=check,
    verify=Lazy(f"{_HERE}.verify:verify"),
    annotate=Lazy(f"{_HERE}.verify:annotate"),
    view=Lazy(f"{_HERE}.view:describe"),
    size=lambda instance: len(instance.grid.buses) * len(instance.budgets),
    size_unit="buses times years",
    maximises=lambda _: True,
    goals=lambda _: Goals("the most observed, summed over the years"),
    fast_options=f"""{FORT_OPTIONS} budgets weights complete
        devices.site_cost devices.device_cost devices.channels devices.site_costs""",
    verify_seconds=_verify_seconds,
)
