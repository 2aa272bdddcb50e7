"""Judges a study: what it buys fits the budget, and the indices follow from checked orders."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import Fault, InvalidInput, name_some, raise_faults
from gridwright.core.notices import important
from gridwright.core.result import Verdict
from gridwright.domains.radial.claims import ABOUT_VOLTAGE
from gridwright.grid.model import Flags, Floats
from gridwright.problems.restoration.schema import SwitchingStep
from gridwright.studies.reliability.schema import (
    Choice,
    FaultContribution,
    LoadPoint,
    Receipt,
    ReliabilityAnalysis,
    ReliabilityIndices,
    ReliabilityInstance,
    ReliabilitySolution,
    Stage,
    unpack,
)
from gridwright.studies.reliability.verify.orders import Orders, orders_of

LISTED = 20
WARNINGS_LISTED = 5
NOT_CHECKED = [
    "the way from the remote order's state to the crew's: each order starts at the trip",
    "faults that overlap, faults of buses and switches, and protection that fails",
]

Outage = tuple[str, str, str]
"""The nodes that are dark after the trip, the remote switching and the crew's, each packed."""


def verify(
    instance: ReliabilityInstance, solution: ReliabilitySolution, deadline: Deadline
) -> Verdict[ReliabilityAnalysis]:
    """Recompute every figure. A fault that has no order counts as waiting for its repair."""
    orders, invest = orders_of(instance, recheck=True), instance.invest
    chosen = _read_choice(orders, solution.chosen)
    cost = math.fsum(orders.candidates[item].cost for item in chosen)
    after = Year(orders, chosen, solution.contributions, deadline)
    before, violations = None if chosen else after, after.violations[:]
    if chosen and solution.before:
        try:
            before = Year(orders, (), solution.before.contributions, deadline)
        except InvalidInput as error:
            raise error.under("before") from None
        violations += [f"Before buying: {text}" for text in before.violations]
    if invest and cost > invest.allowance:
        violations.insert(0, f"The choice costs {cost:.10g}; the budget is {invest.budget:.10g}")
    if violations or not after.finished or (before and not before.finished):
        return Verdict(valid=False if violations else None, violations=violations[:LISTED])
    indices = after.indices()
    analysis = ReliabilityAnalysis.model_construct(
        **dict(indices),
        load_points=after.load_points(),
        chosen=list(solution.chosen),
        cost=cost if invest else None,
        before=(indices if before is after else before.indices()) if invest and before else None,
    )
    checked, not_checked = _coverage(list(after.receipts.values()))
    warnings = _warnings(after)
    lacking = {"": after.unplanned, " before buying": before.unplanned if chosen and before else 0}
    for when, count in ((when, count) for when, count in lacking.items() if count):
        not_checked.insert(0, f"the restoration of {count:,} faults{when}: no plan was found")
        counted = "All that they interrupt waits for the repair, so the hours may be overstated"
        warnings.append(important(f"Faults without a plan{when}: {count}. {counted}"))
    return Verdict(
        valid=True,
        objective=indices.saidi_h if instance.by_saidi else indices.energy_not_supplied_mwh,
        analysis=analysis,
        checked=["the indices, from whom each fault interrupts and each order restores"]
        + ["the cost is within the budget"] * bool(invest)
        + checked,
        not_checked=not_checked + NOT_CHECKED,
        warnings=warnings,
        tie_break=sum(lacking.values()) + (cost / (2 * invest.budget) if invest and cost else 0),
    )


def annotate(
    _: ReliabilityInstance, __: ReliabilitySolution, verdict: Verdict[ReliabilityAnalysis]
) -> ReliabilitySolution:
    return ReliabilitySolution.model_construct(**dict(verdict.analysis or ()))


def _read_choice(orders: Orders, ids: Sequence[str]) -> Choice:
    times = Counter(ids)
    raise_faults(
        [
            Fault(("chosen", row), f"`{item}` is no candidate, or is repeated")
            for row, item in enumerate(ids)
            if item not in orders.candidates or times[item] > 1
        ]
    )
    return tuple(sorted(ids))


