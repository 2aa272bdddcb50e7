"""A first plan and bound under any options: choose substations, then their buses, then wires.

The first two steps are set cover problems. Every plan opens a cover of substations and puts a
device in each, so the bound of the first step holds for the whole instance.
"""

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.run import Run
from gridwright.domains.observability.cover.incumbent import CoverIncumbent
from gridwright.domains.observability.cover.method import CoverSearch
from gridwright.domains.observability.covering import FULL, CoveringRows
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags, Floats
from gridwright.problems.placement.devices.params import PARAMS
from gridwright.problems.placement.schema import PlacementOptions
from gridwright.problems.placement.wiring import Wiring


class _SiteRules(Observability):
    """Rules in which one bus of each substation stands for PMUs at all of its allowed buses."""

    def __init__(self, options: PlacementOptions, wiring: Wiring, run: Run[Flags]) -> None:
        super().__init__(options, run.seed, run.deadline)
        self._hosts = self.allowed
        self._head = np.unique(wiring.site, return_index=True)[1][wiring.site]
        self.existing, self.allowed = self._heads(self.existing), self._heads(self._hosts)

    def buses(self, heads: Flags) -> Flags:
        return heads[self._head] & self._hosts

    def initial_rows(self) -> CoveringRows:
        return self._merged(super().initial_rows())

    def separate(self, has_pmu: Flags) -> CoveringRows:
        return self._merged(super().separate(self.buses(has_pmu)))

    def flood(self, chosen: Flags, allowed: Flags) -> Flags:
        by_bus = Observability(self.options)
        return self._heads(by_bus.flood(self.buses(chosen), self.buses(allowed)))

    def explain_infeasibility(self, allowed: Flags | None = None) -> list[str]:
        return Observability(self.options).explain_infeasibility(allowed)

    def _heads(self, buses: Flags) -> Flags:
        return np.bincount(self._head[buses], minlength=self.size) > 0

    def _merged(self, rows: CoveringRows) -> CoveringRows:
        rows = rows.keep_entries(self._hosts[rows.columns])
        entries = rows.weights, (rows.row_of, self._head[rows.columns])
        sums = csr_array(entries, shape=(len(rows), self.size))
        starts, columns = sums.indptr.astype(np.int64), sums.indices.astype(np.int64)
        return CoveringRows(starts, columns, np.minimum(sums.data, FULL), self.size)


def cover_sites(
    options: PlacementOptions, wiring: Wiring, run: Run[Flags], seconds: float
) -> tuple[Flags, float, list[str]]:
    """Return the buses of substations that suffice, a bound, and the reasons if none do."""
    priced = _priced(options, (wiring.site_cost + wiring.device_cost)[wiring.site])
    limited = Run[Flags](run.deadline.part(share=2 * PARAMS.opening_share), run.seed)
    rules = _SiteRules(priced, wiring, limited)
    best = CoverIncumbent(priced, limited, np.copy, rules)
    CoverSearch(best).improve(seconds)
    if best.plan is None:
        return rules.existing, 0.0, best.reasons
    return rules.buses(best.plan), best.outcome().bound or 0.0, []


def cover_buses(
    options: PlacementOptions, wiring: Wiring, hosts: Flags, run: Run[Flags], seconds: float
) -> Flags:
    """Return valid PMUs among `hosts`, each counted as the devices for all its circuits."""
    priced = _priced(options, wiring.devices(hosts, wiring.useful).astype(np.float64))
    priced = priced.model_copy(update={"forbidden": options.grid.bus_ids(~hosts)})
    limited = Run[Flags](run.deadline.part(share=2 * PARAMS.opening_share), run.seed)
    best = CoverIncumbent(priced, limited, np.copy)
    CoverSearch(best).improve(seconds)
    assert best.plan is not None
    return best.plan


def _priced(options: PlacementOptions, costs: Floats) -> PlacementOptions:
    bus_costs = dict(zip(options.grid.buses.id, costs.tolist(), strict=True))
    return options.model_copy(update={"bus_costs": bus_costs, "devices": None})


def choose_wires(wiring: Wiring, has_pmu: Flags) -> Flags:
    """Wire all circuits, then save devices by leaving out wires that no event can make matter."""
    scope, options = wiring.scope, wiring.scope.options
    wired: Flags = wiring.useful & has_pmu[scope.ends]
    matters = (scope.needed | scope.inferable).tolist()
    watchers = 2 if options.survive_pmu_loss or options.branch_outages else 1
    sights: list[dict[int, int]] = [{} for _ in range(scope.size)]
    """For each bus, the PMUs that see it, each with its number of wires to it."""
    for bus in np.flatnonzero(has_pmu).tolist():
        sights[bus][bus] = 1
        for _, far in scope.circuits[bus]:
            sights[far][bus] = sights[far].get(bus, 0) + 1

    def spare(bus: int, far: int) -> bool:
        others = len(sights[far]) - 1
        own = far in sights[far] and not options.survive_pmu_loss
        twin = sights[far][bus] > 1 and not options.branch_outages
        return not matters[far] or others >= watchers or own or twin

    required = set(scope.required_branches.tolist())
    for bus in np.flatnonzero(has_pmu & wiring.crowded).tolist():
        dropped = []
        for branch, far in sorted(scope.circuits[bus], key=lambda end: -len(sights[end[1]])):
            if branch not in required and spare(bus, far):
                dropped.append((branch, far))
                sights[far][bus] -= 1
                if not sights[far][bus]:
                    del sights[far][bus]
        kept = int(wiring.circuit_count[bus]) - len(dropped)
        # Free channels take wires back, which lets other buses drop theirs.
        free = -kept % wiring.channels if kept else wiring.channels
        for _, far in dropped[::-1][:free]:
            sights[far][bus] = sights[far].get(bus, 0) + 1
        for branch, _ in dropped[::-1][free:]:
            wired[int(scope.ends[1, branch] == bus), branch] = False
    return wired
