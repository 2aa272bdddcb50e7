"""The instance, solution and analysis of the network design problem."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field

from gridwright.core.schema import Label, Latitude, Longitude, NonNegative, Number, Schema

EARTH_RADIUS_KM = 6371.0088
# A delay is within its limit when only rounding, of this relative size, takes it past.
DELAY_TOLERANCE = 1e-9


class NetworkSite(Schema):
    """A place that sends, relays or receives PMU data."""

    id: Label
    """The site's label, used once."""
    name: str | None = Field(default=None, max_length=500)
    """A name for people to read."""
    x: Number | None = None
    """Plane coordinate in km, with `y`."""
    y: Number | None = None
    """Plane coordinate in km, with `x`."""
    lat: Latitude | None = None
    """Latitude in degrees, with `lon`."""
    lon: Longitude | None = None
    """Longitude in degrees, with `lat`."""
    pmu: bool = True
    """Whether the site must be served. Any site may relay."""


class NetworkCandidate(Schema):
    """A link that may be built. It carries data both ways and is paid once."""

    from_: Label = Field(alias="from")
    """The site at one end."""
    to: Label
    """The site at the other end."""
    cost: NonNegative | None = None
    """The price of the link; by default `cost_per_km` times the distance."""
    delay: NonNegative | None = None
    """The delay along the link, before `delay_per_hop`; by default `delay_per_km` times the
    distance."""
    existing: bool = False
    """The link is already there: it is free, and any plan may use it."""
    id: Label | None = None
    """The link's label, used once. Two sites may have several links if each has an id."""
    risk_groups: list[Label] = Field(default_factory=list)
    """Names of what fails together, such as a tower line or a duct. A site's paths share no group;
    with `reach: each`, its paths to one centre."""


class NetworkLink(Schema):
    """A link of a plan."""

    from_: Label = Field(alias="from")
    """The site at one end."""
    to: Label
    """The site at the other end."""
    id: Label | None = Field(default=None, exclude_if=lambda label: label is None)
    """The candidate's id, if it has one. It is needed where two sites have several."""

    @classmethod
    def between(cls, one: str, other: str, label: str | None = None) -> Self:
        return cls.model_validate({"from": one, "to": other, "id": label})


def _pair_as_link(value: object) -> object:
    if not isinstance(value, list | tuple):
        return value
    if len(value) != 2:
        raise ValueError("give a pair of two sites")
    return {"from": value[0], "to": value[1]}


_ExistingLink = Annotated[
    NetworkLink,
    BeforeValidator(_pair_as_link, json_schema_input_type=tuple[Label, Label] | NetworkLink),
]


class NetworkInstance(Schema):
    """Give each PMU site `faults + 1` disjoint paths to a control centre, at the least cost."""

    sites: list[NetworkSite] = Field(min_length=1)
    """All with `x` and `y`, or all with `lat` and `lon`. Coordinates may be left out where the
    candidate links give their own cost and delay."""
    control_centres: list[Label] = Field(min_length=1)
    """Site ids. `reach` says which of them a site's paths must end at."""
    faults: int = Field(default=1, ge=0, le=100)
    """How many links may be cut at once; 0 gives a tree."""
    max_delay: NonNegative | None = None
    """The most delay allowed; no limit by default."""
    delay_limit_on: Literal["path", "cycle"] = "path"
    """`path` limits each path; `cycle` limits the sum over a site's paths."""
    cost_per_km: NonNegative = 1.0
    """The price of a km of link, where the link gives no `cost`."""
    delay_per_km: NonNegative = 1.0
    """The delay of a km of link, where the link gives no `delay`."""
    delay_per_hop: NonNegative = 0.0
    """Added for every link of a path, also one that gives its own `delay`."""
    links: list[NetworkCandidate] | None = None
    """The only links that may be used; by default every pair of sites."""
    disjoint: Literal["links", "sites"] = "links"
    """With `sites`, a site's paths share no relay either."""
    allow_spurs: bool = False
    """Paths may share a bridge, a candidate link without which the site reaches no control
    centre, and its two ends."""
    reach: Literal["any", "each"] = "any"
    """With `any`, a path may end at any control centre. With `each`, a site has its paths to every
    one of them, so that the loss of a centre is survived."""
    existing_links: list[_ExistingLink] = Field(default_factory=list)
    """Pairs of sites, `[a, b]` or `{from, to}`, whose link is there already and so is free. Every
    other candidate stays one."""

    def targets(self) -> list[list[str]]:
        """Return the sets of centres to each of which a site has its `faults + 1` paths."""
        centres = self.control_centres
        return [[centre] for centre in centres] if self.reach == "each" else [centres]

    def towards(self, centres: list[str]) -> Self:
        """Return the instance of one of `targets`, in which other centres are ordinary sites."""
        return self.model_copy(update={"control_centres": centres, "reach": "any"})

    def listed_links(self) -> list[NetworkCandidate]:
        """Return `links` with `existing_links` marked among them, or added after them."""
        if not self.existing_links:
            return self.links or []
        named = {link.id for link in self.existing_links} - {None}
        pairs = {frozenset((k.from_, k.to)): k for k in self.existing_links if k.id not in named}
        listed = []
        for link in self.links or []:
            there = pairs.pop(frozenset((link.from_, link.to)), None) or link.id in named
            listed.append(link.model_copy(update={"existing": True}) if there else link)
        added = ({"from": link.from_, "to": link.to, "existing": True} for link in pairs.values())
        return [*listed, *map(NetworkCandidate.model_validate, added)]


class NetworkAnalysis(Schema):
    """What a set of links gives each PMU site."""

    worst_delay: dict[str, float]
    """For each served site, its delay after the worst cut of `faults` links other than spurs:
    that of the slowest of its paths."""
    path_delays: dict[str, list[float]]
    """For each served site, the delay of each of its paths."""
    found_paths: dict[str, list[list[str]]]
    """The paths that the verifier found for sites that the plan gave none."""
    path_links: dict[str, list[list[str | None]]] = Field(default_factory=dict)
    """Where links have ids, those along each path of each served site."""
    unserved: list[str]
    """PMU sites whose paths are wrong, or that can have none on these links."""
    undecided: list[str]
    """PMU sites for which the search for paths ran out of time."""
    spurs: list[NetworkLink]
    """The bridges that a site's paths share: one cut there loses its data."""
    relays: list[str]
    """Sites without a PMU or a control centre that carry data."""


class NetworkSolution(Schema):
    """The links to build, and the paths that each PMU site uses."""

    links: list[NetworkLink]
    """The new links, and the existing ones that carry a path."""
    paths: dict[Label, list[list[Label]]] = Field(default_factory=dict)
    """For each PMU site, its paths from the site to a control centre; with `reach: each`, centre
    by centre. The verifier searches for those that are left out."""
    path_links: dict[Label, list[list[Label | None]]] = Field(
        default_factory=dict, exclude_if=lambda paths: not paths
    )
    """Where links have ids, each of `paths` by those; null stands for a link without one. It is
    needed for a path between two sites that the plan joins more than once."""
    path_delays: dict[Label, list[float]] = Field(default_factory=dict)
    """Derived: the delay of each of `paths`."""
    worst_delay: dict[Label, float] = Field(default_factory=dict)
    """Derived: each site's delay after the worst cut, which is that of its slowest path."""
    spurs: list[NetworkLink] = Field(default_factory=list)
    """Derived: the bridges that a site's paths share."""
    relays: list[Label] = Field(default_factory=list)
    """Derived: sites without a PMU or a control centre that carry data."""
