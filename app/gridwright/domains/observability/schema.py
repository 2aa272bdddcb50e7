"""The options that say what it takes to observe a grid, and the analysis of a set of PMUs."""

from typing import Annotated, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from gridwright.core.schema import Label, NonNegative, Schema
from gridwright.grid.field import GridField

OBSERVABILITY_OPTIONS = """
    grid zero_injection=ignore zero_injection=kirchhoff zero_injection=propagation
    zero_injection_buses survive_pmu_loss branch_outages=all existing forbidden observe bus_costs
"""
"""The options that `forts.py` knows, for a family's `fast_options`. List no other here."""


def _one_message(value: object, handler: ValidatorFunctionWrapHandler) -> object:
    try:
        return handler(value)
    except ValidationError:
        raise ValueError('give "all", or a list of branch ids and [from, to] pairs') from None


Outages = Annotated[
    Literal["all"] | list[Label | tuple[Label, Label]] | None, WrapValidator(_one_message)
]


class ObservabilityOptions(Schema):
    """A grid, what it takes to observe it, and where PMUs may stand."""

    grid: GridField
    """An inline grid, an uploaded grid's id, or a bundled example's name."""
    zero_injection: Literal["ignore", "kirchhoff", "propagation"] = "ignore"
    """`kirchhoff`: when all but one of a zero-injection bus and its neighbours are observed, so
    is the last. `propagation`: the same, but the zero-injection bus itself must be observed."""
    zero_injection_buses: list[Label] | None = None
    """Replaces the grid's own zero-injection marks."""
    survive_pmu_loss: bool = False
    """Stay observed after any one PMU fails."""
    branch_outages: Outages = None
    """Stay observed after any one of these. "all" fails one circuit at a time; an entry is a
    branch id, or [from, to] for every circuit between two buses."""
    existing: list[Label] = Field(default_factory=list)
    """Buses that already have a PMU. These are free, and are listed in the solution."""
    forbidden: list[Label] = Field(default_factory=list)
    """Buses that cannot take a PMU."""
    observe: list[Label] | None = None
    """Only these buses need observing. Default: all."""
    bus_costs: dict[Label, NonNegative] = Field(default_factory=dict)
    """The cost of a new PMU, by bus id, where it is not the default (1 in placement)."""


class PlacementAnalysis(Schema):
    """What a set of PMUs observes."""

    unobserved: list[str]
    """Buses that are not observed in the intact grid, whether or not they need to be."""
    at_risk: list[str]
    """Buses that are observed in the intact grid, but not after some listed event."""
    islands: list[list[str]]
    """The observable islands: observed buses that closed branches join. Largest first."""
    coverage: dict[str, int]
    """How many PMUs see each bus directly. An observed bus with 0 is inferred."""
    critical_pmus: list[str] | None
    """PMUs whose loss blinds a bus that needs observing. Null if time ran out."""
