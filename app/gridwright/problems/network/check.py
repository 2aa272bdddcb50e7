"""What makes a network instance ill formed, beyond its schema."""

from collections.abc import Iterator

from gridwright.core.errors import Fault, raise_faults
from gridwright.problems.network.schema import NetworkInstance, NetworkSite


def check(instance: NetworkInstance) -> list[str]:
    """Raise for unknown or repeated ids and for missing or mixed coordinates; return warnings."""
    sites = {site.id: site for site in instance.sites}
    raise_faults(
        [*_site_faults(instance), *_centre_faults(instance, sites), *_link_faults(instance, sites)]
    )
    centres = set(instance.control_centres)
    warnings = []
    if not any(site.pmu and site.id not in centres for site in instance.sites):
        warnings.append("No site but a control centre has a PMU, so no link is needed.")
    if instance.links and all(link.existing for link in instance.links):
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


def _link_faults(instance: NetworkInstance, sites: dict[str, NetworkSite]) -> Iterator[Fault]:
    placed = {name for name, site in sites.items() if site.x is not None or site.lat is not None}
    seen: set[tuple[str, str]] = set()
    for position, link in enumerate(instance.links or []):
        one, other = pair = (link.from_, link.to) if link.from_ < link.to else (link.to, link.from_)
        if one not in sites or other not in sites:
            field, name = ("to", link.to) if link.from_ in sites else ("from", link.from_)
            yield Fault(("links", position, field), f"unknown site `{name}`")
        elif one == other:
            yield Fault(("links", position), f"the link joins site `{one}` to itself")
        elif pair in seen:
            yield Fault(("links", position), f"the link `{one}`-`{other}` is listed twice")
        elif one not in placed or other not in placed:
            why = f"is needed, as `{one}` and `{other}` do not both have coordinates"
            if link.cost is None and not link.existing:
                yield Fault(("links", position, "cost"), f"a cost {why}")
            if link.delay is None and instance.delay_per_km:
                yield Fault(("links", position, "delay"), f"a delay {why}")
        seen.add(pair)
