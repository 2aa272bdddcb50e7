"""Restores every fault of a grid in two stages, and keeps the best answer to each."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from gridwright.core.deadline import Deadline
from gridwright.core.family import HEURISTIC
from gridwright.core.gap import SOLVER_TOLERANCE, gap_closed
from gridwright.core.notices import important
from gridwright.core.parts import spread
from gridwright.core.run import Outcome, Run
from gridwright.core.solving import HEURISTIC_SECONDS
from gridwright.problems.restoration.schema import SwitchingStep
from gridwright.studies.reliability.params import PARAMS
from gridwright.studies.reliability.restoring import RESTORE, Answer, Question, scenes_of
from gridwright.studies.reliability.schema import (
    Choice,
    FaultContribution,
    ReliabilityIndices,
    ReliabilityInstance,
    ReliabilitySolution,
    Stage,
    unpack,
)

Ask = tuple[Stage, str]
"""A stage, and the nodes that it must keep."""


class Fault(NamedTuple):
    """A branch's failures in one scenario."""

    branch: str
    hours: list[float]
    """That they spend in each of the three stages, in a year."""
    remote: Stage
    manual: Stage


class Study:
    """The answers so far, for every choice of purchases that has been looked at."""

    def __init__(
        self, instance: ReliabilityInstance, run: Run[ReliabilitySolution], method: str
    ) -> None:
        self.instance, self.run, self.method = instance, run, method
        self._zones, self._adding = scenes_of(instance, anew=True).zones, instance.adding()
        self._nodes = self._zones(()).count
        self._faults: dict[Choice, list[Fault]] = {}
        self._answers: dict[Ask, Answer] = {}
        self._seconds: dict[Ask, list[float]] = defaultdict(list)
        """What each attempt was allowed."""
        self._starts: dict[tuple[str | None, str, bool], list[SwitchingStep] | None] = {}
        self.best: Choice = ()
        """The choice that is offered. It changes only to one whose faults are all answered."""
        start = run.start or ReliabilitySolution()
        for one in (*(start.before.contributions if start.before else ()), *start.contributions):
            self._starts[one.scenario, one.branch, True] = one.remote_steps or None
            self._starts[one.scenario, one.branch, False] = one.steps

    def first_plans(self, chosen: Choice) -> None:
        """Give every fault its orders, so that none waits for a hard one."""
        deadline, (least, most) = self.run.deadline, PARAMS.first_seconds
        for _ in ("each stage by itself", "the crew's stage, where it undoes the remote one"):
            new = [ask for ask in self._asks([chosen]) if ask not in self._answers]
            even = deadline.seconds * self.run.slots.count / max(len(new), 1)
            seconds = min(max(even, least), most) + PARAMS.first_seconds_per_bus * self._nodes
            self._attempt(HEURISTIC, new, "first plans", deadline, seconds, batch=PARAMS.batch)
        if self.value(chosen) < self.value(self.best) * (1 - SOLVER_TOLERANCE / 10):
            self.best = chosen
            self.run.offer(self._latest)

    def improve(self, choices: list[Choice], deadline: Deadline) -> None:
        """Return to the restorations that are not proved: once for `heuristic`, or until time."""
        quick = self.method == HEURISTIC
        while not deadline.spent:
            waiting = [ask for ask in self._asks(choices) if not self._settled(ask)]
            share = deadline.remaining * min(1.0, self.run.slots.count / max(len(waiting), 1))
            if quick:
                # The search's effort follows its seconds, so a round figure keeps plans repeatable.
                share = min(share * PARAMS.improving_share, HEURISTIC_SECONDS)
                share = 2.0 ** math.floor(math.log2(max(share, 1e-9)))
            worth = share / PARAMS.retry_factor
            waiting = [ask for ask in waiting if max(self._seconds[ask], default=0.0) < worth]
            if not waiting:
                break
            stage = "better plans" if quick else "proving restorations"
            self._attempt(self.method, waiting, stage, deadline, share, fair=not quick)
            for chosen in choices:
                self.first_plans(chosen)
            if quick:
                break

    def faults(self, chosen: Choice) -> list[Fault]:
        if chosen not in self._faults:
            zones, adding = self._zones(chosen), tuple(c for c in chosen if c in self._adding)
            ids, rows = zones.instance.grid.branch_ids, zones.failing
            leaders = ids(rows), ids(zones.leaders(True)), ids(zones.leaders(False))
            self._faults[chosen] = [
                Fault(
                    branch,
                    hours,
                    Stage(chosen, scenario, remote, True),
                    Stage(adding, scenario, manual, False),
                )
                for scenario, weight in self.instance.scenario_weights().items()
                if weight
                for hours, branch, remote, manual in zip(
                    (weight * zones.hours[rows]).tolist(), *leaders, strict=True
                )
            ]
        return self._faults[chosen]

    def value(self, chosen: Choice) -> float:
        """Return the objective of a choice's orders; infinite until each fault has its answers."""
        parts = []
        for fault, early, late in self._orders(chosen):
            if late is None:
                return math.inf
            first, second, third = fault.hours
            waiting = early.left if early else late.interrupted
            parts.append(first * late.interrupted + second * waiting + third * late.left)
        return math.fsum(parts)

    def bound(self, chosen: Choice) -> float:
        """Return what no orders of a choice can beat."""
        parts = []
        for fault in self.faults(chosen):
            first, second, third = fault.hours
            if early := self._answers.get((fault.remote, "")):
                parts.append(first * early.interrupted + second * early.least)
            if late := self._answers.get((fault.manual, "")):
                parts.append(third * late.least)
        return math.fsum(parts)

    def cost_of_limits(self) -> float:
        """Return what limits are proved to add to the crews' stage, whatever is bought."""
        if self._adding:
            return 0.0
        late = ((fault, self._answers.get((fault.manual, ""))) for fault in self.faults(()))
        return math.fsum(f.hours[2] * max(one.least - one.ideal, 0.0) for f, one in late if one)

    def solution(self, chosen: Choice) -> ReliabilitySolution:
        before = ReliabilityIndices(contributions=self._contributions(())) if chosen else None
        listed = self._contributions(chosen)
        return ReliabilitySolution(chosen=list(chosen), contributions=listed, before=before)

    def outcome(
        self, bound: float | None, warnings: Iterable[str] = ()
    ) -> Outcome[ReliabilitySolution]:
        value, warnings = self.value(self.best), list(warnings)
        closed = bound is not None and gap_closed(value, bound, tolerance=SOLVER_TOLERANCE)
        asks = self._asks([(), self.best])
        unproved = sum(not self._settled(ask) for ask in asks)
        if unproved:
            warnings.append(f"Restorations that are not proved the best: {unproved} of {len(asks)}")
        settled = (ask for ask in asks if not ask[1] and self._settled(ask))
        if impossible := [ask for ask in settled if self._answers[ask].steps is None]:
            stage, why = impossible[0][0], self._answers[impossible[0]].why
            when = f" in scenario {stage.scenario}" if stage.scenario else ""
            warnings.append(
                important(
                    f"Restorations that no plan within the limits exists for: {len(impossible)}. "
                    f"The first is that of {stage.branch}{when}. {why}".strip()
                )
            )
        return Outcome(
            self.solution(self.best),
            bound,
            proved=closed and math.isfinite(value),
            # The indices before buying are part of the answer, though not of the objective.
            tie_break_open=bool(unproved and self.best),
            warnings=warnings,
        )

    def _settled(self, ask: Ask) -> bool:
        return ask in self._answers and self._answers[ask].proved

    def _asks(self, choices: list[Choice]) -> list[Ask]:
        asks: dict[Ask, None] = {}
        for chosen in choices:
            for remote, manual in dict.fromkeys(fault[2:] for fault in self.faults(chosen)):
                asks |= dict.fromkeys([(remote, ""), (manual, ""), self._keeping(remote, manual)])
        return list(asks)

    def _keeping(self, remote: Stage, manual: Stage) -> Ask:
        """The crew's best order needs no second search if it serves what the remote one does."""
        early, late = self._answers.get((remote, "")), self._answers.get((manual, ""))
        if not (early and early.restored and late and late.receipt):
            return manual, ""
        lost = unpack(early.restored, self._nodes) & unpack(late.receipt.dark, self._nodes)
        return manual, early.restored if lost.any() else ""

    def _orders(self, chosen: Choice) -> Iterator[tuple[Fault, Answer | None, Answer | None]]:
        """Yield each fault's two answers. Without a crew's order to keep it, the first is void."""
        found: dict[tuple[Stage, Stage], tuple[Answer | None, Answer | None]] = {}
        for fault in self.faults(chosen):
            if (stages := fault[2:]) not in found:
                early, late = (self._answers.get((stage, "")) for stage in stages)
                kept = self._answers.get(self._keeping(*stages))
                found[stages] = (early, kept) if kept and kept.steps is not None else (None, late)
            yield fault, *found[stages]

    def _contributions(self, chosen: Choice) -> list[FaultContribution]:
        return [
            FaultContribution(
                branch=fault.branch,
                scenario=fault.manual.scenario,
                remote_steps=(early.steps or []) if early else [],
                steps=late.steps,
            )
            for fault, early, late in self._orders(chosen)
            if late
        ]

    def _attempt(
        self,
        method: str,
        asks: list[Ask],
        stage: str,
        deadline: Deadline,
        seconds: float,
        *,
        fair: bool = False,
        batch: int = 1,
    ) -> None:
        questions = [self._question(ask, method) for ask in asks]
        longest = math.inf if fair else seconds
        for index, answer in spread(
            RESTORE,
            self.instance,
            questions,
            self.run,
            stage=stage,
            deadline=deadline,
            seconds=longest,
            fair=fair,
            batch=batch,
        ):
            ask = asks[index]
            self._seconds[ask].append(seconds)
            if known := self._answers.get(ask):
                answer = replace(answer, least=min(max(answer.least, known.least), answer.left))
            self._answers[ask] = answer
            if answer.steps and not ask[0].remote:
                self._starts[ask[0][1:]] = answer.steps
            if answer.steps is not None and ask[0].chosen in ((), self.best):
                self.run.offer(self._latest)

    def _latest(self) -> ReliabilitySolution:
        """Return the best choice's orders. This runs on another thread, so it reads a copy."""
        frozen = copy(self)
        frozen._answers = self._answers.copy()
        return frozen.solution(frozen.best)

    def _question(self, ask: Ask, method: str) -> Question:
        stage, keep = ask
        start = self._answers[ask].steps if ask in self._answers else self._starts.get(stage[1:])
        return Question(stage, keep, start, method, self.run.seed, len(self._seconds[ask]))
