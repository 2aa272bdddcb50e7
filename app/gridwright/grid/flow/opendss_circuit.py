"""Switches a circuit in the OpenDSS engine, and reads its results in the grid's terms."""

from collections import defaultdict

import numpy as np

from gridwright.core.errors import InvalidInput
from gridwright.grid.flow.state import Ends, Flow, islands, standing_ends
from gridwright.grid.model import Flags, Floats, Grid, Positions
from gridwright.grid.readers.opendss.elements import GENERATORS, NETWORK, PHASES, Element, banks
from gridwright.grid.readers.opendss.engine import Engine
from gridwright.grid.readers.units import ROOT_3

# The short-circuit power of a source that the instance adds, at which it holds its voltage.
STIFF_MVA = 1e8
# A phase that has less than this at a live bus, as the grid stands, is dead and not asked for.
DEAD_PU = 0.1


class Layout:
    """Where the grid's buses and branches are in the engine."""

    def __init__(self, engine: Engine, grid: Grid) -> None:
        self.grid, index = grid, grid.bus_index

        def present(*kinds: str) -> list[Element]:
            found = (Element(engine, name) for name in engine.ids(*kinds))
            return [item for item in found if item.closed and item.buses[0] in index]

        self.generators = {item.id: index[item.buses[0]] for item in present(*GENERATORS)}
        self.loads = {item.id: index[item.buses[0]] for item in present("load")}
        self.vsources = {item.id: index[item.buses[0]] for item in present("vsource")}
        self.sources = np.unique(np.array(list(self.vsources.values()), dtype=np.int64))
        self.load_nodes = {
            f"{item.buses[0]}.{node}": index[item.buses[0]]
            for item in present("load")
            for node in item.nodes[0]
            if node in PHASES
        }
        self.terminals: dict[int, list[tuple[str, int, int]]] = defaultdict(list)
        """For each branch: an element, one of its terminals, and the branch's end that it is."""
        self._meters: list[tuple[int, int, float]] = []
        names, flows = engine.circuit.PDElements.AllNames, engine.circuit.PDElements
        sizes = flows.AllNumConductors * flows.AllNumTerminals
        self._first = dict(zip(map(str.lower, names), np.cumsum(sizes) - sizes, strict=True))
        for bank in banks([Element(engine, name) for name in engine.ids(*NETWORK)]):
            buses = list(dict.fromkeys(bank[0].buses))
            legs = [f"{bank[0].id}:{n + 1}" for n in range(len(buses))] if buses[2:] else []
            for name in legs or [bank[0].id]:
                if name in grid.branch_index:
                    self._add(grid.branch_index[name], bank)
        self._branch, self._conductor, self._mva_per_amp = np.array(self._meters).reshape(-1, 3).T

    def fits(self, grid: Grid) -> bool:
        own = self.grid
        return own.branches is grid.branches or (
            (own.buses.id, own.branches.id) == (grid.buses.id, grid.branches.id)
            and np.array_equal(own.branches.rating_mva, grid.branches.rating_mva, equal_nan=True)
            and np.array_equal(standing_ends(own), standing_ends(grid))
        )

    def _add(self, branch: int, bank: list[Element]) -> None:
        grid, branches = self.grid, self.grid.branches
        ends = [int(branches.from_bus[branch]), int(branches.to_bus[branch])]
        for item, share in zip(bank, _shares(bank), strict=True):
            for terminal, name in enumerate(item.buses):
                if (bus := grid.bus_index.get(name)) in ends:
                    self.terminals[branch].append((item.id, terminal + 1, ends.index(bus)))
                    if not np.isnan(branches.rating_mva[branch] + grid.buses.base_kv[bus]):
                        self._meter(branch, item, terminal, grid.buses.base_kv[bus] / share)

    def _meter(self, branch: int, item: Element, terminal: int, kv: float) -> None:
        """Scale each phase's current to the power of the whole branch, were all phases like it."""
        nodes = item.nodes[terminal]
        wires = [n for n, node in enumerate(nodes) if node in PHASES]
        if item.is_transformer and len(nodes) == 2:
            # A winding lies between two phases, or from one to neutral; a centre tap makes two.
            kv *= item.buses.count(item.buses[terminal]) / (1 if len(wires) == 2 else ROOT_3)
        else:
            kv *= (len(wires) if item.is_transformer else len(item.phases) or 3) / ROOT_3
        first = self._first[item.id] + terminal * len(nodes)
        self._meters += [(branch, first + wire, kv / 1000) for wire in wires]

    def currents(self, amps: Floats) -> Floats:
        found = np.zeros(len(self.grid.branches))
        mva = amps[self._conductor.astype(np.int64)] * self._mva_per_amp
        np.maximum.at(found, self._branch.astype(np.int64), mva)
        return found


