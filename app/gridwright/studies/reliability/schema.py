"""The instance, solution and analysis of a reliability study."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gridwright.core.schema import Label, NonNegative, Schema
from gridwright.grid.inline import Branch, Switch
from gridwright.grid.model import Flags, Floats, Grid
from gridwright.grid.nodes import split_buses
from gridwright.grid.upgrades import implied_switches, upgraded
from gridwright.problems.restoration.schema import (
    Faults,
    RestorationInstance,
    RestorationOptions,
    SwitchingStep,
)

Choice = tuple[str, ...]
"""The ids of some candidates, sorted."""


class InvestmentCandidate(Schema):
    """Something to buy, whole or not at all."""

    id: Label
    """Its name in `chosen`."""
    cost: NonNegative
    """In the budget's units."""
    remote: list[Label] = Field(default_factory=list)
    """Switches or couplers of the grid to make remote."""
    switches: list[Switch] = Field(default_factory=list)
    """Switches to add, on the grid's branches or on this candidate's own."""
    branches: list[Branch] = Field(default_factory=list)
    """Ties to add. Each needs an `id`, and must be open."""


class SwitchPrices(Schema):
    """A candidate for every place. A price that is left out makes none of its kind."""

    remote: NonNegative | None = None
    """To make a manual switch remote."""
    new_switch: NonNegative | None = None
    """For a remote `load_break` at the source's end of a line that has no switch."""


class Investment(Schema):
    """A budget, and what it could buy."""

    budget: NonNegative
    """The most that the chosen candidates may cost together."""
    minimise: Literal["energy", "saidi"] = "energy"
    """The objective: the energy not supplied, or SAIDI."""
    candidates: list[InvestmentCandidate] | None = Field(default=None, max_length=50_000)
    """What there is to choose from."""
    prices: SwitchPrices | None = None
    """In place of `candidates`: one for every manual switch, and for every line without one."""

    @model_validator(mode="after")
    def _one_source_of_candidates(self) -> Self:
        if (self.candidates is None) == (self.prices is None):
            raise ValueError("give either `candidates` or `prices`")
        if self.prices and self.prices.remote is None and self.prices.new_switch is None:
            raise ValueError("`prices` needs `remote`, `new_switch` or both")
        return self

    @property
    def allowance(self) -> float:
        """The budget with room for rounding, so that 0.1 + 0.2 fits in 0.3."""
        return self.budget * (1 + 1e-9)


