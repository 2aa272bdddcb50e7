"""The power flow of a grid from OpenDSS, by that engine, with its regulators and capacitors acting.

Each order is replayed on a freshly built circuit, as a user would replay it, so no result depends
on what was solved before. That is slow, so the latest results are kept.
"""

import hashlib
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from gridwright.grid.flow.opendss_circuit import Circuit, Layout
from gridwright.grid.flow.opendss_scaling import rescale, scales_of
from gridwright.grid.flow.state import Ends, Flow, standing_ends, worst
from gridwright.grid.model import Floats, Grid, Positions
from gridwright.grid.readers.opendss.engine import load

# Kept results, times the buses of each.
KEPT = 1_000_000
_LOCK = threading.Lock()


def opendss_flows(grid: Grid, sources: Positions, states: Sequence[Ends]) -> list[Flow | None]:
    """Solve the circuit as it stands, and then each state in turn."""
    with _LOCK:
        return _replayer(grid.opendss_script).replay(grid, sources, states)


class _Replayer:
    def __init__(self, script: str) -> None:
        self._script = script
        self._context: Any = None
        self._layout: Layout | None = None
        self._flows: dict[bytes, Flow | None] = {}

    def replay(self, grid: Grid, sources: Positions, states: Sequence[Ends]) -> list[Flow | None]:
        if self._layout is None or not self._layout.fits(grid):
            with load(self._script, self._context) as engine:
                self._context, self._layout, self._flows = engine.context, Layout(engine, grid), {}
        # A key stands for a state and all before it. A step that changes nothing is not solved.
        scales = scales_of(grid)
        key = b"" if scales is None else hashlib.sha256(scales.tobytes()).digest()
        keys, last = [], (self._layout.sources, standing_ends(grid))
        path, sources = {key: last}, np.sort(sources)
        for ends in states:
            if not (np.array_equal(sources, last[0]) and np.array_equal(ends, last[1])):
                key = hashlib.sha256(key + sources.tobytes() + ends.tobytes()).digest()
                path[key] = last = sources, ends
            keys.append(key)
        if not self._flows.keys() >= path.keys():
            if len(self._flows) * len(grid.buses) > KEPT:
                self._flows.clear()
            flows = self._solve(self._layout, list(path.values()), scales, generating=True)
            if self._layout.generators:
                without = self._solve(self._layout, list(path.values()), scales, generating=False)
                flows = list(map(worst, flows, without))
            self._flows.update(zip(path, flows, strict=True))
        return [self._flows[key] for key in keys]

    def _solve(
        self,
        layout: Layout,
        path: list[tuple[Positions, Ends]],
        scales: Floats | None,
        *,
        generating: bool,
    ) -> list[Flow | None]:
        with load(self._script, self._context) as engine:
            if scales is not None:
                rescale(engine, layout, scales)
            circuit = Circuit(engine, layout, generating=generating)
            return [circuit.solve(sources, ends) for sources, ends in path]


@lru_cache(maxsize=4)
def _replayer(script: str) -> _Replayer:
    return _Replayer(script)