def _shares(bank: list[Element]) -> list[float]:
    """Return each element's share of its bank's rating."""
    if len(bank) == 1:
        return [1.0]
    sizes = [
        one.number("normhkva") if one.is_transformer else one.number("normamps") * len(one.phases)
        for one in bank
    ]
    return [size / sum(sizes) if size > 0 else 1.0 for size in sizes]


class Circuit:
    """A loaded circuit, which `solve` takes from state to state, the first as it stands."""

    def __init__(self, engine: Engine, layout: Layout, *, generating: bool) -> None:
        self._engine, self._layout, self._generating = engine, layout, generating
        self._ends = standing_ends(layout.grid)
        self._enabled = dict.fromkeys([*layout.generators, *layout.vsources], True)
        self._vsources = dict(layout.vsources)
        self._load_nodes, self._standing = layout.load_nodes, True
        self._mode = engine.circuit.Solution.ControlMode
        for name in engine.ids("swtcontrol"):  # It would put its switch back.
            engine.element(name).Enabled = False

    def solve(self, sources: Positions, ends: Ends) -> Flow | None:
        """Return None if the flow does not converge."""
        engine, layout = self._engine, self._layout
        island = islands(layout.grid, ends[0] & ends[1])
        live = np.isin(island, island[sources])
        standing, self._standing = self._standing, False
        self._switch(ends)
        self._add_sources(sources)
        # A generator trips when its bus goes dark, and so feeds no island.
        wanted = {name: self._generating and live[bus] for name, bus in layout.generators.items()}
        for name, on in (wanted | {n: bus in sources for n, bus in self._vsources.items()}).items():
            if self._enabled.get(name, True) != on:
                engine.element(name).Enabled = self._enabled[name] = bool(on)
        if not len(sources):
            return None
        try:
            engine.run("set maxiterations=100 maxcontroliter=100")
            if not (settled := engine.run("solve")):
                engine.run("set controlmode=off")
                engine.run("solve")
                engine.circuit.Solution.ControlMode = self._mode
        except InvalidInput:  # The engine gives up on a singular matrix.
            return None
        if not engine.circuit.Solution.Converged:
            return None
        return self._read(live, settled=settled, standing=standing)

    def _switch(self, ends: Ends) -> None:
        for branch in np.flatnonzero((ends != self._ends).any(axis=0)).tolist():
            for name, terminal, end in self._layout.terminals[branch]:
                element = self._engine.element(name)
                if ends[:, branch].all() and not element.Enabled:
                    element.Enabled = True
                (element.Close if ends[end, branch] else element.Open)(terminal, 0)
        self._ends = ends

    def _add_sources(self, sources: Positions) -> None:
        buses = self._layout.grid.buses
        for bus in sorted(set(sources.tolist()) - set(self._vsources.values())):
            name, kv = f"vsource.added_source_{bus}", np.nan_to_num(buses.base_kv[bus], nan=1.0)
            self._vsources[name] = bus
            self._engine.run(
                f'new {name} bus1="{buses.id[bus]}" basekv={kv} pu={buses.voltage_pu[bus]} '
                f"mvasc3={STIFF_MVA} mvasc1={STIFF_MVA}"
            )

    def _read(self, live: Flags, *, settled: bool, standing: bool) -> Flow | None:
        circuit, layout = self._engine.circuit, self._layout
        names, volts = circuit.AllNodeNames, circuit.AllBusVmag
        bus = np.array([self._load_nodes.get(node, -1) for node in names])
        pu = volts * ROOT_3 / 1000 / layout.grid.buses.base_kv[bus]
        asked = (bus >= 0) & live[bus]
        if standing:
            dead = {names[node] for node in np.flatnonzero(asked & (pu < DEAD_PU))}
            self._load_nodes = {n: at for n, at in self._load_nodes.items() if n not in dead}
            asked &= pu >= DEAD_PU
        low, high = np.full((2, len(live)), np.nan)
        np.fmin.at(low, bus[asked], pu[asked])
        np.fmax.at(high, bus[asked], pu[asked])
        current = layout.currents(np.abs(circuit.PDElements.AllCurrents.view(complex)))
        lost = float(circuit.Losses[0]) / 1e6
        if not np.isfinite(volts.sum() + current.sum() + lost):
            return None
        return Flow(low, high, current, lost, settled)
