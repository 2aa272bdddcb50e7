"""The instance, solution and analysis of a partition, which a restoration's extend."""

from typing import Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, PrivateAttr, field_validator

from gridwright.core.schema import Label, NonNegative, Positive, Schema
from gridwright.grid.field import GridField
from gridwright.grid.model import Flags, Floats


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
        """Return each bus's load in MW; a negative one counts as zero."""
        return np.maximum(self.grid.buses.load_mw, 0.0)

    def plan(self, closed: Flags) -> "PartitionSolution":
        return PartitionSolution.model_construct(closed=self.grid.branch_ids(closed))

    def has_impedances(self) -> bool:
        branches = self.grid.branches
        return not (np.isnan(branches.r_pu) & np.isnan(branches.x_pu)).all()


class SourceLoad(Schema):
    """What one source feeds."""

    id: Label
    """The source's bus."""
    load_mw: float
    """The load of its tree, its own included, without losses."""
    capacity_mw: float | None = None
    """Null is unlimited."""


class PowerFlowSummary(Schema):
    """The AC power flow of the served buses."""

    converged: bool = True
    """False when no operating point was found: the plan may be past voltage collapse."""
    losses_kw: float | None = None
    """What the branches consume."""
    min_voltage_pu: float | None = None
    """The lowest voltage at a served bus."""
    min_voltage_bus: Label | None = None
    """Where it occurs."""
    max_voltage_pu: float | None = None
    """The highest voltage at a served bus."""


class PartitionAnalysis(Schema):
    """What a switching state supplies."""

    served_mw: float | None = None
    """The load that is joined to a source."""
    fraction_served: float | None = None
    """`served_mw` over the whole load."""
    unserved: list[Label] = Field(default_factory=list)
    """The buses that are joined to no source, with or without load."""
    sources: list[SourceLoad] = Field(default_factory=list)
    """The load and capacity of each source."""
    operations: int | None = None
    """How many branches change state. A faulted branch is not counted."""
    power_flow: PowerFlowSummary | None = None
    """Given where the grid has impedances and the plan is radial."""


class PartitionSolution(PartitionAnalysis):
    """A switching state. Only `closed` is needed; the rest is derived from it."""

    closed: list[Label]
    """Every branch that is closed, the unswitchable ones included."""
    operations_optimal: bool = False
    """The load is proved the most, and the plan is proved the best of those by `prefer`."""

    # Private, so that a claim in a plan that someone sends is never taken for a proof.
    _proved: bool = PrivateAttr(default=False)

    def proved(self) -> Self:
        """Return a copy that its solver has proved best, the tie-break included."""
        copy = self.model_copy()
        copy._proved = True
        return copy

    def with_analysis(self, analysis: PartitionAnalysis) -> Self:
        """Return the plan with every derived field replaced."""
        derived: dict[str, Any] = dict(analysis)
        derived |= {"closed": self.closed, "operations_optimal": self._proved}
        return self.model_copy(update=derived)


S = TypeVar("S", bound=PartitionSolution)
