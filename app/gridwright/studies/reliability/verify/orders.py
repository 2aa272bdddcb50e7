"""Gives each stage's order to the restoration's verifier, once for all the faults of a zone."""

import hashlib
import weakref
from collections.abc import Sequence
from functools import lru_cache
from itertools import takewhile

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import Fault, InvalidInput, name_some, raise_faults
from gridwright.core.result import Verdict
from gridwright.domains.radial.claims import ABOUT_VOLTAGE
from gridwright.grid.feeders import Area, Feeders
from gridwright.grid.flow.state import islands
from gridwright.grid.model import Flags
from gridwright.grid.nodes import split_buses
from gridwright.grid.operating import SwitchStates
from gridwright.grid.upgrades import with_remote_only
from gridwright.problems.restoration.schema import (
    RestorationAnalysis,
    RestorationSolution,
    SwitchingStep,
)
from gridwright.problems.restoration.verify import verify as verify_restoration
from gridwright.studies.reliability.schema import (
    Choice,
    Receipt,
    ReliabilityInstance,
    Stage,
    pack,
    unpack,
)
from gridwright.studies.reliability.verify.protection import Protection

GRIDS_KEPT = 4
Steps = Sequence[SwitchingStep]


class Orders:
    """What this module has found for one instance. A running study is judged at each report."""

    def __init__(self, instance: ReliabilityInstance) -> None:
        # A copy, since a record that held the instance itself would keep it alive.
        self.instance, self.options = instance.model_copy(), _options(instance)
        self.candidates = {one.id: one for one in instance.candidates()}
        self._adding = instance.adding()
        self.receipts: dict[str, Receipt] = {}
        self.protection = lru_cache(GRIDS_KEPT)(self._protection)
        self._setting = lru_cache(GRIDS_KEPT)(self._in_scenario)

    def key(self, stage: Stage, steps: Steps) -> str:
        """Name all that an order's verdict depends on."""
        chosen = self._that_matter(stage)
        protection = self.protection(chosen)
        row = protection.instance.grid.branch_index[stage.branch]
        zone = protection.zone(protection.count + row, stage.remote)
        # To open the faulted branch counts as no operation.
        free = stage.branch if self.instance.max_operations is not None else None
        moves = [(step.action, step.branch, step.purpose, step.switches) for step in steps]
        text = repr((chosen, stage.scenario, zone, free, moves))
        return hashlib.sha256(text.encode()).hexdigest()

    def _that_matter(self, stage: Stage) -> Choice:
        """A crew moves a switch whether it is remote or not."""
        return tuple(item for item in stage.chosen if stage.remote or item in self._adding)

    def judge(self, stage: Stage, steps: Steps) -> Receipt:
        key = self.key(stage, steps)
        if key not in self.receipts:
            self.receipts[key] = self._judge(key, stage, steps)
        return self.receipts[key]

    def _protection(self, chosen: Choice) -> Protection:
        return Protection(self.instance.having([self.candidates[item] for item in chosen]))

    def _in_scenario(
        self, chosen: Choice, scenario: str | None
    ) -> tuple[ReliabilityInstance, Feeders]:
        instance = self.protection(chosen).instance.in_scenario(scenario)
        grid = instance.grid
        plan = RestorationSolution.model_construct(closed=grid.branch_ids(grid.branches.closed))
        broken = verify_restoration(instance.after(None), plan, Deadline()).violations
        return instance, Feeders(grid, instance.capacities(), divisible=not broken)

    def _judge(self, key: str, stage: Stage, steps: Steps) -> Receipt:
        protection = self.protection(chosen := self._that_matter(stage))
        instance, feeders = self._setting(chosen, stage.scenario)
        network, nodes = protection.network, protection.network.grid
        row = instance.grid.branch_index[stage.branch]
        raise_faults(
            [
                Fault(("steps", number, "branch"), f"no branch `{step.branch}` is in service")
                for number, step in enumerate(steps)
                if step.branch not in nodes.branch_index
            ]
        )
        rows = [row, *(nodes.branch_index[step.branch] for step in steps)]
        ends = np.append(nodes.branches.from_bus[rows], nodes.branches.to_bus[rows])
        replay = _Replay(protection, instance, stage, steps)
        area = feeders.whole if len(replay.dead) else feeders.around(network.bus_of[ends])
        try:
            verdict, dark = replay.on(area)
        except InvalidInput:
            verdict = None
        if verdict is None or (verdict.violations and area is not feeders.whole):
            verdict, dark = replay.on(feeders.whole)  # Only this can say what is wrong.
        # With the manual switches locked, any other warning would mislead.
        warnings = (w for w in verdict.warnings if not stage.remote or w.startswith(ABOUT_VOLTAGE))
        return Receipt(
            key,
            pack(dark),
            (*verdict.violations, *replay.objections(dark)),
            tuple(verdict.checked),
            tuple(verdict.not_checked),
            tuple(warnings),
        )


