"""A rollout as people see it: the last year's placement, with the year of each of its parts."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from gridwright.core.bill import Line, bill_table, bought, by_price, find_bill, reused
from gridwright.core.view import (
    AMBER,
    BLUE,
    OLIVE,
    PINK,
    PURPLE,
    SKY,
    Chart,
    Fact,
    Highlight,
    Map,
    Series,
    Style,
    Table,
    Trail,
    View,
    columns,
)
from gridwright.domains.grid_view import titled
from gridwright.domains.observability.scope import Scope
from gridwright.problems.placement import view as placement_view
from gridwright.studies.rollout.schema import RolloutInstance, RolloutSolution
from gridwright.studies.rollout.verify import standing_plans

YEAR_COLOURS = (BLUE, PURPLE, PINK, AMBER, OLIVE, SKY)


def describe(instance: RolloutInstance, solution: RolloutSolution) -> View:
    final = standing_plans(instance, solution)[-1]
    final.analysis = solution.analysis
    built = placement_view.describe(instance.placement(), final)
    assert built.map is not None
    years = list(enumerate(solution.years, 1))
    since = {bus: number for number, year in years for bus in year.pmus}
    observed = [solution.observed_from.get(bus) for bus in instance.grid.buses.id]
    pmus, *others = (table for table in built.tables if table is not find_bill(built.tables))
    pmus.columns[:0] = columns(year=[since.get(bus) for bus in final.pmus])
    added: dict[str, dict[str, Any]] = {
        "Devices": {"year": [number for number, year in years for _ in year.devices or []]},
        "Buses": {"observed_from_year": observed},
    }
    for table in others:
        table.columns += columns(**added.get(table.title, {}))
    needed = Scope(instance).needed
    by_year = _year_table(instance, solution, int(needed.sum()))
    by_year.highlight = _show_years(built.map, instance, solution, since, observed)
    return View(
        title=titled("PMU rollout", instance.grid),
        objective=f"{'Worth' if instance.weights else 'Buses'} observed, summed over the years",
        facts=[
            Fact(label="Years", value=len(years)),
            Fact(label="Spent", value=solution.cost, unit=f"of {instance.funds()[-1]:,.10g}"),
            *built.facts,
        ],
        tables=[pmus, by_year, *others, bill_table(_bill(instance, solution))],
        map=built.map,
        chart=_chart(instance, solution, needed),
    )


def _spent(solution: RolloutSolution) -> list[float]:
    return list(accumulate(year.cost or 0.0 for year in solution.years))


def _year_table(instance: RolloutInstance, solution: RolloutSolution, needed: int) -> Table:
    years = solution.years
    listed = columns(
        year=range(1, len(years) + 1),
        budget=instance.budgets,
        cost=[year.cost for year in years],
        carried_over=np.round(np.subtract(instance.funds(), _spent(solution)), 9).clip(0),
        new_pmus=[len(year.pmus) for year in years],
        substations_opened=[None if year.sites is None else len(year.sites) for year in years],
        devices=[None if year.devices is None else len(year.devices) for year in years],
        observed=[year.observed for year in years],
        observed_pct=[100 * (year.observed or 0) / needed if needed else None for year in years],
        worth=[year.worth if instance.weights else None for year in years],
    )
    return Table(title="Years", columns=listed)


def _chart(instance: RolloutInstance, solution: RolloutSolution, needed: Any) -> Chart:
    years, spent = solution.years, [0.0, *_spent(solution)]
    counts = [solution.observed_before, *(year.observed for year in years)]
    shares: dict[str, tuple[list[Any], float]] = {"Buses": (counts, needed.sum())}
    if instance.weights:
        whole = sum(instance.weights.get(bus, 1.0) for bus in instance.grid.bus_ids(needed))
        shares["Worth"] = [solution.worth_before, *(year.worth for year in years)], whole
    # A year that builds nothing has no point of its own.
    shown = [0, *(k for k, year in enumerate(years, 1) if year.pmus or year.devices)]
    names = ["Today", *(f"Year {number}" for number in shown[1:])]
    series = [
        Series(
            label=label,
            x=[spent[k] for k in shown],
            y=[100 * values[k] / whole if whole else 100.0 for k in shown],
            names=names if label == "Buses" else [],
        )
        for label, (values, whole) in shares.items()
    ]
    title = "Coverage against spending"
    return Chart(title=title, x_label="Spent so far", y_label="Observed (%)", series=series)


def _show_years(
    grid: Map,
    instance: RolloutInstance,
    solution: RolloutSolution,
    since: dict[str, int],
    observed: list[int | None],
) -> list[int]:
    """Colour the PMUs by year, and return for each year the highlight of what it observes."""
    nodes, index, first = grid.nodes, instance.grid.bus_index, len(grid.highlights)
    nodes.columns += columns(year=[since.get(bus) for bus in nodes.id], observed_from_year=observed)
    count, styles = len(solution.years), len(nodes.styles)
    for number in range(count, 0, -1):  # The legend lists the last style first.
        colour = YEAR_COLOURS[(number - 1) % len(YEAR_COLOURS)]
        label = f"PMU of year {number}"
        nodes.styles.append(Style(label=label, colour=colour, size=1.4, shape="square"))
    for number, year in enumerate(solution.years, 1):
        new = [index[bus] for bus in year.pmus]
        for bus in new:
            nodes.style[bus] = styles + count - number
        seen = [bus for bus, start in enumerate(observed) if start and start <= number]
        trails = [
            Trail(label=f"Observed: {len(seen):,}", colour=SKY, nodes=seen),
            Trail(label=f"New PMUs: {len(new):,}", colour=AMBER, nodes=new),
        ]
        grid.highlights.append(Highlight(label=f"The end of year {number}", trails=trails))
    return list(range(first, len(grid.highlights)))


def _bill(instance: RolloutInstance, solution: RolloutSolution) -> Iterator[Line]:
    for number, year in enumerate(solution.years, 1):
        if prices := instance.devices:
            sites = [prices.site_costs.get(site, prices.site_cost) for site in year.sites or []]
            yield from by_price(f"Substation, year {number}", sites)
            yield bought(f"Device, year {number}", len(year.devices or []), prices.device_cost)
        else:
            yield from by_price(
                f"PMU, year {number}", [instance.bus_costs.get(b, 1.0) for b in year.pmus]
            )
    yield reused("PMU", len(instance.existing))
