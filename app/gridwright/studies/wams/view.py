"""A monitoring system as people see it: co-design's map, the network's paths and the schedule."""

from collections.abc import Iterator, Mapping

from gridwright.core.view import Cell, Fact, Highlight, Map, Table, Trail, View, columns
from gridwright.domains.grid_view import bus_flags, titled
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
        sites=solution.sites,
        cost_breakdown=solution.cost_breakdown,
        analysis=solution.placement.analysis,
    )
    built = codesign_view.describe(instance, equipment, instance.backup_centre, solution.mbit_per_s)
    network = corridors.network(bus_flags(instance.grid, pmus))
    routed = network_view.describe(network, solution.network)
    tasks = part_of(instance, ScheduleInstance, pmus=pmus)
    ordered = schedule_view.describe(tasks, solution.schedule)
    assert built.map is not None
    _mark_spurs(built.map, solution, corridors)
    rates = solution.mbit_per_s
    busiest = [Fact(label="Busiest link", value=max(rates), unit="Mbit/s")] if rates else []
    return View(
        title=titled("Monitoring system", instance.grid),
        objective="Total cost",
        facts=[
            # The bill of materials has the costs.
            *(fact for fact in built.facts if not fact.label.endswith(" cost")),
            *routed.facts[2:],
            *busiest,
            Fact(label="Weighted completion time", value=solution.weighted_completion),
        ],
        tables=[
            _with_routes(built.tables[0], instance, solution),
            built.tables[1],
            _show_paths(built.map, routed, corridors, pmus),
            ordered.tables[0],
            *built.tables[2:],
        ],
        map=built.map,
        gantt=ordered.gantt if pmus else None,
    )


def _with_routes(equipment: Table, instance: WamsInstance, solution: WamsSolution) -> Table:
    """Give the first rows, the PMUs, their paths. ASCII spares the CSV a byte-order mark."""
    sites, names = instance.site_of_buses(), instance.site_names()
    buses = instance.grid.find_buses(solution.placement.pmus, ()).tolist()
    paths = [solution.network.paths.get(sites[bus], []) for bus in buses]
    paths += [[]] * (len(equipment) - len(paths))

    def texts(labels: Mapping[str, str]) -> Iterator[str | None]:
        for own in paths:
            stops = ([labels.get(site, site) for site in path] for path in own if len(path) > 1)
            yield " | ".join(map(" > ".join, stops)) or None

    routes = columns(routes=texts({}), routes_by_name=texts(names) if names else [None])
    return equipment.model_copy(update={"csv_only": routes})


def _mark_spurs(grid: Map, solution: WamsSolution, corridors: Corridors) -> None:
    for link in solution.network.spurs:
        branch = corridors.branch[corridors.index[link.from_, link.to]]
        grid.edges.style[branch] = len(grid.edges.styles)
    grid.edges.styles.append(SPUR)


def _show_paths(grid: Map, routed: View, corridors: Corridors, pmus: list[str]) -> Table:
    """Make a click on a PMU show its paths on the grid's own map, and return their table."""
    network, table, instance = routed.map, routed.tables[1], corridors.instance
    assert network is not None
    ids, ends = network.nodes.id, zip(network.edges.start, network.edges.end, strict=True)
    branch = [int(corridors.branch[corridors.index[ids[a], ids[b]]]) for a, b in ends]

    def on_grid(trail: Trail) -> Trail:
        edges = [branch[link] for link in trail.edges]
        buses = {end[edge] for edge in edges for end in (grid.edges.start, grid.edges.end)}
        nodes = sorted(buses) if instance.by_substation else trail.nodes
        return trail.model_copy(update={"nodes": nodes, "edges": edges})

    moved, sender = {}, "substation" if instance.by_substation else "PMU"
    for site, shown in enumerate(network.nodes.highlight):
        if shown >= 0:
            trails = [on_grid(trail) for trail in network.highlights[shown].trails]
            moved[shown] = len(grid.highlights)
            grid.highlights.append(Highlight(label=f"Paths of {sender} {ids[site]}", trails=trails))
    routes: list[Cell] = [None] * len(grid.nodes.id)
    of_sites = next((c.values for c in network.nodes.columns if c.key == "routes"), routes)
    for bus in instance.grid.find_buses(pmus, ()).tolist():
        if (shown := network.nodes.highlight[site := corridors.sites.of_bus[bus]]) >= 0:
            grid.nodes.highlight[bus], routes[bus] = moved[shown], of_sites[site]
    grid.nodes.columns += columns(routes=routes)
    grid.hint = "Click a PMU for its paths."
    listed, names = table.columns, instance.site_names()
    if names:
        paths = (
            trail.nodes for shown in sorted(moved) for trail in network.highlights[shown].trails
        )
        named = [" → ".join(names.get(ids[site], ids[site]) for site in path) for path in paths]
        listed = [*listed, *columns(route_by_name=named)]
    highlight = [moved[shown] for shown in table.highlight]
    return table.model_copy(update={"columns": listed, "highlight": highlight})
