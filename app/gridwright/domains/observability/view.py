"""The parts of a view that show PMUs and what each of them observes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridwright.core.view import (
    AMBER,
    BLUE,
    BROWN,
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
from gridwright.domains.observability.scope import Scope
from gridwright.grid.model import Flags


class ObservabilityView:
    """What some PMUs observe, as parts of a view. Highlight `i` is what PMU `i` sees."""

    def __init__(
        self,
        options: ObservabilityOptions,
        pmus: Sequence[str],
        analysis: PlacementAnalysis | None,
        wired: Flags | None = None,
    ) -> None:
        """`wired` flags the branch ends that new PMUs measure, as `Scope.ends`; default all."""
        if analysis is None:
            raise ValueError("A view needs a plan that has been verified and annotated")
        self.grid = grid = options.grid
        self.pmus = grid.find_buses(pmus, ("pmus",))
        self.has_pmu = bus_flags(grid, pmus)
        self._scope = scope = Scope(options)
        self.existing, self._needed = scope.existing, scope.needed
        self.measured = self.has_pmu[scope.ends] & grid.branches.closed
        """The branch ends whose currents are measured."""
        if wired is not None:
            self.measured = wired | (self.measured & scope.existing[scope.ends])
        self._estimation = analysis.estimation
        errors = analysis.estimation.error_pu if analysis.estimation else {}
        self._errors = [errors.get(bus) for bus in grid.buses.id]
        # Where each bus is a substation of its own name, the column would say nothing.
        sites = grid.buses.substation
        self._sites: Sequence[str | None] = [None] * len(sites) if sites == grid.buses.id else sites
        self._unobserved = bus_flags(grid, analysis.unobserved)
        self._at_risk = bus_flags(grid, analysis.at_risk)
        self._coverage = np.array([analysis.coverage.get(bus, 0) for bus in grid.buses.id])
        self._inferred = ~self._unobserved & (self._coverage == 0)
        self._critical = None if analysis.critical_pmus is None else set(analysis.critical_pmus)
        self._rank = np.full(len(grid.buses), -1)
        self._rank[self.pmus] = np.arange(len(self.pmus))
        self._trails = self._seen()

    def facts(self) -> list[Fact]:
        count = int(self._needed.sum())
        facts = [
            Fact(label="PMUs", value=len(self.pmus)),
            Fact(
                label="Buses observed",
                value=int((self._needed & ~self._unobserved).sum()),
                unit=f"of {count:,}",
            ),
        ]
        for label, flags in (
            ("Existing PMUs", self.existing),
            ("Required PMUs", self._scope.required),
            ("Buses inferred", self._inferred & self._needed),
            ("Buses at risk in an event", self._at_risk & self._needed),
        ):
            if flags.any():
                facts.append(Fact(label=label, value=int(flags.sum())))
        if self._critical is not None:
            facts.append(Fact(label="PMUs whose loss blinds a bus", value=len(self._critical)))
        if found := self._estimation:
            among = f"of {found.measurements:,}"
            facts.append(Fact(label="Critical measurements", value=len(found.critical), unit=among))
            if found.worst_error_pu is not None:
                worst, where = f"{found.worst_error_pu:.3g}", f"p.u. at bus {found.worst_bus}"
                facts.append(Fact(label="Worst voltage error", value=worst, unit=where))
        return facts

    def pmu_table(self, costs: Sequence[float], **more: Sequence[Any]) -> Table:
        ids, critical = self.grid.bus_ids(self.pmus), self._critical
        listed = columns(
            bus=ids,
            name=[self.grid.buses.name[bus] for bus in self.pmus.tolist()],
            status=np.where(self.existing[self.pmus], "existing", "new"),
            cost=costs,
            buses_seen=[len(trail.nodes) for trail in self._trails],
            critical=[None if critical is None else bus in critical for bus in ids],
            substation=[self._sites[bus] for bus in self.pmus.tolist()],
            **more,
        )
        return Table(title="PMUs", columns=listed, highlight=list(range(len(ids))))

    def bus_table(self) -> Table:
        buses = self.grid.buses
        states = [self._unobserved, self._at_risk, self._inferred]
        state = np.select(states, ["no", "at risk", "by inference"], "directly")
        listed = columns(
            bus=buses.id,
            name=buses.name,
            observed=state,
            seen_by_pmus=self._coverage,
            substation=self._sites,
            needs_observing=[None] * len(buses) if self._needed.all() else self._needed,
            error_pu=self._errors,
        )
        return Table(title="Buses", columns=listed, highlight=self._rank.tolist())

    def audit_tables(self) -> list[Table]:
        """Return the table of critical measurements, if there was an audit that found any."""
        if not (self._estimation and self._estimation.critical):
            return []
        listed = columns(measurement=self._estimation.critical)
        return [Table(title="Critical measurements", columns=listed)]

    def map(
        self,
        bus_layers: Sequence[Layer] = (),
        branch_layers: Sequence[Layer] = (),
        branch_columns: dict[str, Any] | None = None,
        minor_layers: Sequence[Layer] = (),
        bus_columns: dict[str, Any] | None = None,
    ) -> Map:
        """Return the grid with its PMUs, and the given layers on top.

        `minor_layers` are of buses too, but hide neither a PMU nor trouble.
        """
        scope = self._scope
        # Buses below `min_kv` are out of the study, and would hide those that were singled out.
        barred = (~scope.allowed & ~scope.too_low) | scope.flags(scope.options.forbidden)
        own_columns = {
            "pmu": self.has_pmu,
            "seen_by_pmus": self._coverage,
            "substation": self._sites,
            "forbidden": barred if barred.any() else [None] * len(barred),
            "error_pu": self._errors,
        }
        own_layers: list[Layer] = [
            (Style(label="Observed", colour=GREY, size=0.8), ALL),
            (Style(label="Inferred by zero injection", colour=GREEN, hollow=True), self._inferred),
            (Style(label="Not required", colour=PALE, size=0.8, hollow=True), self._unobserved),
            *minor_layers,
            (Style(label="PMU forbidden", colour=BROWN, shape="diamond"), barred),
            (Style(label="At risk in an event", colour=AMBER), self._at_risk & self._needed),
            (Style(label="Unobserved", colour=RED, hollow=True), self._unobserved & self._needed),
            (Style(label="New PMU", colour=BLUE, size=1.4, shape="square"), self.has_pmu),
            (Style(label="Existing PMU", colour=INK, size=1.4, shape="square"), self.existing),
        ]
        network = grid_map(
            self.grid,
            [*own_layers, *bus_layers],
            [(BRANCH, ALL), (OPEN_BRANCH, ~self.grid.branches.closed), *branch_layers],
            own_columns | (bus_columns or {}),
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
        ends, (side, branch) = self._scope.ends, np.nonzero(self.measured & self._scope.telling)
        watcher = self._rank[ends[side, branch]]
        edges = grouped(watcher, branch, len(self.pmus))
        neighbours = grouped(watcher, ends[1 - side, branch], len(self.pmus))
        trails = []
        for bus, across, along in zip(self.pmus.tolist(), neighbours, edges, strict=True):
            nodes = sorted({bus, *across})
            label = f"Sees {len(nodes)} buses" if across else "Sees only its own bus"
            trails.append(Trail(label=label, colour=SKY, nodes=nodes, edges=along))
        return trails
