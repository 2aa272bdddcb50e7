"""The power flows of one switching state after another, each in all the scenarios at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridwright.grid.flow.balanced import batch_flows
from gridwright.grid.flow.solve import power_flows
from gridwright.grid.flow.state import Ends, Flows, islands
from gridwright.grid.model import Flags, Floats, Grid, Positions, select
from gridwright.grid.scenarios import Demand


class _Solved(NamedTuple):
    sources: Positions
    ends: Ends
    flows: Flows
    branch_losses: Floats


class ScenarioFlows:
    """Solves states of a grid that `split_buses` gave.

    A source holds its voltage, so a step changes the flow only in the feeders that it touches.
    Those alone are solved again, and the rest is kept from the state that was solved last.
    """

    def __init__(self, grid: Grid, demand: Demand) -> None:
        self._grid, self._demand = grid, demand
        self._last: _Solved | None = None

    def __call__(self, sources: Positions, states: Sequence[Ends]) -> Iterator[Flows]:
        """Yield the flows of states that follow one another, as in `power_flows`."""
        grid, demand = self._grid, self._demand
        if len(demand) == 1 or grid.opendss_script:
            grids = (demand.grid(grid, row) for row in range(len(demand)))
            each = [power_flows(one, sources, states) for one in grids]
            return (Flows.of(flows, grid) for flows in zip(*each, strict=True))
        return (self._solve(sources, ends) for ends in states)

    def _solve(self, sources: Positions, ends: Ends) -> Flows:
        last = self._last
        if not (last and last.flows.converged.all() and np.array_equal(last.sources, sources)):
            flows, losses = batch_flows(self._grid, self._demand, sources, ends)
        elif (changed := (ends != last.ends).any(axis=0)).any():
            flows, losses = self._update(last, ends, changed)
        else:
            return last.flows
        self._last = _Solved(sources, ends.copy(), flows, losses)
        return flows

    def _update(self, last: _Solved, ends: Ends, changed: Flags) -> tuple[Flows, Floats]:
        grid = self._grid
        at = np.array([grid.branches.from_bus, grid.branches.to_bus])
        is_source = np.zeros(len(grid.buses), dtype=np.bool_)
        is_source[last.sources] = True
        feeder = islands(grid, (ends & ~is_source[at]).all(axis=0))
        touched = np.isin(feeder, feeder[at[:, changed]]) & ~is_source
        branches = changed | (ends & touched[at]).any(axis=0)
        buses = touched.copy()
        buses[at[:, branches]] = True
        part = replace(
            grid,
            buses=select(grid.buses, buses),
            branches=select(grid.branches, branches, from_bus=buses, to_bus=buses),
        )
        sources = np.flatnonzero(is_source[buses])
        new, lost = batch_flows(part, self._demand.at(buses), sources, ends[:, branches])
        old, losses = last.flows, last.branch_losses.copy()
        low, high, current = old.low_pu.copy(), old.high_pu.copy(), old.current_mva.copy()
        low[:, touched], high[:, touched] = (
            v[:, touched[buses]] for v in (new.low_pu, new.high_pu)
        )
        current[:, branches], losses[:, branches] = new.current_mva, lost
        for figures in (low, high, current, losses):
            figures[~new.converged] = np.nan
        return Flows(low, high, current, losses.sum(axis=1)), losses
