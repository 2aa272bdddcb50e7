"""The instance, solution and analysis of the monitoring-system study."""

from collections.abc import Collection, Iterable
from typing import Any, Literal, TypeVar, cast

from pydantic import Field

from gridwright.core.schema import Label, NonNegative, Schema
from gridwright.problems.codesign.schema import CodesignBreakdown, CodesignInstance
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution
from gridwright.problems.placement.schema import PlacementSolution
from gridwright.problems.schedule.schema import Durations, ScheduleSolution

Part = TypeVar("Part", bound=Schema)


class WamsInstance(CodesignInstance):
    """Place PMUs and route their data along the grid's corridors at least cost; then order it."""

    control_centre: Label
    """The bus at which all PMU data must arrive."""
    backup_centre: Label | None = None
    """A second bus, which all PMU data must reach in the same way."""
    faults: int = Field(default=1, ge=0, le=100)
    """How many corridors' fibre may be cut at once; 0 gives a tree."""
    max_delay: NonNegative | None = None
    """The most delay allowed; no limit by default."""
    delay_limit_on: Literal["path", "cycle"] = "path"
    """`path` limits each path; `cycle` limits the sum over a PMU's paths."""
    delay_per_km: NonNegative = 1.0
    """The delay of a km of fibre."""
    delay_per_hop: NonNegative = 0.0
    """Added for every corridor of a path."""
    disjoint: Literal["links", "sites"] = "links"
    """With `sites`, a PMU's paths share no site on the way either."""
    allow_spurs: bool = False
    """Paths may share a bridge: a corridor without which a bus cannot reach the control centre."""
    durations: Durations | None = None
    """How long a PMU's data holds the channel: one number, or one for each bus id. Default 1."""
    precedence: Literal["chain", "neighbours", "none"] = "neighbours"
    """The SVD's ranking binds all PMUs (`chain`), those that observe a common bus, or `none`."""
    frames_per_second: float | None = Field(default=None, gt=0, le=1e6)
    """The PMUs' reporting rate. It gives each link's Mbit/s, and a warning if the schedule, with
    `durations` in ms, outlasts a frame."""

    def centre_sites(self) -> list[str]:
        """Return the site of the control centre, and that of the backup centre if there is one."""
        sites, centres = self.site_of_buses(), (self.control_centre, self.backup_centre)
        return [sites[self.grid.bus_index[bus]] for bus in centres if bus is not None]


class WamsItem(Schema):
    """A line of the bill of materials."""

    item: str
    quantity: float
    unit: str
    cost: float
    unit_price: float | None = None
    """Null where the pieces differ in price."""


class WamsAnalysis(Schema):
    """Each part with what its own verifier derived, and what there is to buy."""

    placement: PlacementSolution
    network: NetworkSolution
    schedule: ScheduleSolution
    fibre: list[str]
    """For each link, the branch that its fibre follows."""
    switches: list[str]
    """The sites with a network switch: buses, or substations with `by_substation`."""
    sites: list[str] | None = None
    """With `by_substation`, the substations that get a new PMU."""
    mbit_per_s: list[float] | None = None
    """With `frames_per_second`, the data on each link."""
    weighted_completion: float | None
    """The schedule's objective."""
    cost_breakdown: CodesignBreakdown
    """The parts of the objective."""
    bill_of_materials: list[WamsItem]
    """What to buy. The costs add up to the objective."""


class WamsSolution(Schema):
    """Three plans that fit together."""

    placement: PlacementSolution
    """Where the PMUs stand."""
    network: NetworkSolution
    """The corridors with fibre, existing fibre that is used included, and each PMU site's paths.
    With `by_substation`, its sites are substations."""
    schedule: ScheduleSolution
    """The order of the PMUs' data."""
    fibre: list[Label] | None = None
    """For each link, the branch that its fibre follows. Derived."""
    switches: list[Label] | None = None
    """The sites with a network switch: buses, or substations with `by_substation`. Derived."""
    sites: list[Label] | None = None
    """With `by_substation`, the substations that get a new PMU. Derived."""
    mbit_per_s: list[float] | None = None
    """With `frames_per_second`, the data on each link. Derived."""
    weighted_completion: float | None = None
    """The schedule's objective. Derived."""
    cost_breakdown: CodesignBreakdown | None = None
    """The parts of the objective. Derived."""
    bill_of_materials: list[WamsItem] | None = None
    """What to buy. Derived."""


def part_of(instance: WamsInstance, model: type[Part], **changes: Any) -> Part:
    """Return an instance of another problem, with the fields that it shares with the study."""
    shared = model.model_fields.keys() & WamsInstance.model_fields.keys()
    fields = {name: getattr(instance, name) for name in shared} | changes
    return cast(Part, model.model_construct(**fields))


def network_part(
    instance: WamsInstance, senders: Collection[str], links: Iterable[tuple[Any, float, float]]
) -> NetworkInstance:
    """Return the network design for some PMU sites. A link is given as its ends, km and cost."""
    rate, has_pmu = instance.delay_per_km, set(senders)
    listed = [{"from": a, "to": b, "cost": cost, "delay": rate * km} for (a, b), km, cost in links]
    names, centres = instance.site_names(), instance.centre_sites()
    sites = [
        {"id": site, "name": names.get(site, "")[:500] or None, "pmu": site in has_pmu}
        for site in dict.fromkeys(instance.site_of_buses())
    ]
    reach = "each" if len(centres) > 1 else "any"
    given = {"sites": sites, "links": listed, "control_centres": centres, "reach": reach}
    return NetworkInstance.model_validate(dict(part_of(instance, NetworkInstance)) | given)
