"""The parts of a view that show PMUs and what each of them observes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridwright.core.view import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    PALE,
    RED,
    SKY,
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
    BRANCH,
    OPEN_BRANCH,
    Layer,
    bus_flags,
    grid_map,
    grouped,
)
from gridwright.domains.observability.schema import (
    ObservabilityOptions,
    PlacementAnalysis,
)


class ObservabilityView:
    """What some PMUs observe, as parts of a view. Highlight `i` is what PMU `i` sees."""

    def __init__(
        self, options: ObservabilityOptions, pmus: Sequence[str], analysis: PlacementAnalysis | None
    ) -> None:
        if analysis is None:
            raise ValueError("A view needs a plan that has been verified and annotated")
        self.grid = grid = options.grid
        self.pmus = grid.find_buses(pmus, ("pmus",))
        self.has_pmu = bus_flags(grid, pmus)
        self.existing = bus_flags(grid, options.existing)
        self._needed = bus_flags(
            grid, grid.buses.id if options.observe is None else options.observe
        )
        self._unobserved = bus_flags(grid, analysis.unobserved)
        self._at_risk = bus_flags(grid, analysis.at_risk)
        self._coverage = np.array([analysis.coverage.get(bus, 0) for bus in grid.buses.id])
        self._inferred = ~self._unobserved & (self._coverage == 0)
        self._critical = None if analysis.critical_pmus is None else set(analysis.critical_pmus)
        self._rank = np.full(len(grid.buses), -1)
        self._rank[self.pmus] = np.arange(len(self.pmus))
        self._trails = self._seen()

    def facts(self) -> list[Fact]:
        count = len(self.grid.buses)
        facts = [
            Fact(label="PMUs", value=len(self.pmus)),
            Fact(
                label="Buses observed",
                value=count - int(self._unobserved.sum()),
                unit=f"of {count:,}",
            ),
        ]
        for label, flags in (
            ("Existing PMUs", self.existing),
            ("Buses inferred", self._inferred),
            ("Buses at risk in an event", self._at_risk),
        ):
            if flags.any():
                facts.append(Fact(label=label, value=int(flags.sum())))
        if self._critical is not None:
            facts.append(Fact(label="PMUs whose loss blinds a bus", value=len(self._critical)))
        return facts

    def pmu_table(self, costs: Sequence[float]) -> Table:
        ids, critical = self.grid.bus_ids(self.pmus), self._critical
        listed = columns(
            bus=ids,
            name=[self.grid.buses.name[bus] for bus in self.pmus.tolist()],
            status=np.where(self.existing[self.pmus], "existing", "new"),
            cost=costs,
            buses_seen=[len(trail.nodes) for trail in self._trails],
            critical=[None if critical is None else bus in critical for bus in ids],
        )
        return Table(title="PMUs", columns=listed, highlight=list(range(len(ids))))

    def bus_table(self) -> Table:
        buses = self.grid.buses
        states = [self._unobserved, self._at_risk, self._inferred]
        state = np.select(states, ["no", "at risk", "by inference"], "directly")
        listed = columns(bus=buses.id, name=buses.name, observed=state, seen_by_pmus=self._coverage)
        return Table(title="Buses", columns=listed, highlight=self._rank.tolist())

    def map(
        self,
        bus_layers: Sequence[Layer] = (),
        branch_layers: Sequence[Layer] = (),
        branch_columns: dict[str, Any] | None = None,
        minor_layers: Sequence[Layer] = (),
    ) -> Map:
        """Return the grid with its PMUs, and the given layers on top.

        `minor_layers` are of buses too, but hide neither a PMU nor trouble.
        """
        own_layers: list[Layer] = [
            (Style(label="Observed", colour=GREY, size=0.8), ALL),
            (Style(label="Inferred by zero injection", colour=GREEN, hollow=True), self._inferred),
            (Style(label="Not required", colour=PALE, size=0.8, hollow=True), self._unobserved),
            *minor_layers,
            (Style(label="At risk in an event", colour=AMBER), self._at_risk & ~self._unobserved),
            (Style(label="Unobserved", colour=RED, hollow=True), self._unobserved & self._needed),
            (Style(label="New PMU", colour=BLUE, size=1.4, shape="square"), self.has_pmu),
            (Style(label="Existing PMU", colour=INK, size=1.4, shape="square"), self.existing),
        ]
        network = grid_map(
            self.grid,
            [*own_layers, *bus_layers],
            [(BRANCH, ALL), (OPEN_BRANCH, ~self.grid.branches.closed), *branch_layers],
            {"pmu": self.has_pmu, "seen_by_pmus": self._coverage},
            branch_columns or {},
        )
        network.nodes.highlight = self._rank.tolist()
        network.highlights = [
            Highlight(label=f"PMU at bus {bus}", trails=[trail])
            for bus, trail in zip(self.grid.bus_ids(self.pmus), self._trails, strict=True)
        ]
        network.hint = "Click a PMU for what it sees."
        return network

    def _seen(self) -> list[Trail]:
        branches = self.grid.branches
        closed = np.flatnonzero(branches.closed)
        starts, ends = branches.from_bus[closed], branches.to_bus[closed]
        watcher = self._rank[np.concatenate([starts, ends])]
        edges = grouped(watcher, np.tile(closed, 2), len(self.pmus))
        neighbours = grouped(watcher, np.concatenate([ends, starts]), len(self.pmus))
        trails = []
        for bus, across, along in zip(self.pmus.tolist(), neighbours, edges, strict=True):
            nodes = sorted({bus, *across})
            label = f"Sees {len(nodes)} buses" if across else "Sees only its own bus"
            trails.append(Trail(label=label, colour=SKY, nodes=nodes, edges=along))
        return trails
