"""Judges each part by its own problem's verifier, and adds up the cost as co-design's does."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.result import Verdict
from gridwright.problems.codesign.verify import guesses, opened_sites, price
from gridwright.problems.network.verify import plan as network_verifier
from gridwright.problems.placement import verify as placement_verifier
from gridwright.problems.placement.schema import PlacementInstance
from gridwright.problems.schedule import verify as schedule_verifier
from gridwright.problems.schedule.check import check as check_schedule
from gridwright.problems.schedule.schema import ScheduleAnalysis, ScheduleInstance, ScheduleSolution
from gridwright.studies.wams import schema
from gridwright.studies.wams.schema import WamsAnalysis, WamsInstance, WamsItem, WamsSolution
from gridwright.studies.wams.verify.traffic import link_rates, outlasted_frame, shared_corridors


def verify(
    instance: WamsInstance, solution: WamsSolution, deadline: Deadline
) -> Verdict[WamsAnalysis]:
    """The objective is the cost; of two plans that cost the same, the better schedule wins."""
    grid, pmus, corridors = instance.grid, solution.placement.pmus, _corridors(instance)
    placing = schema.part_of(instance, PlacementInstance)
    with _inside("placement"):
        placed = placement_verifier.verify(placing, solution.placement, deadline)
    site_of = dict(zip(grid.buses.id, instance.site_of_buses(), strict=True))
    senders = {site_of[bus] for bus in pmus}
    routing = schema.network_part(instance, senders, (link for _, link in corridors.values()))
    with _inside("network"):
        routed = network_verifier.verify(routing, solution.network, deadline)
    with _inside("schedule"):
        ordered = _judge_order(instance, pmus, solution.schedule.order, deadline)

    ends = [frozenset((link.from_, link.to)) for link in solution.network.links]
    fibre = [corridors[pair][0] for pair in ends if pair in corridors]
    joined = senders.union(instance.centre_sites(), *(corridors.keys() & ends))
    breakdown, _ = price(instance, pmus, fibre, len(joined))
    bill = _bill(instance, pmus, fibre, len(joined), breakdown)
    verdicts: list[Verdict[Any]] = [placed, routed, ordered]
    found = [verdict.valid for verdict in verdicts]
    sight = {"cost": breakdown.pmus + breakdown.channels, "analysis": placed.analysis}
    network = network_verifier.annotate(routing, solution.network, routed)
    schedule = solution.schedule.model_copy(update=dict(ordered.analysis or {}))
    warnings = [warning for verdict in verdicts for warning in verdict.warnings]
    warnings += shared_corridors(instance, network) + outlasted_frame(instance, schedule)
    return Verdict[WamsAnalysis](
        valid=False if False in found else None if None in found else True,
        objective=sum(dict(breakdown).values()),
        violations=[violation for verdict in verdicts for violation in verdict.violations],
        analysis=WamsAnalysis.model_construct(
            placement=solution.placement.model_copy(update=sight),
            network=network,
            schedule=schedule,
            fibre=fibre,
            switches=[site for site in dict.fromkeys(site_of.values()) if site in joined],
            sites=opened_sites(instance, pmus),
            mbit_per_s=link_rates(instance, pmus, network),
            weighted_completion=ordered.objective,
            cost_breakdown=breakdown,
            bill_of_materials=bill,
        ),
        checked=[phrase for verdict in verdicts for phrase in verdict.checked],
        not_checked=[*(text for part in verdicts for text in part.not_checked), *guesses(instance)],
        warnings=warnings,
        tie_break=ordered.objective or 0.0,
    )


def annotate(_: WamsInstance, plan: WamsSolution, verdict: Verdict[WamsAnalysis]) -> WamsSolution:
    return plan.model_copy(update=dict(verdict.analysis or {}))


def _corridors(instance: WamsInstance) -> dict[frozenset[str], tuple[str, Any]]:
    """Return each corridor's branch and link. A circuit with fibre wins, and then the shortest."""
    old, table = set(instance.existing_fibre), instance.grid.branches
    lengths, site = instance.lengths()[0].tolist(), instance.site_of_buses()
    buses = zip(table.from_bus.tolist(), table.to_bus.tolist(), strict=True)
    ends = [(site[one], site[other]) for one, other in buses]
    circuits = [row for row in zip(table.id, ends, lengths, strict=True) if row[1][0] != row[1][1]]
    worst_first = sorted(circuits, key=lambda circuit: (circuit[0] not in old, circuit[2]))[::-1]
    # `price` adds up the cost, so the links need none.
    return {frozenset(pair): (branch, (pair, km, 0.0)) for branch, pair, km in worst_first}


@contextmanager
def _inside(part: str) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise error.under(part) from None


def _judge_order(
    instance: WamsInstance, pmus: list[str], order: list[str], deadline: Deadline
) -> Verdict[ScheduleAnalysis]:
    instance.grid.find_buses(order, ("order",))
    if strangers := sorted(set(order) - set(pmus)):
        violation = f"The schedule has buses without a PMU: {name_some(strangers)}"
        return Verdict(valid=False, violations=[violation])
    if not pmus:
        return Verdict(valid=True, objective=0.0)
    scheduling = schema.part_of(instance, ScheduleInstance, pmus=pmus)
    try:
        check_schedule(scheduling)
    except InvalidInput as error:
        return Verdict(valid=False, violations=[f"These PMUs cannot be scheduled: {error}"])
    return schedule_verifier.verify(scheduling, ScheduleSolution(order=order), deadline)


def _bill(
    instance: WamsInstance, pmus: list[str], fibre: list[str], switches: int, cost: Any
) -> list[WamsItem]:
    bought = set(pmus) - set(instance.existing)
    laid = list(set(fibre) - set(instance.existing_fibre))
    # At a price of 1 for a channel, their cost is their number.
    prices = instance.costs.model_copy(update={"extra_channel": 1.0})
    counted, new_km = price(instance.model_copy(update={"costs": prices}), pmus, laid, switches)
    costs, pmu_prices = (
        instance.costs,
        {instance.bus_costs.get(b, instance.costs.pmu) for b in bought},
    )
    pmu_price = None if len(pmu_prices) > 1 else next(iter(pmu_prices), costs.pmu)
    lines = [
        ("PMU", len(bought), "each", cost.pmus, pmu_price),
        ("Extra channel", counted.channels, "each", cost.channels, costs.extra_channel),
        ("Fibre", new_km, "km", cost.fibre, costs.fibre_per_km),
        ("Network switch", switches, "each", cost.switches, costs.switch),
    ]
    if (opened := opened_sites(instance, pmus)) is not None:
        lines.append(("Substation", len(opened), "each", cost.sites, costs.site))
    return [WamsItem(**dict(zip(WamsItem.model_fields, line, strict=True))) for line in lines]