class Year:
    """The faults of one grid's mean year, and what they do to each node."""

    def __init__(
        self, orders: Orders, chosen: Choice, given: list[FaultContribution], deadline: Deadline
    ) -> None:
        self._orders, self._chosen, self._deadline = orders, chosen, deadline
        self._protection = protection = orders.protection(chosen)
        self._instance = instance = protection.instance
        self._customers = instance.node_customers() * protection.live
        self._loads = np.maximum(instance.demand().load_mw, 0.0) * protection.live
        self._rates, self._hours = instance.failure_rates(), instance.stage_hours()
        self._repairs = instance.repair_times()
        self._interruptions, self._dark_hours, self._energy = np.zeros((3, protection.count))
        self._rows: list[dict[str, Any]] = []
        self.violations: list[str] = []
        self.receipts: dict[str, Receipt] = {}
        self.finished, self.unplanned = True, 0
        listed = self._read(given)
        for number, (scenario, weight) in enumerate(instance.scenario_weights().items()):
            alike = defaultdict(list)
            for row in protection.failing.tolist() if weight else ():
                branch = instance.grid.branches.id[row]
                position, one = listed.pop((branch, scenario), (0, None))
                try:
                    alike[self._outage(row, one)].append((row, one))
                except InvalidInput as error:
                    raise error.under("contributions", position) from None
            for outage, faults in alike.items():
                self._add(outage, faults, scenario, weight, self._loads[number])
        self.violations += [
            f"Contribution {position}: branch {branch} is no fault of this study"
            for (branch, _), (position, _) in listed.items()
        ]

    def _read(
        self, given: list[FaultContribution]
    ) -> dict[tuple[str, str | None], tuple[int, FaultContribution | None]]:
        listed: dict[tuple[str, str | None], tuple[int, FaultContribution | None]] = {}
        scenarios, faults = self._instance.scenario_weights(), []
        for position, one in enumerate(given):
            if one.branch not in self._instance.grid.branch_index:
                message = f"no branch `{one.branch}` is in service"
                faults.append(Fault(("contributions", position, "branch"), message))
            elif one.scenario not in scenarios:
                message = "this must name a scenario of the instance, if it has any"
                faults.append(Fault(("contributions", position, "scenario"), message))
            elif listed.setdefault((one.branch, one.scenario), (position, one))[0] != position:
                self.violations.append(f"Contribution {position}: branch {one.branch} is repeated")
        raise_faults(faults)
        return listed

    def _outage(self, row: int, one: FaultContribution | None) -> Outage:
        interrupted = self._protection.trip(row).interrupted
        if one is None or one.steps is None:
            self.unplanned += 1
            if one and one.remote_steps:
                self.violations.append(f"Fault of {one.branch}: `remote_steps` need `steps` too")
            return interrupted, interrupted, interrupted
        early = self._dark(one, one.remote_steps, remote=True) if one.remote_steps else None
        return interrupted, early or interrupted, self._dark(one, one.steps) or interrupted

    def _dark(
        self, one: FaultContribution, steps: list[SwitchingStep], *, remote: bool = False
    ) -> str | None:
        stage = Stage(self._chosen, one.scenario, one.branch, remote)
        if (receipt := self._orders.receipts.get(self._orders.key(stage, steps))) is None:
            if self._deadline.spent:
                self.finished = False
                return None
            receipt = self._orders.judge(stage, steps)
        if receipt.key not in self.receipts:
            self.receipts[receipt.key], field = receipt, "remote_steps" if remote else "steps"
            self.violations += [
                f"Fault of {one.branch}, `{field}`: {v}" for v in receipt.violations
            ]
        return receipt.dark

    def _add(
        self,
        outage: Outage,
        faults: list[tuple[int, FaultContribution | None]],
        scenario: str | None,
        weight: float,
        load: Floats,
    ) -> None:
        """Count the faults that leave the same nodes dark."""
        dark: Flags = np.array([unpack(stage, len(load)) for stage in outage])
        nodes, ids = np.flatnonzero(dark.any(axis=0)), self._instance.grid.branches.id
        dark, load, customers = dark[:, nodes], load[nodes], self._customers[nodes]
        dropped = dark[0] & ~dark[1] & dark[2] & ((load > 0) | (customers > 0))
        if dropped.any() and self.finished:
            named = name_some(self._protection.network.grid.bus_ids(nodes[dropped]))
            self.violations.append(
                f"Fault of {ids[faults[0][0]]}: `steps` must keep what `remote_steps` restore, "
                f"but leave out {named}"
            )
        rows = [row for row, _ in faults]
        rates = weight * self._rates[rows]
        hours = rates[:, None] * self._hours[rows]
        self._interruptions[nodes] += rates.sum()
        self._dark_hours[nodes] += (waited := hours.sum(axis=0) @ dark)
        self._energy[nodes] += waited * load
        share = customers / self._customers.sum()
        figures = np.array([rates * share.sum(), hours @ (dark @ share), hours @ (dark @ load)])
        for (row, one), (saifi, saidi, energy) in zip(faults, figures.T.tolist(), strict=True):
            self._rows.append(
                {
                    "branch": ids[row],
                    "scenario": scenario,
                    "failures_per_year": self._rates.item(row),
                    "repair_h": self._repairs.item(row),
                    "saifi": saifi,
                    "saidi_h": saidi,
                    "energy_not_supplied_mwh": energy,
                    "remote_steps": _bare(one.remote_steps) if one else [],
                    "steps": None if one is None or one.steps is None else _bare(one.steps),
                }
            )

    def indices(self) -> ReliabilityIndices:
        names = "saifi", "saidi_h", "energy_not_supplied_mwh"
        total = {name: math.fsum(row[name] for row in self._rows) for name in names}
        by = names[1] if self._instance.by_saidi else names[2]
        ranked = sorted(self._rows, key=lambda row: -row[by])
        return ReliabilityIndices(
            saifi=total["saifi"],
            saidi_h=total["saidi_h"],
            caidi_h=total["saidi_h"] / total["saifi"] if total["saifi"] else None,
            energy_not_supplied_mwh=total["energy_not_supplied_mwh"],
            faults_without_plan=self.unplanned,
            contributions=[
                FaultContribution(share=row[by] / (total[by] or 1.0), **row) for row in ranked
            ],
        )

    def load_points(self) -> list[LoadPoint]:
        bus_of, load = self._protection.network.bus_of, self._loads.max(axis=0)
        customers, energy = np.bincount(bus_of, self._customers), np.bincount(bus_of, self._energy)
        size = np.where(customers[bus_of] > 0, self._customers, load)
        buses = np.flatnonzero(total := np.bincount(bus_of, size))
        often, long = (
            (np.bincount(bus_of, size * figure)[buses] / total[buses]).tolist()
            for figure in (self._interruptions, self._dark_hours)
        )
        return [
            LoadPoint(
                bus=self._instance.grid.buses.id[bus],
                interruptions_per_year=interruptions,
                hours_per_year=hours,
                customers=customers.item(bus),
                energy_not_supplied_mwh=energy.item(bus),
            )
            for bus, interruptions, hours in zip(buses.tolist(), often, long, strict=True)
        ]


