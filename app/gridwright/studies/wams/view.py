"""A monitoring system as people see it: co-design's map, the network's paths and the schedule."""

from gridwright.core.view import Fact, Highlight, Map, Table, View
from gridwright.domains.grid_view import titled
from gridwright.problems.codesign import view as codesign_view
from gridwright.problems.codesign.schema import CodesignSolution
from gridwright.problems.network import view as network_view
from gridwright.problems.schedule import view as schedule_view
from gridwright.problems.schedule.schema import ScheduleInstance
from gridwright.studies.wams.corridors import Corridors
from gridwright.studies.wams.schema import WamsInstance, WamsSolution, part_of

SPUR = network_view.LINK_STYLES["spur"].model_copy(update={"size": codesign_view.NEW_FIBRE.size})


def describe(instance: WamsInstance, solution: WamsSolution) -> View:
    pmus, corridors = solution.placement.pmus, Corridors(instance)
    equipment = CodesignSolution(
        pmus=pmus,
        fibre=solution.fibre or [],
        switches=solution.switches,
        cost_breakdown=solution.cost_breakdown,
        analysis=solution.placement.analysis,
    )
    built = codesign_view.describe(instance, equipment)
    routed = network_view.describe(corridors.network(pmus), solution.network)
    tasks = part_of(instance, ScheduleInstance, pmus=pmus)
    ordered = schedule_view.describe(tasks, solution.schedule)
    assert built.map is not None
    _mark_spurs(built.map, solution, corridors)
    return View(
        title=titled("Monitoring system", instance.grid),
        objective="Total cost",
        facts=[
            *built.facts[:3],  # The bill of materials has the costs.
            *routed.facts[2:],
            Fact(label="Weighted completion time", value=solution.weighted_completion),
        ],
        tables=[
            *built.tables[:2],
            _show_paths(built.map, routed, corridors),
            ordered.tables[0],
            *built.tables[2:],
        ],
        map=built.map,
        gantt=ordered.gantt if pmus else None,
    )


def _mark_spurs(grid: Map, solution: WamsSolution, corridors: Corridors) -> None:
    for link in solution.network.spurs:
        branch = corridors.branch[corridors.index[link.from_, link.to]]
        grid.edges.style[branch] = len(grid.edges.styles)
    grid.edges.styles.append(SPUR)


def _show_paths(grid: Map, routed: View, corridors: Corridors) -> Table:
    """Make a click on a PMU show its paths on the grid's own map, and return their table."""
    network, table = routed.map, routed.tables[1]
    assert network is not None
    ids, ends = network.nodes.id, zip(network.edges.start, network.edges.end, strict=True)
    branch = [int(corridors.branch[corridors.index[ids[a], ids[b]]]) for a, b in ends]
    moved = {}
    for bus, shown in enumerate(network.nodes.highlight):
        if shown >= 0:
            trails = [
                trail.model_copy(update={"edges": [branch[link] for link in trail.edges]})
                for trail in network.highlights[shown].trails
            ]
            grid.nodes.highlight[bus] = moved[shown] = len(grid.highlights)
            grid.highlights.append(Highlight(label=f"Paths of PMU {ids[bus]}", trails=trails))
    grid.hint = "Click a PMU for its paths."
    return table.model_copy(update={"highlight": [moved[shown] for shown in table.highlight]})
