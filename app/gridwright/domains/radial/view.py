"""A switching state as people see it: each source's feeder in its own colour."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridwright.core.view import (
    GREY,
    INK,
    PALETTE,
    RED,
    Fact,
    Highlight,
    Map,
    Style,
    Table,
    Trail,
    columns,
)
from gridwright.domains.grid_view import (
    ALL,
    OPEN_BRANCH,
    Layer,
    branch_ends,
    branch_flags,
    branch_trail,
    grid_map,
    grouped,
)
from gridwright.domains.radial.limits_view import flow_facts
from gridwright.domains.radial.scenario_view import loss_facts
from gridwright.domains.radial.schema import PartitionInstance, PartitionSolution, SwitchingStep
from gridwright.grid.flow.state import islands
from gridwright.grid.model import Flags, Grid, Positions

UNSERVED = Style(label="Not supplied", colour=RED, size=0.9, hollow=True)
DEAD = Style(label="Closed, without power", colour=GREY)
OPENED = Style(label="Opened by the plan", colour=INK, size=1.8, hollow=True)
CLOSED = Style(label="Closed by the plan", colour=INK, size=2.6)
SOURCES_PINNED = 200


def supply(grid: Grid, sources: Positions, closed: Flags) -> Positions:
    """Return for each bus the position in `sources` of the one that feeds it, or -1."""
    island, feeder = islands(grid, closed), np.full(len(grid.buses), -1)
    feeder[island[sources]] = np.arange(len(sources))
    fed: Positions = feeder[island]
    return fed


class Feeders:
    """A switching state, as parts of a view. Highlight `i` is the feeder of source `i`."""

    def __init__(self, instance: PartitionInstance, solution: PartitionSolution) -> None:
        self.instance, self._solution, merged = instance, solution, instance.grid
        operated = {*solution.closed, *(step.branch for step in solution.steps or ())}
        # A bus is drawn as its nodes only if the plan works within one.
        whole = not solution.opened_couplers and operated <= merged.branch_index.keys()
        self.grid = grid = merged if whole else instance.node_grid()
        self._within = np.arange(len(grid.branches)) >= len(merged.branches)
        self.closed = branch_flags(grid, solution.closed) | (self._within & grid.branches.closed)
        self.closed &= ~branch_flags(grid, solution.opened_couplers)
        self.steps = self._changes() if solution.steps is None else solution.steps
        self._capacity = instance.capacities() if whole else grid.buses.capacity_mw
        is_source = ~np.isnan(self._capacity) if whole else grid.buses.source
        self.sources = np.flatnonzero(is_source & ~self.buses_named(solution.unserved))
        self._source_id = grid.bus_ids(self.sources)
        self.feeder = supply(grid, self.sources, self.closed)
        demand, fed = instance.demand(), self.feeder >= 0
        self._load = instance.loads() if whole else demand.weights @ np.maximum(demand.load_mw, 0.0)
        self._mean = "Mean load" if instance.scenarios else "Load"
        self._source_load = np.bincount(self.feeder[fed], self._load[fed], len(self.sources))
        self._colour = self._colours()

    def buses_named(self, ids: Sequence[str]) -> Flags:
        """Mark the buses or nodes with these ids, and those that closed couplers join to them."""
        grid, merged = self.grid, self.instance.grid
        named = np.zeros(len(grid.buses), dtype=np.bool_)
        named[[grid.bus_index[bus] for bus in ids if bus in grid.bus_index]] = True
        if grid is merged:
            return named
        split = set(ids) - grid.bus_index.keys()
        for node, bus in zip(merged.nodes.id, merged.bus_ids(merged.nodes.bus), strict=True):
            named[grid.bus_index[node]] |= bus in split
        part = islands(grid, self.closed & self._within)
        return np.isin(part, part[named])

    def objective(self) -> str:
        weighted = (self.grid.buses.priority != 1).any()
        return (
            f"Priority-weighted {self._mean.lower()} served"
            if weighted
            else f"{self._mean} served (MW)"
        )

    def facts(self) -> list[Fact]:
        solution = self._solution
        facts = [
            Fact(label=f"{self._mean} served", value=solution.served_mw, unit="MW"),
            Fact(label="Share served", value=100 * (solution.fraction_served or 0), unit="%"),
            Fact(label="Buses not supplied", value=len(solution.unserved)),
            Fact(label="Switch operations", value=solution.operations),
        ]
        facts += flow_facts(solution.power_flow, mean=bool(solution.scenarios)) + loss_facts(
            solution
        )
        proved = "proved" if solution.operations_optimal else "not proved"
        preferred = "Lowest losses" if self.instance.prefer == "losses" else "Fewest operations"
        return [*facts, Fact(label=preferred, value=proved)]

    def layers(self, closed: Flags, feeder: Positions) -> tuple[list[Layer], list[Layer]]:
        """Return the layers of buses and of branches for a state; the styles are always these."""
        colour, before = self._colour[feeder], self.grid.branches.closed
        is_source = np.zeros(len(colour), dtype=np.bool_)
        is_source[self.sources] = True
        buses: list[Layer] = []
        sources: list[Layer] = []
        few = len(self.sources) <= SOURCES_PINNED
        branches: list[Layer] = [(OPEN_BRANCH, ALL), (DEAD, closed)]
        for position, shade in enumerate(PALETTE[: len(self.sources)]):
            label, fed = "Supplied (coloured by feeder)", colour == position
            if len(self.sources) <= len(PALETTE):
                label = f"Fed from {self._source_id[position]}"
            buses.append((Style(label=label, colour=shade, size=0.8), fed))
            source = Style(label="Source", colour=shade, size=1.6, shape="square", pinned=few)
            sources.append((source, fed & is_source))
            line = Style(label="Closed branch", colour=shade, size=1.4)
            branches.append((line, closed & fed[self.grid.branches.from_bus]))
        branches += [(OPENED, before & ~closed), (CLOSED, closed & ~before)]
        return [*buses, (UNSERVED, feeder < 0), *sources], branches

    def map(self, bus_layers: Sequence[Layer] = (), branch_layers: Sequence[Layer] = ()) -> Map:
        """Return the feeders, with the given layers on top."""
        grid, count = self.grid, len(self.sources)
        buses, branches = self.layers(self.closed, self.feeder)
        load = self._load if self.instance.scenarios else grid.buses.load_mw
        network = grid_map(
            grid,
            [*buses, *bus_layers],
            [*branches, *branch_layers],
            {"load_mw": load, "source": self._source_ids(self.feeder)},
            {"closed": self.closed},
        )
        members = grouped(self.feeder, np.arange(len(grid.buses)), count)
        lines = grouped(self._branch_feeder(), np.arange(len(grid.branches)), count)
        for source, fed, colour, nodes, edges in zip(
            self._source_id, self._source_load, self._colour[:-1], members, lines, strict=True
        ):
            label = f"Feeder of {source}: {fed:,.6g} MW"
            trail = Trail(label=label, colour=PALETTE[colour], nodes=nodes, edges=edges)
            network.highlights.append(Highlight(label=f"Source {source}", trails=[trail]))
        network.nodes.highlight = self.feeder.tolist()
        network.hint = "Click a bus for its feeder."
        return network

    def branch_table(self, network: Map) -> Table:
        """List every branch, those to operate first; they get highlights on `network`."""
        grid, before = self.grid, self.grid.branches.closed
        changed = before != self.closed
        rows = np.argsort(~changed, kind="stable")
        actions = np.where(changed, np.where(self.closed, "close", "open"), "keep")
        highlight = np.full(len(rows), -1)
        highlight[changed] = len(network.highlights) + np.arange(changed.sum())
        network.highlights += [
            Highlight(
                label=f"{actions[row].title()} branch {grid.branches.id[row]}",
                trails=[branch_trail(grid, row)],
                fades=False,
            )
            for row in np.flatnonzero(changed).tolist()
        ]
        listed = columns(
            branch=grid.branch_ids(rows),
            **branch_ends(grid, rows),
            action=actions[rows],
            state=np.where(self.closed[rows], "closed", "open"),
            source=self._source_ids(self._branch_feeder()[rows]),
        )
        return Table(title="Branches", columns=listed, highlight=highlight[rows].tolist())

    def source_table(self) -> Table:
        count, capacity = len(self.sources), self._capacity[self.sources]
        capacity = np.where(np.isinf(capacity), np.nan, capacity)
        listed = columns(
            source=self._source_id,
            buses=np.bincount(self.feeder[self.feeder >= 0], minlength=count),
            load_mw=self._source_load,
            capacity_mw=capacity,
            loading_pct=(100 * self._source_load / np.where(capacity, capacity, np.nan)).round(2),
        )
        return Table(title="Sources", columns=listed, highlight=list(range(count)))

    def unserved_table(self, why: Mapping[str, Flags] | None = None) -> Table:
        """List the dark buses, each with the first reason in `why` that marks it."""
        rows, buses = np.flatnonzero(self.feeder < 0), self.grid.buses
        more = {"why": np.select([*why.values()], [*why], "not restored")[rows]} if why else {}
        listed = columns(
            bus=self.grid.bus_ids(rows),
            load_mw=self._load[rows],
            priority=buses.priority[rows],
            **more,
        )
        return Table(title="Not supplied", columns=listed)

    def _changes(self) -> list[SwitchingStep]:
        """Return the opens and then the closes of a plan that has no order of its own."""
        before = self.grid.branches.closed
        opened, closed = map(self.grid.branch_ids, (before & ~self.closed, self.closed & ~before))
        opens = [SwitchingStep(action="open", branch=branch) for branch in opened]
        return opens + [SwitchingStep(action="close", branch=branch) for branch in closed]

    def _branch_feeder(self) -> Positions:
        return np.where(self.closed, self.feeder[self.grid.branches.from_bus], -1)

    def _source_ids(self, feeder: Positions) -> list[str | None]:
        ids = [*self._source_id, None]
        return [ids[position] for position in feeder.tolist()]

    def _colours(self) -> Positions:
        """Give each feeder a colour that its neighbours lack; a last entry, -1, is no feeder's."""
        branches, count = self.grid.branches, len(self.sources)
        one, other = self.feeder[branches.from_bus], self.feeder[branches.to_bus]
        tie = one != other
        neighbours = grouped(np.r_[one[tie], other[tie]], np.r_[other[tie], one[tie]], count)
        colour = [-1] * (count + 1)
        for source, around in enumerate(neighbours):
            taken = {colour[neighbour] for neighbour in around}
            choices = [(source + shift) % len(PALETTE) for shift in range(len(PALETTE))]
            colour[source] = next((choice for choice in choices if choice not in taken), choices[0])
        return np.array(colour)