def _bare(steps: list[SwitchingStep]) -> list[SwitchingStep]:
    """Leave out the figures of each step: nothing here has checked them."""
    blank = {"served_mw": None, "power_flow": None}
    return [
        step if step.served_mw is None and not step.power_flow else step.model_copy(update=blank)
        for step in steps
    ]


def _coverage(receipts: list[Receipt]) -> tuple[list[str], list[str]]:
    """Return what was checked in every order, and what could not be in some."""
    checked = Counter(phrase for receipt in receipts for phrase in receipt.checked)
    gaps = Counter(phrase for receipt in receipts for phrase in receipt.not_checked)

    def tally(counts: Counter[str]) -> list[str]:
        some = f"of {len(receipts):,} orders"
        return [p if n == len(receipts) else f"{p} (in {n:,} {some})" for p, n in counts.items()]

    return tally(checked), tally(gaps)


def _warnings(year: Year) -> list[str]:
    """Give one warning for the voltages of all the orders, and the commonest of the others."""
    texts = Counter(text for receipt in year.receipts.values() for text in receipt.warnings)
    voltages = [(text, n) for text, n in texts.items() if text.startswith(ABOUT_VOLTAGE)]
    others = [(text, n) for text, n in texts.most_common() if not text.startswith(ABOUT_VOLTAGE)]
    found = [(voltages[0][0], sum(n for _, n in voltages))] if voltages else []
    return [f"{text} (orders concerned: {n:,})" for text, n in found + others[:WARNINGS_LISTED]]
