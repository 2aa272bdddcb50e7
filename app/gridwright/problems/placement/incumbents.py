"""The incumbents of placement's fast methods, whose plans are flags by bus position."""

import math
from functools import partial

import numpy as np

from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Run
from gridwright.domains.observability.cover.incumbent import CoverIncumbent, scaled_costs
from gridwright.domains.observability.cover.method import CoverSearch
from gridwright.domains.observability.covering import FULL, CoveringRows
from gridwright.domains.observability.forts import SMALL_FORT, Forts, Observability
from gridwright.grid.model import Flags
from gridwright.problems.placement.heuristic.params import PARAMS
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution, spendable


def _describe(instance: PlacementInstance, has_pmu: Flags) -> PlacementSolution:
    return PlacementSolution.model_construct(pmus=instance.grid.bus_ids(has_pmu))


def cover_incumbent(
    instance: PlacementInstance, run: Run[PlacementSolution]
) -> CoverIncumbent[PlacementSolution]:
    """Return the incumbent for the cheapest plan, holding the run's start or a first plan."""
    singly = None
    if instance.zero_injection == "joint" and run.start is None:
        # Using the equations one at a time is far faster, and nearly as cheap.
        simpler = instance.model_copy(update={"zero_injection": "kirchhoff"})
        first = CoverIncumbent(simpler, Run[Flags](run.deadline.part(share=0.3), run.seed), np.copy)
        CoverSearch(first).improve(PARAMS.singly_seconds)
        singly = first.plan
    best = CoverIncumbent(instance, run, partial(_describe, instance))
    if run.start is not None:
        best.keep(best.rules.flags(run.start.pmus))
    elif singly is not None and not best.separate(singly):
        best.keep(singly)
    return best


class BudgetIncumbent(Incumbent[Flags, PlacementSolution]):
    """Maximises the secure buses: those that have the rows of all their forts met."""

    plan: Flags

    def __init__(self, instance: PlacementInstance, run: Run[PlacementSolution]) -> None:
        super().__init__(run, partial(_describe, instance), maximise=True, step=1.0)
        self.tie = 0.0
        self.rules = rules = Observability(instance, run.seed, run.deadline)
        self.cost, scale = scaled_costs(rules)
        limit = min(spendable(instance) / scale.unit, 1e18)
        self.limit = float(math.floor(limit)) if scale.step else limit
        self.given = self.cost == 0
        """Existing and free PMUs, which never do harm."""
        self.buyable = (self.cost <= self.limit) & ~self.given
        self.securable = rules.needed & ~rules.forts(self.given | self.buyable, limit=1).insecure
        """The needed buses that some plan might keep secure."""
        self.most = int(self.securable.sum())
        self.rows = self.members = CoveringRows.none(rules.size)
        """The known forts' rows, and their securable buses."""
        self._keys: set[int] = set()
        if rules.complete:
            buses = np.flatnonzero(self.securable)
            self.rows = rules.initial_rows().select(self.securable[rules.needed])
            starts, weights = np.arange(self.most + 1), np.full_like(buses, FULL)
            self.members = CoveringRows(starts, buses, weights, rules.size)
        else:
            self._add_forts(rules.forts(self.given, each_bus=True, limit=SMALL_FORT))
        self.tighten(self.most)
        if run.start is not None:
            self.submit(rules.flags(run.start.pmus) | self.given)
        self.submit(self.given)
        self.submit(self.given | self.buyable)

    @property
    def finished(self) -> bool:
        return self.closed or self.run.deadline.spent

    def cost_of(self, plan: Flags) -> float:
        return math.fsum(self.cost[plan].tolist())

    def fits(self, plan: Flags) -> bool:
        return self.cost_of(plan) <= self.limit

    def submit(self, plan: Flags, *, wins_ties: bool = False) -> None:
        """Keep a plan if it is the best that fits, and learn the forts that it does not see."""
        if not self.fits(plan):
            return
        if self.rules.complete:
            secure = self.rows.met(plan)
        else:
            forts = self.rules.forts(plan, each_bus=True)
            secure = self.securable & ~forts.insecure
            self._add_forts(forts)
        self.offer(plan.copy(), int(secure.sum()), self.tie - wins_ties)

    def _add_forts(self, forts: Forts) -> None:
        members = forts.members.keep_entries(self.securable[forts.members.columns])
        # Forts with one row can differ in their buses, so those are hashed into the key too.
        mixed = (members.columns + 1) * 0x2545F4914F6CDD1D
        sums = np.concatenate([[0], np.cumsum((mixed ^ (mixed >> 31)) * (mixed | 1))])
        new = np.diff(members.starts) > 0
        for row, key in enumerate((forts.keys + 3 * np.diff(sums[members.starts])).tolist()):
            new[row] &= key not in self._keys
            self._keys.add(key)
        if new.any():
            self.rows = self.rows.join(forts.rows.select(new))
            self.members = self.members.join(members.select(new))