class _Replay:
    """One order, as the restoration that its stage is."""

    def __init__(
        self, protection: Protection, instance: ReliabilityInstance, stage: Stage, steps: Steps
    ) -> None:
        self._protection, self._instance = protection, instance
        self._stage, self._steps = stage, list(steps)
        row, switches = instance.grid.branch_index[stage.branch], protection.network.grid.switches
        self.dead, self._trip = protection.dead_sources(row, stage.remote), protection.trip(row)
        self._stay_open = {
            switches.id[switch]: protection.network.grid.branches.id[switches.branch[switch]]
            for switch in self._trip.switches
            if stage.remote and not switches.remote[switch]
        }
        """The manual devices that have tripped, which no crew has reached, with their branches."""

    def on(self, area: Area) -> tuple[Verdict[RestorationAnalysis], Flags]:
        """Return the verdict in an area, and the nodes of the whole grid that stay dark."""
        protection, stage = self._protection, self._stage
        grid = with_remote_only(area.grid, self._stay_open) if stage.remote else area.grid
        restoration, nodes = self._instance.after(stage.branch, grid), split_buses(grid)
        restoration.shed_healthy |= bool(self._stay_open)
        states = SwitchStates(nodes, restoration.locked)
        for step in (step for step in self._steps if step.branch in nodes.branch_index):
            states.operate(nodes.branch_index[step.branch], step.action == "close", step.switches)
        plan = RestorationSolution.model_construct(
            closed=nodes.branch_ids(states.closed), steps=self._steps
        )
        verdict = verify_restoration(restoration, plan, Deadline())
        bus_of = protection.network.bus_of
        kept, island = np.flatnonzero(area.kept[bus_of]), islands(nodes, states.closed)
        dark = np.zeros(protection.count, dtype=np.bool_)
        dark[kept] = ~np.isin(island, island[nodes.buses.source & ~np.isin(kept, self.dead)])
        return verdict, dark & area.inside[bus_of] & protection.live

    def objections(self, dark: Flags) -> list[str]:
        """Return what is wrong beyond the restoration's rules, after a manual device's trip."""
        if not self._stay_open:
            return []
        opens = list(takewhile(lambda step: step.action == "open", self._steps))

        def moves(steps: Steps, switch: str) -> bool:
            own = (step for step in steps if step.branch == self._stay_open[switch])
            return any(switch in step.switches or not step.switches for step in own)

        closes = [step for step in self._steps if step.action == "close"]
        wrong = [item for item in self._stay_open if not moves(opens, item) or moves(closes, item)]
        found = [f"{item} is manual, so it must trip first, and stay open" for item in wrong]
        shed = dark & ~unpack(self._trip.interrupted, len(dark))
        if shed.any() and not self._instance.shed_healthy:
            named = name_some(self._protection.network.bus_ids(shed))
            found.append(f"Without `shed_healthy` these buses must stay supplied: {named}")
        return found


_RECORDS: dict[int, Orders] = {}


def _options(instance: ReliabilityInstance) -> object:
    return instance.grid, instance.model_dump(exclude={"grid"})


def orders_of(instance: ReliabilityInstance, *, recheck: bool = False) -> Orders:
    """Return this very object's record. With `recheck`, one that a change has outdated is lost."""
    if (known := _RECORDS.get(key := id(instance))) is None:
        weakref.finalize(instance, _RECORDS.pop, key, None)
    if known is None or (recheck and known.options != _options(instance)):
        known = _RECORDS[key] = Orders(instance)
    return known


def judge_order(instance: ReliabilityInstance, stage: Stage, steps: Steps) -> Receipt:
    """Judge one order, and remember the answer for the verdict on the whole study."""
    return orders_of(instance).judge(stage, steps)


def adopt_receipt(instance: ReliabilityInstance, receipt: Receipt) -> None:
    """Remember what `judge_order` has found in another process of the same solve."""
    orders_of(instance).receipts[receipt.key] = receipt
