"""The one list of problems. Routes, workers, the command line and the page follow from it."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from gridwright.core.errors import InvalidInput
from gridwright.core.family import Family, Lazy

_PACKAGES = (
    "problems.placement",
    "problems.codesign",
    "problems.network",
    "problems.schedule",
    "problems.partition",
    "problems.restoration",
    "studies.resilience",
    "studies.reliability",
    "studies.rollout",
    "studies.wams",
)

FAMILIES: dict[str, Family[Any, Any]] = {
    family.name: family
    for family in (resolve_name(f"gridwright.{package}.family:FAMILY") for package in _PACKAGES)
}

SCENARIOS = "scenarios"


def find_family(problem: str) -> Family[Any, Any]:
    if problem not in FAMILIES:
        known = ", ".join(FAMILIES)
        raise InvalidInput(f"unknown problem `{problem}`; choose from {known}", ("problem",))
    return FAMILIES[problem]


def table_reader(kind: str) -> Callable[[str, bytes], tuple[dict[str, Any], list[str]]] | None:
    """Return the reader of a problem's table, or of the `scenarios` that several problems take."""
    if kind == SCENARIOS:
        return Lazy("gridwright.grid.readers:read_scenarios")
    return find_family(kind).read_table
