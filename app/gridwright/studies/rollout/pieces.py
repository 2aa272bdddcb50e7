"""A rollout in the solvers' terms: pieces of equipment, each with the year that buys it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gridwright.domains.observability.fort_search import FortSearch
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags
from gridwright.problems.placement.schema import Device, PlacementSolution, spendable
from gridwright.problems.placement.wiring import Wiring
from gridwright.studies.rollout.schema import RolloutInstance, RolloutSolution, RolloutYear


class Piece(NamedTuple):
    """A PMU or, with `devices`, one device and the branches that it measures."""

    bus: int
    branches: tuple[int, ...] = ()


Plan = dict[Piece, int]
"""The year of each piece, from 0."""


class Catalogue:
    """What pieces cost and observe, and how plans are read and written."""

    def __init__(self, instance: RolloutInstance) -> None:
        self.instance, self.rules = instance, Observability(instance)
        ids, self.years = instance.grid.buses.id, range(len(instance.budgets))
        self.funds = [spendable(instance.by_year(year)) for year in self.years]
        self.worth = np.array([instance.weights.get(bus, 1.0) for bus in ids]) * self.rules.needed
        self.wiring = wiring = Wiring(instance, self.rules) if instance.devices else None
        self._forts = FortSearch(self.rules, 0) if wiring else None
        # Without `devices`, each bus is a site that bears the whole cost.
        self.site = wiring.site.tolist() if wiring else list(range(len(ids)))
        costs = [instance.bus_costs.get(bus, 1.0) for bus in ids]
        self.site_cost: list[float] = wiring.site_cost.tolist() if wiring else costs
        self.piece_cost = wiring.device_cost if wiring else 0.0

    def cost(self, pieces: Iterable[Piece]) -> float:
        sites = [self.site[piece.bus] for piece in pieces]
        return math.fsum([self.piece_cost * len(sites), *(self.site_cost[s] for s in set(sites))])

    def fits(self, plan: Plan) -> bool:
        return all(self.cost(standing(plan, year)) <= self.funds[year] for year in self.years)

    def sight(self, piece: Piece) -> list[int]:
        """Return the buses that a piece sees directly."""
        rules, bus = self.rules, piece.bus
        if self.wiring is None:
            return list(rules.near[rules.starts[bus] : rules.starts[bus + 1]].tolist())
        return [*{bus, *(far for branch, far in rules.circuits[bus] if branch in piece.branches)}]

    def secure(self, pieces: Sequence[Piece]) -> Flags:
        """Flag the buses that stay observed in every event."""
        has_pmu = self.rules.existing.copy()
        has_pmu[[piece.bus for piece in pieces]] = True
        if self._forts is None:
            return ~self.rules.forts(has_pmu, limit=1).insecure
        return ~self._forts.find(has_pmu, self.rules.needed, self._wired(pieces), limit=1)[1]

    def value(self, plan: Plan) -> float:
        secure = (self.secure(standing(plan, year)) for year in self.years)
        return math.fsum(math.fsum(self.worth[flags]) for flags in secure)

    def pieces(self, placed: PlacementSolution) -> list[Piece]:
        """Return the new equipment of a placement."""
        return list(self.plan_of([placed]))

    def plan_of(self, placements: Sequence[PlacementSolution]) -> Plan:
        """Return the plan that has these placements standing, year after year.

        A device's spare channels take the circuits of later years, which then come no later.
        """
        since: dict[int, int] = {}
        circuits: dict[int, dict[int, int]] = defaultdict(dict)
        for year, placed in enumerate(placements):
            for bus in np.flatnonzero(
                self.rules.flags(placed.pmus) & ~self.rules.existing
            ).tolist():
                since.setdefault(bus, year)
            if self.wiring:
                side, branches = np.nonzero(self.wiring.read(placed)[1])
                ends = self.rules.ends[side, branches].tolist()
                for bus, branch in zip(ends, branches.tolist(), strict=True):
                    circuits[bus].setdefault(branch, year)
        plan: Plan = {}
        channels = self.wiring.channels if self.wiring else 1
        for bus, year in since.items():
            own = tuple(circuits[bus])
            plan[Piece(bus, own[:channels])] = year
            for first in range(channels, len(own), channels):
                plan[Piece(bus, own[first : first + channels])] = circuits[bus][own[first]]
        return plan

    def read(self, solution: RolloutSolution) -> Plan:
        """Return a verified solution's plan."""
        placements, pmus, devices = [], list[str](), list[Device]()
        for year in solution.years:
            pmus, devices = pmus + year.pmus, devices + (year.devices or [])
            placements.append(PlacementSolution.model_construct(pmus=pmus, devices=devices))
        return self.plan_of(placements)

    def placement(self, pieces: Iterable[Piece]) -> PlacementSolution:
        """Return some pieces as a placement, with the existing PMUs."""
        grid, ordered = self.instance.grid, sorted(pieces)
        ids, names = grid.buses.id, grid.branches.id
        pmus = [*self.instance.existing, *dict.fromkeys(ids[piece.bus] for piece in ordered)]
        devices = (
            Device.model_construct(bus=ids[bus], circuits=[names[branch] for branch in branches])
            for bus, branches in ordered
        )
        listed = list(devices) if self.wiring else None
        return PlacementSolution.model_construct(pmus=pmus, devices=listed)

    def describe(self, plan: Plan) -> RolloutSolution:
        years, built = [], set(self.instance.existing)
        for year in self.years:
            placed = self.placement(piece for piece in plan if plan[piece] == year)
            new = [bus for bus in placed.pmus if bus not in built]
            built.update(new)
            years.append(RolloutYear.model_construct(pmus=new, devices=placed.devices))
        return RolloutSolution.model_construct(years=years)

    def _wired(self, pieces: Sequence[Piece]) -> Flags:
        ends = self.rules.ends
        wired = self.rules.existing[ends]
        rows = [(piece.bus, branch) for piece in pieces for branch in piece.branches]
        bus, branch = np.array(rows, dtype=np.int64).reshape(-1, 2).T
        wired[(ends[1, branch] == bus).astype(np.int64), branch] = True
        return np.asarray(wired)


def standing(plan: Plan, year: int) -> list[Piece]:
    return [piece for piece, bought in plan.items() if bought <= year]
