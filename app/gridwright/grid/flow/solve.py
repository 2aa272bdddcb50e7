"""The power flow that defines whether a switching state holds its limits."""

from collections.abc import Sequence

from gridwright.grid.flow.balanced import balanced_flows
from gridwright.grid.flow.state import Ends, Flow
from gridwright.grid.model import Grid, Positions


def power_flows(grid: Grid, sources: Positions, states: Sequence[Ends]) -> list[Flow | None]:
    """Return the worse figures of each state, with generation and without; None did not converge.

    The states follow one another, from the grid as it stands. That matters only to a grid from
    OpenDSS, whose taps and capacitors stay where the state before left them.
    """
    if grid.opendss_script:
        from gridwright.grid.flow.opendss import opendss_flows  # The engine is slow to import.

        return opendss_flows(grid, sources, states)
    return balanced_flows(grid, sources, states)
