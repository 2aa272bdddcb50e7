"""Answers one stage of one fault by the restoration's search, on as few feeders as will do."""

import logging
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.core.family import EXACT, HEURISTIC, MILP, Lazy
from gridwright.core.parts import Task
from gridwright.core.run import Outcome, Run
from gridwright.core.solving import solve
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.exact.method import search as prove
from gridwright.domains.radial.heuristic.method import search
from gridwright.domains.radial.rules import Rules
from gridwright.grid.feeders import Area, Feeders
from gridwright.grid.model import Flags, Floats
from gridwright.grid.upgrades import with_remote_only
from gridwright.problems.restoration.family import FAMILY as RESTORATION
from gridwright.problems.restoration.schema import RestorationSolution, SwitchingStep
from gridwright.problems.restoration.task import case_of
from gridwright.studies.reliability.family import ADOPT_RECEIPT, JUDGE_ORDER
from gridwright.studies.reliability.params import PARAMS
from gridwright.studies.reliability.schema import (
    Choice,
    Receipt,
    ReliabilityInstance,
    Stage,
    pack,
    unpack,
)
from gridwright.studies.reliability.zones import Zones

GRIDS_KEPT = 4
# A bus with customers and no load is searched for as if it had this load, at this priority.
TOKEN_MW, TOKEN_PRIORITY = 1e-12, 1e7
_BUILD_MODEL = Lazy("gridwright.problems.restoration.model:build_model")
_SOLVE_MODEL = Lazy("gridwright.domains.radial.model:solve_forest_model")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Question:
    stage: Stage
    keep: str
    """The nodes that the plan must serve, packed; or empty."""
    start: list[SwitchingStep] | None
    """An earlier order, which may have been made for other purchases."""
    method: str
    seed: int
    attempt: int
    """From 0."""


@dataclass(frozen=True)
class Answer:
    """Its figures are weights: what an hour adds to the objective."""

    steps: list[SwitchingStep] | None
    receipt: Receipt | None
    restored: str
    """The interrupted load points that a remote stage serves again, packed; or empty."""
    interrupted: float
    left: float
    """What these steps leave dark."""
    least: float
    """No plan leaves less dark."""
    ideal: float
    """What would stay dark if no limit applied."""
    proved: bool
    """The restoration is the best, or there is none: more time would change nothing."""
    why: str = ""
    """If no plan exists: what stands in the way, and what would help."""


class Scene:
    """A grid with its purchases in place, in one scenario."""

    def __init__(self, zones: Zones, scenario: str | None) -> None:
        self.zones, instance = zones, zones.instance.in_scenario(scenario)
        grid, bus, loads = instance.grid, zones.network.bus, instance.node_grid().buses.load_mw
        self.weight, self.points = zones.weights(loads), (loads > 0) | (zones.customers > 0)
        idle = (np.bincount(bus, zones.customers) > 0) & (grid.buses.load_mw == 0)
        idle &= not grid.opendss_script
        # What is dark before the fault is no part of the study, and must not draw the search away.
        priority = grid.buses.priority * (np.bincount(bus, zones.live) > 0)
        buses = replace(
            grid.buses,
            load_mw=np.where(idle, TOKEN_MW, grid.buses.load_mw),
            priority=np.where(idle, TOKEN_PRIORITY, priority),
        )
        self.instance = instance.model_copy(update={"grid": replace(grid, buses=buses)})
        rules = Rules(self.instance)
        self.value = rules.network.value
        broken = rules.broken_by(zones.network.closed, zones.sources) or rules.standing_breaches()
        self.feeders = Feeders(self.instance.grid, instance.capacities(), divisible=not broken)


