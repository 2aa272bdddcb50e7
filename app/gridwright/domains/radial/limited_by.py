"""Says, for each area that a plan leaves dark, what stops its best backfeed.

An *area* is dark buses that could be joined to one another. A *backfeed* closes one tie to feed all
of it, and leaves the rest of the plan as it is. The best one breaks its limits by the least share.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from gridwright.domains.radial.case import Case
from gridwright.domains.radial.rules import IN_A_SCENARIO, Broken
from gridwright.domains.radial.schema import DarkArea
from gridwright.grid.model import Flags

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


class _Tie(NamedTuple):
    """A branch into a dark area, and the MW that its source would feed with the area."""

    branch: int
    source: int
    fed: float
    capacity: float
    operable: bool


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
        self._node_counts = np.bincount(network.bus)
        more = case.restricted or case.instance.scenarios or np.isfinite(case.rules.rating).any()
        self._only_capacity = not more
        work = OPENDSS_WORK if network.grid.opendss_script else WORK
        self._tries = max(2, work // network.loads.size)

    def areas(self) -> list[DarkArea]:
        """There may be thousands, so all that can be is worked out for them together."""
        network, area, border = self._case.network, self._area, self._border
        load = np.bincount(area, network.load * self._dark)
        start, end = network.start[border], network.end[border]
        beyond = area[np.where(self._dark[start], start, end)]
        source = np.maximum(self._root[start], self._root[end])
        fed, capacity = self._fed[source] + load[beyond], self._capacity[source]
        columns = border, source, fed, capacity, self._operable[border]
        ties, buses = defaultdict[int, list[_Tie]](list), defaultdict[int, list[int]](list)
        for label, *row in zip(beyond.tolist(), *(c.tolist() for c in columns), strict=True):
            ties[label].append(_Tie(*row))
        dark = np.flatnonzero(self._dark)
        for label, bus in zip(area[dark].tolist(), dark.tolist(), strict=True):
            buses[label].append(bus)
        return [
            self._describe(buses[label], load.item(label), ties[label])
            for label in np.argsort(-load, kind="stable")[: np.count_nonzero(load)].tolist()
        ]

    def _describe(self, buses: list[int], load: float, ties: list[_Tie]) -> DarkArea:
        case, grid, tie = self._case, self._case.network.grid, None
        if case.isolation.dead[buses[0]]:
            broken = Broken("fault")
        elif operable := [one for one in ties if one.operable]:
            tie, broken = self._best(operable)
        else:
            tie, broken = (ties[0].branch, Broken("locked")) if ties else (None, Broken("no_tie"))
        found: dict[str, Any] = {"tie": None if tie is None else grid.branches.id[tie]}
        if broken.at >= 0:
            found["element"] = case.name_of(broken)
        if math.isfinite(broken.value):
            found |= {"value": broken.value, "allowed": broken.allowed}
        message = SENTENCES[broken.limit].format(**found, percent=100 * (1 + broken.excess))
        if case.instance.scenarios and broken.limit in IN_A_SCENARIO:
            found["scenario"] = case.instance.scenarios[broken.scenario].name
            message = f"{message.removesuffix('.')}, in scenario {found['scenario']}."
        found |= {"limit": broken.limit, "message": message}
        return DarkArea(buses=self._names(buses), load_mw=load, **found)

    def _names(self, buses: list[int]) -> list[str]:
        """Name a bus whose nodes are all in the area by its own id."""
        network, merged = self._case.network, self._case.instance.grid
        if not merged.nodes:
            return [merged.buses.id[bus] for bus in buses]
        own, back, counts = np.unique(network.bus[buses], return_inverse=True, return_counts=True)
        whole = counts == self._node_counts[own]
        return merged.bus_ids(own[whole]) + network.grid.bus_ids(np.array(buses)[~whole[back]])

    def _best(self, ties: list[_Tie]) -> tuple[int, Broken]:
        single, tried = len(self._case.network.loads) == 1, []
        for tie, source, fed, capacity, _ in sorted(ties, key=lambda t: t.fed - t.capacity)[
            :MOST_TIES
        ]:
            if single and fed > capacity and (self._only_capacity or self._tries <= 0):
                tried.append((tie, Broken("capacity", source, fed, capacity)))
            elif self._tries > 0:
                self._tries -= 1
                tried.append((tie, self._try(tie)))
        unknown = ties[0].branch, Broken("not_found")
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
