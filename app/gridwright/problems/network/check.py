"""What makes a network instance ill formed, beyond its schema."""

from collections import Counter
from collections.abc import Iterator

from gridwright.core.errors import Fault, Location, raise_faults
from gridwright.problems.network.schema import (
    NetworkCandidate,
    NetworkInstance,
    NetworkLink,
    NetworkSite,
)


def check(instance: NetworkInstance) -> list[str]:
    """Raise for unknown or repeated ids and for missing or mixed coordinates; return warnings."""
    sites = {site.id: site for site in instance.sites}
    faults = [*_site_faults(instance), *_centre_faults(instance, sites)]
    raise_faults([*faults, *_link_faults(instance, sites), *_existing_faults(instance, sites)])
    centres = set(instance.control_centres)
    warnings = []
    at_home = centres if len(instance.targets()) == 1 else set()
    if not any(site.pmu and site.id not in at_home for site in instance.sites):
        warnings.append("No site but a control centre has a PMU, so no link is needed.")
    elif len(centres) > 1 and instance.reach == "any":
        warnings.append(
            "A site's paths may all end at one control centre, so the loss of a centre is not "
            "survived. For a backup centre, set `reach` to `each`."
        )
    if not instance.faults and any(link.risk_groups for link in instance.links or []):
        warnings.append("With `faults` of 0 a site has one path, so `risk_groups` change nothing.")
    if instance.links and all(link.existing for link in instance.listed_links()):
        warnings.append("`links` lists only existing links, so no new link can be built.")
    return warnings


def _coordinates(site: NetworkSite) -> str:
    return "/".join(name for name in ("x", "y", "lat", "lon") if getattr(site, name) is not None)


def _site_faults(instance: NetworkInstance) -> Iterator[Fault]:
    seen: set[str] = set()
    first_kind = ""
    for position, site in enumerate(instance.sites):
        if site.id in seen:
            yield Fault(("sites", position, "id"), f"site `{site.id}` is listed twice")
        seen.add(site.id)
        kind, where = _coordinates(site), ("sites", position)
        if kind not in ("", "x/y", "lat/lon"):
            yield Fault(where, f"site `{site.id}` has {kind}; give x and y, or lat and lon")
        elif not kind and instance.links is None:
            message = "has no coordinates; give them, or `links` with their cost and delay"
            yield Fault(where, f"site `{site.id}` {message}")
        elif kind and kind != (first_kind := first_kind or kind):
            message = f"has {kind} but earlier sites have {first_kind}; use one kind of coordinates"
            yield Fault(where, f"site `{site.id}` {message}")


def _centre_faults(instance: NetworkInstance, sites: dict[str, NetworkSite]) -> Iterator[Fault]:
    seen: set[str] = set()
    for position, centre in enumerate(instance.control_centres):
        if centre not in sites:
            yield Fault(("control_centres", position), f"unknown site `{centre}`")
        elif centre in seen:
            yield Fault(("control_centres", position), f"site `{centre}` is listed twice")
        seen.add(centre)


def _end_fault(
    link: NetworkCandidate | NetworkLink, sites: dict[str, NetworkSite], where: Location
) -> Fault | None:
    for field, name in (("from", link.from_), ("to", link.to)):
        if name not in sites:
            return Fault((*where, field), f"unknown site `{name}`")
    if link.from_ == link.to:
        return Fault(where, f"the link joins site `{link.to}` to itself")
    return None


def _pair(link: NetworkCandidate | NetworkLink) -> tuple[str, str]:
    return (link.from_, link.to) if link.from_ < link.to else (link.to, link.from_)


def _placed(sites: dict[str, NetworkSite]) -> set[str]:
    return {name for name, site in sites.items() if site.x is not None or site.lat is not None}


def _link_faults(instance: NetworkInstance, sites: dict[str, NetworkSite]) -> Iterator[Fault]:
    placed, ids = _placed(sites), set[str | None]()
    first: dict[tuple[str, str], int] = {}
    links = instance.listed_links()[: len(instance.links or [])]
    for position, link in enumerate(links):
        (one, other), where = _pair(link), ("links", position)
        earlier = first.setdefault((one, other), position)
        if fault := _end_fault(link, sites, where):
            yield fault
        elif link.id and link.id in ids:
            yield Fault((*where, "id"), f"the id `{link.id}` is used twice")
        elif earlier < position and not (link.id and links[earlier].id):
            remedy = "give each an `id` if they are different links"
            yield Fault(where, f"the link `{one}`-`{other}` is listed twice; {remedy}")
        elif one not in placed or other not in placed:
            why = f"is needed, as `{one}` and `{other}` do not both have coordinates"
            if link.cost is None and not link.existing:
                yield Fault((*where, "cost"), f"a cost {why}")
            if link.delay is None and instance.delay_per_km:
                yield Fault((*where, "delay"), f"a delay {why}")
        ids.add(link.id)


def _existing_faults(instance: NetworkInstance, sites: dict[str, NetworkSite]) -> Iterator[Fault]:
    if not instance.existing_links:
        return
    placed, offered = _placed(sites), Counter(map(_pair, instance.links or []))
    ends = {link.id: _pair(link) for link in instance.links or []}
    seen = set()
    for position, link in enumerate(instance.existing_links):
        pair, where = _pair(link), ("existing_links", position)
        name, key = "`{}`-`{}`".format(*pair), link.id if offered[pair] > 1 else pair
        if fault := _end_fault(link, sites, where):
            yield fault
        elif link.id and ends.get(link.id) != pair:
            yield Fault((*where, "id"), f"`links` has no link {name} with the id `{link.id}`")
        elif key is None:
            yield Fault(where, f"`links` has several links {name}; say which by its `id`")
        elif key in seen:
            yield Fault(where, f"the link {name} is listed twice")
        elif not offered[pair] and instance.delay_per_km and not placed.issuperset(pair):
            remedy = "give both sites coordinates, or list it in `links` with its `delay`"
            yield Fault(where, f"the link {name} has no delay; {remedy}")
        seen.add(key)