class Scenes:
    """The latest grids of one study, in this process."""

    def __init__(self, instance: ReliabilityInstance) -> None:
        bare, known = instance.model_copy(), {one.id: one for one in instance.candidates()}

        @lru_cache(GRIDS_KEPT)
        def zones(chosen: Choice) -> Zones:
            return Zones(bare.having([known[item] for item in chosen]))

        @lru_cache(GRIDS_KEPT)
        def scene(chosen: Choice, scenario: str | None) -> Scene:
            return Scene(zones(chosen), scenario)

        self.zones, self.scene = zones, scene


_SCENES: dict[int, Scenes] = {}


def scenes_of(instance: ReliabilityInstance, *, anew: bool = False) -> Scenes:
    if (key := id(instance)) not in _SCENES:
        weakref.finalize(instance, _SCENES.pop, key, None)
    if anew or key not in _SCENES:
        _SCENES[key] = Scenes(instance)
    return _SCENES[key]


def restore(instance: ReliabilityInstance, question: Question, deadline: Deadline) -> Answer:
    """Try the earlier order, then ever more feeders, until all that can be reached is served."""
    stage = _Restoration(instance, question)
    if question.start is not None and not stage.complete:
        stage.consider(question.start)
    areas = [] if stage.complete else list({id(a): a for a in stage.areas()}.values())
    for done, area in enumerate(areas):
        if stage.complete or (deadline.spent and done):
            break
        # Only the whole grid can give a proof, so it gets most of a retry.
        share = 1 / (len(areas) - done) / (4 if question.attempt and area is not areas[-1] else 1)
        stage.search(area, deadline.part(share=share))
    return stage.answer()


