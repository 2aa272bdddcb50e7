"""Follows a grid's switches through the steps of an order. It judges nothing."""

from collections.abc import Collection

import numpy as np

from gridwright.grid.model import Grid


class SwitchStates:
    """Which branches and switches are closed, starting from the grid as it stands."""

    def __init__(self, grid: Grid, locked: Collection[str] = ()) -> None:
        self._grid, self._locked = grid, locked
        self.closed = grid.branches.closed.copy()
        self.switch_closed = grid.switches.closed.copy()

    def operate(self, branch: int, closes: bool, named: Collection[str] = ()) -> list[int]:
        """Move the named switches of a branch, or else all that can, and return those moved."""
        switches = self._grid.switches
        own = np.flatnonzero(switches.branch == branch)
        moved = [
            switch
            for switch in own[(self.switch_closed[own] != closes) & ~switches.locked[own]].tolist()
            if switches.id[switch] not in self._locked
            and (not named or switches.id[switch] in named)
        ]
        self.switch_closed[moved] = closes
        self.closed[branch] = self.switch_closed[own].all() if len(own) else closes
        return moved