class ReliabilityInstance(RestorationOptions):
    """A grid as it is switched now, how often its branches fail, and how long the work takes."""

    failures_per_km_year: NonNegative | None = None
    """For branches that have a `length_km`, and give no `failures_per_year`."""
    repair_h: NonNegative | None = None
    """The hours from a fault to the end of its repair, for branches that give none."""
    manual_switching_h: NonNegative = 1.0
    """The hours from a fault until a crew has moved the manual switches."""
    remote_switching_h: NonNegative = 0.05
    """The hours from a fault until the remote switches have moved."""
    customers: dict[Label, NonNegative] = Field(default_factory=dict)
    """Bus id to its customers, in place of the grid's."""
    failures_per_year: dict[Label, NonNegative] = Field(default_factory=dict)
    """Branch id to its failures in a year, in place of the grid's."""
    branch_repair_h: dict[Label, NonNegative] = Field(default_factory=dict)
    """Branch id to its repair time in hours, in place of the grid's."""
    invest: Investment | None = None
    """Choose what to buy within a budget. The indices are then those after buying it."""

    @property
    def by_saidi(self) -> bool:
        return self.invest is not None and self.invest.minimise == "saidi"

    def failure_rates(self) -> Floats:
        """Return each branch's failures in a year; NaN where nothing says."""
        branches, per_km = self.grid.branches, self.failures_per_km_year
        rate = branches.length_km * (np.nan if per_km is None else per_km)
        rate = np.where(np.isnan(branches.failures_per_year), rate, branches.failures_per_year)
        given = self.failures_per_year
        rate[self.grid.find_branches(given, ("failures_per_year",))] = list(given.values())
        return rate

    def repair_times(self) -> Floats:
        """Return each branch's hours; NaN where nothing says."""
        own, given = self.grid.branches.repair_h, self.branch_repair_h
        hours = np.where(np.isnan(own), np.nan if self.repair_h is None else self.repair_h, own)
        hours[self.grid.find_branches(given, ("branch_repair_h",))] = list(given.values())
        return hours

    def stage_hours(self) -> Floats:
        """Return a row for each branch: how long its fault lasts in each of the three stages."""
        repair = self.repair_times()
        manual = np.minimum(repair, self.manual_switching_h)
        remote = np.minimum(manual, self.remote_switching_h)
        return np.column_stack([remote, manual - remote, repair - manual])

    def given_customers(self) -> Floats:
        """Return each bus's customers; NaN where nothing says."""
        count = self.grid.buses.customers.copy()
        count[self.grid.find_buses(self.customers, ("customers",))] = list(self.customers.values())
        return count

    def node_customers(self) -> Floats:
        """Return the customers at each bus of `node_grid`. Nodes that give none share by load."""
        grid, given = self.grid, self.given_customers()
        buses = replace(grid.buses, customers=np.where(np.isnan(given), self.loads() > 0, given))
        nodes, own = grid.nodes, np.nan_to_num(grid.nodes.customers)
        by_load = np.abs(nodes.load_mw)
        shares = np.where(np.bincount(nodes.bus, own)[nodes.bus] > 0, own, by_load)
        counted = replace(grid, buses=buses, nodes=replace(nodes, customers=shares))
        return split_buses(counted).buses.customers.clip(0)

    def candidates(self) -> list[InvestmentCandidate]:
        """Return those that are listed, or those that the prices make."""
        if self.invest is None or self.invest.prices is None:
            return (self.invest.candidates or []) if self.invest else []
        prices, made = self.invest.prices, []
        if prices.remote is not None:
            made += [
                InvestmentCandidate(id=switch, cost=prices.remote, remote=[switch])
                for switch in self.manual_switches()
            ]
        if prices.new_switch is not None:
            made += [
                InvestmentCandidate(id=switch["id"], cost=prices.new_switch, switches=[switch])
                for switch in self._missing_switches()
            ]
        return made

    def adding(self) -> set[str]:
        """Return the candidates that lengthen the grid's lists of switches or branches."""
        implied = implied_switches(self.grid).keys() if self.invest else set()
        return {
            one.id
            for one in self.candidates()
            if one.switches or one.branches or not implied.isdisjoint(one.remote)
        }

    def manual_switches(self) -> list[str]:
        """Return the switches and couplers that a crew may move, and the control room cannot."""
        nodes, locked = self.node_grid(), set(self.locked)
        manual = ~nodes.switches.remote & ~nodes.switches.locked
        pairs = [
            (nodes.switches.id[row], nodes.branches.id[nodes.switches.branch[row]])
            for row in np.flatnonzero(manual).tolist()
        ]
        pairs += [(row["id"], row["branch"]) for row in implied_switches(self.grid).values()]
        return [switch for switch, branch in pairs if locked.isdisjoint((switch, branch))]

    def _missing_switches(self) -> list[Switch]:
        grid, branches = self.grid, self.grid.branches
        depth, start, end = self.depths(), branches.from_bus, branches.to_bus
        bare = branches.closed & ~branches.switchable & ~branches.transformer
        bare[grid.switches.branch] = False
        nearer = np.where(depth[start] <= depth[end], start, end)
        lines = np.flatnonzero(bare & np.isfinite(depth[start]))
        return [
            {"id": f"new:{line}", "branch": line, "at": bus, "remote": True}
            for line, bus in zip(grid.branch_ids(lines), grid.bus_ids(nearer[lines]), strict=True)
            if line not in self.locked
        ]

    def depths(self) -> Floats:
        """Return how many closed branches lie between each bus and a source; infinite if dark."""
        branches, count = self.grid.branches, len(self.grid.buses)
        ends = branches.from_bus[branches.closed], branches.to_bus[branches.closed]
        joined = coo_array((np.ones(len(ends[0])), ends), shape=(count, count)).tocsr()
        sources = np.flatnonzero(~np.isnan(self.capacities()))
        found = dijkstra(joined, directed=False, indices=sources, unweighted=True, min_only=True)
        return np.asarray(found, dtype=np.float64)

    def having(self, bought: Sequence[InvestmentCandidate]) -> Self:
        """Return the instance on the grid with these candidates in place."""
        grid = upgraded(
            self.grid,
            [switch for one in bought for switch in one.remote],
            [switch for one in bought for switch in one.switches],
            [branch for one in bought for branch in one.branches],
        )
        return self.model_copy(update={"grid": grid})

    def in_any_scenario(self) -> Self:
        """Return the instance without scenarios, for a question that no load has a part in."""
        return self.model_copy(update={"scenarios": []})

    def after(self, branch: str | None, area: Grid | None = None) -> RestorationInstance:
        """Return the restoration of a fault. An `area` of the grid has its sources in it."""
        options = {name: getattr(self, name) for name in RestorationOptions.model_fields}
        if area is not None:
            options |= {"grid": area, "sources": None}
        faults = Faults(branches=[] if branch is None else [branch])
        return RestorationInstance.model_construct(faults=faults, **options)