class _Restoration:
    """One stage, and its best order so far."""

    def __init__(self, instance: ReliabilityInstance, question: Question) -> None:
        self._study, self._question, stage = instance, question, question.stage
        self._scene = scene = scenes_of(instance).scene(stage.chosen, stage.scenario)
        zones = self._zones = scene.zones
        self._row = zones.instance.grid.branch_index[stage.branch]
        self._trip = zones.trip(self._row)
        self._reach = zones.reach(self._row, stage.remote, scene.value)
        self._keep = unpack(question.keep, zones.count) if question.keep else zones.live & False
        self._steps: list[SwitchingStep] | None = [] if stage.remote else None
        self._receipt: Receipt | None = None
        self._dark = self._trip.interrupted
        self._most_value, self._proved, self._why = np.inf, False, ""

    @property
    def complete(self) -> bool:
        missed = self._dark & self._reach.nodes & (self._scene.value > 0)
        return self._steps is not None and not missed.any()

    def areas(self) -> Iterator[Area]:
        feeders, zones, reach = self._scene.feeders, self._zones, self._reach
        if zones.count > PARAMS.small_buses and not reach.dead_source:
            for ties in (reach.first_ties, reach.ties):
                yield feeders.around(zones.network.bus[zones.at[:, [self._row, *ties]]].ravel())
            if zones.count > PARAMS.first_whole_buses and not self._question.attempt:
                return
        yield feeders.whole

    def search(self, area: Area, deadline: Deadline) -> None:
        case, run = self._case(area), Run[RestorationSolution](deadline, self._question.seed)
        if self._question.attempt == 0 and not case.by_loss:
            self._close_first_ties(case)
            if self.complete:
                return
        outcome = _search_by(self._question.method, case, run)
        steps, value = outcome.solution.steps if outcome.solution else None, -np.inf
        if steps is not None and self._stays_in(area, steps):
            value = self.consider(steps)
            if value == -np.inf:
                _log.error("a restoration's order failed the study's check: %s", self._question)
        if area is self._scene.feeders.whole:
            self._proved = outcome.infeasible or (outcome.proved and value > -np.inf)
            self._why = " ".join(outcome.reasons) if outcome.infeasible else ""
            if self._proved:
                self._most_value = value
            elif outcome.bound is not None:
                self._most_value = outcome.bound

    def _close_first_ties(self, case: Case[RestorationSolution]) -> None:
        """One tie for each island is nearly always enough, and costs far less than a search."""
        state, names = case.setting.closed.copy(), self._zones.network.grid.branch_ids
        state[case.network.grid.find_branches(names(self._reach.first_ties), ())] = True
        if not case.judge(state).broken and (steps := case.write(state).steps) is not None:
            self.consider(steps)

    def consider(self, steps: list[SwitchingStep]) -> float:
        """Keep an order if it is the best so far; return its value, or -inf if it is invalid."""
        try:
            receipt: Receipt = JUDGE_ORDER(self._study, self._question.stage, steps)
        except InvalidInput:
            return -np.inf  # It names equipment that this choice does not buy.
        dark, value = unpack(receipt.dark, self._zones.count), self._scene.value
        if receipt.violations or (dark & self._keep).any():
            return -np.inf
        if self._steps is None or value[dark].sum() < value[self._dark].sum():
            self._steps, self._receipt, self._dark = steps, receipt, dark
        return float(value[~dark].sum())

    def answer(self) -> Answer:
        scene, lost, reached = self._scene, self._trip.interrupted, self._reach.nodes
        interrupted, left, ideal = (
            float(scene.weight[nodes].sum()) for nodes in (lost, self._dark, ~reached)
        )
        exposed = reached & (lost | scene.instance.shed_healthy)
        short = scene.value[reached].sum() - self._most_value
        least = ideal + _least_weight(scene.weight[exposed], scene.value[exposed], short)
        restored = lost & ~self._dark & scene.points
        return Answer(
            self._steps,
            self._receipt,
            pack(restored) if self._question.stage.remote and restored.any() else "",
            interrupted,
            left,
            min(least, left, interrupted),
            ideal,
            self._proved or self.complete,
            self._why,
        )

    def _case(self, area: Area) -> Case[RestorationSolution]:
        stage, network = self._question.stage, self._zones.network
        switches, kept = network.grid.switches, area.kept[network.bus]
        manual = self._trip.manual if stage.remote else []
        grid = area.grid
        if stage.remote:
            grid = with_remote_only(grid, [switches.id[switch] for switch in manual])
        case = case_of(self._scene.instance.after(stage.branch, grid))
        if manual:
            held = network.grid.branch_ids(switches.branch[manual])
            case = case.leaving_open(case.network.grid.find_branches(held, ()))
        return case.requiring(self._keep[kept]) if self._question.keep else case

    def _stays_in(self, area: Area, steps: list[SwitchingStep]) -> bool:
        """The far end of a tie is dark in an area, and in truth is not."""
        network = self._zones.network
        closes = [network.grid.branch_index[s.branch] for s in steps if s.action == "close"]
        return bool(area.inside[network.bus[self._zones.at[:, closes]]].all())


def _search_by(
    method: str, case: Case[RestorationSolution], run: Run[RestorationSolution]
) -> Outcome[RestorationSolution]:
    if method == MILP:
        outcome: Outcome[RestorationSolution] = _SOLVE_MODEL(_BUILD_MODEL, case, run)
        return outcome
    return prove(case, run) if method == EXACT else search(case, run)


def _least_weight(weight: Floats, value: Floats, short: float) -> float:
    """Bound the weight of buses that together lose `short` of value: a fractional knapsack."""
    worth: Flags = value > 0
    order = np.argsort(weight[worth] / value[worth])
    values, weights = (np.append(0.0, column[worth][order].cumsum()) for column in (value, weight))
    return float(np.interp(short, values, weights))


@cache
def _load_solver(method: str) -> None:
    """Solve a small case, so that no question's time, and no fork's, goes on imports."""
    solve(RESTORATION, RESTORATION.instance.model_validate(RESTORATION.examples[0]), method)


def _prepare(question: Question) -> None:
    for method in {HEURISTIC, question.method}:
        _load_solver(method)


def _adopt(instance: ReliabilityInstance, answer: Answer) -> None:
    if answer.receipt:
        ADOPT_RECEIPT(instance, answer.receipt)


RESTORE = Task(restore, adopt=_adopt, prepare=_prepare)
