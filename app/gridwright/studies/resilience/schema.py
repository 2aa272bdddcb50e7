"""The instance, solution and analysis of a resilience study."""

import math
import random
from collections import Counter
from itertools import combinations
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, PrivateAttr, Tag

from gridwright.core.result import Status
from gridwright.core.schema import Label, Schema, Untagged
from gridwright.domains.radial.schema import Breach, DarkArea, PowerFlowSummary
from gridwright.grid.operating import SwitchStates
from gridwright.problems.restoration.schema import (
    Faults,
    RestorationInstance,
    RestorationOptions,
    RestorationSolution,
    SwitchingStep,
)

MOST_CASES = 250_000

# The tags keep the errors of a list apart from those of a word.
Contingencies = Annotated[
    Annotated[Literal["branches", "sources"], Tag("kind")]
    | Annotated[list[Faults], Field(min_length=1, max_length=MOST_CASES), Tag("list")],
    Discriminator(lambda value: "kind" if isinstance(value, str) else "list"),
    Untagged,
]

Event = tuple[tuple[str, ...], tuple[str, ...], str | None]
"""A case's faulted branches and buses, sorted so that equal cases are equal, and its scenario."""


def event_of(faults: Faults, scenario: str | None = None) -> Event:
    return tuple(sorted(faults.branches)), tuple(sorted(faults.buses)), scenario


def faults_of(event: Event) -> Faults:
    return Faults(branches=list(event[0]), buses=list(event[1]))


def _together(group: tuple[Event, ...]) -> Event:
    branches, buses = (tuple(sorted({i for one in group for i in one[k] or ()})) for k in (0, 1))
    return branches, buses, None


class CaseRestoration(RestorationInstance):
    """The restoration of one case."""

    scenario: Label | None = None
    """The scenario whose amounts its grid has."""


class ResilienceInstance(RestorationOptions):
    """A grid as it is switched now, and the faults to try on it."""

    contingencies: Contingencies = "branches"
    """`branches`: each one in service, open ties too. `sources`: each source's bus. Or a list."""
    k: int = Field(default=1, ge=1, le=100)
    """How many of the contingencies strike together in one case."""
    samples: int | None = Field(default=None, ge=1, le=MOST_CASES)
    """Study this many different cases, drawn at random. Default: every combination."""
    sample_seed: int = Field(default=0, ge=0, lt=2**63)
    """Chooses the draw. It is part of the instance, so that a result can be verified."""

    def after(self, faults: Faults, scenario: str | None = None) -> CaseRestoration:
        """Return the restoration of one case."""
        study = self.in_scenario(scenario)
        options = {name: getattr(study, name) for name in RestorationOptions.model_fields}
        return CaseRestoration.model_construct(faults=faults, scenario=scenario, **options)

    def single_events(self) -> list[Event]:
        if self.contingencies == "branches":
            return [((branch,), (), None) for branch in self.grid.branches.id]
        if self.contingencies == "sources":
            return [((), (bus,), None) for bus in self.grid.bus_ids(~np.isnan(self.capacities()))]
        return [event_of(faults) for faults in self.contingencies]

    def events(self) -> list[Event]:
        """Return the cases: each set of faults in each scenario."""
        names = list(self.scenario_weights())
        return [(branches, buses, name) for branches, buses, _ in self._drawn() for name in names]

    def _drawn(self) -> list[Event]:
        """Return every choice of `k` contingencies, or `samples` different ones of them."""
        single, k = self.single_events(), self.k
        if self.samples is None or self.samples >= math.comb(len(single), k):
            return single if k == 1 else [_together(group) for group in combinations(single, k)]
        # The draw is part of the instance, so another generator would void stored studies.
        rng, drawn = random.Random(self.sample_seed), set[tuple[int, ...]]()
        while len(drawn) < self.samples:
            drawn.add(tuple(sorted(rng.sample(range(len(single)), k))))
        return [_together(tuple(single[index] for index in group)) for group in sorted(drawn)]

    def sample_in_words(self) -> str | None:
        """Return "8 of 37 cases", or None if every case is studied."""
        if self.samples is None:
            return None
        possible = math.comb(len(self.single_events()), self.k)
        whole = f"{possible:,}" if possible < 10**12 else f"at least 10^{len(str(possible)) - 1}"
        each = " in each scenario" if self.scenarios else ""
        return f"{self.samples:,} of {whole} cases{each}" if self.samples < possible else None

    def total_value(self, scenario: str | None = None) -> float:
        return float((self.in_scenario(scenario).loads() * self.grid.buses.priority).sum())

    def mean_fraction(self, values: list[float], events: list[Event]) -> float:
        """Return the share of the load, by priority and hours, that cases of these values serve."""
        weights, counts = self.scenario_weights(), Counter(name for _, _, name in events)
        whole = math.fsum(n * weights[name] * self.total_value(name) for name, n in counts.items())
        served = math.fsum(v * weights[event[2]] for v, event in zip(values, events, strict=True))
        return min(1.0, served / whole) if whole else 1.0


