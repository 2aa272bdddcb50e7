"""Binds the monitoring-system study's files into a `Family`."""

from functools import partial
from itertools import pairwise

from gridwright.core.claims import Goals
from gridwright.core.family import Family, Lazy, method_in, milp_method
from gridwright.domains.observability.schema import FORT_OPTIONS
from gridwright.problems.codesign.family import FAMILY as CODESIGN
from gridwright.problems.network.family import FAMILY as NETWORK
from gridwright.studies.wams.check import check
from gridwright.studies.wams.schema import WamsAnalysis, WamsInstance, WamsSolution

_HERE = "gridwright.studies.wams"
_RING = ("4", "5", "6", "11", "10", "9", "7", "4")
_STEPS = ("placement", "codesign", "network", "schedule")
_LARGEST = NETWORK.method("heuristic").max_size
_method = partial(method_in, _HERE, max_size=_LARGEST, builds_on=lambda _: _STEPS)

FAMILY: Family[WamsInstance, WamsSolution] = Family(
    name="wams",
    summary="A whole monitoring system: PMUs, a fibre network that survives cuts, and a schedule.",
    instance=WamsInstance,
    solution=WamsSolution,
    analysis=WamsAnalysis,
    examples=(CODESIGN.examples[0] | {"control_centre": "4", "max_delay": 800},),
    example_plan={
        "placement": {"pmus": ["4", "5", "6", "7", "9"]},
        "network": {"links": [{"from": a, "to": b} for a, b in pairwise(_RING)]},
        "schedule": {"order": ["4", "9", "6", "5", "7"]},
    },
    methods=(
        _method(
            "heuristic",
            "heuristic",
            "PMUs and links in turns, from several starts, with a lower bound.",
        ),
        _method(
            "exact.method",
            "exact",
            "Cuts that join observability and connectivity, flows for late PMUs, and branching.",
        ),
        milp_method(_HERE, "The flow model, in HiGHS.", max_size=300, builds_on=lambda _: _STEPS),
        _method(
            "sequential",
            "heuristic",
            "The cheapest PMUs, then their cheapest network: what the study saves against.",
        ),
    ),
    check=check,
    verify=Lazy(f"{_HERE}.verify.plan:verify"),
    annotate=Lazy(f"{_HERE}.verify.plan:annotate"),
    view=Lazy(f"{_HERE}.view:describe"),
    goals=lambda _: Goals("the lowest cost", "the best schedule for these PMUs"),
    size=lambda instance: len(instance.grid.buses),
    fast_options=f"""{FORT_OPTIONS} control_centre existing_fibre total_length_km
        costs.pmu costs.fibre_per_km costs.switch costs.included_channels costs.extra_channel
        costs.site by_substation backup_centre frames_per_second
        faults max_delay delay_per_km delay_per_hop allow_spurs
        delay_limit_on=path delay_limit_on=cycle disjoint=links disjoint=sites durations
        precedence=chain precedence=neighbours precedence=none""",
    verify_seconds=lambda instance: 1e-4 * len(instance.grid.buses),
)
