"""Binds the network design problem's models, methods and verifier."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

from gridwright.core.claims import Goals
from gridwright.core.family import Family, Lazy, Method, method_in, milp_method
from gridwright.problems.network.check import check
from gridwright.problems.network.schema import NetworkAnalysis, NetworkInstance, NetworkSolution
from gridwright.problems.network.size import flow_variables, is_diverse, path_count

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
existing_links.from_ existing_links.id existing_links.to links.id links.risk_groups reach=any
reach=each
"""
# The search for diverse paths keeps room for each path to visit each site.
_MOST_STOPS = 50_000_000


def _needs_rings(instance: NetworkInstance) -> str | None:
    if instance.faults != 1:
        return "it builds rings, which need `faults` to be 1"
    if len(instance.control_centres) > 1:
        return "it takes one control centre"
    return None


def _too_many_flows(most: int, instance: NetworkInstance) -> str | None:
    flows = flow_variables(instance)
    return f"its model would have {flows} flow variables" if flows > most else None


def _too_many_stops(instance: NetworkInstance) -> str | None:
    if is_diverse(instance) and path_count(instance) * len(instance.sites) > _MOST_STOPS:
        return f"with `reach: each` or risk groups, paths times sites may be {_MOST_STOPS} at most"
    return None


def _papers_objection(
    further: Callable[[NetworkInstance], str | None], instance: NetworkInstance
) -> str | None:
    for field in ("id", "risk_groups"):
        if any(getattr(link, field) for link in instance.links or []):
            return f"it cannot honour `links.{field}`"
    return further(instance)


def _verify_seconds(instance: NetworkInstance) -> float:
    """A plan lists every path: n² stops for one ring of n sites, and fewer under a delay limit."""
    pmus = sum(site.pmu for site in instance.sites)
    is_ring = instance.faults and instance.max_delay is None and instance.links is None
    stops = min(pmus**2 if is_ring else 6 * (instance.faults + 1) * pmus**1.5, 8e6)
    return float(
        5e-7 * stops * len(instance.targets())
        + 1e-5 * len(instance.links or []) * is_diverse(instance)
    )


def _fast_method(name: Any, summary: str) -> Method[Any, Any]:
    solve = Lazy(f"{_HERE}.diverse.method:{name}")
    return Method(name, name, summary, solve, objection=_too_many_stops, max_size=50_000)


def _method(
    *arguments: str,
    unsupported: tuple[str, ...] = (),
    objection: Callable[[NetworkInstance], str | None] = lambda _: None,
    max_size: int = 50_000,
) -> Method[Any, Any]:
    """Return one of the paper's methods."""
    return method_in(
        _HERE,
        *arguments,
        unsupported=(*unsupported, "reach", "existing_links"),
        objection=partial(_papers_objection, objection),
        max_size=max_size,
    )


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
        _EXAMPLE | {"max_delay": None, "control_centres": ["centre", "H"], "reach": "each"},
    ),
    example_plan={
        "links": [{"from": a, "to": b} for a, b in pairwise(["centre", *"GABCDEF", "centre"])]
    },
    methods=(
        _fast_method(
            "heuristic",
            "Ruin and recreate with link exchanges, under simulated annealing.",
        ),
        _fast_method(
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
