"""The options that say what it takes to observe a grid, and the analysis of a set of PMUs."""

from typing import Annotated, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from gridwright.core.schema import Label, NonNegative, Schema
from gridwright.grid.field import GridField

FORT_OPTIONS = """
    grid zero_injection=ignore zero_injection=kirchhoff zero_injection=propagation
    zero_injection_buses survive_pmu_loss branch_outages=all existing forbidden observe bus_costs
    zero_injection=joint required required_branches min_kv unknown_taps idle_generators_may_run
    audit.voltage_sigma_pu audit.current_sigma_pu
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


Sigma = Annotated[float, Field(ge=1e-6, le=1)]


class AuditOptions(Schema):
    """The standard deviations of the PMUs' measurements."""

    voltage_sigma_pu: Sigma = 0.002
    """Of a voltage phasor."""
    current_sigma_pu: Sigma = 0.01
    """Of a current phasor."""


class ObservabilityOptions(Schema):
    """A grid, what it takes to observe it, and where PMUs may stand."""

    grid: GridField
    """An inline grid, an uploaded grid's id, or a bundled example's name."""
    zero_injection: Literal["ignore", "kirchhoff", "propagation", "joint"] = "ignore"
    """`kirchhoff`: when all but one of a zero-injection bus and its neighbours are observed, so
    is the last. `propagation`: the same, but the zero-injection bus itself must be observed.
    `joint`: the equations are solved together, which needs impedances."""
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
    required: list[Label] = Field(default_factory=list)
    """Buses that must have a PMU, paid for as any other."""
    required_branches: list[Label] = Field(default_factory=list)
    """Circuits whose current must be measured at one end."""
    min_kv: NonNegative | None = None
    """Buses below this voltage need no observing, and take no new PMU."""
    unknown_taps: bool = False
    """A transformer's current tells nothing of the far bus, and a zero-injection bus at a
    transformer gives no equation."""
    idle_generators_may_run: bool = False
    """A bus with a generator that is out of service is not zero-injection."""
    audit: AuditOptions | None = None
    """Report the error and the critical measurements of a linear state estimator. Needs
    impedances."""


class Estimation(Schema):
    """How well a linear state estimator does with these PMUs, in the intact grid."""

    measurements: int
    """Voltages, measured currents, and zero-injection equations in use."""
    critical_measurements: int
    """Those without which some bus is undetermined. An error in one cannot be detected."""
    worst_error_pu: float | None
    """The largest standard deviation of a voltage, among the observed buses that need to be."""
    worst_bus: str | None
    critical: list[str]
    """The critical measurements, in words."""
    error_pu: dict[str, float]
    """The standard deviation of each observed bus's voltage."""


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
    estimation: Estimation | None = None
    """Given with `audit`, unless time ran out."""
