"""The rows of the model that are too many to list, found by checking each integer point.

A plan that breaks a limit is cut off by a no-good cut (Balas and Jeroslow, "Canonical cuts on the
unit hypercube", 1972), which excludes only plans that surely break it too.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.core.gap import SOLVER_TOLERANCE
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.rules import AT_BRANCHES, SLACK
from gridwright.grid.model import Flags
from gridwright.kernels.union_find import components


class Separator:
    """Reads the values that the model's variables hold."""

    def __init__(self, model: Any, case: Case[Any]) -> None:
        self._m, self._case, self._setting = model, case, case.setting
        self._grid, self._monotone = case.setting.grid, case.setting.monotone
        self._sources = np.flatnonzero(~np.isnan(case.setting.capacity))
        branches = self._grid.branches
        self.can_bound_losses = not ((branches.r_pu < 0) | (branches.g_pu < 0)).any()
        self.diverged_kw = 1e4 * (case.setting.load.sum() + 1)
        """Stands for the losses of a plan whose power flow does not converge."""

    def closed(self) -> Flags:
        return np.array([variable.value > 0.5 for variable in self._m.closed.values()], bool)

    def limit_rows(self) -> Iterator[Any]:
        """Yield the rows that the point violates; if there is none, it is a valid plan."""
        if rows := list(self._subtour_rows()) or list(self._overload_rows()):
            yield from rows
            return
        judged = self._case.restricted or self._case.by_loss
        broken = self._case.judge(self.closed()).broken if judged else []
        start, limits = self._grid.branches.from_bus, ["current", "low_voltage", "high_voltage"]
        limits += ["capacity", "rating"] * self._setting.varies
        places = {
            start[at] if limit in AT_BRANCHES else at for limit, at, *_ in broken if limit in limits
        }
        trees = [self._tree(source)[0] for source in self._sources.tolist()] if places else []
        # A source holds its voltage, so what other trees do cannot mend this one.
        at_fault = [buses for buses in trees if not places.isdisjoint(buses)]
        if at_fault and not self._grid.opendss_script:
            yield from (self._changes(buses, self._monotone) >= 1 for buses in at_fault)
        elif broken:
            yield self._changes(list(self._m.buses), monotone=False) >= 1

    def _overload_rows(self) -> Iterator[Any]:
        """Hold the capacities and the ratings' circles exactly, for the load alone."""
        m, setting = self._m, self._setting
        for source in self._sources.tolist():
            buses, power = self._tree(source)
            broken = setting.load[buses].sum() > setting.capacity[source] * (1 + SLACK)
            for arc, carried in power.items():
                if abs(carried) > (rating := setting.rating[arc[0]] * (1 + SLACK)):
                    broken = True
                    yield self._projection(arc, carried / abs(carried)) <= rating * m.feeds[arc]
            if broken:
                yield self._changes(buses, monotone=self._grid.buses.load_mvar.min() >= 0) >= 1

    def losses_kw(self) -> float:
        return min(1e3 * self._case.judge(self.closed()).losses_mw, self.diverged_kw)

    def loss_rows(self, losses_kw: float) -> Iterator[Any]:
        """Yield an optimality cut (Laporte and Louveaux, 1993) if the point understates them."""
        m = self._m
        if m.losses_kw.value < losses_kw - SOLVER_TOLERANCE * (1 + losses_kw):
            yield m.losses_kw >= losses_kw * (1 - self._changes(list(m.buses), self._monotone))

    def _subtour_rows(self) -> Iterator[Any]:
        """A loop without load can feed itself. None of it is served unless an arc enters it."""
        m, branches, closed = self._m, self._grid.branches, self.closed()
        island = components(len(m.buses), branches.from_bus[closed], branches.to_bus[closed])
        cut_off = np.flatnonzero(~np.isin(island, island[self._sources])).tolist()
        for label, bus in {island[v]: v for v in cut_off if m.served[v].value > 0.5}.items():
            entering = [arc for arc in m.arcs if island[arc[1]] == label != island[m.tail[arc]]]
            yield sum(m.feeds[arc] for arc in entering) >= m.served[bus]

    def _tree(self, source: int) -> tuple[list[int], dict[tuple[int, int], complex]]:
        """Return the buses that a source feeds, and the P + jQ behind each arc to them."""
        m, buses, arcs = self._m, [source], []
        for bus in buses:
            arcs += (onward := [arc for arc in m.out_of[bus] if m.feeds[arc].value > 0.5])
            buses += [head for _, head in onward]
        behind = self._setting.load + 1j * self._grid.buses.load_mvar
        for arc in reversed(arcs):
            behind[m.tail[arc]] += behind[arc[1]]
        return buses, {arc: complex(behind[arc[1]]) for arc in arcs}

    def _changes(self, buses: list[int], monotone: bool) -> Any:
        """Count the arcs out of these buses that differ from the point; or only those given up."""
        feeds = [self._m.feeds[arc] for bus in buses for arc in self._m.out_of[bus]]
        return sum(1 - feed if feed.value > 0.5 else 0 if monotone else feed for feed in feeds)

    def _projection(self, arc: tuple[int, int], onto: complex) -> Any:
        return onto.real * self._m.flow["mw", arc] + onto.imag * self._m.flow["mvar", arc]
