"""Binds the network design problem's models, methods and verifier."""

from functools import partial
from itertools import pairwise
from typing import Any

from gridwright.core.claims import Goals
from gridwright.core.family import Family, Lazy, method_in, milp_method
from gridwright.problems.network.check import check
from gridwright.problems.network.schema import NetworkAnalysis, NetworkInstance, NetworkSolution

_HERE = "gridwright.problems.network"
_PLACES = [(0, 0), (9, 2), (12, 9), (4, 11), (-3, 8), (-9, 4), (-7, -5), (5, -6), (3, 4)]
_EXAMPLE: dict[str, Any] = {
    "sites": [
        {"id": name, "x": x, "y": y, "pmu": name not in ("centre", "H")}
        for name, (x, y) in zip(["centre", *"ABCDEFGH"], _PLACES, strict=True)
    ],
    "control_centres": ["centre"],
    "faults": 1,
    "max_delay": 80,
}
_FAST_OPTIONS = """
allow_spurs control_centres cost_per_km delay_limit_on=cycle delay_limit_on=path delay_per_hop
delay_per_km disjoint=links disjoint=sites faults links.cost links.delay links.existing
links.from_ links.to max_delay sites.id sites.lat sites.lon sites.name sites.pmu sites.x sites.y
"""


def _needs_rings(instance: NetworkInstance) -> str | None:
    if instance.faults != 1:
        return "it builds rings, which need `faults` to be 1"
    if len(instance.control_centres) > 1:
        return "it takes one control centre"
    return None


def _pairs(instance: NetworkInstance) -> int:
    sites = len(instance.sites)
    return sites * (sites - 1) // 2 if instance.links is None else len(instance.links)


def _too_many_flows(most: int, instance: NetworkInstance) -> str | None:
    flows = 2 * _pairs(instance) * (instance.faults + 1) * sum(site.pmu for site in instance.sites)
    return f"its model would have {flows} flow variables" if flows > most else None


def _verify_seconds(instance: NetworkInstance) -> float:
    """A plan lists every path: n² stops for one ring of n sites, and fewer under a delay limit."""
    pmus = sum(site.pmu for site in instance.sites)
    is_ring = instance.faults and instance.max_delay is None and instance.links is None
    return 5e-7 * min(pmus**2 if is_ring else 6 * (instance.faults + 1) * pmus**1.5, 8e6)


_method = partial(method_in, _HERE, max_size=50_000)
_ring_method = partial(_method, unsupported=("links",), objection=_needs_rings, max_size=3_000)

FAMILY: Family[NetworkInstance, NetworkSolution] = Family(
    name="network",
    summary="The cheapest links that carry PMU data to a control centre in time, after any cut.",
    instance=NetworkInstance,
    solution=NetworkSolution,
    analysis=NetworkAnalysis,
    examples=(
        _EXAMPLE,
        _EXAMPLE | {"max_delay": 34},
        _EXAMPLE | {"max_delay": 45, "delay_limit_on": "cycle"},
    ),
    example_plan={
        "links": [{"from": a, "to": b} for a, b in pairwise(["centre", *"GABCDEF", "centre"])]
    },
    methods=(
        _method(
            "heuristic.method",
            "heuristic",
            "Ruin and recreate with link exchanges, under simulated annealing.",
        ),
        _method(
            "exact.method",
            "exact",
            "Branch and cut on connectivity and delay cuts, priced over every candidate link.",
        ),
        milp_method(
            _HERE,
            "The whole problem as a multi-commodity flow program in Pyomo, solved by HiGHS.",
            objection=partial(_too_many_flows, 200_000),
            max_size=50_000,
        ),
        _method(
            "literature.flow_ilp",
            "exact",
            "The integer program of Sen et al. (2024), with a flow for each path of each site.",
            objection=partial(_too_many_flows, 2_000_000),
        ),
        _ring_method(
            "literature.sweep",
            "heuristic",
            "The sweep of Sen et al. (2024): rings through the sites in order of their bearing.",
        ),
        _ring_method(
            "literature.christofides",
            "heuristic",
            "One ring by Christofides' algorithm. It does not steer by delay.",
        ),
        _method(
            "literature.min_cost_flow",
            "heuristic",
            "Each site's own cheapest disjoint paths. It does not steer by delay.",
        ),
    ),
    check=check,
    verify=Lazy(f"{_HERE}.verify.plan:verify"),
    annotate=Lazy(f"{_HERE}.verify.plan:annotate"),
    view=Lazy(f"{_HERE}.view:describe"),
    size=lambda instance: len(instance.sites),
    goals=lambda _: Goals("the lowest cost"),
    size_unit="sites",
    read_table=Lazy("gridwright.grid.readers:read_sites"),
    fast_options=_FAST_OPTIONS,
    verify_seconds=_verify_seconds,
    warm=Lazy(f"{_HERE}.heuristic.ring:warm"),
)
