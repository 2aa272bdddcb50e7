"""Why too few buses can be served, and the `max_delay` or other change that would help."""

import math
from decimal import ROUND_CEILING
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import name_some
from gridwright.grid.model import Flags
from gridwright.problems.network.heuristic.router import Router, prove_infeasible, rounded
from gridwright.studies.wams.corridors import Corridors
from gridwright.studies.wams.hosts import Hosts
from gridwright.studies.wams.params import PARAMS


def explain_infeasibility(hosts: Hosts, deadline: Deadline) -> list[str]:
    """Say why PMUs at all `possible` buses are no plan; empty if they are one."""
    if reasons := hosts.sight.explain_infeasibility():
        return reasons
    if hosts.enough(hosts.possible):
        return []
    instance = hosts.corridors.instance
    if instance.max_delay is None:
        return _connection_reasons(hosts, deadline)
    unlimited = _changed(hosts, deadline, max_delay=None)
    if unlimited.enough(unlimited.sure):
        return [_delay_reason(hosts, deadline), *_unmet(hosts, "in time")[0]]
    if unlimited.enough(unlimited.possible):  # Time ran out before the cause was found.
        return _unmet(hosts, "as asked")[0]
    reasons = _connection_reasons(unlimited, deadline)
    if not instance.allow_spurs:
        lenient = _changed(hosts, deadline, allow_spurs=True)
        if not lenient.enough(lenient.possible):
            unlimited = _changed(lenient, deadline, max_delay=None)
            if unlimited.enough(unlimited.sure):
                both = "The study needs `allow_spurs` as well."
                reasons.insert(0, f"{_delay_reason(lenient, deadline)} {both}")
    return reasons


def _changed(hosts: Hosts, deadline: Deadline, **fields: Any) -> Hosts:
    instance = hosts.corridors.instance.model_copy(update=fields)
    return Hosts(hosts.sight, Corridors(instance), deadline)


def _unmet(hosts: Hosts, how: str) -> tuple[list[str], Flags]:
    """Say what the buses that can be served leave undone, and flag the buses that could do it."""
    sight, ids, reasons = hosts.sight, hosts.corridors.instance.grid.bus_ids, []
    barred, rows = sight.allowed & ~hosts.possible, sight.required_rows
    centre = "the control centre" if len(hosts.graphs) == 1 else "both centres"
    if (blamed := sight.existing & barred).any():
        reasons.append(
            f"These existing PMUs cannot reach {centre} {how}: {name_some(ids(blamed))}."
        )
    wanted = barred & np.isin(np.arange(sight.size), rows.select(~rows.met(hosts.possible)).columns)
    if wanted.any():
        reasons.append(
            f"`required` or `required_branches` asks for PMUs among these buses, which cannot "
            f"reach {centre} {how}: {name_some(ids(wanted))}."
        )
    if (unobserved := hosts.unobserved(hosts.possible)).any():
        helpful = np.zeros_like(unobserved)
        helpful[sight.near[np.repeat(unobserved, np.diff(sight.starts))]] = True
        blamed |= helpful & barred if (helpful & barred).any() else barred
        reasons.append(
            f"These buses cannot be observed from buses whose data can reach {centre} {how}: "
            f"{name_some(ids(unobserved), 100)}. They could be left out of `observe`."
        )
    return reasons, blamed | wanted


def _connection_reasons(hosts: Hosts, deadline: Deadline) -> list[str]:
    """Name the sites, and bridges, that keep a study without a delay limit from a plan."""
    reasons, blamed = _unmet(hosts, "as asked")
    for graph, lead in zip(hosts.graphs_of(blamed), ("", "To the backup centre: "), strict=False):
        if len(graph.sites.terminals) and (proof := prove_infeasible(graph, deadline)):
            reasons += [lead + reason for reason in proof.reasons if reason not in reasons]
    return reasons


def _delay_reason(late: Hosts, deadline: Deadline) -> str:
    """Find a limit that is enough by doubling, narrow it by bisection, and then site by site."""
    too_tight = f"`max_delay` is too tight at {_limit(late):.10g}."
    farthest = max(g.least_delay[np.isfinite(g.least_delay)].max() for g in late.graphs)
    slowest_link = late.graphs[0].delay.max()
    limit = max(2 * _limit(late), float(farthest or slowest_link))
    while not (timely := _changed(late, deadline, max_delay=limit)).enough(timely.sure):
        if deadline.spent:
            return f"{too_tight} Time ran out before a value that is enough was found."
        late, limit = timely, 2 * limit
    for _ in range(PARAMS.bisections):
        if np.count_nonzero(timely.sure & ~late.sure) <= PARAMS.timed_alone or deadline.spent:
            break
        middle = _changed(late, deadline, max_delay=(_limit(late) + _limit(timely)) / 2)
        late, timely = (late, middle) if middle.enough(middle.sure) else (middle, timely)
    if (least := _least_limit(late, timely, deadline)) is None:
        return f"{too_tight} A `max_delay` of {rounded(_limit(timely), ROUND_CEILING)} is enough."
    smallest = rounded(least, ROUND_CEILING)
    return f"{too_tight} The smallest `max_delay` that is enough is {smallest}."


def _least_limit(late: Hosts, timely: Hosts, deadline: Deadline) -> float | None:
    """Return the smallest limit that is enough, which lies between two others; None if unsure."""
    if (late.sure != late.possible).any() or (timely.sure != timely.possible).any():
        return None
    sites, routers = late.corridors.sites, [Router(graph) for graph in timely.graphs]
    least = np.zeros(len(sites))
    for site in np.unique(sites.of_bus[timely.sure & ~late.sure]).tolist():
        for router in (router for router in routers if router.graph.sites.is_terminal[site]):
            paths = [] if deadline.spent else router.paths(site, math.inf, deadline)[1]
            found = router.least_limit(site, paths, _limit(late), deadline) if paths else None
            if found is None:
                return None
            least[site] = max(least[site], found)
    limits = np.unique(least[least > 0]).tolist()
    return next(
        (at for at in limits if late.enough(timely.sure & (least[sites.of_bus] <= at))), None
    )


def _limit(hosts: Hosts) -> float:
    return hosts.corridors.instance.max_delay or 0.0
