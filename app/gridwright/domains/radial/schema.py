"""The instance, solution and analysis of a partition, which a restoration's extend."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, PrivateAttr, field_validator

from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.schema import Label, NonNegative, Positive, Schema
from gridwright.grid.field import GridField
from gridwright.grid.model import Flags, Floats, Grid
from gridwright.grid.nodes import split_buses
from gridwright.grid.scenarios import MOST_SCENARIOS, Demand, Scenario, timeline

Purpose = Literal["trip", "isolate", "relieve", "reclose", "transfer"]
Limit = Literal["capacity", "rating", "current", "low_voltage", "high_voltage"]


class PartitionInstance(Schema):
    """A grid whose sources must each feed one tree."""

    grid: GridField
    """A branch with `switchable: false` keeps its state; `rating_mva` caps the load behind one."""
    sources: dict[Label, NonNegative | None] | None = None
    """Bus id to capacity in MW (null is unlimited). Replaces the grid's own sources."""
    prefer: Literal["operations", "losses"] = "operations"
    """Among plans that serve as much: the fewest changes of state, or the lowest losses."""
    voltage_limits_pu: tuple[NonNegative, Positive] | None = None
    """`[low, high]`: every served bus must stay within them in an AC power flow."""
    existing_breaches: Literal["mend", "tolerate"] = "mend"
    """`tolerate` lets a limit that the grid already breaks stay broken, by barely more."""
    locked: list[Label] = Field(default_factory=list)
    """Switches, couplers or branches that no plan may operate."""
    max_operations: int | None = Field(default=None, ge=0)
    """The most branches and couplers that may end in another state. A faulted one is free."""
    scenarios: list[Scenario] = Field(default_factory=list, max_length=MOST_SCENARIOS)
    """Loads and generation over time. One plan must hold in all; a study takes each apart."""

    @field_validator("scenarios")
    @classmethod
    def _named(cls, given: list[Scenario]) -> list[Scenario]:
        named = [one.model_copy(update={"name": one.name or str(n)}) for n, one in enumerate(given)]
        counts = Counter(one.name for one in named)
        if repeated := [str(name) for name, times in counts.items() if times > 1]:
            raise ValueError(f"these names are repeated: {name_some(repeated)}")
        if given and not any(one.hours for one in given):
            raise ValueError("at least one scenario needs `hours` above 0")
        return named

    @field_validator("voltage_limits_pu")
    @classmethod
    def _ordered(cls, limits: tuple[float, float] | None) -> tuple[float, float] | None:
        if limits and limits[0] > limits[1]:
            raise ValueError("the low limit comes first")
        return limits

    def capacities(self) -> Floats:
        """Return each bus's capacity in MW: infinite if unlimited, and NaN if it is no source."""
        buses = self.grid.buses
        if self.sources is None:
            return np.where(buses.source & np.isnan(buses.capacity_mw), np.inf, buses.capacity_mw)
        capacity = np.full(len(buses), np.nan)
        given = [np.inf if limit is None else limit for limit in self.sources.values()]
        capacity[self.grid.find_buses(self.sources, ("sources",))] = given
        return capacity

    def loads(self) -> Floats:
        """Return each bus's load in MW, or its mean over the scenarios; a negative one is zero."""
        return timeline(self.grid, self.scenarios).mean_load

    def hours(self) -> float:
        """Return how long the scenarios last together."""
        return math.fsum(scenario.hours for scenario in self.scenarios)

    def scenario_weights(self) -> dict[str | None, float]:
        """Return each scenario's share of the hours. Without any, the name is None."""
        hours = self.hours()
        return {one.name: one.hours / hours for one in self.scenarios} or {None: 1.0}

    def in_scenario(self, name: str | None) -> Self:
        """Return the instance with one scenario's amounts in its grid, and with no scenarios."""
        if name is None:
            return self
        if (grid := timeline(self.grid, self.scenarios).grids.get(name)) is None:
            raise InvalidInput(f"there is no scenario `{name}`", ("scenario",))
        return self.model_copy(update={"grid": grid, "scenarios": []})

    def demand(self) -> Demand:
        """Return the amounts at the buses of `node_grid` in each scenario."""
        return timeline(self.grid, self.scenarios).demand

    def plan(self, closed: Flags) -> "PartitionSolution":
        return PartitionSolution.model_construct(closed=self.grid.branch_ids(closed))

    def has_impedances(self) -> bool:
        branches = self.grid.branches
        return not (np.isnan(branches.r_pu) & np.isnan(branches.x_pu)).all()

    def has_equipment(self) -> bool:
        """Whether the grid is more than a graph: it has impedances, switches, or named phases."""
        grid, phases = self.grid, self.grid.branches.phases
        listed = bool(grid.switches or grid.couplers)
        return listed or self.has_impedances() or phases.count("abc") < len(phases)

    def node_grid(self) -> Grid:
        """Return the grid as `split_buses` gives it, with this instance's sources as its own."""
        grid = self.grid
        if self.sources is not None:
            capacity = self.capacities()
            limited = np.where(np.isinf(capacity), np.nan, capacity)
            buses = replace(grid.buses, source=~np.isnan(capacity), capacity_mw=limited)
            grid = replace(grid, buses=buses)
        return split_buses(grid)


