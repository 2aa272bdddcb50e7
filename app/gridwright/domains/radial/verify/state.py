"""One setting of the switches: what it supplies, and whether it keeps rules 1 to 3."""

from functools import cached_property

import numpy as np

from gridwright.core.errors import name_some
from gridwright.domains.radial.verify.faults import Zone
from gridwright.grid.flow.lossless import loads_carried
from gridwright.grid.flow.state import Ends, components, islands
from gridwright.grid.model import Flags, Floats

LISTED = 20


class State:
    """A bus is `served` if closed branches join it to a source outside the faults' zone."""

    def __init__(self, zone: Zone, ends: Ends) -> None:
        self.zone, self.network, self.grid, self.ends = zone, zone.network, zone.network.grid, ends
        self.closed: Flags = ends[0] & ends[1]
        self.island = islands(self.grid, self.closed)
        self._sources_in = np.bincount(self.island[zone.sources], minlength=len(self.island))
        self.served: Flags = self._sources_in[self.island] > 0
        self.feeding: Flags = self.closed & self.served[self.grid.branches.from_bus]

    @cached_property
    def tripped(self) -> Flags:
        """For each island, whether it touches the zone, so that its protection would trip."""
        zone, branches = self.zone, self.grid.branches
        found = np.zeros(len(self.island), dtype=np.bool_)
        if not zone.empty:
            found[self.island[zone.dead]] = True
            found[self.island[branches.from_bus[zone.within & self.ends[0]]]] = True
            found[self.island[branches.to_bus[zone.within & self.ends[1]]]] = True
        return found

    @property
    def clear(self) -> bool:
        """Rule 1: nothing live touches the zone."""
        return not self.tripped[self.island[self.zone.sources]].any()

    @cached_property
    def radial(self) -> bool:
        """Each live island has one source, and no loop but those that rules 2 and 3 allow."""
        is_forest = self.feeding.sum() == self.served.sum() - len(self.zone.sources)
        if is_forest and self._sources_in.max() <= 1:
            return True
        if not self.network.equipped or len(self._joined_islands()):
            return False
        count = len(self.island)
        return all(
            components(count, start, end).max() + 1 == count - len(start)
            for _, start, end in self._phase_graphs()
        )

    def violations(self) -> list[str]:
        """Return what is wrong with the shape of what is live."""
        found = [] if self.clear else [self._live_fault()]
        if not self.radial:
            found += self._joined_sources() + self._loops()
        if (short := self.short_of_phases()).any():
            named = name_some(self.network.bus_ids(short))
            found.append(f"Only some of their phases are live at buses {named}")
        return found

    def short_of_phases(self) -> Flags:
        """Return the served buses that lack a phase which they need."""
        network = self.network
        if not network.equipped or len(network.on_phase) == 1:
            return np.zeros_like(self.served)
        live = network.live_phases(self.closed, self.zone.sources)
        all_of, one_of = network.needed_phases
        short = (all_of & ~live).any(axis=0) | one_of.any(axis=0) & ~live.any(axis=0)
        return np.asarray(short & self.served)

    @cached_property
    def source_load(self) -> Floats:
        """What each source feeds, in a row for each scenario.

        Those on coupled nodes of one bus share by their capacities.
        """
        sources, capacity, loads = self.zone.sources, self.network.capacity, self.network.loads
        island, load = self.island[sources], np.full(loads.shape, np.nan)
        load[:, sources] = [np.bincount(self.island, row)[island] for row in loads]
        if self.radial and self._sources_in.max() > 1:
            weight = np.clip(capacity[sources], 1e-30, 1e30)
            load[:, sources] *= weight / np.bincount(island, weight)[island]
        return load

    def carried(self, *, final: bool) -> Floats:
        """Return the MVA of the load alone in each branch of a radial state, in each scenario.

        A load and the capacitor that offsets it cannot be switched in one step. So before the
        `final` state, every branch is credited with all the capacitive load of the grid.
        """
        mvar, sources = self.network.demand.load_mvar, self.zone.sources
        roots = sources[np.unique(self.island[sources], return_index=True)[1]]
        power = self.network.loads + 1j * (mvar if final else np.maximum(mvar, 0.0))
        flow = loads_carried(self.grid, self.feeding, roots, power)
        credit = 0.0 if final else -np.minimum(mvar, 0.0).sum(axis=1, keepdims=True)
        return np.hypot(flow.real, np.maximum(np.abs(flow.imag) - credit, 0.0))

    def _live_fault(self) -> str:
        zone, branches = self.zone, self.grid.branches
        outside = self.served & ~zone.dead
        feeds = self.ends[0] & outside[branches.from_bus] | self.ends[1] & outside[branches.to_bus]
        named = name_some(self.grid.branch_ids(feeds & (zone.within | zone.border & self.closed)))
        return f"The fault is still live, through branch {named}"

    def _joined_islands(self) -> list[int]:
        sources = self.zone.sources
        busbar = islands(self.grid, self.closed & self.network.coupler)[sources]
        distinct = sources[np.unique(busbar, return_index=True)[1]]
        return list(np.flatnonzero(np.bincount(self.island[distinct]) > 1))

    def _joined_sources(self) -> list[str]:
        sources = self.zone.sources
        return [
            "Closed branches join the sources "
            + name_some(self.grid.bus_ids(sources[self.island[sources] == island]))
            for island in self._joined_islands()[:LISTED]
        ]

    def _phase_graphs(self) -> list[tuple[np.ndarray, ...]]:
        """Return each phase's live branches and their ends, with couplers and units contracted."""
        network, branches, graphs = self.network, self.grid.branches, []
        parallel = network.coupler | network.units
        for having in network.on_phase & self.feeding:
            label, rest = islands(self.grid, having & parallel), np.flatnonzero(having & ~parallel)
            graphs.append((rest, label[branches.from_bus[rest]], label[branches.to_bus[rest]]))
        return list(graphs)

    def _loops(self) -> list[str]:
        from networkx.utils import UnionFind  # Slow to import, and no valid plan needs it.

        closing = np.zeros_like(self.closed)
        for graph in self._phase_graphs():
            joined = UnionFind()
            for branch, start, end in zip(*(column.tolist() for column in graph), strict=True):
                closing[branch] |= joined[start] == joined[end]
                joined.union(start, end)
        named = name_some(self.grid.branch_ids(closing))
        return [f"A live loop is closed by branch {named}"] if named else []


def healthy_buses(zone: Zone) -> Flags:
    """Return the buses that keep their supply, on every phase, once the zone is cut off."""
    state, branches = State(zone, np.array([zone.isolated] * 2)), zone.network.grid.branches
    if (short := state.short_of_phases()).any():
        state = State(zone, state.ends & ~short[branches.from_bus] & ~short[branches.to_bus])
    return state.served
