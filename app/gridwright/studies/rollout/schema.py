"""The instance, solution and analysis of a rollout."""

import math
from typing import Any

from pydantic import Field

from gridwright.core.schema import Label, NonNegative, Schema
from gridwright.problems.placement.schema import (
    Device,
    PlacementAnalysis,
    PlacementInstance,
    PlacementOptions,
)


class RolloutInstance(PlacementOptions):
    """Build PMUs year by year, to observe the most buses summed over the years."""

    budgets: list[NonNegative] = Field(min_length=1, max_length=50)
    """What may be spent in each year. What is not spent carries over."""
    weights: dict[Label, NonNegative] = Field(default_factory=dict)
    """What it is worth to observe a bus for a year, by bus id, where it is not 1."""
    complete: bool = True
    """The last year observes every bus that needs it."""

    def funds(self) -> list[float]:
        """Return what may have been spent by the end of each year."""
        return [math.fsum(self.budgets[: year + 1]) for year in range(len(self.budgets))]

    def placement(self, **changes: Any) -> PlacementInstance:
        """Return the placement that has the same rules."""
        fields = {name: getattr(self, name) for name in PlacementOptions.model_fields}
        return PlacementInstance.model_construct(**fields | changes)

    def by_year(self, year: int) -> PlacementInstance:
        """Return the rules for all that stands in a year, counted from 0.

        What is required need only stand in the last, which is also the one that is audited.
        """
        later: dict[str, Any] = {"required": [], "required_branches": [], "audit": None}
        is_last = year == len(self.budgets) - 1
        return self.placement(budget=self.funds()[year], **({} if is_last else later))


class RolloutYear(Schema):
    """What one year builds, and what is observed at its end."""

    pmus: list[Label] = Field(default_factory=list)
    """The buses that get their PMU in this year."""
    devices: list[Device] | None = None
    """With the option `devices`, this year's, which may also join an earlier PMU. If left out,
    each new PMU has as many as it takes to measure all its closed branches."""
    sites: list[Label] | None = None
    """Derived: with the option `devices`, the substations that this year opens."""
    cost: float | None = None
    """Derived: what this year spends."""
    observed: int | None = None
    """Derived: how many of the buses that need it stay observed in every event."""
    worth: float | None = None
    """Derived: the sum of their `weights`."""


class RolloutAnalysis(Schema):
    """What a rollout observes, and when."""

    years: list[RolloutYear]
    """The plan's years, with what is derived."""
    observed_from: dict[str, int]
    """The first year, counted from 1, of each bus that is observed."""
    observed_before: int
    """How many buses the existing PMUs observe alone."""
    worth_before: float
    """The sum of their `weights`."""
    final: PlacementAnalysis
    """What the last year's PMUs observe."""


class RolloutSolution(Schema):
    """What to build in each year."""

    years: list[RolloutYear]
    """One for each of `budgets`."""
    cost: float | None = None
    """Derived: what all years spend."""
    observed_from: dict[Label, int] = Field(default_factory=dict)
    """Derived: the first year, counted from 1, of each bus that is observed."""
    observed_before: int | None = None
    """Derived: how many buses the existing PMUs observe alone."""
    worth_before: float | None = None
    """Derived: the sum of their `weights`."""
    analysis: PlacementAnalysis | None = None
    """Derived: what the last year's PMUs observe."""
