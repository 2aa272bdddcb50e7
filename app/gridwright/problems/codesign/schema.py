"""The instance, solution and analysis of PMU and fibre co-design."""

from pydantic import Field

from gridwright.core.schema import Label, NonNegative, Schema
from gridwright.domains.observability.schema import ObservabilityOptions, PlacementAnalysis
from gridwright.grid.lengths import branch_lengths
from gridwright.grid.model import Floats


class CodesignCosts(Schema):
    """Unit costs, all in one currency."""

    pmu: NonNegative
    """A new PMU with its included channels. `bus_costs` overrides it."""
    fibre_per_km: NonNegative
    """One km of new fibre."""
    switch: NonNegative = 0.0
    """The network switch that stands at each site of the tree: a bus, or a substation."""
    included_channels: int = Field(default=0, ge=0, le=1_000_000)
    """The channels that come with a PMU. It needs one for each bus across its closed branches;
    with `branch_outages`, one for each closed circuit."""
    extra_channel: NonNegative = 0.0
    """Each channel past the included ones."""
    site: NonNegative = 0.0
    """Paid once for each substation that gets a new PMU. Needs `by_substation`."""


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
    of it, in proportion to |r + jx|. Such lengths are guesses."""
    by_substation: bool = False
    """A substation is one site, with one switch. Fibre runs between substations, and all circuits
    between two of them are one corridor."""

    def site_of_buses(self) -> list[str]:
        """Return the id of each bus's communications site."""
        return self.grid.buses.substation if self.by_substation else self.grid.buses.id

    def site_names(self) -> dict[str, str]:
        """Return the name of each site that has one: that of its first bus with a name."""
        named = zip(self.site_of_buses(), self.grid.buses.name, strict=True)
        return {site: name for site, name in reversed(list(named)) if name}

    def lengths(self) -> tuple[Floats, list[str]]:
        """Return each branch's km, and the warnings about them."""
        return branch_lengths(self.grid, self.total_length_km, by_substation=self.by_substation)


class CodesignBreakdown(Schema):
    """The parts of a plan's cost. They add up to the objective."""

    pmus: float
    """New PMUs."""
    channels: float
    """Their extra channels."""
    fibre: float
    """New fibre."""
    switches: float
    """A switch at each site of the tree."""
    sites: float = 0.0
    """The substations that get a new PMU."""


class CodesignAnalysis(PlacementAnalysis):
    """What a plan observes, and what it takes to build."""

    switches: list[str]
    """The sites of the tree: buses, or substations with `by_substation`."""
    sites: list[str] | None = None
    """With `by_substation`, the substations that get a new PMU."""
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
    """The sites of the tree: buses, or substations with `by_substation`. Derived."""
    sites: list[Label] | None = None
    """With `by_substation`, the substations that get a new PMU. Derived."""
    fibre_km: float | None = None
    """The length of the tree, existing fibre included. Derived."""
    cost_breakdown: CodesignBreakdown | None = None
    """Derived."""
    analysis: PlacementAnalysis | None = None
    """What the PMUs observe. Derived."""
