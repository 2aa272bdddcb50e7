"""The instance and solution of PMU placement."""

from typing import Annotated

from pydantic import Field

from gridwright.core.schema import Label, NonNegative, Schema
from gridwright.domains.observability.schema import ObservabilityOptions as ObservabilityOptions
from gridwright.domains.observability.schema import PlacementAnalysis as PlacementAnalysis

# Spending may pass `budget` by this share of it, so that 0.1 + 0.2 fits in 0.3.
BUDGET_ROUNDING = 1e-12
# The Pyomo model of a larger grid does not fit in memory.
MODEL_BUSES = 100_000


class DeviceOptions(Schema):
    """What it costs to open a substation and to put devices in it."""

    site_cost: NonNegative = 0.0
    """Paid once for each substation that gets a new PMU, unless it has an existing one."""
    device_cost: NonNegative = 1.0
    """Paid for each device. A bus may have several."""
    channels: Annotated[int, Field(ge=1, le=1_000_000)]
    """The circuits that one device can measure, beside its bus's voltage."""
    site_costs: dict[Label, NonNegative] = Field(default_factory=dict)
    """Replaces `site_cost`, by substation."""


class PlacementOptions(ObservabilityOptions):
    """What it takes to observe a grid, and what the PMUs cost."""

    devices: DeviceOptions | None = None
    """Pay for substations and for devices of a few channels, in place of `bus_costs`. A neighbour
    is then seen only over a circuit that is wired to a device."""


class PlacementInstance(PlacementOptions):
    """Find the cheapest set of PMUs that observes the grid."""

    budget: NonNegative | None = None
    """Spend at most this, and maximise the number of buses that stay observed in every event."""


class Device(Schema):
    """One new device."""

    bus: Label
    circuits: list[Label] = Field(default_factory=list)
    """The branches at that bus whose currents it measures."""


class PlacementSolution(Schema):
    """Where the PMUs stand."""

    pmus: list[Label]
    """The buses with a PMU, the existing ones included."""
    devices: list[Device] | None = None
    """With the option `devices`, the new ones. If left out, each new PMU has as many as it takes
    to measure all its closed branches."""
    sites: list[Label] | None = None
    """With the option `devices`, the substations that are paid for. Derived if left out."""
    cost: float | None = None
    """What the new PMUs cost. Derived."""
    analysis: PlacementAnalysis | None = None
    """Derived."""


def spendable(instance: PlacementInstance) -> float:
    """Return what a solver may spend: with half the allowance, so that the verifier agrees."""
    return (instance.budget or 0.0) * (1 + BUDGET_ROUNDING / 2)
