"""The instance, solution and analysis of a restoration."""

from pydantic import Field

from gridwright.core.schema import Label, Schema
from gridwright.domains.radial.schema import (
    PartitionAnalysis,
    PartitionInstance,
    PartitionSolution,
)
from gridwright.domains.radial.schema import SwitchingStep as SwitchingStep


class Faults(Schema):
    """What has failed."""

    branches: list[Label] = Field(default_factory=list)
    """Faulted branches. An unswitchable one takes its whole block out with it."""
    buses: list[Label] = Field(default_factory=list)
    """Faulted buses, each of which takes its block out. A source is lost with its bus."""


class RestorationOptions(PartitionInstance):
    """The fields of a restoration, but for its faults."""

    shed_healthy: bool = False
    """Let the plan drop customers whom the fault left supplied, to serve more in all."""


class RestorationInstance(RestorationOptions):
    """A grid as it was switched before the faults."""

    faults: Faults
    """The branches and buses to isolate."""


class RestorationAnalysis(PartitionAnalysis):
    """What a restoration supplies, and how it gets there."""

    shed: list[Label] = Field(default_factory=list)
    """The buses that the fault left supplied and the plan drops."""
    isolated: list[Label] = Field(default_factory=list)
    """The buses that are cut out with the faults."""
    restored_mw: float | None = None
    """The load that the faults cut off and the plan supplies again."""


class RestorationSolution(PartitionSolution, RestorationAnalysis):
    """The switching state after restoration. Only `closed` is needed."""