class SourceLoad(Schema):
    """What one source feeds."""

    id: Label
    """The source's bus."""
    load_mw: float
    """The load of its tree, its own included, without losses."""
    capacity_mw: float | None = None
    """Null is unlimited."""


class PowerFlowSummary(Schema):
    """The AC power flow of the served buses: the worse figures, with generation or without it."""

    converged: bool = True
    """False when no operating point was found: the plan may be past voltage collapse."""
    losses_kw: float | None = None
    """What the branches consume, with generation."""
    min_voltage_pu: float | None = None
    """The lowest voltage at a served bus."""
    min_voltage_bus: Label | None = None
    """Where it occurs."""
    max_voltage_pu: float | None = None
    """The highest voltage at a served bus."""
    max_loading_pct: float | None = None
    """The highest current at either end of a rated branch, as a percentage of its rating."""
    max_loading_branch: Label | None = None
    """Where it occurs."""
    controls_settled: bool = True
    """False when OpenDSS's regulators or capacitors kept moving, and were frozen."""


class SwitchingStep(Schema):
    """One operation, on one branch or coupler."""

    action: Literal["open", "close"]
    """What to do."""
    branch: Label
    """The branch or coupler to do it to."""
    switches: list[Label] = Field(default_factory=list)
    """The switches that move. If none is named, all of the branch's that can."""
    purpose: Purpose | None = None
    """Why. The purposes come in the order in which they are listed here."""
    served_mw: float | None = None
    """The load that is supplied, clear of every fault, after this step."""
    power_flow: PowerFlowSummary | None = None
    """After this step, where the grid has impedances and is radial and clear of faults."""


class Breach(Schema):
    """A limit that a valid plan leaves broken."""

    limit: Limit
    """`rating` is for the load alone, and `current` is the same rating in the AC power flow."""
    element: Label
    """The branch, or for a capacity or a voltage the bus."""
    value: float
    """In MW for a capacity, in MVA for a rating or a current, and in p.u. for a voltage."""
    allowed: float
    """The limit, in the same unit."""
    reason: Literal["dead_end", "tolerated"]
    """No switching can relieve the branch, or the grid broke the limit already."""


class DarkArea(Schema):
    """Joined buses that a plan leaves without supply, and what stops their best backfeed."""

    buses: list[Label]
    """The area."""
    load_mw: float
    """Its load."""
    limit: Literal[
        Limit,
        "fault",
        "no_tie",
        "phases",
        "loop",
        "locked",
        "max_operations",
        "no_convergence",
        "not_found",
    ]
    """`fault`: no switch parts it from the fault. `not_found`: the search ended too early."""
    tie: Label | None = None
    """The branch or coupler that the best backfeed would close."""
    element: Label | None = None
    """The branch or bus whose limit it would break."""
    value: float | None = None
    """What that element would reach, in the units of a breach."""
    allowed: float | None = None
    """Its limit."""
    scenario: Label | None = None
    """The scenario in which it would pass that limit furthest."""
    message: str = ""
    """The same, as a sentence."""


