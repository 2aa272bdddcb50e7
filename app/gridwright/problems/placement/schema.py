"""The instance and solution of PMU placement."""

from gridwright.core.schema import Label, NonNegative, Schema
from gridwright.domains.observability.schema import ObservabilityOptions as ObservabilityOptions
from gridwright.domains.observability.schema import PlacementAnalysis as PlacementAnalysis

# Spending may pass `budget` by this share of it, so that 0.1 + 0.2 fits in 0.3.
BUDGET_ROUNDING = 1e-12


class PlacementInstance(ObservabilityOptions):
    """Find the cheapest set of PMUs that observes the grid."""

    budget: NonNegative | None = None
    """Spend at most this, and maximise the number of buses that stay observed in every event."""


class PlacementSolution(Schema):
    """Where the PMUs stand."""

    pmus: list[Label]
    """The buses with a PMU, the existing ones included."""
    cost: float | None = None
    """What the new PMUs cost. Derived."""
    analysis: PlacementAnalysis | None = None
    """Derived."""


def spendable(instance: PlacementInstance) -> float:
    """Return what a solver may spend: with half the allowance, so that the verifier agrees."""
    return (instance.budget or 0.0) * (1 + BUDGET_ROUNDING / 2)
