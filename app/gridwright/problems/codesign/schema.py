"""The instance, solution and analysis of PMU and fibre co-design."""

from pydantic import Field

from gridwright.core.schema import Label, NonNegative, Schema
from gridwright.domains.observability.schema import ObservabilityOptions, PlacementAnalysis


class CodesignCosts(Schema):
    """Unit costs, all in one currency."""

    pmu: NonNegative
    """A new PMU with its included channels. `bus_costs` overrides it."""
    fibre_per_km: NonNegative
    """One km of new fibre."""
    switch: NonNegative = 0.0
    """The network switch that stands at each bus of the tree."""
    included_channels: int = Field(default=0, ge=0, le=1_000_000)
    """The channels that come with a PMU. It needs one for each bus across its closed branches."""
    extra_channel: NonNegative = 0.0
    """Each channel past the included ones."""


class CodesignInstance(ObservabilityOptions):
    """Choose PMUs that observe the grid, and one fibre tree that joins them, at least cost."""

    costs: CodesignCosts
    """What PMUs, channels, fibre and switches cost."""
    control_centre: Label | None = None
    """A bus that the tree must reach."""
    existing_fibre: list[Label] = Field(default_factory=list)
    """Branches that already carry fibre, which is free to use."""
    total_length_km: NonNegative | None = None
    """The length of all branches together. Those without `length_km` share what the others leave
    of it, in proportion to |r + jx|."""


class CodesignBreakdown(Schema):
    """The parts of a plan's cost. They add up to the objective."""

    pmus: float
    """New PMUs."""
    channels: float
    """Their extra channels."""
    fibre: float
    """New fibre."""
    switches: float
    """A switch at each bus of the tree."""


class CodesignAnalysis(PlacementAnalysis):
    """What a plan observes, and what it takes to build."""

    switches: list[str]
    """The buses of the tree."""
    fibre_km: float
    """The length of the tree, existing fibre included."""
    cost_breakdown: CodesignBreakdown
    """The parts of the objective."""


class CodesignSolution(Schema):
    """Where the PMUs stand, and where the fibre runs."""

    pmus: list[Label]
    """The buses with a PMU, the existing ones included."""
    fibre: list[Label]
    """The branches of the tree, the existing fibre that it uses included."""
    switches: list[Label] | None = None
    """The buses of the tree. Derived."""
    fibre_km: float | None = None
    """The length of the tree, existing fibre included. Derived."""
    cost_breakdown: CodesignBreakdown | None = None
    """Derived."""
    analysis: PlacementAnalysis | None = None
    """What the PMUs observe. Derived."""