class NearestLimit(Schema):
    """Where and when the final state comes nearest to one kind of limit, or passes it furthest."""

    limit: Limit
    """As in a breach."""
    scenario: Label
    """The scenario's name."""
    element: Label
    """The branch, or for a capacity or a voltage the bus."""
    value: float
    """In the units of a breach."""
    allowed: float
    """The limit, in the same unit."""


class ScenarioFigures(Schema):
    """The final state in one scenario."""

    name: Label
    """The scenario's name."""
    hours: float
    """How long it lasts."""
    served_mw: float
    """The load that is joined to a source."""
    power_flow: PowerFlowSummary | None = None
    """Given where the grid has impedances and the plan is radial."""


class PartitionAnalysis(Schema):
    """What a switching state supplies.

    With scenarios, loads and losses are means by hours; voltages and loadings are the worst.
    """

    served_mw: float | None = None
    """The load that is joined to a source."""
    fraction_served: float | None = None
    """`served_mw` over the whole load."""
    unserved: list[Label] = Field(default_factory=list)
    """The buses that are joined to no source; of a bus that is dark in part, the dark nodes."""
    sources: list[SourceLoad] = Field(default_factory=list)
    """The load and capacity of each source."""
    operations: int | None = None
    """How many branches and couplers change state. A faulted branch is not counted."""
    power_flow: PowerFlowSummary | None = None
    """Given where the grid has impedances and the plan is radial."""
    opened_couplers: list[Label] = Field(default_factory=list)
    """The couplers that end open. Any other stays closed, unless a step opens it."""
    steps: list[SwitchingStep] | None = None
    """The operations in order. If given, they are replayed."""
    breaches: list[Breach] = Field(default_factory=list)
    """The limits that stay broken in the end, and why that is allowed."""
    losses_before_kw: float | None = None
    """With `prefer: losses`: the losses of the grid as it stands, before any fault."""
    energy_loss_mwh: float | None = None
    """With scenarios: the sum of hours times losses."""
    energy_loss_before_mwh: float | None = None
    """The same for the grid as it stands, before any fault."""
    nearest_limits: list[NearestLimit] = Field(default_factory=list)
    """With scenarios: the one that comes nearest to each kind of limit."""
    scenarios: list[ScenarioFigures] = Field(default_factory=list)
    """The figures of each scenario."""


class PartitionSolution(PartitionAnalysis):
    """A switching state. Only `closed` is needed; the rest is derived from it."""

    closed: list[Label]
    """Every branch that is closed, the unswitchable ones included."""
    operations_optimal: bool = False
    """The load is proved the most, and the plan is proved the best of those by `prefer`."""
    limited_by: list[DarkArea] = Field(default_factory=list)
    """For each area with load that stays dark, what a planner would have to reinforce."""
    losses_bound_kw: float | None = None
    """With `prefer: losses`: no valid plan that serves as much loses less. Null if not known."""
    energy_loss_bound_mwh: float | None = None
    """The same for `energy_loss_mwh`, with scenarios."""

    # Private, so that a claim in a plan that someone sends is never taken for a proof.
    _proved: bool = PrivateAttr(default=False)
    _loss_bounds: tuple[float | None, float | None] = PrivateAttr(default=(None, None))

    def proved(self) -> Self:
        """Return a copy that its solver has proved best, the tie-break included."""
        copy = self.model_copy()
        copy._proved = True
        return copy

    def with_loss_bound(self, mean_mw: float, hours: float) -> Self:
        """Return a copy with its solver's bound on the losses. `hours` is 0 without scenarios."""
        copy = self.model_copy()
        copy._loss_bounds = (None, mean_mw * hours) if hours else (mean_mw * 1e3, None)
        return copy

    def with_analysis(self, analysis: PartitionAnalysis) -> Self:
        """Return the plan with every derived field replaced."""
        derived: dict[str, Any] = dict(analysis)
        derived |= {"closed": self.closed, "operations_optimal": self._proved}
        derived["losses_bound_kw"], derived["energy_loss_bound_mwh"] = self._loss_bounds
        return self.model_copy(update=derived)


S = TypeVar("S", bound=PartitionSolution)