class FaultContribution(Schema):
    """What one branch's faults add to the indices. Only the branch and its orders are needed."""

    branch: Label
    """What fails."""
    scenario: Label | None = None
    """When, if the instance has scenarios. The figures are weighted by its hours."""
    share: float | None = None
    """Of the objective, from 0 to 1."""
    failures_per_year: float | None = None
    """How often it fails."""
    repair_h: float | None = None
    """How long its repair takes."""
    saifi: float | None = None
    """Its part of SAIFI."""
    saidi_h: float | None = None
    """Its part of SAIDI."""
    energy_not_supplied_mwh: float | None = None
    """Its part of the energy not supplied in a year."""
    remote_steps: list[SwitchingStep] = Field(default_factory=list)
    """The trip, and then remote switches alone. Empty if they bring nothing back."""
    steps: list[SwitchingStep] | None = None
    """The restoration with every switch, from the trip on. Null: all wait for the repair."""


class LoadPoint(Schema):
    """A bus with load or customers. Where couplers can split it, the figures are means."""

    bus: Label
    """Its id."""
    interruptions_per_year: float
    """How often it loses supply, however briefly."""
    hours_per_year: float
    """How long it is without supply."""
    customers: float | None = None
    """As they were counted."""
    energy_not_supplied_mwh: float | None = None
    """In a year."""


class ReliabilityIndices(Schema):
    """The indices of one grid (IEEE 1366), and the orders that they rest on."""

    saifi: float | None = None
    """Interruptions in a year, for the mean customer."""
    saidi_h: float | None = None
    """Hours without supply in a year, for the mean customer."""
    caidi_h: float | None = None
    """The mean length of an interruption: `saidi_h` over `saifi`."""
    energy_not_supplied_mwh: float | None = None
    """In a year."""
    faults_without_plan: int | None = None
    """How many have no `steps`. With any, the hours and the energy may be overstated."""
    contributions: list[FaultContribution] = Field(default_factory=list)
    """One for each branch that can fail, in each scenario; the largest share first."""


class ReliabilityAnalysis(ReliabilityIndices):
    """The indices after buying `chosen`."""

    load_points: list[LoadPoint] = Field(default_factory=list)
    """In the grid's order."""
    chosen: list[Label] = Field(default_factory=list)
    """The candidates to buy."""
    cost: float | None = None
    """With `invest`: what they cost together."""
    before: ReliabilityIndices | None = None
    """With `invest`: the same for the grid as it is."""


class ReliabilitySolution(ReliabilityAnalysis):
    """Only `chosen` and the contributions' branches and orders are needed; the rest is derived."""


class Stage(NamedTuple):
    """One restoration of a study."""

    chosen: Choice
    scenario: str | None
    branch: str
    remote: bool
    """Whether only remote switches move."""


class Receipt(NamedTuple):
    """What the verifier found of a stage's order, in a form that can go to another process."""

    key: str
    dark: str
    """The nodes that the order leaves without supply, as `pack` writes them."""
    violations: tuple[str, ...] = ()
    checked: tuple[str, ...] = ()
    not_checked: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def pack(nodes: Flags) -> str:
    """Write flags in a few bytes, so that a study's memory does not grow as buses times faults."""
    return base64.b64encode(zlib.compress(np.packbits(nodes).tobytes(), 1)).decode()


def unpack(text: str, count: int) -> Flags:
    packed = np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype=np.uint8)
    return np.unpackbits(packed, count=count).view(np.bool_)