class ResilienceCase(Schema):
    """One case and its restoration. Only `faults` and `steps` are needed; the rest is derived."""

    faults: Faults
    """What fails."""
    scenario: Label | None = None
    """The name of the scenario in which it fails. Needed if the study has scenarios."""
    steps: list[SwitchingStep] | None = None
    """The plan, as in a restoration. Null if there is none: the case counts as serving nothing."""
    lost_mw: float | None = None
    """The load that is without supply after the steps."""
    served_mw: float | None = None
    """The load that is supplied after the steps."""
    restored_mw: float | None = None
    """The load that the faults cut off and the steps supply again."""
    shed: list[Label] = Field(default_factory=list)
    """The buses that the faults left supplied and the plan drops."""
    operations: int | None = None
    """How many branches change state. A faulted branch is not counted."""
    power_flow: PowerFlowSummary | None = None
    """Given where the grid has impedances."""
    breaches: list[Breach] = Field(default_factory=list)
    """The limits that stay broken in the end, as in a restoration."""
    limited_by: list[DarkArea] = Field(default_factory=list)
    """What keeps each area dark, as in a restoration."""
    objective: float | None = None
    """Priority times load, summed over what is served."""
    bound: float | None = None
    """No plan of this case has a higher `objective`."""
    status: Status = "unknown"
    """What is proved about this case's load."""
    operations_optimal: bool = False
    """The tie-break of this case is proved too."""
    reasons: list[str] = Field(default_factory=list)
    """Why this case has no plan."""

    @classmethod
    def of(cls, event: Event, **fields: Any) -> Self:
        return cls(faults=faults_of(event), scenario=event[2], **fields)

    @property
    def event(self) -> Event:
        return event_of(self.faults, self.scenario)

    def plan(self, instance: ResilienceInstance) -> RestorationSolution:
        """Return the state that the steps end in. Protection opens the faulted switches."""
        grid, steps = instance.grid.with_bypasses(), self.steps or []
        states, operated = SwitchStates(grid, instance.locked), {step.branch for step in steps}
        for row in grid.find_branches(self.faults.branches, ("faults", "branches")).tolist():
            left_alone = grid.branches.id[row] in {*operated, *instance.locked}
            if grid.branches.switchable[row] and not left_alone:
                states.operate(row, closes=False)
        # A coupler is no part of `closed`, and the verifier names an id that is neither.
        for step in (step for step in steps if step.branch in grid.branch_index):
            states.operate(grid.branch_index[step.branch], step.action == "close", step.switches)
        bypasses = slice(len(instance.grid.branches), None)
        closed = states.closed
        closed[bypasses] &= ~grid.branches.closed[bypasses]  # A closed one counts as a coupler.
        return RestorationSolution.model_construct(closed=grid.branch_ids(closed), steps=self.steps)


class ResilienceAnalysis(Schema):
    """What the cases add up to."""

    cases: list[ResilienceCase] = Field(default_factory=list)
    """Worst first: those without a plan, then by `lost_mw`, then by `operations`."""
    pending_cases: int | None = None
    """How many cases of the study are not listed. The figures here leave them out."""
    undecided_cases: int | None = None
    """How many cases have no plan, though none is ruled out. They count as losing all the load,
    so with any the figures here are the most that can be lost."""
    cases_with_loss: int | None = None
    """How many cases leave load without supply."""
    mean_lost_mw: float | None = None
    """The mean of `lost_mw`, by the scenarios' hours; a case without a plan loses all the load."""
    worst_lost_mw: float | None = None
    """The most that one case loses."""


class ResilienceSolution(ResilienceAnalysis):
    """A restoration for each case that has been studied."""

    cases: list[ResilienceCase]
    """Worst first: those without a plan, then by `lost_mw`, then by `operations`."""

    # Private, so that a claim in a study that someone sends is never taken for a proof.
    _from_solver: bool = PrivateAttr(default=False)

    def model_post_init(self, context: Any, /) -> None:
        """A job that resumes reads its own stored study, whose proofs are a solver's."""
        self._from_solver = bool(context and context.get("stored"))
