"""How large an instance is for each method, which is known before any solver is loaded."""

from gridwright.problems.network.schema import NetworkInstance


def is_diverse(instance: NetworkInstance) -> bool:
    """Say whether it has several targets or risk groups, which the plain solvers do not know."""
    at_risk = instance.faults > 0 and any(link.risk_groups for link in instance.links or [])
    targets = instance.targets()
    has_demand = any(site.pmu and site.id not in own for site in instance.sites for own in targets)
    return (at_risk or len(targets) > 1) and has_demand


def path_count(instance: NetworkInstance) -> int:
    pmus = sum(site.pmu for site in instance.sites)
    return pmus * len(instance.targets()) * (instance.faults + 1)


def flow_variables(instance: NetworkInstance) -> int:
    sites = len(instance.sites)
    links = sites * (sites - 1) // 2 if instance.links is None else len(instance.links)
    return 2 * links * path_count(instance)
