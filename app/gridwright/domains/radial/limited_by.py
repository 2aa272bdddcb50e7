"""Says, for each area that a plan leaves dark, what stops its best backfeed.

An *area* is dark buses that could be joined to one another. A *backfeed* closes one tie to feed all
of it, and leaves the rest of the plan as it is. The best one breaks its limits by the least share.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gridwright.domains.radial.case import Case
from gridwright.domains.radial.rules import IN_A_SCENARIO, Broken
from gridwright.domains.radial.schema import DarkArea
from gridwright.grid.model import Flags, Positions

# The ties that are tried for one area, those with the most capacity to spare first.
MOST_TIES = 8
# All the backfeeds of a plan together, times the buses of the grid. OpenDSS is far slower.
WORK, OPENDSS_WORK = 200_000, 10_000

SENTENCES = {
    "fault": "No switch parts it from the fault.",
    "no_tie": "No tie reaches it from a supplied bus.",
    "locked": "Its tie {tie} cannot be operated.",
    "phases": "Fed through {tie}, bus {element} would have a dead phase.",
    "loop": "Fed through {tie}, it would hold a loop that no switch opens.",
    "capacity": "Fed through {tie}, it would load source {element} with {value:.4g} MW, against a "
    "capacity of {allowed:.4g} MW.",
    "rating": "Fed through {tie}, it would load branch {element} with {value:.4g} MVA, against a "
    "rating of {allowed:.4g} MVA.",
    "current": "Fed through {tie}, it would load branch {element} to {percent:.1f}% of its limit.",
    "low_voltage": "Fed through {tie}, bus {element} would fall to {value:.4f} p.u., below "
    "{allowed:.4g}.",
    "high_voltage": "Fed through {tie}, bus {element} would rise to {value:.4f} p.u., above "
    "{allowed:.4g}.",
    "no_convergence": "Fed through {tie}, the power flow would not converge.",
    "max_operations": "Feeding it through {tie} would take more than `max_operations`.",
    "not_found": "No limit was found to stop a backfeed through {tie}.",
}


def dark_areas(case: Case[Any], final: Flags) -> list[DarkArea]:
    """Return the areas with load that are dark in this state of the network, the largest first."""
    network, isolation = case.network, case.isolation
    served = network.joined(isolation.sources, final)
    return _Backfeeds(case, final).areas() if network.load[~served].any() else []


class _Backfeeds:
    def __init__(self, case: Case[Any], final: Flags) -> None:
        self._case, self._final, network, isolation = case, final, case.network, case.isolation
        start, end, sources = network.start, network.end, isolation.sources
        self._root = root = network.trees(final, sources).root
        self._dark = dark = root < 0
        self._operable = network.switchable & ~isolation.barred
        self._inner = dark[start] & dark[end] & (final | self._operable)
        self._area = network.islands(self._inner)
        self._border = np.flatnonzero((dark[start] != dark[end]) & ~isolation.barred)
        self._fed = np.bincount(root[~dark], network.load[~dark], len(root))
        self._capacity = np.bincount(root[sources], case.rules.capacity[sources], len(root))
        more = case.restricted or case.instance.scenarios or np.isfinite(case.rules.rating).any()
        self._only_capacity = not more
        work = OPENDSS_WORK if network.grid.opendss_script else WORK
        self._tries = max(2, work // network.loads.size)

    def areas(self) -> list[DarkArea]:
        network, area, border = self._case.network, self._area, self._border
        load = np.bincount(area, network.load * self._dark)
        inside = np.where(self._dark[network.start], network.start, network.end)[border]
        buses, ties = (
            _grouped(area, np.arange(len(area)), len(load)),
            _grouped(area[inside], border, len(load)),
        )
        return [
            self._describe(buses(label), float(load[label]), ties(label))
            for label in np.argsort(-load, kind="stable")[: np.count_nonzero(load)].tolist()
        ]

    def _describe(self, buses: Positions, load: float, ties: Positions) -> DarkArea:
        case, grid, tie = self._case, self._case.network.grid, None
        if case.isolation.dead[buses[0]]:
            broken = Broken("fault")
        elif self._operable[ties].any():
            tie, broken = self._best(load, ties[self._operable[ties]])
        else:
            tie, broken = (
                (int(ties[0]), Broken("locked")) if len(ties) else (None, Broken("no_tie"))
            )
        found: dict[str, Any] = {"tie": None if tie is None else grid.branches.id[tie]}
        if broken.at >= 0:
            found["element"] = case.name_of(broken)
        if np.isfinite(broken.value):
            found |= {"value": broken.value, "allowed": broken.allowed}
        message = SENTENCES[broken.limit].format(**found, percent=100 * (1 + broken.excess))
        if case.instance.scenarios and broken.limit in IN_A_SCENARIO:
            found["scenario"] = case.instance.scenarios[broken.scenario].name
            message = f"{message.removesuffix('.')}, in scenario {found['scenario']}."
        found |= {"limit": broken.limit, "message": message}
        return DarkArea(buses=self._names(buses), load_mw=load, **found)

    def _names(self, buses: Positions) -> list[str]:
        """Name a bus whose nodes are all in the area by its own id."""
        network, merged = self._case.network, self._case.instance.grid
        if not merged.nodes:
            return merged.bus_ids(buses)
        own = network.bus[buses]
        whole = np.bincount(own)[own] == np.bincount(network.bus)[own]
        return merged.bus_ids(np.unique(own[whole])) + network.grid.bus_ids(buses[~whole])

    def _best(self, load: float, ties: Positions) -> tuple[int, Broken]:
        network = self._case.network
        source = np.maximum(self._root[network.start[ties]], self._root[network.end[ties]])
        fed, capacity, tried = self._fed[source] + load, self._capacity[source], []
        for at in np.argsort(fed - capacity, kind="stable")[:MOST_TIES].tolist():
            tie, full = int(ties[at]), fed[at] > capacity[at] and len(network.loads) == 1
            if full and (self._only_capacity or self._tries <= 0):
                tried.append((tie, Broken("capacity", source[at], fed[at], capacity[at])))
            elif self._tries > 0:
                self._tries -= 1
                tried.append((tie, self._try(tie)))
        unknown = int(ties[0]), Broken("not_found")
        return min(tried, key=lambda pair: _severity(pair[1]), default=unknown)

    def _try(self, tie: int) -> Broken:
        """Return the worst of what the backfeed through a tie breaks."""
        case, network, isolation = self._case, self._case.network, self._case.isolation
        ends = network.start[tie], network.end[tie]
        label = self._area[ends[0] if self._dark[ends[0]] else ends[1]]
        inner = self._inner & (self._area[network.start] == label)
        state = self._final.copy()
        state[inner & case.setting.operable] = False
        state[network.spanning(state & inner, inner & self._final, inner)] = state[tie] = True
        broken = case.rules.broken_by(state, isolation.sources)
        if not broken and case.rules.limited:
            (flow,) = case.rules.flows(isolation.sources, [isolation.ends(state)])
            broken = case.rules.broken_in(flow, isolation.live(state))
        if broken:
            return max(broken, key=lambda one: one.excess)
        needed = int((state != isolation.closed).sum()) + isolation.operations
        if (most := case.instance.max_operations) is not None and needed > most:
            return Broken("max_operations", -1, needed, most)
        return Broken("not_found")


def _severity(broken: Broken) -> float:
    return 0.0 if broken.limit in ("not_found", "max_operations") else broken.excess


def _grouped(label: Positions, items: Positions, count: int) -> Callable[[int], Positions]:
    """Return a function from a label to its items."""
    first = np.r_[0, np.cumsum(np.bincount(label, minlength=count))]
    ordered = items[np.argsort(label, kind="stable")]
    return lambda wanted: ordered[first[wanted] : first[wanted + 1]]
